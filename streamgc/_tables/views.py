"""Views: items that are worked out as they are read. They take neither memory nor disk."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from streamgc._job.job import Job
from streamgc._kernels.machine import WORD
from streamgc._tables.items import Array, Items, item_type
from streamgc._tables.table import Table, copy

# A view works out this many words at a time, so that every lane may have its temporary arrays.
_PART_WORDS = 2**15
Compute = Callable[[int, int], Array]


class TableView(Items):
    """Items that `compute(start, stop)` gives. What that reads must not change meanwhile.

    A view that is saved, or sent to a worker, arrives as a table. So `compute` need not pickle.
    """

    def __init__(self, job: Job, length: int, dtype: DTypeLike, compute: Compute) -> None:
        super().__init__(job, length, dtype)
        self._compute = compute
        self._copy: Table | None = None

    def read(self, start: int, into: Array) -> None:
        if self._copy:
            self._copy.read(start, into)
            return
        step = max(1, _PART_WORDS * WORD // max(WORD, self.dtype.itemsize))
        for at in range(0, len(into), step):
            part = into[at : at + step]
            part[:] = self._compute(start + at, start + at + len(part))

    def __reduce__(self) -> tuple[Any, ...]:
        self._copy = self._copy or copy(self)
        return _itself, (self._copy,)


def _itself(table: Table) -> Table:
    return table


class _Progression(Items):
    """Equal or consecutive numbers. Unlike a view, they are saved without a table."""

    def __init__(self, job: Job, length: int, dtype: DTypeLike, first: int, step: int) -> None:
        super().__init__(job, length, dtype)
        self._first, self._step = first, step

    def read(self, start: int, into: Array) -> None:
        into[:] = self._first
        if self._step:
            into += np.arange(start, start + len(into), dtype=self.dtype)


def arange(job: Job, count: int) -> Items:
    return _Progression(job, count, np.int32 if count < 2**31 else np.int64, 0, 1)


def full(job: Job, count: int, value: int, dtype: DTypeLike = np.int32) -> Items:
    return _Progression(job, count, dtype, value, 0)


def map_items(
    function: Callable[..., Array], *columns: Items, dtype: DTypeLike | None = None
) -> Items:
    """Apply a function of arrays, item by item. `dtype` defaults to that of its result."""

    def compute(start: int, stop: int) -> Array:
        return function(*(column.slice(start, stop) for column in columns))

    kind = item_type(compute(0, 0)) if dtype is None else dtype
    return TableView(columns[0].job, columns[0].length, kind, compute)


def column(items: Items, number: int) -> Items:
    """`items[:, number]`."""
    return map_items(lambda rows: rows[:, number], items)


def side_by_side(*columns: Items) -> Items:
    """`np.column_stack(columns)`."""
    return map_items(lambda *runs: np.column_stack(runs), *columns)


def where(condition: Items, items: Items, other: int) -> Items:
    return map_items(lambda keeps, run: np.where(keeps, run, other), condition, items)


def part(items: Items, places: range) -> Items:
    """`items[places.start : places.stop]`."""
    first = places.start
    return TableView(
        items.job, len(places), items.dtype, lambda a, b: items.slice(first + a, first + b)
    )


def differences(items: Items) -> Items:
    """`np.diff(items)`."""

    def compute(start: int, stop: int) -> Array:
        return np.diff(items.slice(start, stop + 1))

    return TableView(items.job, items.length - 1, items.dtype, compute)


def changes(items: Items) -> Items:
    """Whether each item differs from the one before it. The first always does."""

    def compute(start: int, stop: int) -> Array:
        run = items.slice(max(0, start - 1), stop)
        differs = run[1:] != run[:-1]
        return differs if start else np.append(True, differs)

    return TableView(items.job, items.length, np.bool_, compute)
