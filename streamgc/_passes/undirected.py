"""The undirected form of a directed graph, in scratch."""

import functools
import logging
from collections.abc import Iterator

import numpy as np

from streamgc._build.packing import MOST_EDGES, EdgePacker
from streamgc._compiled.declare import F32, I64, kernel
from streamgc._passes.fold import Folding, WrittenRows, fold_rows
from streamgc._passes.scan import Block, Shape, block_shape, over_rows, row_within, scan, weight_of
from streamgc._runtime.job import Job
from streamgc._runtime.journal import step
from streamgc._runtime.outlet import Outlet
from streamgc._store.graph import Rows, Store
from streamgc._store.layout import SMALLEST_WEIGHT
from streamgc._tables.spill import SORT_KERNELS, Spill, filling

log = logging.getLogger("streamgc")

UNDIRECTED_KERNELS = (__name__, "streamgc._build.packing", "streamgc._passes.fold", *SORT_KERNELS)


def without_directions(job: Job, store: Store, command: str) -> tuple[Rows, float]:
    """The rows that an undirected ingest would have given, and their total weight."""
    if not store.manifest.directed:
        return store.rows, store.manifest.total_weight
    log.warning(f"{command} ignores the directions of edges.")
    written = _write_undirected(job, store.rows, mean=False)
    return written.rows, written.total_weight / 2


def merged_directions(job: Job, rows: Rows) -> Rows:
    """Rows in which a pair weighs the larger of its two directions."""
    return _write_undirected(job, rows, mean=False).rows


def undirected_rows(job: Job, rows: Rows) -> Rows:
    """Rows in which a pair weighs the mean of its two directions."""
    return _write_undirected(job, rows, mean=True).rows


@step
def _write_undirected(job: Job, rows: Rows, *, mean: bool) -> WrittenRows:
    weighted = mean or rows.weights is not None
    task = functools.partial(_spill_halves, rows, weighted, 0.5 if mean else 1.0)
    spill = over_rows(job, "Pairing directions", rows, task, lambda: Spill(job, weighted))
    return fold_rows(job, "Sorting edges", spill, rows.nodes, Folding(weighted, add=mean))


def _spill_halves(
    rows: Rows, weighted: bool, factor: float, job: Job, nodes: range, outlet: Outlet
) -> None:
    shape = Shape(*(min(most, MOST_EDGES) for most in block_shape(job, 0.1)))
    lanes = range(job.threads)
    packers = [EdgePacker(job.budget, False, weighted) for _ in lanes]
    ends = job.budget.array((job.threads, 2 * shape.entries), np.int64)
    halves = job.budget.array((job.threads, shape.entries), np.float32)

    def work(lane: int, blocks: Iterator[Block]) -> None:
        for block in blocks:
            count = len(block.indices)
            _list_halves(block, factor, ends[lane], halves[lane])
            packers[lane].add(ends[lane, : 2 * count], halves[lane, :count], writers[lane])

    with filling(spill := Spill(job, weighted), 0.8) as writers:
        scan(job, rows, nodes, outlet.advance, shape, lanes, work)
    outlet.emit(spill)


@kernel
def _list_halves(block: Block, factor: float, ends: I64, halves: F32) -> None:
    for row in range(len(block.indptr) - 1):
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            ends[2 * entry], ends[2 * entry + 1] = block.first + row, block.indices[entry]
            halves[entry] = max(weight_of(block, entry) * factor, SMALLEST_WEIGHT)
