"""A graph that a spread writes. The entries that a worker makes stay in the worker's files.

The driver then handles an offset for each row, however many entries there are.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

from streamgc._job.job import Job
from streamgc._job.outlet import Outlet
from streamgc._job.spread import S, Task, is_for_workers, spread
from streamgc._passes.fold import WrittenRows, row_tables
from streamgc._store.rowtables import RowTable
from streamgc._tables.items import run_length

# Every later task is sent the names of all parts, so a spread should have at most this many shards.
MOST_PARTS = 64


def spread_rows(
    job: Job,
    title: str,
    total: int,
    task: Task[S],
    shards_from: Callable[[int], Iterator[S]],
    nodes: int,
    entries: int,
) -> WrittenRows:
    """As `spread`, with `new_rows` as the reducer, for a weighted graph of at most this size."""
    if is_for_workers(job, entries):
        task = functools.partial(_write_apart, task)
    return spread(job, title, total, task, shards_from, lambda: _RowsInParts(job, nodes, entries))


def _write_apart(task: Task[S], job: Job, shard: S, outlet: Outlet) -> None:
    written = _RowsInParts(job)
    for table in written.columns:
        table.file.evict()
    task(job, shard, Outlet(written.add, outlet.advance))
    outlet.emit(written)


class _RowsInParts(WrittenRows):
    """Takes rows, or those of a whole shard, since a job may resume with workers or without."""

    columns: list[RowTable]

    def __init__(self, job: Job, nodes: int = 0, entries: int = 0) -> None:
        super().__init__(row_tables(job, True, nodes, entries))
        # The indices and weights that come before those in the columns.
        self._parts: list[list[RowTable]] = []

    def add(self, *result: Any) -> None:
        if not isinstance(shard := result[0], _RowsInParts):
            super().add(*result)
            return
        indptr, *entries = self.columns
        for start in range(1, shard.columns[0].length, step := run_length(indptr.job)):
            indptr.append(shard.columns[0].slice(start, start + step) + self.entries)
        self._parts += entries, shard.columns[1:]
        self.columns = [indptr, *row_tables(indptr.job, True)[1:]]
        self.entries += shard.entries
        self.weight_sums += shard.weight_sums

    def close(self) -> None:
        if self._parts:
            self.columns[1:] = map(
                RowTable.of_parts, zip(*self._parts, self.columns[1:], strict=True)
            )
        super().close()
