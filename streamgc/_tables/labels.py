"""Whole-table steps on labels: tables of int32 whose items point into other tables."""

from collections.abc import Iterable, Iterator

import numpy as np

from streamgc._compiled.declare import I32, I64, U8, kernel
from streamgc._compiled.machine import AHEAD
from streamgc._runtime.job import Job
from streamgc._runtime.journal import step
from streamgc._tables.cells import add, expect, get, put
from streamgc._tables.spill import Spill
from streamgc._tables.table import Table, run_length

# The label of a node that belongs nowhere.
NONE = -1
# Each step has only one table open, which may take nearly all of the budget.
_FRACTION = 0.9


def counting(job: Job, count: int) -> Iterator[I32]:
    """The numbers below `count`, in runs."""
    length = run_length(job)
    for start in range(0, count, length):
        job.check()
        yield np.arange(start, min(start + length, count), dtype=np.int32)


@step
def take(job: Job, values: Table, labels: Table) -> Table:
    """`values[labels]`. NONE stays."""
    result = Table(job, labels.length)
    with values.opened(_FRACTION, writes=False) as cells:
        for start, run in labels.runs():
            _take(cells, run)
            result.write(start, run)
    return result


@step
def invert(job: Job, order: Table, count: int | None = None) -> Table:
    """Where each number stands in a list without repeats. With `count`, the others get NONE."""
    places = Table(job, order.length if count is None else count)
    with places.opened(_FRACTION) as cells:
        for start, run in order.runs():
            _add_at(cells, run, np.arange(start + 1, start + len(run) + 1, dtype=np.int32))
    for start, run in places.runs():
        places.write(start, run - 1)
    return places


def offsets_of(job: Job, sizes: Table) -> Table:
    """Where each of these runs starts when they lie end to end, and where the last one stops."""
    offsets, last = Table(job, 1, np.int64), 0
    for _, run in sizes.runs():
        offsets.append(stops := last + run.cumsum(dtype=np.int64))
        last = stops.item(-1)
    return offsets


@step
def totals(job: Job, labels: Table, count: int, values: Table | None = None) -> Table:
    """For each label below `count`, the sum of its items' values; or how many items it has."""
    sums = Table(job, count)
    with sums.opened(_FRACTION) as cells:
        for start, run in labels.runs():
            stop = start + len(run)
            _add_at(cells, run, values.slice(start, stop) if values else np.ones_like(run))
    return sums


@step
def renumber(job: Job, labels: Table, count: int) -> tuple[Table, int]:
    """Labels below `count` as 0, 1, 2... by first appearance; and how many there are."""
    result, used = Table(job, 0), 0
    with Table(job, count).opened(_FRACTION, keeps=False) as numbers:
        for _, run in labels.runs():
            used = _renumber(numbers, run, used)
            result.append(run)
    return result, used


@step
def argsort(job: Job, title: str, keys: Iterable[I32 | I64]) -> Table:
    """The places of the keys, by rising key and then place. Those of negative keys are left out."""
    spill, start = Spill(job, with_values=False), 0
    writer = spill.writer(job.budget.grant(0.5))
    for run in keys:
        packed = run.astype(np.int64) << 32 | np.arange(start, start + len(run))
        writer.add(packed[run >= 0])
        start += len(run)
    writer.flush()
    del writer
    order, length = Table(job, 0), run_length(job)

    def keep_places(packed: I64, _: I32) -> None:
        for first in range(0, len(packed), length):
            order.append(packed[first : first + length].astype(np.int32))

    spill.drain(title, keep_places)
    return order


def descending(keys: I32 | I64) -> I64:
    """Keys for `argsort` that put the largest first."""
    return 2**31 - 1 - keys.astype(np.int64)


@kernel
def _take(values: U8, labels: I32) -> None:
    for i in range(len(labels)):
        if i + AHEAD < len(labels):
            expect(values, labels[i + AHEAD])
        if labels[i] != NONE:
            labels[i] = get(values, labels[i])


@kernel
def _add_at(sums: U8, labels: I32, values: I32) -> None:
    for i in range(len(labels)):
        if i + AHEAD < len(labels):
            expect(sums, labels[i + AHEAD])
        if labels[i] != NONE:
            add(sums, labels[i], values[i])


@kernel
def _renumber(numbers: U8, labels: I32, used: int) -> int:
    for i in range(len(labels)):
        if i + AHEAD < len(labels):
            expect(numbers, labels[i + AHEAD])
        if labels[i] != NONE:
            if not get(numbers, labels[i]):
                used += 1
                put(numbers, labels[i], used)
            labels[i] = get(numbers, labels[i]) - 1
    return used
