"""A whole graph in clusters of bounded size, each node in exactly one."""

import functools
import logging
import math
import os
from collections.abc import Callable
from typing import Any, NamedTuple, Unpack

from streamgc._api.clustering import Clustering, singles_in_words
from streamgc._api.jobs import Command, Inputs, run
from streamgc._api.options import GraphOptions
from streamgc._api.public import public_function
from streamgc._clusterfiles import ClusterFiles
from streamgc._methods.engine import (
    NONE,
    Groups,
    Items,
    Job,
    Rows,
    Store,
    Table,
    count_by,
    group_by,
    map_items,
    renumber,
    step,
    total,
)
from streamgc._methods.engine.figures import CUT, NODE_SUMS, ClusterSums, label_sums, sums_by_label
from streamgc._methods.engine.graphs import DerivedStores, Undirected, undirected_form
from streamgc._methods.engine.inputs import Graph
from streamgc._methods.engine.resident import cached_rows
from streamgc._methods.engine.tables import column, first_occurrences, where
from streamgc._methods.local.settings import WalkOptions
from streamgc._methods.multilevel.cut import EdgeCut
from streamgc._methods.multilevel.level import Level, finest_level
from streamgc._methods.multilevel.ncut import NormalisedCut
from streamgc._methods.multilevel.pieces import pieces_with_weights
from streamgc._methods.multilevel.refine import Goal, refine_clusters
from streamgc._methods.partition import hubs
from streamgc._methods.partition.bfs import breadth_first
from streamgc._methods.partition.bounds import Bounds
from streamgc._methods.partition.compact import compact
from streamgc._methods.partition.kway import MOST_PARTS, few_parts
from streamgc._methods.partition.nibble import nibble_bytes, nibble_clusters
from streamgc._methods.partition.normalised import few_normalised_parts
from streamgc._methods.partition.repack import repack
from streamgc._methods.partition.settings import (
    DEFAULT_WALK,
    Balance,
    Compaction,
    Method,
    Objective,
    PartitionSettings,
    Start,
)
from streamgc._methods.partition.sizes import sized, warn_of_misfits
from streamgc._methods.partition.small import fill_small, merge_small
from streamgc._system.errors import counted

log = logging.getLogger("streamgc")


class PartitionOptions(GraphOptions, WalkOptions, total=False):
    pass


class Partition(Clustering):
    """The clusters of `streamgc.partition`, in the order of their first members.

    Attributes:
        cut_edges: How many edges lie between clusters.
        cut_weight: Their weight.
        node_compression: Nodes over clusters.
        edge_compression: Edges, loops aside, over cut edges, which is infinite without a cut.
        bundled: How many clusters are not connected.

    >>> import streamgc
    >>> streamgc.partition([(1, 2), (2, 3), (3, 4)], max_size=2).edge_compression
    3.0
    """

    __module__ = "streamgc"

    cut_edges: int
    cut_weight: float
    node_compression: float
    edge_compression: float
    bundled: int

    def _remark(self) -> str:
        return f", with {counted(self.cut_edges, 'edge')} between clusters"


