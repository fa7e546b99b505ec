"""The sum of each node's weights."""

import functools
from collections.abc import Iterator

import numpy as np

from streamgc._compiled.declare import F64, kernel
from streamgc._passes.scan import (
    Block,
    block_shape,
    over_rows,
    row_opens,
    row_within,
    scan,
    weight_of,
)
from streamgc._runtime.job import Job
from streamgc._runtime.outlet import Outlet
from streamgc._store.graph import Rows
from streamgc._tables.reducers import TableReducer
from streamgc._tables.table import Table


def strengths(job: Job, rows: Rows) -> Table:
    task = functools.partial(_add_weights, rows)
    return over_rows(job, "Adding weights", rows, task, lambda: TableReducer(job, np.float64)).table


def _add_weights(rows: Rows, job: Job, nodes: range, outlet: Outlet) -> None:
    shape = block_shape(job, 0.5, row_bytes=8)
    sums = job.budget.array((job.threads, shape.rows), np.float64)

    def work(lane: int, blocks: Iterator[Block]) -> F64:
        for block in blocks:
            _sum_weights(block, sums[lane])
        return sums[lane, : block.rows]

    scan(job, rows, nodes, outlet.advance, shape, range(job.threads), work, outlet.commit)


@kernel
def _sum_weights(block: Block, sums: F64) -> None:
    for row in range(len(block.indptr) - 1):
        total = 0.0 if row_opens(block, row) else sums[row]
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            total += weight_of(block, entry)
        sums[row] = total
