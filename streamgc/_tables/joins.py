"""Joins: a table's items, reached by a long list of keys.

The table is resident if the budget grants that, and else goes through an exchange, or is split
among workers. Each item always meets its keys in their order. The key NONE names no item.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from streamgc._job.job import Job
from streamgc._job.progress import Advance
from streamgc._job.steps import pure_step
from streamgc._kernels.declare import I32, U8, F64Matrix, kernel
from streamgc._kernels.machine import AHEAD, prefetch
from streamgc._tables.exchange import Exchange, Ticket, Visit, pick, set_missing
from streamgc._tables.items import NONE, RUNS_PER_LANE, Array, Items, new_items
from streamgc._tables.scans import number_marked
from streamgc._tables.splitjoins import is_worth_splitting, split_join
from streamgc._tables.table import Table
from streamgc._tables.views import arange, full, map_items, where

# A batch stays in the processor's cache. One for an exchange is longer, since it is cut up.
_BATCH, _EXCHANGED_BATCH = 2**16, 2**18
# Each round of an exchange reads the whole table, so it brings this many keys for each item.
_KEYS_PER_ITEM = 4
# A resident table may take this share of what the batches leave of the budget.
_RESIDENT_FRACTION = 0.92


@pure_step
def take(job: Job, items: Items, keys: Items) -> Table:
    """`items[keys]`. For NONE it gives NONE, or 0 if the items are not signed integers."""
    return _join(job, items, pick, [keys], items.dtype, writes=False)


def update(
    job: Job,
    table: Table,
    visit: Visit,
    keys: Items,
    *values: Items,
    answer: DTypeLike | None = None,
) -> Table:
    """Change a table in place, key by key. Returns the answers, if `answer` gives their type.

    `visit(items, keys, *values[, answers])` gets a part of the table, and some keys into that part
    with their values. For `keys[i]` it may touch only that item and `answers[i]`. NONE reaches a
    spare item, which holds anything. It must pickle, since it may run on workers.
    This is no step, so call it from one, or from a loop.
    """
    kind = None if answer is None else np.dtype(answer)
    return _join(job, table, visit, [keys, *values], kind, writes=True)


def put(job: Job, table: Table, keys: Items, values: Items) -> Table:
    """`table[keys] = values`, for keys that repeat only with one value. Returns the table."""
    update(job, table, _put, keys, values)
    return table


@pure_step
def reduce_by(
    job: Job, function: np.ufunc, keys: Items, values: Items, count: int, initial: float = 0
) -> Table:
    """For each key below `count`, its values combined in their order, as by `np.add`.

    Sums have 64 bits, whatever the values have.
    """
    base, shape = values.dtype.base, values.dtype.shape
    if function is np.add:
        base = np.dtype(np.float64 if base.kind == "f" else np.int64)
    table = Table(job, count, (base, shape), initial)
    is_sum = function is np.add and values.dtype.base == np.float64
    update(job, table, _add if is_sum else functools.partial(_combine, function), keys, values)
    return table


@pure_step
def count_by(job: Job, keys: Items, count: int) -> Table:
    """How often each key below `count` occurs."""
    if keys.length >= 2**31:
        return reduce_by(job, np.add, keys, full(job, keys.length, 1), count)
    update(job, counts := Table(job, count), _count, keys)
    return counts


@pure_step
def invert(job: Job, order: Items, count: int | None = None) -> Table:
    """Where each number stands in a list without repeats. With `count`, the others get NONE."""
    places = Table(job, order.length if count is None else count, fill=NONE)
    return put(job, places, order, arange(job, order.length))


@pure_step
def first_occurrences(job: Job, keys: Items, count: int) -> Items:
    """Whether each key, which is below `count`, occurs there for the first time. NONE never is."""
    marks = update(job, Table(job, count, np.uint8), _mark_first, keys, answer=np.uint8)
    marks.dtype = np.dtype(np.bool_)
    return marks


@pure_step
def first_largest(job: Job, keys: Items, values: Items, count: int) -> Items:
    """For each key below `count`, the first place of its largest value, or NONE if it has none.

    No value is negative.
    """
    tops = take(job, reduce_by(job, np.maximum, keys, values, count), keys)
    leaders = where(map_items(np.equal, values, tops), keys, NONE)
    places = Table(job, count, fill=NONE)
    update(job, places, _keep_first, leaders, arange(job, keys.length), answer=np.int32)
    return places


@pure_step
def renumber(job: Job, labels: Items, count: int) -> tuple[Table, int]:
    """Labels below `count` as 0, 1, 2... by first appearance; and how many there are."""
    firsts = Table(job, count, fill=NONE)
    if firsts.nbytes <= job.budget.grant(0.5):
        # A resident table meets the labels in their order, so they can be counted on the way.
        with firsts.resident(writes=True):
            visit = functools.partial(_number, counter := np.zeros(1, np.int32))
            return update(job, firsts, visit, labels, answer=np.int32), counter.item()
    numbers, used = number_marked(job, first_occurrences(job, labels, count))
    return update(job, firsts, _keep_first, labels, numbers, answer=np.int32), used


def _put(items: Array, keys: I32, values: Array) -> None:
    items[keys] = values


def _combine(function: np.ufunc, items: Array, keys: I32, values: Array) -> None:
    """`ufunc.at` is quick only for one column at a time, of the same type as the table."""
    for into, column in zip(np.atleast_2d(items.T), np.atleast_2d(values.T), strict=True):
        function.at(into, keys, column.astype(items.dtype, copy=False))


def _add(sums: Array, keys: I32, values: Array) -> None:
    _add_rows(sums.reshape(len(sums), -1), keys, values.reshape(len(keys), -1))


@kernel
def _add_rows(sums: F64Matrix, keys: I32, values: F64Matrix) -> None:
    for i in range(len(keys)):
        prefetch(sums, sums.shape[1] * keys[min(i + AHEAD, len(keys) - 1)])
        for column in range(sums.shape[1]):
            sums[keys[i], column] += values[i, column]


@kernel
def _count(counts: I32, keys: I32) -> None:
    for i in range(len(keys)):
        prefetch(counts, keys[min(i + AHEAD, len(keys) - 1)])
        if keys[i] != NONE:
            counts[keys[i]] += 1


@kernel
def _mark_first(seen: U8, keys: I32, marks: U8) -> None:
    seen[NONE] = 1
    for i in range(len(keys)):
        prefetch(seen, keys[min(i + AHEAD, len(keys) - 1)])
        marks[i], seen[keys[i]] = 1 - seen[keys[i]], 1


@kernel
def _number(counter: I32, numbers: I32, keys: I32, answers: I32) -> None:
    count = counter[0]
    for i in range(len(keys)):
        prefetch(numbers, keys[min(i + AHEAD, len(keys) - 1)])
        is_new = (numbers[keys[i]] == NONE) & (keys[i] != NONE)
        answers[i] = numbers[keys[i]] = count if is_new else numbers[keys[i]]
        count += is_new
    counter[0] = count


@kernel
def _keep_first(firsts: I32, keys: I32, values: I32, answers: I32) -> None:
    firsts[NONE] = NONE
    for i in range(len(keys)):
        prefetch(firsts, keys[min(i + AHEAD, len(keys) - 1)])
        if firsts[keys[i]] == NONE and keys[i] != NONE:
            firsts[keys[i]] = values[i]
        answers[i] = firsts[keys[i]]


def _join(
    job: Job,
    table: Items,
    visit: Visit,
    columns: Sequence[Items],
    answer: np.dtype[Any] | None,
    writes: bool,
) -> Table:
    """Visit the table with the keys in the first column, and the values in the others."""
    keys = columns[0]
    if keys.dtype != np.int32:
        columns = [map_items(lambda run: run, keys, dtype=np.int32), *columns[1:]]
    join = functools.partial(_join_here, visit, answer, writes)
    if _fits(job, table) or not is_worth_splitting(job, keys.length):
        return join(job, table, columns)
    with job.phase("Joining tables", keys.length, " keys") as advance:
        return split_join(job, table, join, columns, answer, writes, advance)


def _fits(job: Job, table: Items) -> bool:
    return table.is_resident or table.nbytes <= job.budget.grant(_RESIDENT_FRACTION)


def _join_here(
    visit: Visit,
    answer: np.dtype[Any] | None,
    writes: bool,
    job: Job,
    table: Items,
    columns: Sequence[Items],
) -> Table:
    keys = columns[0]
    unit = sum(column.dtype.itemsize for column in columns)
    unit += 0 if answer is None else answer.itemsize
    batch = job.budget.grant(0.05 / job.threads, unit, most=min(_BATCH, keys.length))
    if not (fits := _fits(job, table)):
        batch = job.budget.grant(0.15 / job.threads, unit, most=min(_EXCHANGED_BATCH, keys.length))
    batches = _Batches(job, columns, answer, batch)
    with job.phase("Joining tables", keys.length, " keys") as advance:
        if fits and keys.length:
            with table.resident(writes=writes) as array:
                batches.meet(array, visit, writes, advance)
        elif keys.length:
            batches.exchange(table, visit, writes, advance)
    return batches.answers


class _Batches:
    """Keys and their values, a batch for each lane; and all answers so far."""

    def __init__(
        self, job: Job, columns: Sequence[Items], answer: np.dtype[Any] | None, size: int
    ) -> None:
        self._job, self._columns, self._answer, self._size = job, columns, answer, size
        self._starts = range(0, columns[0].length, size)
        kinds = [column.dtype for column in columns] + ([] if answer is None else [answer])
        lanes = self._starts[: job.threads]
        self._lanes = [[new_items(job, size, kind) for kind in kinds] for _ in lanes]
        kind = np.uint8 if answer is None else answer
        self.answers = Table(job, 0, kind, expected=columns[0].length)

    def _read(self, lane: int, start: int, columns: Sequence[Items]) -> list[Array]:
        """All the lane's arrays, of which the first are filled from these columns."""
        arrays = [array[: self._starts.stop - start] for array in self._lanes[lane]]
        for column, array in zip(columns, arrays, strict=False):
            column.read(start, array)
        return arrays

    def meet(self, table: Array, visit: Visit, writes: bool, advance: Advance) -> None:
        """Join with a resident table. Lanes that write take turns, in the keys' order."""

        def work(lane: int, start: int) -> list[Array]:
            arrays = self._read(lane, start, self._columns)
            if not writes:
                visit(table, *arrays)
            return arrays

        def commit(_: int, arrays: list[Array]) -> None:
            if writes:
                visit(table, *arrays)
            if self._answer is not None:
                self.answers.append(arrays[-1])
            advance(len(arrays[0]))

        set_missing(table)
        self._job.share_out(self._starts, work, commit, RUNS_PER_LANE)

    def exchange(self, table: Items, visit: Visit, writes: bool, advance: Advance) -> None:
        """Join with a table that does not fit."""
        job, columns = self._job, self._columns
        values = [column.dtype for column in columns[1:]]
        exchange = Exchange(job, table, self._size, values, self._answer)

        def send(lane: int, start: int) -> Ticket:
            arrays = self._read(lane, start, columns)
            advance(len(arrays[0]))
            return exchange.send(lane, *arrays[: len(columns)])

        def receive(lane: int, task: tuple[int, Ticket]) -> Array:
            keys, *_, answers = self._read(lane, task[0], columns[:1])
            pick(*exchange.receive(lane, task[1], keys), answers)
            return answers

        tickets: list[Ticket] = []
        count = min(exchange.most_tickets, _KEYS_PER_ITEM * table.length // self._size + 1)
        for first in range(0, len(self._starts), count):
            starts = self._starts[first : first + count]
            tickets.clear()
            exchange.begin_round()
            job.share_out(starts, send, lambda _, ticket: tickets.append(ticket))
            exchange.serve(tickets, visit, writes=writes)
            if self._answer is not None:
                tasks = list(zip(starts, tickets, strict=True))
                job.share_out(tasks, receive, lambda _, answers: self.answers.append(answers))
