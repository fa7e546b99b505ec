"""The cluster around a start, or around each of many, from a store or a live source."""

import contextlib
import itertools
import logging
import weakref
from collections.abc import Callable, Hashable, Iterable, Iterator, Sized
from typing import Any, Unpack

import numpy as np

from streamgc._cluster import Cluster
from streamgc._errors import StreamgcError, require, require_whole
from streamgc._ingest import GraphOptions, opened
from streamgc._local.adapters import live_graph
from streamgc._local.live import ID_BYTES, LiveGraph, LiveSource
from streamgc._local.search import Extent, Searcher, kernels_for, search_bytes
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
from streamgc._store.graph import Graph, Store, counted
from streamgc._store.lookup import FETCH_KERNELS
from streamgc._stream.job import Job, JobOptions
from streamgc._stream.lanes import each
from streamgc._stream.sizes import MIB

log = logging.getLogger("streamgc")

# A lane's caches need the first, and gain little from more than the second.
_LEAST_CACHE, _MOST_CACHE = 6 * MIB, 512 * MIB
# What a Graph keeps between single searches.
_KEPT_CACHE = 64 * MIB
# Results wait for their turn in batches of about this many members at most.
_MEMBERS_AT_ONCE = 2**15
_MOST_AT_ONCE = 256
_RESULT_BYTES = _MEMBERS_AT_ONCE * 128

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
        with _on_store(graph, settings, others | {"threads": 1}, _KEPT_CACHE) as (_, _, [searcher]):
            pass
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
        return _counting_full(_from_live(*live, starts, sample, settings, others), settings)
    return _counting_full(_from_store(graph, starts, sample, settings, others), settings)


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


@contextlib.contextmanager
def _on_store(
    graph: Any, settings: Settings, options: Any, most_cache: int
) -> Iterator[tuple[Job, Store, list[Searcher]]]:
    def need(chosen: Settings, extent: Extent) -> int:
        return search_bytes(chosen, extent) + _LEAST_CACHE + _RESULT_BYTES

    # Options far above the usual may yet fit, if the graph turns out to be small.
    enough = need(settings, Extent())
    least = min(enough, need(Settings(), Extent()))
    with opened(graph, options, [*kernels_for(settings), *FETCH_KERNELS], least, enough) as (
        job,
        store,
    ):
        extent = Extent(store.rows.nodes, store.rows.entries)
        job.require(need(settings, extent), "searches with these limits")
        own, free = search_bytes(settings, extent), job.budget.free - _RESULT_BYTES
        job.threads = max(1, min(job.threads, free // (own + _LEAST_CACHE)))
        with job.budget.hold(job.threads * own + _RESULT_BYTES):
            room = job.budget.grant(0.95 / job.threads, most=most_cache)
        lanes = range(job.threads)
        yield (
            job,
            store,
            [Searcher(job.budget, settings, StoredSource(job, store, room), extent) for _ in lanes],
        )


def _from_store(
    graph: Any, starts: Any, sample: int | None, settings: Settings, options: Any
) -> Iterator[Cluster]:
    with contextlib.ExitStack() as stack:
        # Opened first, so that a wrong path is refused before a long ingest.
        file = isinstance(starts, StartsFile) and stack.enter_context(opened_starts(starts.path))
        job, store, searchers = stack.enter_context(
            _on_store(graph, settings, options, _MOST_CACHE)
        )
        assert isinstance(searchers[0].source, StoredSource)
        ids, total = searchers[0].source.ids, None
        searches: Iterator[Starts]
        if file:
            searches = read_starts(*file, lambda text: ids.find(text) is not None)
        elif starts is None:
            nodes = _sample(sample, store.rows.nodes, settings)
            searches = (Starts(list(ids.ids_of(np.array([node], np.int32)))) for node in nodes)
            total = min(sample or 0, store.rows.nodes)
        else:
            searches = (as_starts(start, lambda _: False) for start in starts)
            total = len(starts) if isinstance(starts, Sized) else None
        advance = stack.enter_context(job.phase("Searching", total, " starts"))
        most = max(job.threads, min(_MEMBERS_AT_ONCE // settings.max_size, _MOST_AT_ONCE))
        # Batches grow from one search for each lane, so that the first answer comes at once.
        size = job.threads
        while batch := list(itertools.islice(searches, size)):
            for result in _search_all(job, searchers, batch, advance):
                if isinstance(result, StreamgcError):
                    raise result
                yield result
            size = min(most, 2 * size)


def _search_all(
    job: Job, searchers: list[Searcher], batch: list[Starts], advance: Callable[[int], object]
) -> list[Cluster | StreamgcError]:
    """Errors wait in line too, so that what comes before one does not depend on the threads."""
    results: dict[int, Cluster | StreamgcError] = {}

    def work(searcher: Searcher, number: int) -> None:
        try:
            results[number] = searcher.search(batch[number].ids)
        except StreamgcError as error:
            results[number] = StreamgcError(f"{batch[number].origin}{error}")
        advance(1)

    job.run(searchers, each(range(len(batch))), work)
    return [results[number] for number in range(len(batch))]


def _from_live(
    graph: LiveGraph, nodes: Any, starts: Any, sample: int | None, settings: Settings, options: Any
) -> Iterator[Cluster]:
    """In the caller's own thread, since its function may hold a database connection."""
    allowed = {*JobOptions.__annotations__, "directed", "weight", "weighted", "batch_size"}
    if unknown := options.keys() - allowed:
        raise TypeError(f"{min(unknown)!r} is no option for a function or a graph in memory")
    require(starts is not None or nodes is not None, "A function cannot be sampled. Pass starts.")
    places = min(settings.node_limit, graph.extent.nodes)
    # Ids in view, and those of one long row as it is read.
    held = 2 * places * ID_BYTES
    with Job(**{k: v for k, v in options.items() if k in JobOptions.__annotations__}) as job:
        job.threads = 1
        own = search_bytes(settings, graph.extent)
        job.start(kernels_for(settings), own + held + _LEAST_CACHE)
        if starts is None:
            starts = _pick(nodes, _sample(sample, len(nodes), settings))
        with job.budget.hold(own + held):
            room = job.budget.grant(0.9, most=_MOST_CACHE)
        total = len(starts) if isinstance(starts, Sized) else None
        with (
            contextlib.closing(LiveSource(graph, room)) as source,
            job.phase("Searching", total, " starts") as advance,
        ):
            searcher = Searcher(job.budget, settings, source, graph.extent)
            for start in starts:
                yield searcher.search(as_starts(start, graph.has_node).ids)
                advance(1)


def _pick(nodes: Iterable[Hashable], numbers: Iterator[int]) -> Iterator[list[Hashable]]:
    """The nodes at these places of a collection that may only be walked, a batch for each walk."""
    while batch := list(itertools.islice(numbers, _MEMBERS_AT_ONCE)):
        wanted = set(batch)
        found = {number: node for number, node in enumerate(nodes) if number in wanted}
        yield from ([found[number]] for number in batch)