@public_function(DEFAULT_WALK)
def partition(
    graph: Graph | Inputs,
    max_size: int | None = None,
    *,
    parts: int | None = None,
    min_size: int = 1,
    balance: Balance | None = None,
    method: Method = "multilevel",
    objective: Objective = "cut",
    refine: bool = True,
    supernodes: str | os.PathLike[str] | None = None,
    reordered: str | os.PathLike[str] | None = None,
    compaction: Compaction = "none",
    hub_clusters: int = 0,
    start: Start = "max-degree",
    epsilon: float | None = None,
    seed: int = 0,
    **options: Unpack[PartitionOptions],
) -> Partition:
    """Put every node into one cluster of bounded size, with few edges between the clusters.

    Args:
        graph: A `Graph`, the path of a store, or any input that `ingest` takes.
            Weights count, and directions are ignored.
        max_size: The most members that a cluster may have. Pass this, or `parts`.
        parts: Exactly this many clusters, each at most 3% above the mean size, or the mean
            rounded up.
        min_size: The fewest members. Smaller clusters join a neighbour that has room, or else each
            other, and are then not connected.
        balance: What all sizes count: "nodes", the "edges" that end at them, or the "node-weights"
            of a METIS file. By default "nodes"; but with `parts`, node weights if there are any.
        method: "multilevel" cuts fewest edges. "nibble" walks from each start, as the options from
            `rise` on steer it. "bfs" fills clusters breadth first.
        objective: What to lower: the weight between clusters ("cut"), or the sum of each one's
            share of its own weight that leads out ("ncut").
        refine: Move nodes and whole clusters while that helps.
        supernodes: The path of a store to write, with a node for each cluster.
        reordered: The path of a store to write, with the graph's rows cluster by cluster.
        compaction: Bundle small clusters: by size ("cp1"), with a neighbour ("cp2"), or if no edge
            leaves them ("cp3").
        hub_clusters: First set the largest hubs aside, in this many clusters of their own.
        start: For "nibble": walk from the nodes of "max-degree" first, or of "min-degree".
        epsilon: For "nibble": how far a walk reaches. By default, 1 / (20 max_size).
        seed: The random seed. The same seed gives the same result.

    Returns:
        A `Partition`, with `cut_edges` and other figures of the whole.

    >>> import streamgc
    >>> edges = [tuple(pair) for pair in "ab bc ca cd de ef fd".split()]
    >>> found = streamgc.partition(edges, max_size=3)
    >>> [cluster.members for cluster in found], found.cut_edges
    ([('a', 'b', 'c'), ('d', 'e', 'f')], 1)
    """
    shared: Any = {k: v for k, v in options.items() if k not in WalkOptions.__annotations__}
    settings = PartitionSettings(
        max_size=max_size,
        parts=parts,
        min_size=min_size,
        balance=balance,
        method=method,
        objective=objective,
        refine=bool(refine),
        compaction=compaction,
        hub_clusters=hub_clusters,
        start=start,
        epsilon=epsilon,
        seed=seed,
        walk_options={k: v for k, v in options.items() if k not in shared},
    )
    settings.check()
    stores = DerivedStores(supernodes, reordered, options.get("store"), options.get("force", False))
    is_few = 1 < (parts or 0) <= MOST_PARTS and refine
    stages = _Stages(
        {"cut": few_parts, "ncut": few_normalised_parts}[objective] if is_few else None,
        {"nibble": nibble_clusters, "bfs": breadth_first}.get(method),
        NormalisedCut() if objective == "ncut" else EdgeCut(),
        None if compaction == "none" else compact,
        merge_small if min_size > 1 and not parts else None,
    )
    return run(
        functools.partial(_partition, settings, stages, stores),
        graph,
        shared,
        enough=nibble_bytes(settings.walk(int(max_size or 1))) if method == "nibble" else 0,
        resumes=Command("partition", (settings, supernodes is None)),
        outputs=stores.targets,
    )


class _Stages(NamedTuple):
    """The parts of the work that the options choose. Only their kernels are loaded."""

    few_parts: Callable[[Job, Level, Bounds, int], Items] | None
    first_clusters: Callable[[Job, Level, PartitionSettings, int], Items] | None
    objective: EdgeCut | NormalisedCut
    bundle: Callable[..., tuple[Table, int]] | None
    merge_small: Callable[..., tuple[Table, int]] | None


class _Labelled(NamedTuple):
    """Labels by first appearance, and how many; and each node's sums, if they came on the way."""

    labels: Table
    length: int
    sums: Items | None = None


def _partition(
    settings: PartitionSettings, stages: _Stages, stores: DerivedStores, job: Job, store: Store
) -> Partition:
    stores.begin(job)
    graph = undirected_form(job, store, ignored_by="partition")
    level = finest_level(cached_rows(job, graph.rows), graph.weight)
    weighed, bounds, found = level, Bounds(0, 1, 1), _Labelled(Table(job, 0), 0)
    if level.nodes:
        weighed, bounds = sized(job, store, level, settings)
        found = _labels(job, weighed, settings, stages, bounds)
    labels, count, _ = found
    if weighed.sizes:
        warn_of_misfits(job, weighed, labels, count, bounds)
    may_bundle = bounds.parts or settings.hub_clusters or stages.bundle or stages.merge_small
    sums, inner_edges, bundled = _measure(job, graph.rows, found, bool(may_bundle))
    groups = group_by(job, labels)
    stores.write(job, store, labels, groups)
    result = _result(job, store, graph, groups, sums, inner_edges)
    result.bundled = bundled
    stores.publish()
    log.info(_summary(result, groups.sizes))
    return result


