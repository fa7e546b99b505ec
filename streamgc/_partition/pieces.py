"""The connected pieces of each cluster."""

import threading
from collections.abc import Callable, Iterator

import numpy as np

from streamgc._compiled.declare import I32, I64, kernel
from streamgc._compiled.machine import AHEAD, prefetch
from streamgc._store.gather import Far, gather, gather_shape
from streamgc._store.graph import Rows
from streamgc._store.scan import Block, row_within
from streamgc._stream.job import Job
from streamgc._stream.spill import Spill, SpillWriter
from streamgc._stream.table import Table
from streamgc._stream.unions import roots, unite_all

_SHARE = 0.75


def pieces_of(job: Job, rows: Rows, labels: Table) -> Table:
    """Each node's piece, by the number of its first node."""
    parents = Table(job, rows.nodes)
    (_unite_at_once if parents.fits(_SHARE) else _unite_by_cluster)(job, rows, labels, parents)
    return roots(job, parents)


def _unite_at_once(job: Job, rows: Rows, labels: Table, parents: Table) -> None:
    lock = threading.Lock()

    def hear(_: int, keys: I64, others: I32) -> None:
        with lock:
            unite_all(cells, keys, others)

    with parents.opened(_SHARE) as cells:
        _list_inner_edges(job, rows, labels, hear)


def _unite_by_cluster(job: Job, rows: Rows, labels: Table, parents: Table) -> None:
    """Sorted by cluster, the edges fetch each node's page once and not once an edge."""
    spill, room = Spill(job, with_values=True), job.budget.grant(0.25 / job.threads)
    writers = [spill.writer(room) for _ in range(job.threads)]
    _list_inner_edges(job, rows, labels, lambda lane, *edges: writers[lane].add(*edges))
    job.on_each(writers, SpillWriter.flush)
    writers.clear()
    with parents.opened(0.4) as cells:
        spill.drain("Connecting", lambda keys, others: unite_all(cells, keys, others))


def _list_inner_edges(
    job: Job, rows: Rows, labels: Table, hear: Callable[[int, I64, I32], object]
) -> None:
    shape = gather_shape(job, 4, entry_bytes=12, row_bytes=4)
    own = job.budget.array((job.threads, shape.rows), np.int32)
    keys = job.budget.array((job.threads, shape.entries), np.int64)
    others = job.budget.array((job.threads, shape.entries), np.int32)

    def work(lane: int, blocks: Iterator[tuple[Block, Far]]) -> None:
        for block, far in blocks:
            labels.read(block.first, own[lane, : block.rows])
            count = _inner_edges(block, far, own[lane], keys[lane], others[lane])
            hear(lane, keys[lane, :count], others[lane, :count])

    gather(job, "Connecting", rows, labels, shape, range(job.threads), work)


@kernel
def _inner_edges(block: Block, far: Far, own: I32, keys: I64, others: I32) -> int:
    """Each edge inside a cluster once: its label and one end as the key, and the other end."""
    labels, count = far.values.view(np.int32), 0
    for row in range(len(block.indptr) - 1):
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            if entry + AHEAD < len(far.places):
                prefetch(labels, far.places[entry + AHEAD])
            keys[count] = np.int64(own[row]) << 32 | block.first + row
            others[count] = block.indices[entry]
            count += (labels[far.places[entry]] == own[row]) & (others[count] < block.first + row)
    return count
