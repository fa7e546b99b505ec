"""A whole graph in clusters of bounded size, each node in exactly one."""

import functools
import logging
import math
import os
from collections.abc import Callable
from typing import Any, NamedTuple, Unpack

from streamgc._errors import counted
from streamgc._local.settings import WalkOptions
from streamgc._method import (
    CUT,
    NONE,
    ClusterFiles,
    Clustering,
    Command,
    DerivedStores,
    Graph,
    GraphOptions,
    Groups,
    Inputs,
    Items,
    Job,
    Store,
    Table,
    column,
    count_by,
    figures_of,
    first_occurrences,
    groups_of,
    label_sums,
    map_items,
    renumber,
    run,
    step,
    total,
    where,
    without_directions,
)
from streamgc._multilevel import moves
from streamgc._multilevel.cut import EdgeCut
from streamgc._multilevel.level import Level, finest_level
from streamgc._multilevel.ncut import NormalisedCut
from streamgc._multilevel.pieces import pieces_of
from streamgc._multilevel.refine import Goal, refine_clusters
from streamgc._partition import hubs
from streamgc._partition.bfs import breadth_first
from streamgc._partition.compact import compact
from streamgc._partition.nibble import nibble_bytes, nibble_clusters
from streamgc._partition.settings import Compaction, Method, Objective, Settings, Start

log = logging.getLogger("streamgc")


class PartitionOptions(GraphOptions, WalkOptions, total=False):
    pass


class Partition(Clustering):
    """The clusters of `streamgc.partition`, in the order of their first members."""

    __module__ = "streamgc"

    # Edges between clusters, and their weight.
    cut_edges: int
    cut_weight: float
    # Nodes over clusters; edges over cut edges, which is infinite without a cut.
    node_compression: float
    edge_compression: float
    # How many clusters are not connected.
    bundled: int

    def _remark(self) -> str:
        return f", with {counted(self.cut_edges, 'edge')} between clusters"


def partition(
    graph: Graph | Inputs,
    max_size: int | None = None,
    *,
    parts: int | None = None,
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
    """Put every node of a store or of edge lists into one cluster of at most `max_size` nodes.

    The result iterates from disk. docs/partition.md explains the options.
    """
    shared: Any = {k: v for k, v in options.items() if k not in WalkOptions.__annotations__}
    settings = Settings(
        max_size=max_size,
        parts=parts,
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
    stages = _Stages(
        {"nibble": nibble_clusters, "bfs": breadth_first}.get(method),
        NormalisedCut() if objective == "ncut" else EdgeCut(),
        None if compaction == "none" else compact,
    )
    result = run(
        functools.partial(_partition, settings, stages, stores),
        graph,
        shared,
        enough=nibble_bytes(settings.walk(int(max_size or 1))) if method == "nibble" else 0,
        resumes=Command("partition", (settings, supernodes is None)),
        outputs=stores.targets,
    )
    log.info(_summary(result))
    return result


class _Stages(NamedTuple):
    """The parts of the work that the options choose. Only their kernels are loaded."""

    first_clusters: Callable[[Job, Level, Settings, int], Items] | None
    objective: moves.Objective
    bundle: Callable[..., tuple[Table, int]] | None


def _partition(
    settings: Settings, stages: _Stages, stores: DerivedStores, job: Job, store: Store
) -> Partition:
    stores.begin(job)
    max_size, parts = settings.bounds(store.manifest.nodes)
    level = finest_level(*without_directions(job, store, "partition"))
    labels, count = _labels(job, level, settings, stages, max_size, parts)
    groups = groups_of(job, labels, count)
    may_bundle = parts or settings.hub_clusters or stages.bundle
    bundled = _count_bundles(job, level, labels, count) if may_bundle else 0
    stores.write(job, store, level.rows, labels, groups)
    result = _result(job, store, level, labels, groups)
    result.bundled = bundled
    stores.publish()
    return result


@step
def _labels(
    job: Job, whole: Level, settings: Settings, stages: _Stages, max_size: int, parts: int
) -> tuple[Table, int]:
    """Labels by first appearance, and how many there are."""
    level, set_aside = whole, None
    if settings.hub_clusters:
        set_aside = hubs.hub_clusters(job, whole.rows, settings.hub_clusters, max_size)
        level = hubs.without_hubs(job, whole, set_aside)
    found = stages.first_clusters(job, level, settings, max_size) if stages.first_clusters else None
    if found is None or settings.refine:
        goal = Goal(max_size, stages.objective, parts, settings.refine, settings.seed)
        found = refine_clusters(job, level, found, goal)
    # Moves may have split a cluster, and only parts need not be connected.
    if not parts and (settings.refine or settings.method == "multilevel"):
        labels, count = pieces_of(job, level.rows, found)
    else:
        labels, count = renumber(job, found, level.nodes)
    if set_aside:
        labels, count = hubs.with_hubs(job, labels, count, set_aside)
    if stages.bundle:
        labels, count = stages.bundle(job, whole, labels, count, settings.compaction, max_size)
    return labels, count


def _result(job: Job, store: Store, level: Level, labels: Items, groups: Groups) -> Partition:
    sums, inner_edges = label_sums(job, level.rows, labels, groups.length, level.scale)
    figures = figures_of(store, groups.sizes, sums, 2 * level.weight, level.scale)
    result, edges = Partition([ClusterFiles(job, store, groups, figures)]), level.rows.entries // 2
    result.cut_edges = edges - inner_edges
    result.cut_weight = total(column(sums, CUT)) / 2 / level.scale
    result.node_compression = level.nodes / groups.length
    result.edge_compression = edges / result.cut_edges if result.cut_edges else math.inf
    return result


@step
def _count_bundles(job: Job, level: Level, labels: Items, count: int) -> int:
    is_first = first_occurrences(job, *pieces_of(job, level.rows, labels))
    pieces = count_by(job, where(is_first, labels, NONE), count)
    return total(map_items(lambda run: run > 1, pieces))


def _summary(result: Partition) -> str:
    edges = f"{result.edge_compression:.2f}" if result.cut_edges else "infinite"
    return (
        f"{counted(len(result), 'cluster')}, {result.bundled:,} of them not connected. "
        f"Node compression {result.node_compression:.2f}; edge compression {edges}, "
        f"with {counted(result.cut_edges, 'edge')} between clusters."
    )
