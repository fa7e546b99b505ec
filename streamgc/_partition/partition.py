"""A whole graph in clusters of bounded size, each node in exactly one."""

import logging
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from streamgc._build.derived import write_reordered, write_supernodes
from streamgc._clustering import ClusterFiles, Clustering, figures_of
from streamgc._errors import counted, require
from streamgc._local.settings import WalkOptions
from streamgc._multilevel.level import CUT, Level, cluster_sums, finest_level
from streamgc._multilevel.pieces import pieces_of
from streamgc._multilevel.refine import MULTILEVEL_KERNELS, Goal, refine_clusters, singletons
from streamgc._opening import Command, Inputs, start_job
from streamgc._options import GraphOptions
from streamgc._partition import hubs
from streamgc._partition.bfs import breadth_first
from streamgc._partition.compact import compacted
from streamgc._partition.nibble import NIBBLE_KERNELS, nibble_bytes, nibbled
from streamgc._partition.settings import (
    Compaction,
    Method,
    Objective,
    Settings,
    Start,
)
from streamgc._passes.undirected import UNDIRECTED_KERNELS, without_directions
from streamgc._runtime.files import StrPath
from streamgc._runtime.job import LEAST_WORK, Job
from streamgc._runtime.journal import step
from streamgc._store.graph import Graph, Store
from streamgc._store.publish import Draft, target_path
from streamgc._tables.labels import NONE, argsort, renumber, totals
from streamgc._tables.table import Table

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
    supernodes: StrPath | None = None,
    reordered: StrPath | None = None,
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
    force = options.get("force", False)
    _check_apart([supernodes, reordered, options.get("store")])
    targets = [target_path(path) for path in (supernodes, reordered) if path is not None]
    enough = nibble_bytes(settings.walk(int(max_size or 1))) if method == "nibble" else 0
    command, kernels = Command("partition", (settings, supernodes is None)), _kernels(settings)
    with start_job(
        graph, shared, kernels, LEAST_WORK, enough, resumes=command, outputs=targets
    ) as (
        job,
        store,
    ):
        # A path that cannot be written is refused now, and not after the work.
        drafts = [Draft(job, target, force) for target in targets]
        bound, part_count = settings.bounds(store.manifest.nodes)
        level = finest_level(*without_directions(job, store, "partition"))
        labels, count = _labels(job, level, settings, bound, part_count)
        sizes = totals(job, labels, count)
        order = argsort(job, "Grouping members", (run for _, run in labels.runs()))
        may_bundle = parts or hub_clusters or compaction != "none"
        bundled = _count_bundles(job, level, labels, sizes.length) if may_bundle else 0
        if supernodes is not None:
            drafts[0].write(
                lambda root: write_supernodes(job, root, store, level.rows, labels, sizes)
            )
        if reordered is not None:
            drafts[-1].write(lambda root: write_reordered(job, root, store, order))
        result = _result(job, store, level, labels, sizes, order)
        result.bundled = bundled
        # Only now, so that neither store appears without the other.
        for draft in drafts:
            draft.publish()
    log.info(_summary(result))
    return result


def _check_apart(paths: list[StrPath | None]) -> None:
    targets = [Path(path) for path in paths if path is not None]
    for number, target in enumerate(targets):
        for other in targets[:number]:
            one, two = target.resolve(), other.resolve()
            require(
                not (one.is_relative_to(two) or two.is_relative_to(one)),
                f"{other} and {target} cannot both be stores. Give each a path of its own.",
            )


def _kernels(settings: Settings) -> list[str]:
    own = ["bfs"] * (settings.method == "bfs")
    own += ["compact"] * (settings.compaction != "none")
    kernels = [f"streamgc._partition.{name}" for name in own]
    kernels += NIBBLE_KERNELS * (settings.method == "nibble")
    return [
        "streamgc._multilevel.pieces",
        *kernels,
        *MULTILEVEL_KERNELS,
        *UNDIRECTED_KERNELS,
        *ClusterFiles.KERNELS,
    ]


@step
def _labels(
    job: Job, whole: Level, settings: Settings, max_size: int, parts: int
) -> tuple[Table, int]:
    """Labels by first appearance, and how many there are."""
    level, set_aside = whole, None
    if settings.hub_clusters:
        set_aside = hubs.hub_clusters(job, whole.rows, settings.hub_clusters, max_size)
        level = hubs.without_hubs(job, whole, set_aside)
    if settings.method == "nibble":
        walk, epsilon = settings.walk(max_size), settings.truncation(max_size)
        labels = nibbled(job, level, walk, epsilon, settings.start == "max-degree")
    elif settings.method == "bfs":
        labels = breadth_first(job, level, max_size)
    else:
        labels = singletons(job, level)
    if settings.refine or settings.method == "multilevel":
        goal = Goal(max_size, parts, settings.objective == "ncut", settings.refine, settings.seed)
        labels = refine_clusters(job, level, labels, goal)
        if not parts:
            labels = pieces_of(job, level.rows, labels)
    if set_aside:
        labels = hubs.with_hubs(job, labels, set_aside)
    if settings.compaction != "none":
        labels, count = renumber(job, labels, level.nodes)
        labels = compacted(job, whole, labels, count, settings.compaction, max_size)
    return renumber(job, labels, level.nodes)


def _result(
    job: Job, store: Store, level: Level, labels: Table, sizes: Table, order: Table
) -> Partition:
    sums, cut_edges = cluster_sums(job, level, labels, sizes.length)
    figures = figures_of(job, store, sizes, sums, level.scale, 2 * level.weight)
    result = Partition([(ClusterFiles(job, store, order, sizes, figures), {})])
    result.cut_edges = cut_edges
    cuts = (cut for _, run in sums.runs() for cut in run[:, CUT].tolist())
    result.cut_weight = math.fsum(cuts) / 2 / level.scale
    result.node_compression = level.nodes / sizes.length
    result.edge_compression = level.rows.entries / 2 / cut_edges if cut_edges else math.inf
    return result


@step
def _count_bundles(job: Job, level: Level, labels: Table, count: int) -> int:
    def labels_of_first_nodes() -> Iterator[Any]:
        for start, run in pieces_of(job, level.rows, labels).runs():
            is_first = run == np.arange(start, start + len(run))
            yield np.where(is_first, labels.slice(start, start + len(run)), NONE)

    pieces = totals(job, Table.of(job, labels_of_first_nodes()), count)
    return sum(int((run > 1).sum()) for _, run in pieces.runs())


def _summary(result: Partition) -> str:
    edges = f"{result.edge_compression:.2f}" if result.cut_edges else "infinite"
    return (
        f"{counted(len(result), 'cluster')}, {result.bundled:,} of them not connected. "
        f"Node compression {result.node_compression:.2f}; edge compression {edges}, "
        f"with {counted(result.cut_edges, 'edge')} between clusters."
    )
