"""A graph under new node numbers: contracted, reordered, or with some edges left out."""

import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from streamgc._compiled.declare import I32, I64, kernel
from streamgc._compiled.machine import AHEAD, float_bits, prefetch
from streamgc._passes.fold import Folding, WrittenRows, fold_rows
from streamgc._passes.gather import NeighbourValues, gather, gather_shape, least_shard
from streamgc._passes.scan import Block, over_rows, row_within
from streamgc._runtime.job import Job
from streamgc._runtime.journal import step
from streamgc._runtime.outlet import Outlet
from streamgc._store.graph import Rows
from streamgc._store.layout import SMALLEST_WEIGHT
from streamgc._tables.labels import NONE
from streamgc._tables.spill import Spill, filling
from streamgc._tables.table import Table

RELABEL_KERNELS = (__name__, "streamgc._passes.fold", "streamgc._passes.gather", "streamgc._tables")
# Which entries are kept: those between two labels; only those that lead to a higher label; or
# those within a label, under the nodes' own numbers.
BETWEEN, UPWARD, INNER = range(3)


@step
def relabel(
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
) -> WrittenRows:
    """Write a graph of `count` nodes, with each edge between its ends' labels.

    Loops, and edges with an end labelled NONE, are left out. `merges` says that nodes may share a
    label, and then weights add up. Weights are multiplied by `scale`.
    """
    weighted = rows.weights is not None
    task = functools.partial(_spill_edges, rows, labels, keeps, scale)
    spill = over_rows(job, title, rows, task, lambda: Spill(job, weighted), least_shard(rows))
    return fold_rows(
        job, title, spill, count, Folding(merges or weighted, merges, min_weight), root
    )


def _spill_edges(
    rows: Rows, labels: Table, keeps: int, scale: float, job: Job, nodes: range, outlet: Outlet
) -> None:
    spill = Spill(job, with_values=rows.weights is not None)
    shape, lanes = gather_shape(job, 4, entry_bytes=12, row_bytes=4), range(job.threads)
    own = job.budget.array((job.threads, shape.rows), np.int32)
    keys = job.budget.array((job.threads, shape.entries), np.int64)
    values = job.budget.array((job.threads, shape.entries * spill.with_values), np.int32)

    def work(lane: int, blocks: Iterator[tuple[Block, NeighbourValues]]) -> None:
        for block, far in blocks:
            labels.read(block.first, own[lane, : block.rows])
            count = _pack(block, far, own[lane], keeps, scale, keys[lane], values[lane])
            writers[lane].add(keys[lane, :count], values[lane, :count])

    with filling(spill, 0.25) as writers:
        gather(job, rows, nodes, outlet.advance, labels, shape, lanes, work)
    outlet.emit(spill)


@kernel
def _pack(
    block: Block, far: NeighbourValues, own: I32, keeps: int, scale: float, keys: I64, values: I32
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
