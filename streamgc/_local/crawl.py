"""The cluster around a start, or around each of many, from a store or a live source."""

import contextlib
import functools
import itertools
import logging
import os
import weakref
from collections.abc import Hashable, Iterable, Iterator, Sized
from contextlib import AbstractContextManager
from typing import Any, Unpack

import numpy as np

from streamgc._cluster import Cluster
from streamgc._errors import counted, require, require_whole
from streamgc._local.adapters import live_graph
from streamgc._local.batches import (
    LEAST_CACHE,
    MEMBERS_AT_ONCE,
    lane_bytes,
    new_searchers,
    search_here,
    search_on_workers,
    warn_unless_cached,
)
from streamgc._local.live import ID_BYTES, LiveGraph, LiveSource
from streamgc._local.search import Extent, Plan, Searcher, plan_of, search_bytes
from streamgc._local.settings import SearchOptions, Settings
from streamgc._local.starts import (
    Starts,
    StartsFile,
    as_starts,
    opened_starts,
    read_starts,
    sampled,
)
from streamgc._local.stored import StoredSource
from streamgc._opening import start_job
from streamgc._options import GraphOptions
from streamgc._passes.lookup import IdReader
from streamgc._runtime.job import Job, JobOptions
from streamgc._runtime.sizes import MIB
from streamgc._store.graph import Graph, Store

log = logging.getLogger("streamgc")

# What a Graph keeps between single searches.
_KEPT_CACHE = 64 * MIB
# A live source gains little from a larger cache.
_MOST_LIVE_CACHE = 512 * MIB
# Fewer searches than this read too little for the cache to matter.
_MANY_STARTS, _USUAL_LINE_BYTES = 10_000, 8

# The last searcher of each store that a Graph holds, with its options. Its cache is still warm.
_kept: weakref.WeakKeyDictionary[Store, tuple[object, Searcher]] = weakref.WeakKeyDictionary()


class LocalOptions(SearchOptions, GraphOptions, total=False):
    weighted: bool
    batch_size: int | None


def local_cluster(graph: Any, start: Any, **options: Unpack[LocalOptions]) -> Cluster:
    """The cluster around a start, or around a list or set of starts together.

    `graph` is a store, edge lists, a networkx graph, a scipy sparse matrix, or a function from a
    node to its neighbours. docs/local.md explains the methods and their options.

    >>> cave = lambda n: [m for m in range(n - n % 5, n - n % 5 + 5)] + [n + 1] * (n % 5 == 4)
    >>> sorted(local_cluster(cave, 12, directed=True).members)
    [10, 11, 12, 13, 14]
    """
    if not isinstance(graph, Graph):
        options["threads"] = 1
        [cluster] = local_clusters(graph, [start], **options)
        return cluster
    store = graph._store
    # Taken out while in use, so that no other thread can have it.
    known, searcher = _kept.pop(store, (None, None))
    if searcher is None or known != options:
        del searcher
        settings, others = _split(options)
        with _on_store(graph, plan := plan_of(settings), others | {"threads": 1}) as (job, _):
            [searcher] = new_searchers(job, store, plan, _KEPT_CACHE)
    cluster = searcher.search(as_starts(start, lambda _: False).ids)
    _kept[store] = options, searcher
    _tell_size_limit(cluster.size >= options.get("max_size", Settings.max_size) > 1)
    return cluster


def local_clusters(
    graph: Any,
    starts: Iterable[Any] | None = None,
    *,
    sample: int | None = None,
    **options: Unpack[LocalOptions],
) -> Iterator[Cluster]:
    """A cluster for each item of `starts`, in order; or for `sample` distinct random nodes.

    Searches of a store run on all cores, and only as far ahead as a small batch.
    """
    require((starts is None) != (sample is None), "Pass either starts or a sample size.")
    if isinstance(starts, str | bytes):
        raise TypeError("starts must be a collection; for one start, call local_cluster")
    if sample is not None:
        require_whole("--sample", sample, 1)
    settings, others = _split(options)
    live = live_graph(
        graph,
        options.get("directed"),
        options.get("weight"),
        options.get("weighted", False),
        options.get("batch_size"),
    )
    if live:
        return _counting_full(
            _from_live(*live, starts, sample, plan_of(settings), others), settings
        )
    return _counting_full(_from_store(graph, starts, sample, plan_of(settings), others), settings)


def _split(options: Any) -> tuple[Settings, Any]:
    own = SearchOptions.__annotations__
    settings = Settings(**{name: value for name, value in options.items() if name in own})
    settings.check()
    return settings, {name: value for name, value in options.items() if name not in own}


def _counting_full(clusters: Iterator[Cluster], settings: Settings) -> Iterator[Cluster]:
    full = 0
    with contextlib.closing(clusters):  # type: ignore[type-var]
        for cluster in clusters:
            full += cluster.size >= settings.max_size > 1
            yield cluster
    _tell_size_limit(full)


