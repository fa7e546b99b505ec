"""A join as tasks for workers, each of which has one range of the table.

1. Shards of the keys are dealt, with their values, to a pile for each range.
2. Each range is joined with its piles, in the order of the shards.
3. Each shard picks up its answers, whose places follow from the same dealing.

So each item meets its keys in their order. The driver only collects the table and the answers.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamgc._job.job import Job
from streamgc._job.outlet import MOST_EMITTED, Outlet
from streamgc._job.progress import Advance
from streamgc._job.spread import is_for_workers, run_tasks
from streamgc._tables.chains import Chain
from streamgc._tables.dealing import Ranges
from streamgc._tables.exchange import pick
from streamgc._tables.items import Items, new_items, runs
from streamgc._tables.table import Table, Tables, copy
from streamgc._tables.views import map_items, part

# Each shard writes files for each range, and the driver holds an object for each file.
_MOST_RANGES = 16
# A join within one process: (job, table, keys and values) gives the answers.
Join = Callable[[Job, Items, Sequence[Items]], Table]
# The records that one shard has for one range: a table for each column.
Pile = list[Table]
# Gives the keys and the values. Workers call it, so that the driver need not work out any views.
_Columns = Callable[[], Sequence[Items]]


class _Answered(NamedTuple):
    """A shard of the keys; and for each range, its answers and where the shard's start."""

    places: range
    answers: list[Table]
    starts: list[int]


def is_worth_splitting(job: Job, records: int) -> bool:
    return job.workers is not None and job.workers.count > 1 and is_for_workers(job, records)


def ranges_for_workers(job: Job, length: int) -> Ranges:
    assert job.workers
    return Ranges(length, -(-length // min(job.workers.count, _MOST_RANGES)))


def split_join(
    job: Job,
    table: Items,
    join: Join,
    columns: Sequence[Items],
    answer: np.dtype[Any] | None,
    writes: bool,
    advance: Advance,
) -> Table:
    """Join a table with the keys in the first column, and the values in the others."""
    ranges, keys = ranges_for_workers(job, table.length), columns[0]
    dealt = deal_on_workers(job, ranges, keys.length, functools.partial(list, columns))
    changed, answers = Table(job, 0, table.dtype, expected=table.length), []

    def collect(items: Table | None, found: Table) -> None:
        for run in items.runs() if items else ():
            changed.append(run)
        answers.append(found)

    tasks = [
        (ranges.keys_of(number), [piles[number] for piles in dealt.values()])
        for number in range(ranges.count)
    ]
    run_tasks(job, functools.partial(_join_range, table, join, writes), tasks, collect, advance)
    if writes:
        assert isinstance(table, Table)
        table.file = changed.file
    found = Tables(job, [np.uint8 if answer is None else answer], keys.length)
    if answer is not None:
        counts = np.array([[pile[0].length for pile in piles] for piles in dealt.values()])
        starts = (counts.cumsum(0) - counts).tolist()
        shards = [_Answered(places, answers, at) for places, at in zip(dealt, starts, strict=True)]
        run_tasks(job, functools.partial(_pick_up, ranges, keys), shards, found.add, advance)
    return found.tables[0]


def deal_on_workers(
    job: Job, ranges: Ranges, count: int, columns: _Columns
) -> dict[range, list[Pile]]:
    """Shards of `count` records, each with a pile for each range."""
    dealt: dict[range, list[Pile]] = {}
    size = -(-count // ranges.count)
    shards = [range(count)[start : start + size] for start in range(0, count, size)]
    run_tasks(job, functools.partial(_deal_shard, ranges, columns), shards, dealt.__setitem__)
    return dealt


def deal_to_piles(job: Job, ranges: Ranges, columns: Sequence[Items]) -> list[Pile]:
    """A pile for each range, with its records in their order."""
    piles = [Tables(job, [column.dtype for column in columns]) for _ in range(ranges.count)]
    for keys, *values in runs(*columns):
        grouped, order = [np.empty_like(run) for run in (keys, *values)], np.empty_like(keys)
        bounds = ranges.group(keys, grouped[0], order)
        for run, into in zip(values, grouped[1:], strict=True):
            pick(run, order, into)
        for pile, start, stop in zip(piles, bounds, bounds[1:], strict=False):
            pile.add(*(run[start:stop] for run in grouped))
    return [pile.tables for pile in piles]


def chained(piles: Sequence[Pile]) -> list[Items]:
    """The columns of all these piles together."""
    return [Chain(tables) for tables in zip(*piles, strict=True)]


def _deal_shard(ranges: Ranges, columns: _Columns, job: Job, places: range, outlet: Outlet) -> None:
    outlet.emit(places, deal_to_piles(job, ranges, [part(column, places) for column in columns()]))


def _join_range(
    table: Items, join: Join, writes: bool, job: Job, task: tuple[range, list[Pile]], outlet: Outlet
) -> None:
    places, (keys, *values) = task[0], chained(task[1])
    items = part(table, places)
    items = copy(items) if writes else items
    # NONE is dealt to the first range, and so stays NONE.
    answers = join(job, items, [map_items(lambda run: run - places.start, keys), *values])
    outlet.emit(items if writes else None, answers)
    outlet.advance(keys.length)


def _pick_up(ranges: Ranges, keys: Items, job: Job, shard: _Answered, outlet: Outlet) -> None:
    kind, cursors = shard.answers[0].dtype, np.array(shard.starts)
    size = job.budget.grant(0.5, 2 * kind.itemsize + 8, most=MOST_EMITTED * 4 // kind.itemsize)
    buffers = [new_items(job, size, dtype) for dtype in (np.int32, np.int32, kind, kind)]
    for start in shard.places[::size]:
        job.check()
        run, places, grouped, answers = (array[: shard.places.stop - start] for array in buffers)
        keys.read(start, run)
        bounds = ranges.group(run, places, places[:0])
        for number, table in enumerate(shard.answers):
            table.read(cursors.item(number), grouped[bounds[number] : bounds[number + 1]])
        cursors += np.diff(bounds)
        ranges.find_places(run, bounds, places)
        pick(grouped, places, answers)
        outlet.emit(answers)
