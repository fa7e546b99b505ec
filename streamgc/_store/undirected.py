"""The undirected form of a directed graph: each pair weighs the mean of its two directions."""

from collections.abc import Iterator

import numpy as np

from streamgc._compiled.declare import F32, I64, kernel
from streamgc._store.batch import MOST_EDGES, EdgePacker
from streamgc._store.fold import RowWriter
from streamgc._store.graph import Rows
from streamgc._store.scan import Block, Shape, block_shape, row_within, scan
from streamgc._stream.job import Job
from streamgc._stream.spill import Spill, SpillWriter

_SMALLEST_WEIGHT = float(np.finfo(np.float32).smallest_subnormal)


def undirected_rows(job: Job, rows: Rows) -> Rows:
    """Write the undirected form to scratch."""
    spill = Spill(job, with_values=True)
    _spill_halves(job, rows, spill)
    writer = RowWriter(job.budget, job.scratch_path("undirected"), weighted=True, add=True)
    spill.drain("Sorting edges", writer.add)
    writer.end(rows.nodes)
    return writer.close()


def _spill_halves(job: Job, rows: Rows, spill: Spill) -> None:
    shape = Shape(*(min(most, MOST_EDGES) for most in block_shape(job, 0.1)))
    lanes = range(job.threads)
    packers = [EdgePacker(job.budget, directed=False, with_values=True) for _ in lanes]
    ends = job.budget.array((job.threads, 2 * shape.entries), np.int64)
    halves = job.budget.array((job.threads, shape.entries), np.float32)
    room = job.budget.grant(0.8 / job.threads)
    writers = [spill.writer(room) for _ in lanes]

    def work(lane: int, blocks: Iterator[Block]) -> None:
        for block in blocks:
            count = len(block.indices)
            _list_halves(block, ends[lane], halves[lane])
            packers[lane].add(ends[lane, : 2 * count], halves[lane, :count], writers[lane])

    scan(job, "Pairing directions", rows, shape, lanes, work)
    job.on_each(writers, SpillWriter.flush)


@kernel
def _list_halves(block: Block, ends: I64, halves: F32) -> None:
    for row in range(len(block.indptr) - 1):
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            ends[2 * entry], ends[2 * entry + 1] = block.first + row, block.indices[entry]
            weight = block.weights[entry] if len(block.weights) else 1.0
            halves[entry] = max(weight / 2, _SMALLEST_WEIGHT)