def _tell_size_limit(full: int) -> None:
    if full:
        log.warning(
            f"{counted(full, 'cluster')} reached the size limit. Raise --max-size for more."
        )


def _sample(sample: int | None, nodes: int, settings: Settings) -> Iterator[int]:
    if sample and sample > nodes:
        log.warning(f"The graph has only {counted(nodes, 'node')}, so each is a start.")
    return sampled(sample or 0, nodes, settings.seed)


def _on_store(graph: Any, plan: Plan, options: Any) -> AbstractContextManager[tuple[Job, Store]]:
    # Options far above the usual may yet fit, if the graph turns out to be small.
    enough = lane_bytes(plan.settings, Extent())
    least = min(enough, lane_bytes(Settings(), Extent()))
    return start_job(graph, options, (plan, new_searchers), least, enough, is_lazy=True)


def _from_store(
    graph: Any, starts: Any, sample: int | None, plan: Plan, options: Any
) -> Iterator[Cluster]:
    with contextlib.ExitStack() as stack:
        # Opened first, so that a wrong path is refused before a long ingest.
        file = isinstance(starts, StartsFile) and stack.enter_context(opened_starts(starts.path))
        job, store = stack.enter_context(_on_store(graph, plan, options))
        total = _count_starts(starts, sample, store.rows.nodes)
        if job.workers:
            ids = IdReader(job, store.ids, LEAST_CACHE)
            search = functools.partial(search_on_workers, job, store)
        else:
            if (total or _likely_lines(starts)) >= _MANY_STARTS:
                warn_unless_cached(job, store, plan)
            searchers = new_searchers(job, store, plan)
            assert isinstance(searchers[0].source, StoredSource)
            ids, search = searchers[0].source.ids, functools.partial(search_here, job, searchers)
        searches: Iterator[Starts]
        if file:
            searches = read_starts(*file, lambda text: ids.find(text) is not None)
        elif starts is None:
            nodes = _sample(sample, store.rows.nodes, plan.settings)
            searches = (Starts(list(ids.ids_of(np.array([node], np.int32)))) for node in nodes)
        else:
            searches = (as_starts(start, lambda _: False) for start in starts)
        advance = stack.enter_context(job.phase("Searching", total, " starts"))
        yield from search(plan, searches, advance)


def _count_starts(starts: Any, sample: int | None, nodes: int) -> int | None:
    if starts is None:
        return min(sample or 0, nodes)
    return None if isinstance(starts, StartsFile) or not isinstance(starts, Sized) else len(starts)


def _likely_lines(starts: Any) -> int:
    is_file = isinstance(starts, StartsFile) and os.path.isfile(starts.path)
    return os.path.getsize(starts.path) // _USUAL_LINE_BYTES if is_file else 0


def _from_live(
    graph: LiveGraph, nodes: Any, starts: Any, sample: int | None, plan: Plan, options: Any
) -> Iterator[Cluster]:
    """In the caller's own thread, since its function may hold a database connection."""
    allowed = {*JobOptions.__annotations__, "directed", "weight", "weighted", "batch_size"}
    if unknown := options.keys() - allowed:
        raise TypeError(f"{min(unknown)!r} is no option for a function or a graph in memory")
    require(starts is not None or nodes is not None, "A function cannot be sampled. Pass starts.")
    settings = plan.settings
    places = min(settings.node_limit, graph.extent.nodes)
    # Ids in view, and those of one long row as it is read.
    held = 2 * places * ID_BYTES
    with Job(**{k: v for k, v in options.items() if k in JobOptions.__annotations__}) as job:
        job.threads = 1
        own = search_bytes(settings, graph.extent)
        job.start((plan, Searcher, LiveSource), own + held + LEAST_CACHE)
        if starts is None:
            starts = _pick(nodes, _sample(sample, len(nodes), settings))
        with job.budget.hold(own + held):
            room = job.budget.grant(0.9, most=_MOST_LIVE_CACHE)
        total = len(starts) if isinstance(starts, Sized) else None
        with (
            contextlib.closing(LiveSource(graph, room)) as source,
            job.phase("Searching", total, " starts") as advance,
        ):
            searcher = Searcher(job.budget, plan, source, graph.extent)
            for start in starts:
                yield searcher.search(as_starts(start, graph.has_node).ids)
                advance(1)


def _pick(nodes: Iterable[Hashable], numbers: Iterator[int]) -> Iterator[list[Hashable]]:
    """The nodes at these places of a collection that may only be walked, a batch for each walk."""
    while batch := list(itertools.islice(numbers, MEMBERS_AT_ONCE)):
        wanted = set(batch)
        found = {number: node for number, node in enumerate(nodes) if number in wanted}
        yield from ([found[number]] for number in batch)
