"""Judge a clustering of a graph, by itself and against known communities."""

import contextlib
import functools
from typing import Any, Unpack

from streamgc._method import (
    ClustersFormat,
    ClusterSource,
    GivenClusters,
    Graph,
    GraphOptions,
    Inputs,
    Job,
    Store,
    paths_in,
    require_one_pipe,
    run,
)
from streamgc._quality.measures import measure
from streamgc._quality.truth import compare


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
        return run(functools.partial(_evaluate, found, known), graph, options, need=need)


def _evaluate(
    found: ClusterSource, known: ClusterSource | None, job: Job, store: Store
) -> dict[str, Any]:
    groups = found.read(job, store)
    communities = known.read(job, store) if known else None
    facts = measure(job, store, groups).facts
    if communities:
        facts |= compare(job, groups, communities, store.rows.nodes, facts["disjoint"])
    return facts
