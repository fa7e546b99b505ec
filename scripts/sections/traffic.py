"""The bytes that jobs read and write, and their time with a small page cache or with workers."""

import mmap

from page import Table

import streamgc
from sections.lab import CAP, Lab, Timed
from sections.rows import MIB, brief, seconds, size
from streamgc._system.sizes import available_memory

# The most bytes that `communities` should move and write, over the size of the store.
_TARGETS = {"large": (18, 3), "roads": (30, 8), "huge": (30, 6)}
_GROWTH_TARGET, _SMALL_CACHE_TARGET, _WORKERS_TARGET, _DRIVER_TARGET = 12, 1.15, 1.2, 0.25
# The memory that is left to a job and the page cache together, as on a busy laptop.
_LEFT_BYTES = 2048 * MIB
_TRAFFIC = ["Time", "Moved, over the store", "Written, over the store"]


def _over_store(lab: Lab, graph: str, done: Timed) -> tuple[float, float]:
    stored = streamgc.info(lab.store(graph))["bytes"]
    return done.moved_bytes / stored, done.written_bytes / stored


def _store(lab: Lab, graph: str) -> list[object]:
    """A call's arguments: the store alone, which this brings into the page cache."""
    streamgc.verify(store := lab.store(graph))
    return [store]


def _store_and_labels(lab: Lab, graph: str) -> list[object]:
    store, labels = lab.store(graph), lab.work / f"{graph}.labels"
    lab.time("communities", store, "-o", labels, once=True)
    return [store, labels]


def _text_and_target(lab: Lab, graph: str) -> list[object]:
    return [lab.edges(graph), lab.work / "traffic.zarr"]


def _sameness(done: Timed, other: Timed) -> str:
    return "the same" if done.digest == other.digest else "differs"


def communities(lab: Lab, table: Table) -> None:
    table.columns = ["Graph", "Store", *_TRAFFIC, 'Time over that of "large"']
    times = {}
    for graph, (most_moved, most_written) in _TARGETS.items():
        with table.skipping():
            done = lab.count("communities", graph, _store)
            moved, written = _over_store(lab, graph, done)
            times[graph], title = done.seconds, f'"{graph}"'
            growth = done.seconds / times["large"]
            cells = seconds(done.seconds), f"{moved:.1f}", f"{written:.1f}", f"{growth:.1f}"
            table.row(title, size(streamgc.info(lab.store(graph))["bytes"]), *cells)
            table.limit(f"{title}, bytes moved", moved, most_moved, "the store")
            table.limit(f"{title}, bytes written", written, most_written, "the store")
            if graph == "huge":
                table.limit(title, growth, _GROWTH_TARGET, 'the time of "large"')


def methods(lab: Lab, table: Table) -> None:
    table.columns = ["Job", *_TRAFFIC]
    for title, function, arguments, options in [
        ("`partition --parts 64`", "partition", _store, {"parts": 64}),
        ("`components`", "components", _store, {}),
        ("`cliques -k 4`", "clique_communities", _store, {"k": 4}),
        ("`evaluate`", "evaluate", _store_and_labels, {}),
        ("`ingest`", "ingest", _text_and_target, {"force": True}),
    ]:
        done = lab.count(function, "large", arguments, **options)
        moved, written = _over_store(lab, "large", done)
        table.row(title, seconds(done.seconds), f"{moved:.1f}", f"{written:.1f}")


def small_cache(lab: Lab, table: Table) -> None:
    table.columns = ["Free memory", "Time and peak", "Slowdown", "Read from the disk", "Output"]
    words = "communities", *_store(lab, "huge"), "-o", lab.found
    free = lab.time(*words, once=True)
    held = MIB if lab.is_quick else max(MIB, available_memory() - _LEFT_BYTES)
    with mmap.mmap(-1, held, mmap.MAP_PRIVATE | mmap.MAP_POPULATE):
        tight = lab.time(*words, once=True)
    slowdown = tight.seconds / free.seconds
    table.row("All", brief(free), "", size(free.disk_read_bytes))
    cells = f"{slowdown:.2f}", size(tight.disk_read_bytes), _sameness(tight, free)
    table.row(size(_LEFT_BYTES), brief(tight), *cells)
    table.limit("With a small cache", slowdown, _SMALL_CACHE_TARGET, "the time")
    table.limit("With a small cache, the peak", tight.peak_bytes / (CAP * MIB), 1, "the cap")


def workers(lab: Lab, table: Table) -> None:
    table.columns = ["Workers", "Time", "Times as fast", "Driver's CPU time", "Share", "Output"]
    words = "communities", *_store(lab, "large"), "-o", lab.found, "--threads", 1
    alone, helped = (
        lab.time(*words, *flags, cap=512, is_polled=False) for flags in ([], ["--workers", 2])
    )
    gain, share = alone.seconds / helped.seconds, helped.cpu_seconds / alone.cpu_seconds
    table.row("None", seconds(alone.seconds), "", seconds(alone.cpu_seconds))
    cells = seconds(helped.cpu_seconds), f"{share:.2f}", _sameness(helped, alone)
    table.row("Two", seconds(helped.seconds), f"{gain:.2f}", *cells)
    table.target("Two workers over none", gain, _WORKERS_TARGET)
    table.limit("The driver of two workers", share, _DRIVER_TARGET, "the CPU time")


TABLES = [communities, methods, small_cache, workers]
