"""One pass over items, in order: running sums, totals, and filters."""

import math
from typing import Any

import numpy as np

from streamgc._job.job import Job
from streamgc._job.steps import pure_step
from streamgc._kernels.declare import F64, inline, kernel
from streamgc._tables.items import Items, runs
from streamgc._tables.table import Table, Tables

# A sum as a float, and what rounding has taken from that.
TWO_PARTS = np.dtype((np.float64, 2))


@pure_step
def offsets_of(job: Job, sizes: Items) -> Table:
    """Where lists of these sizes start when they lie end to end, and where the last one stops."""
    offsets, last = Table(job, 1, np.int64), 0
    for run in sizes.runs():
        offsets.append(stops := last + run.cumsum(dtype=np.int64))
        last = stops.item(-1)
    return offsets


@pure_step
def number_marked(job: Job, marks: Items) -> tuple[Table, int]:
    """`cumsum(marks) - 1`, which numbers the marked items from 0; and how many are marked."""
    numbers, count = Table(job, 0), 0
    for run in marks.runs():
        numbers.append(ranks := run.cumsum(dtype=np.int32) + np.int32(count - 1))
        count = ranks.item(-1) + 1
    return numbers, count


@pure_step
def compress(job: Job, keeps: Items, *columns: Items) -> list[Table]:
    """`column[keeps]`, for each column."""
    kept = Tables(job, (column.dtype for column in columns))
    for marks, *arrays in runs(keeps, *columns):
        kept.add(*(array.compress(marks, 0) for array in arrays))
    return kept.tables


def total(items: Items) -> Any:
    """The sum. That of integers is exact; that of floats does not depend on the runs' length."""
    if items.dtype.kind != "f":
        return sum(int(run.sum(dtype=np.int64)) for run in items.runs())
    rough = error = 0.0
    for run in items.runs():
        rough, error = _add_up(run.astype(np.float64, copy=False), rough, error)
    return rough + error if math.isfinite(rough) else rough


def largest(items: Items, default: Any = 0) -> Any:
    return max((run.max().item() for run in items.runs()), default=default)


@inline
def add_exactly(rough: float, error: float, value: float) -> tuple[float, float]:
    """Add to a sum in two parts. Knuth's two-sum finds what the addition rounds away."""
    result = rough + value
    added = result - rough
    return result, error + ((rough - (result - added)) + (value - added))


@kernel
def _add_up(values: F64, rough: float, error: float) -> tuple[float, float]:
    for value in values:
        rough, error = add_exactly(rough, error, value)
    return rough, error
