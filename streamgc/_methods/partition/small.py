"""Clusters below the least size: they are merged, or else filled from those with nodes to spare."""

import numpy as np

from streamgc._kernels.declare import I32, kernel
from streamgc._methods.engine import (
    NONE,
    Array,
    Items,
    Job,
    Table,
    arange,
    compress,
    map_items,
    put,
    renumber,
    step,
    take,
    total,
)
from streamgc._methods.engine.figures import INSIDE
from streamgc._methods.engine.inputs import salt_of
from streamgc._methods.engine.tables import argsort, column, copy, part, where
from streamgc._methods.multilevel.cut import EdgeCut
from streamgc._methods.multilevel.level import (
    Level,
    cluster_sizes,
    contract,
    node_sizes,
    or_else,
    total_size,
)
from streamgc._methods.multilevel.moves import move_nodes
from streamgc._methods.multilevel.parts import choose_parts, place_all_strays
from streamgc._methods.multilevel.pieces import pieces_with_weights
from streamgc._methods.multilevel.proposals import MoveLimits
from streamgc._methods.multilevel.refine import Goal, refine_parts
from streamgc._methods.multilevel.waves import may_go
from streamgc._methods.partition.bounds import Bounds
from streamgc._methods.partition.leaves import group_leaves
from streamgc._methods.partition.repack import repack

# The passes in which small clusters join others, and those that mend the cut after filling.
_PASSES = 4


@step
def merge_small(
    job: Job, level: Level, labels: Table, count: int, bounds: Bounds, seed: int
) -> tuple[Table, int]:
    """Labels by first appearance, and how many. If all nodes have size 1, the bounds hold."""
    _, least, most = bounds
    limits = MoveLimits(most, min_size=1, salt=salt_of(seed, 16))
    if not _count_below(cluster_sizes(job, level, labels, count), least):
        return labels, count
    merged, count = _merge_whole(job, contract(job, level, labels, count), least, limits)
    labels = take(job, merged, labels)
    if small := _count_below(cluster_sizes(job, level, labels, count), least):
        # What is left is broken up, as far as the others have room for it.
        size = total_size(level)
        parts = min(max(count - small, -(-size // most)), size // least, count)
        kept, groups = choose_parts(job, level, labels, count, parts)
        labels = place_all_strays(job, level, kept, groups, parts, limits)
        goal = Goal(most, EdgeCut(), parts, refines=False, min_size=least)
        filled = fill_small(job, level, labels, goal)
        return renumber(job, repack(job, level, filled, goal), parts)
    return renumber(job, labels, count)


def _count_below(sizes: Items, least: int) -> int:
    return total(map_items(lambda run: run < least, sizes))


@step
def _merge_whole(job: Job, level: Level, least: int, limits: MoveLimits) -> tuple[Table, int]:
    """Each node is a cluster. A small one joins a neighbour with room, or else other small ones."""
    count, joining = level.nodes, limits._replace(strays_only=True)
    is_large = map_items(lambda run: run >= least, node_sizes(job, level))
    large = where(is_large, arange(job, count), NONE)
    joined, _ = move_nodes(job, "Merging", level, large, count, EdgeCut(), joining, _PASSES)
    is_left = map_items(lambda run: run == NONE, joined)
    labels = or_else(joined, arange(job, count))
    return group_leaves(job, level, labels, count, is_left, least, limits.max_size)


@step
def fill_small(job: Job, level: Level, labels: Items, goal: Goal) -> Items:
    """Parts below the least size, empty ones too, get the nodes that are held most loosely."""
    least, filled = goal.min_size, cluster_sizes(job, level, labels, goal.parts)
    lacks = map_items(lambda run: least - run, filled)
    is_small = map_items(lambda run: run > 0, lacks)
    small, lacks = compress(job, is_small, arange(job, goal.parts), lacks)
    if not small.length:
        return labels
    sizes = node_sizes(job, level)

    def keys(inside: Array, sizes: Array) -> Array:
        # The bits of a float32 order as it does. A node must not overfill the part that gets it.
        bits = (inside * level.scale).astype(np.float32).view(np.int32)
        return np.where((sizes <= goal.max_size - least + 1) | (least == 1), bits, NONE)

    inside = column(pieces_with_weights(job, level.rows, labels).sums, INSIDE)
    order = argsort(job, "Filling parts", map_items(keys, inside, sizes))
    sources, sizes = take(job, labels, order), take(job, sizes, order)
    is_spare = map_items(lambda run: run > 0, may_go(job, filled, sources, sizes, least))
    spare, sizes = compress(job, is_spare, order, sizes)
    places = _deal(job, sizes, lacks)
    moved = put(job, copy(labels), part(spare, range(places.length)), take(job, small, places))
    return refine_parts(job, level, moved, goal, _PASSES)


def _deal(job: Job, sizes: Items, lacks: Items) -> Table:
    """For the first nodes, the place in `lacks` that each helps to make up."""
    places, first, given = Table(job, 0), 0, 0
    for run in sizes.runs():
        if first == lacks.length:
            break
        count, first, given = _deal_run(run, lacks.slice(first, first + len(run)), first, given)
        places.append(run[:count])
    return places


@kernel
def _deal_run(sizes: I32, lacks: I32, first: int, given: int) -> tuple[int, int, int]:
    """Replace sizes by places. Returns how many, the next place, and what that one has got."""
    count = at = 0
    while count < len(sizes) and at < len(lacks):
        given += sizes[count]
        sizes[count], count = first + at, count + 1
        if given >= lacks[at]:
            at, given = at + 1, 0
    return count, first + at, given
