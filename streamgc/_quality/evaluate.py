"""Judge a clustering of a graph, by itself and against known communities."""

import contextlib
from typing import Any, Unpack

from streamgc._formats.clusterlayout import ClustersFormat
from streamgc._formats.clustersource import SOURCE_KERNELS, ClusterSource, GivenClusters
from streamgc._formats.inputs import paths_in
from streamgc._opening import Inputs, start_job
from streamgc._options import GraphOptions
from streamgc._quality.measures import MEASURE_KERNELS, measured
from streamgc._quality.truth import compared
from streamgc._runtime.files import require_one_pipe
from streamgc._store.graph import Graph

_KERNELS = ("streamgc._quality", *MEASURE_KERNELS, *SOURCE_KERNELS)


def evaluate(
    graph: Graph | Inputs,
    clusters: GivenClusters,
    truth: GivenClusters | None = None,
    *,
    clusters_format: ClustersFormat | None = None,
    truth_format: ClustersFormat | None = None,
    **options: Unpack[GraphOptions],
) -> dict[str, Any]:
    """The figures of a clustering, as `evaluate --json` prints them. See docs/evaluate.md.

    `clusters` and `truth` are each a path, an iterable of `Cluster` or of collections of ids, or a
    mapping from id to label.
    """
    require_one_pipe([*(paths_in(graph) or ()), clusters, truth])
    with contextlib.ExitStack() as stack:
        found = stack.enter_context(ClusterSource(clusters, clusters_format, "clusters"))
        known = None
        if truth is not None:
            known = stack.enter_context(ClusterSource(truth, truth_format, "truth"))
        need = max(found.need, known.need if known else 0)
        job, store = stack.enter_context(start_job(graph, options, _KERNELS, need))
        groups = found.read(job, store)
        communities = known.read(job, store) if known else None
        facts = measured(job, store, groups).facts
        if communities:
            facts |= compared(job, groups, communities, store.rows.nodes, facts["disjoint"])
    return facts
