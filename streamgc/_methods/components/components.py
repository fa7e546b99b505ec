"""Connected components: the sets of nodes that reach each other, at one least weight or several.

One pass lists the edges that are heavy enough, and union-find joins their ends. Directions are
ignored, so a directed graph gives its weak components.
"""

import functools
import logging
import math
import numbers
from collections.abc import Iterable
from typing import Unpack

import numpy as np

from streamgc._api.clustering import Clustering, singles_in_words
from streamgc._api.jobs import Command, Inputs, run, split_min_weight
from streamgc._api.options import GraphOptions
from streamgc._api.public import public_function
from streamgc._clusterfiles import ClusterFiles
from streamgc._kernels.declare import U8, I32Matrix, kernel
from streamgc._methods import engine
from streamgc._methods.engine import Block, Job, Store, row_within
from streamgc._methods.engine.figures import ClusterSums, strengths
from streamgc._methods.engine.graphs import heavy_entries
from streamgc._methods.engine.inputs import (
    Graph,
    number_as_written,
    require_threshold,
    require_weights,
)
from streamgc._methods.engine.tables import ranks_by_size, side_by_side
from streamgc._system.errors import counted, require, require_whole

log = logging.getLogger("streamgc")


@public_function()
def components(
    graph: Graph | Inputs,
    *,
    thresholds: float | Iterable[float] | None = None,
    min_size: int = 1,
    **options: Unpack[GraphOptions],
) -> Clustering:
    """The connected components of a graph, largest first. A node without edges is one too.

    Args:
        graph: A `Graph`, the path of a store, or any input that `ingest` takes.
            Directions are ignored.
        thresholds: Gives the components of the edges that reach each of these weights, from the
            lowest weight up. Each cluster then has its `threshold`.
        min_size: Leave out components with fewer members.

    Returns:
        A `Clustering`. A cluster's `representative` is its first member in the store's order.

    >>> import streamgc
    >>> pairs = [("a", "b", 0.9), ("b", "c", 0.6), ("x", "y", 0.7)]
    >>> [cluster.members for cluster in streamgc.components(pairs)]
    [('a', 'b', 'c'), ('x', 'y')]
    >>> found = streamgc.components(pairs, thresholds=[0.5, 0.8], min_size=2)
    >>> [(cluster.threshold, len(cluster)) for cluster in found]
    [(0.5, 3), (0.5, 2), (0.8, 2)]
    """
    weights = _checked(thresholds)
    require_whole("--min-size", min_size, 1)
    # If the graph has no weights, the error names the option that needs them.
    flag = "--min-weight" if options.get("min_weight") else None
    flag = flag if thresholds is None else "--thresholds"
    least, insists = split_min_weight(graph, options), bool(options.get("insist"))
    settings = weights, least, int(min_size), flag, insists
    work = functools.partial(_find_all, *settings)
    command = Command("components", settings, drops_nodes=min_size > 1)
    return run(work, graph, options, resumes=command)


def _checked(thresholds: float | Iterable[float] | None) -> list[float | None]:
    """The thresholds in rising order. Without any, None stands for all edges."""
    if thresholds is None:
        return [None]
    is_one = isinstance(thresholds, str) or not isinstance(thresholds, Iterable)
    given: list[float] = [thresholds] if is_one else list(thresholds)  # type: ignore[list-item,arg-type]
    require(bool(given), "--thresholds names no weight. Pass some, such as 0.5,0.8.")
    for weight in given:
        require(
            isinstance(weight, numbers.Real) and 0 <= weight < math.inf,
            f"--thresholds {weight} is not valid. Pass numbers of 0 or more, such as 0.5,0.8.",
        )
    return [*sorted(set(map(number_as_written, given)))]


def _find_all(
    thresholds: list[float | None],
    min_weight: float,
    min_size: int,
    flag: str | None,
    insists: bool,
    job: Job,
    store: Store,
) -> Clustering:
    if flag:
        require_weights(store.manifest.weighted or not store.manifest.edges, flag)
    if thresholds[0] is not None or min_weight:
        lowest = max(thresholds[0] or 0, min_weight)
        require_threshold(job, ("The graph", store), lowest, insists)

    def find(threshold: float | None) -> ClusterFiles:
        least = max(threshold or 0, min_weight)
        groups, sums, count = _components(job, store, least, min_size)
        log.info(_summary(threshold, groups, count))
        figures = ClusterSums(job, None, groups, sums).figures(store)
        firsts = engine.full(job, groups.length, 0)
        return ClusterFiles(
            job, store, groups, figures, representatives=firsts, threshold=threshold
        )

    return Clustering(map(find, thresholds), sweep=job)


@engine.step
def _components(
    job: Job, store: Store, least: float, min_size: int
) -> tuple[engine.Groups, engine.Items, int]:
    """The components that are large enough; their inner weights and cuts; and the count of all."""
    rows, directed = store.rows, store.manifest.directed
    is_heavy = heavy_entries(job, rows, least)
    bare = rows._replace(weights=None)
    labels, count, _ = engine.connect_edges(
        job, "Connecting", _heavy_edges, bare, is_heavy, directed
    )
    ranks, kept = ranks_by_size(job, engine.count_by(job, labels, count), min_size)
    labels = engine.take(job, ranks, labels)
    inside = engine.reduce_by(job, np.add, labels, strengths(job, rows, least), kept)
    sums = side_by_side(inside, engine.full(job, kept, 0))
    return engine.group_by(job, labels), sums, count


@kernel
def _heavy_edges(block: Block, is_heavy: U8, directed: bool, pairs: I32Matrix) -> int:
    count = 0
    for row in range(len(block.indptr) - 1):
        node = block.first + row
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            pairs[count, 0], pairs[count, 1] = node, block.indices[entry]
            # An undirected edge lies in the rows of both its ends, and one of them will do.
            count += is_heavy[entry] & (directed | (block.indices[entry] < node))
    return count


def _summary(threshold: float | None, groups: engine.Groups, count: int) -> str:
    text = counted(count, "component")
    if groups.length < count:
        text += f", {count - groups.length:,} of them left out as too small"
    if groups.length:
        text += f". The largest has {counted(groups.sizes.item(0), 'node')}"
        text += singles_in_words(groups.sizes)
    return f"{text}." if threshold is None else f"At weight {threshold:g}: {text}."
