"""A few parts: coarsen until the graph fits in memory, partition that, and refine it back.

Clusters form by modularity, under a bound on their size. By the cut alone, they would gather
nodes from all over the graph that have only a hub in common.

Beyond MOST_PARTS, or without refinement, the largest bounded clusters become the parts instead
(multilevel/parts.py). That does about as well for many small parts, but not for a few large ones.
"""

import numpy as np

from streamgc._methods.engine import (
    Items,
    Job,
    Table,
    arange,
    count_by,
    map_items,
    renumber,
    step,
    take,
)
from streamgc._methods.engine.figures import strengths
from streamgc._methods.engine.inputs import salt_of
from streamgc._methods.multilevel.level import Level, contract, total_size
from streamgc._methods.multilevel.moves import move_nodes
from streamgc._methods.multilevel.potts import Potts
from streamgc._methods.multilevel.proposals import MoveLimits
from streamgc._methods.partition.bounds import Bounds
from streamgc._methods.partition.coarsest.graph import MOST_ENTRIES, MOST_NODES
from streamgc._methods.partition.coarsest.load import small_graph
from streamgc._methods.partition.coarsest.search import best_parts
from streamgc._methods.partition.jet import jet
from streamgc._methods.partition.leaves import group_leaves

# Beyond this, the coarsest graph would have too few nodes for each part.
MOST_PARTS = 2**10
# The coarsest graph may have this many nodes: in any case, and for each part.
_NODES, _NODES_PER_PART = 2000, 64
# It may also have one for this many of the finest level's entries, which take far longer.
_FINEST_PER_NODE = 2**12
# The entries that the search reads for each of those nodes. More are replaced by a sample.
_ENTRIES_PER_NODE = 32
# A part has room for this many clusters, so that whole ones can balance it.
_CLUSTERS_PER_PART = 32
# Coarsening need not be thorough, since the search and the refinement make up for it.
_PASSES, _TOLERANCE = 3, 0.3
# With more clusters than these shares of the nodes, leaves are grouped: by hub, and anyhow.
_BY_HUB, _ANYHOW = 0.5, 0.9
# A level with more than this share of the next one's entries leaves most refinement to that.
_ALIKE = 0.6

# Each level, and the node of the next coarser one that each of its nodes is in.
_Levels = list[tuple[Level, Items]]


@step
def few_parts(job: Job, finest: Level, bounds: Bounds, seed: int) -> Items:
    """A part for each node. A part may be too small; or too large, if nodes differ in size."""
    salt = salt_of(seed, 16)
    nodes = max(_NODES, _NODES_PER_PART * bounds.parts, finest.rows.entries // _FINEST_PER_NODE)
    level, finer = _coarsen(job, finest, bounds.parts, min(nodes, MOST_NODES), salt)
    entries = min(_ENTRIES_PER_NODE * nodes, MOST_ENTRIES)
    parts: Items = _coarsest_parts(job, level, bounds, entries, salt)
    while finer:
        next_level, coarse_nodes = finer.pop()
        is_brief = level.rows.entries > _ALIKE * next_level.rows.entries
        parts = jet(job, level, parts, bounds, salt, is_brief)
        level, parts = next_level, take(job, parts, coarse_nodes)
    return map_items(lambda run: run, jet(job, level, parts, bounds, salt), dtype=np.int32)


def _coarsen(job: Job, finest: Level, parts: int, nodes: int, salt: int) -> tuple[Level, _Levels]:
    """A level of at most this many nodes, and the finer ones."""
    size, scale, finer = total_size(finest), finest.scale, _Levels()
    # However many the parts are, full clusters must be far fewer than those nodes.
    bound = max(size // (_CLUSTERS_PER_PART * parts), 4 * size // nodes)
    # At this resolution, no cluster grows beyond the volume of a mean part.
    modularity = Potts(parts / max(1, 2 * finest.weight), by_volume=True, keeps_sizes=True)
    level = finest._replace(volumes=map_items(lambda run: run * scale, strengths(job, finest.rows)))
    while level.nodes > nodes:
        limits = MoveLimits(bound, salt=salt + (len(finer) << 8))
        labels, count = _clusters(job, level, modularity, limits, nodes)
        finer.append((level, labels))
        level = contract(job, level, labels, count)
    return level, finer


@step
def _clusters(
    job: Job, level: Level, modularity: Potts, limits: MoveLimits, enough: int
) -> tuple[Table, int]:
    """Labels without gaps, and how many: fewer than the nodes. `enough` spares grouping leaves."""
    alone, most = arange(job, level.nodes), limits.max_size
    moved, _ = move_nodes(
        job, "Coarsening", level, alone, level.nodes, modularity, limits, _PASSES, _TOLERANCE
    )
    moved, count = renumber(job, moved, level.nodes)
    for least, share in [(0, _BY_HUB), (most, _ANYHOW)]:
        if count > max(share * level.nodes, enough):
            members = take(job, count_by(job, moved, count), moved)
            is_alone = map_items(lambda run: run == 1, members)
            moved, count = group_leaves(job, level, moved, count, is_alone, least, most)
    return moved, count


@step
def _coarsest_parts(job: Job, level: Level, bounds: Bounds, entries: int, salt: int) -> Table:
    # A thorough search of a sample would only fit the noise.
    is_rough = level.rows.entries > entries
    return best_parts(job, small_graph(job, level, entries, salt), bounds, salt, is_rough)
