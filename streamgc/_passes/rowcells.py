"""Rows as cells, for methods that visit the whole graph in an order of their own.

Fetch checks 4 KiB for each row that it misses, which suits a few rows. A method that misses every
row many times does better to copy them all once, and read a few hundred bytes for each.
"""

import contextlib
import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamgc._compiled.declare import F32, I32, U8, inline
from streamgc._compiled.machine import as_float
from streamgc._passes.scan import Block, block_shape, over_rows, scan
from streamgc._runtime.job import Job
from streamgc._runtime.outlet import Outlet
from streamgc._runtime.spread import Reducer
from streamgc._store.graph import Rows
from streamgc._store.layout import SMALLEST_WEIGHT
from streamgc._tables.cells import get, get_word
from streamgc._tables.table import Table, run_length


class RowCells(NamedTuple):
    indptr: U8
    indices: U8
    # Empty if there are none.
    weights: U8


@inline
def span_of(rows: RowCells, node: int) -> tuple[int, int]:
    return get_word(rows.indptr, node), get_word(rows.indptr, node + 1)


@inline
def weight_in(rows: RowCells, entry: int) -> float:
    return as_float(get(rows.weights, entry)) if len(rows.weights) else 1.0


def copied_rows(job: Job, rows: Rows, scale: float = 1.0) -> "RowCopy":
    """Weights are multiplied by `scale`."""
    task = functools.partial(_copy, rows, scale)
    copy = over_rows(job, "Copying rows", rows, task, lambda: RowCopy(job, rows))
    copy.settle()
    return copy


def _copy(rows: Rows, scale: float, job: Job, nodes: range, outlet: Outlet) -> None:
    def work(_: int, blocks: Iterator[Block]) -> None:
        for block in blocks:
            np.multiply(block.weights, np.float64(scale), out=block.weights)
            np.maximum(block.weights, SMALLEST_WEIGHT, out=block.weights)
            outlet.emit(block.indices, block.weights)

    scan(job, rows, nodes, outlet.advance, block_shape(job, 0.5), [0], work)


class RowCopy(Reducer):
    def __init__(self, job: Job, rows: Rows) -> None:
        self._tables = [Table.of(job, rows.indptr.runs(run_length(job)), np.int64), Table(job, 0)]
        if rows.weights:
            self._tables.append(Table(job, 0, np.float32))

    def add(self, indices: I32, weights: F32) -> None:
        for table, items in zip(self._tables[1:], (indices, weights), strict=False):
            table.append(items)

    def settle(self) -> None:
        for table in self._tables:
            table.settle()

    @contextlib.contextmanager
    def cells(self, lanes: int) -> Iterator[list[RowCells]]:
        """Cells for each lane, in most of what is left of the budget."""
        with contextlib.ExitStack() as stack:
            columns = []
            for table in self._tables:
                if table.fits(0.7):
                    columns.append([stack.enter_context(table.opened(0.7, writes=False))] * lanes)
                else:
                    caches = (table.opened(0.4 / lanes, writes=False) for _ in range(lanes))
                    columns.append(list(map(stack.enter_context, caches)))
            columns.append([np.zeros(0, np.uint8)] * lanes)
            yield list(map(RowCells, *columns[:3]))