@step
def _labels(
    job: Job, whole: Level, settings: PartitionSettings, stages: _Stages, bounds: Bounds
) -> _Labelled:
    goal = Goal(
        bounds.most, stages.objective, bounds.parts, settings.refine, settings.seed, bounds.least
    )
    if not bounds.parts:
        clusters = _clusters(job, whole, settings, stages, goal._replace(min_size=1))
        if stages.merge_small:
            return _Labelled(*stages.merge_small(job, whole, *clusters[:2], bounds, settings.seed))
        return clusters
    if stages.few_parts and bounds.parts > 1:
        found = stages.few_parts(job, whole, bounds, settings.seed)
    else:
        found = refine_clusters(job, whole, None, goal)
    found = fill_small(job, whole, found, goal)
    return _Labelled(*renumber(job, repack(job, whole, found, goal), bounds.parts))


def _clusters(
    job: Job, whole: Level, settings: PartitionSettings, stages: _Stages, goal: Goal
) -> _Labelled:
    """Any number of clusters within the size bound."""
    level, set_aside, max_size = whole, None, goal.max_size
    if settings.hub_clusters:
        set_aside = hubs.hub_clusters(job, whole.rows, settings.hub_clusters, max_size)
        level = hubs.without_hubs(job, whole, set_aside)
    found = stages.first_clusters(job, level, settings, max_size) if stages.first_clusters else None
    if found is None or settings.refine:
        # Moves may have split a cluster.
        found = refine_clusters(job, level, found, goal)
        clusters = _Labelled(*pieces_with_weights(job, level.rows, found, NODE_SUMS))
    else:
        clusters = _Labelled(*renumber(job, found, level.nodes))
    if set_aside:
        clusters = _Labelled(*hubs.with_hubs(job, *clusters[:2], set_aside))
    if stages.bundle:
        how = settings.compaction, max_size
        clusters = _Labelled(*stages.bundle(job, whole, *clusters[:2], *how))
    return clusters


@step
def _measure(job: Job, rows: Rows, found: _Labelled, may_bundle: bool) -> tuple[Table, int, int]:
    """Each cluster's sums, the edges within clusters, and how many clusters are not connected."""
    labels, count, sums = found
    if sums:
        return *sums_by_label(job, sums, labels, count), 0
    if not may_bundle:
        return *label_sums(job, rows, labels, count), 0
    pieces = pieces_with_weights(job, rows, labels, NODE_SUMS)
    is_first = first_occurrences(job, pieces.labels, pieces.length)
    counts = count_by(job, where(is_first, labels, NONE), count)
    bundled = total(map_items(lambda run: run > 1, counts))
    return *sums_by_label(job, pieces.sums, labels, count), bundled


def _result(
    job: Job, store: Store, graph: Undirected, groups: Groups, sums: Items, inner_edges: int
) -> Partition:
    figures = ClusterSums(job, graph, groups, sums).figures(store)
    result, edges = Partition([ClusterFiles(job, store, groups, figures)]), graph.rows.entries // 2
    result.cut_edges = edges - inner_edges
    result.cut_weight = total(column(sums, CUT)) / 2
    result.node_compression = graph.rows.nodes / groups.length if groups.length else 1.0
    result.edge_compression = edges / result.cut_edges if result.cut_edges else math.inf
    return result


def _summary(result: Partition, sizes: Items) -> str:
    edges = f"{result.edge_compression:.2f}" if result.cut_edges else "infinite"
    return (
        f"{counted(len(result), 'cluster')}, {result.bundled:,} of them not connected"
        f"{singles_in_words(sizes)}. Node compression {result.node_compression:.2f}; edge "
        f"compression {edges}, with {counted(result.cut_edges, 'edge')} between clusters."
    )
