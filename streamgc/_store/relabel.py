"""A graph under new node numbers: contracted, reordered, or with some edges left out."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from streamgc._compiled.declare import I32, I64, kernel
from streamgc._compiled.machine import AHEAD, float_bits, prefetch
from streamgc._store.batch import SMALLEST_WEIGHT
from streamgc._store.fold import RowWriter
from streamgc._store.gather import Far, gather, gather_shape
from streamgc._store.graph import Rows
from streamgc._store.scan import Block, row_within
from streamgc._stream.job import Job
from streamgc._stream.labels import NONE
from streamgc._stream.spill import Spill, SpillWriter
from streamgc._stream.table import Table

RELABEL_KERNELS = (__name__, "streamgc._store.fold", "streamgc._store.gather", "streamgc._stream")
# Which entries are kept: those between two labels; only those that lead to a higher label; or
# those within a label, under the nodes' own numbers.
BETWEEN, UPWARD, INNER = range(3)


def relabelled(
    job: Job,
    title: str,
    rows: Rows,
    labels: Table,
    count: int,
    *,
    keeps: int = BETWEEN,
    merges: bool = False,
    min_weight: float = 0,
    scale: float = 1.0,
    root: Path | None = None,
) -> RowWriter:
    """Write a graph of `count` nodes, with each edge between its ends' labels. Close the writer.

    Loops, and edges with an end labelled NONE, are left out. `merges` says that nodes may share a
    label, and then weights add up. Weights are multiplied by `scale`.
    """
    spill = Spill(job, with_values=rows.weights is not None)
    _spill_edges(job, title, rows, labels, keeps, scale, spill)
    folder = root or job.scratch_path("rows")
    writer = RowWriter(job.budget, folder, merges or spill.with_values, merges, min_weight)
    spill.drain(title, writer.add)
    writer.end(count)
    return writer


def _spill_edges(
    job: Job, title: str, rows: Rows, labels: Table, keeps: int, scale: float, spill: Spill
) -> None:
    shape, lanes = gather_shape(job, 4, entry_bytes=12, row_bytes=4), range(job.threads)
    own = job.budget.array((job.threads, shape.rows), np.int32)
    keys = job.budget.array((job.threads, shape.entries), np.int64)
    values = job.budget.array((job.threads, shape.entries * spill.with_values), np.int32)
    room = job.budget.grant(0.25 / job.threads)
    writers = [spill.writer(room) for _ in lanes]

    def work(lane: int, blocks: Iterator[tuple[Block, Far]]) -> None:
        for block, far in blocks:
            labels.read(block.first, own[lane, : block.rows])
            count = _pack(block, far, own[lane], keeps, scale, keys[lane], values[lane])
            writers[lane].add(keys[lane, :count], values[lane, :count])

    gather(job, title, rows, labels, shape, lanes, work)
    job.on_each(writers, SpillWriter.flush)


@kernel
def _pack(
    block: Block, far: Far, own: I32, keeps: int, scale: float, keys: I64, values: I32
) -> int:
    labels, count = far.values.view(np.int32), 0
    for row in range(len(block.indptr) - 1):
        if own[row] == NONE:
            continue
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            if entry + AHEAD < len(far.places):
                prefetch(labels, far.places[entry + AHEAD])
            label = labels[far.places[entry]]
            if keeps == INNER:
                keys[count] = block.first + row << 32 | block.indices[entry]
                is_kept = label == own[row]
            else:
                keys[count] = np.int64(own[row]) << 32 | label
                is_kept = (label > own[row]) | (keeps == BETWEEN) & (NONE < label < own[row])
            if len(values):
                values[count] = float_bits(max(block.weights[entry] * scale, SMALLEST_WEIGHT))
            count += is_kept
    return count
