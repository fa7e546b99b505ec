"""The undirected form of a directed graph, in scratch."""

import logging
from collections.abc import Iterator

import numpy as np

from streamgc._compiled.declare import F32, I64, kernel
from streamgc._store.batch import MOST_EDGES, SMALLEST_WEIGHT, EdgePacker
from streamgc._store.fold import RowWriter
from streamgc._store.graph import Rows, Store
from streamgc._store.scan import Block, Shape, block_shape, row_within, scan, weight_of
from streamgc._stream.job import Job
from streamgc._stream.spill import SORT_KERNELS, Spill, SpillWriter

log = logging.getLogger("streamgc")

UNDIRECTED_KERNELS = (__name__, "streamgc._store.batch", "streamgc._store.fold", *SORT_KERNELS)


def without_directions(job: Job, store: Store, command: str) -> tuple[Rows, float]:
    """The rows that an undirected ingest would have given, and their total weight."""
    if not store.manifest.directed:
        return store.rows, store.manifest.total_weight
    log.warning(f"{command} ignores the directions of edges.")
    writer = _write_undirected(job, store.rows, mean=False)
    return writer.close(), writer.total_weight / 2


def merged_directions(job: Job, rows: Rows) -> Rows:
    """Rows in which a pair weighs the larger of its two directions."""
    return _write_undirected(job, rows, mean=False).close()


def undirected_rows(job: Job, rows: Rows) -> Rows:
    """Rows in which a pair weighs the mean of its two directions."""
    return _write_undirected(job, rows, mean=True).close()


def _write_undirected(job: Job, rows: Rows, *, mean: bool) -> RowWriter:
    weighted = mean or rows.weights is not None
    spill = Spill(job, weighted)
    _spill_halves(job, rows, spill, 0.5 if mean else 1.0)
    writer = RowWriter(job.budget, job.scratch_path("undirected"), weighted, add=mean)
    spill.drain("Sorting edges", writer.add)
    writer.end(rows.nodes)
    return writer


def _spill_halves(job: Job, rows: Rows, spill: Spill, share: float) -> None:
    shape = Shape(*(min(most, MOST_EDGES) for most in block_shape(job, 0.1)))
    lanes = range(job.threads)
    packers = [EdgePacker(job.budget, False, spill.with_values) for _ in lanes]
    ends = job.budget.array((job.threads, 2 * shape.entries), np.int64)
    halves = job.budget.array((job.threads, shape.entries), np.float32)
    room = job.budget.grant(0.8 / job.threads)
    writers = [spill.writer(room) for _ in lanes]

    def work(lane: int, blocks: Iterator[Block]) -> None:
        for block in blocks:
            count = len(block.indices)
            _list_halves(block, share, ends[lane], halves[lane])
            packers[lane].add(ends[lane, : 2 * count], halves[lane, :count], writers[lane])

    scan(job, "Pairing directions", rows, shape, lanes, work)
    job.on_each(writers, SpillWriter.flush)


@kernel
def _list_halves(block: Block, share: float, ends: I64, halves: F32) -> None:
    for row in range(len(block.indptr) - 1):
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            ends[2 * entry], ends[2 * entry + 1] = block.first + row, block.indices[entry]
            halves[entry] = max(weight_of(block, entry) * share, SMALLEST_WEIGHT)
