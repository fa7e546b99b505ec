"""Rows as cells, for methods that visit the whole graph in an order of their own.

Fetch checks 4 KiB for each row that it misses, which suits a few rows. A method that misses every
row many times does better to copy them all once, and read a few hundred bytes for each.
"""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamgc._job.job import Job
from streamgc._job.steps import step
from streamgc._kernels.declare import F32, F64, U8, inline
from streamgc._kernels.machine import as_float
from streamgc._store.graph import Rows
from streamgc._store.layout import SMALLEST_WEIGHT
from streamgc._tables.cells import get, get_word
from streamgc._tables.paging import open_cells
from streamgc._tables.table import Table, copy
from streamgc._tables.views import map_items


class RowCells(NamedTuple):
    indptr: U8
    indices: U8
    # Empty in an unweighted graph.
    weights: U8


@inline
def span_of(rows: RowCells, node: int) -> tuple[int, int]:
    return get_word(rows.indptr, node), get_word(rows.indptr, node + 1)


@inline
def weight_in(rows: RowCells, entry: int) -> float:
    return as_float(get(rows.weights, entry)) if len(rows.weights) else 1.0


@step
def copy_rows(job: Job, rows: Rows, scale: float = 1.0) -> list[Table]:
    """Copy each column of the rows to a table. Weights are multiplied by `scale`."""

    def scaled(weights: F32) -> F64:
        return np.maximum(weights * np.float64(scale), SMALLEST_WEIGHT)

    columns = [column.items(job) for column in rows if column]
    columns[2:] = [map_items(scaled, weights, dtype=np.float32) for weights in columns[2:]]
    return list(map(copy, columns))


@contextlib.contextmanager
def row_cells(tables: list[Table], lanes: int) -> Iterator[list[RowCells]]:
    """Open what `copy_rows` gave as cells for each lane, in most of what the budget has left."""
    budget = tables[0].job.budget
    fraction = 1 if sum(table.nbytes for table in tables) <= budget.grant(0.98) else 0.7
    with contextlib.ExitStack() as stack:
        columns = []
        for table in tables:
            if table.nbytes <= budget.grant(fraction):
                whole = stack.enter_context(open_cells(table, fraction, writes=False))
                columns.append([whole] * lanes)
            else:
                caches = (open_cells(table, 0.4 / lanes, writes=False) for _ in range(lanes))
                columns.append(list(map(stack.enter_context, caches)))
        columns.append([np.zeros(0, np.uint8)] * lanes)
        yield list(map(RowCells, *columns[:3]))
