"""The weight inside each group, and its cut, where groups may overlap.

A lane marks a group's members in a bitmap and reads their rows. Where a hub's row is far longer
than the group, the members are looked up in the row instead.
"""

import bisect
import contextlib
import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamgc._compiled.declare import I64, U8, F64Matrix, helper, inline, kernel
from streamgc._passes.rowcells import RowCells, RowCopy, copied_rows, span_of, weight_in
from streamgc._passes.strengths import strengths
from streamgc._runtime.job import Job
from streamgc._runtime.journal import step
from streamgc._runtime.lanes import each
from streamgc._runtime.outlet import Outlet
from streamgc._runtime.spread import Reducer, shard_size, spread
from streamgc._store.graph import Rows
from streamgc._tables.cells import get, get_real, get_word, put_word
from streamgc._tables.groups import Groups
from streamgc._tables.labels import offsets_of
from streamgc._tables.table import Table, run_length

SUM_KERNELS = (__name__, "streamgc._passes.strengths", "streamgc._tables")
# A binary search in a row costs about as much as reading this many of its entries.
_SEARCH_COST = 24
_GROUPS_AT_ONCE, _WORK_AT_ONCE = 512, 2**20


class _Cells(NamedTuple):
    members: U8
    marks: U8
    # Empty in an unweighted graph.
    strengths: U8


class _Sums(Reducer):
    def __init__(self, job: Job) -> None:
        self.table, self.inner_entries = Table(job, 0, np.float64, 2), 0

    def add(self, sums: F64Matrix, inner_entries: int) -> None:
        self.table.append(sums)
        self.inner_entries += inner_entries


class _Measured(NamedTuple):
    rows: RowCopy
    nodes: int
    strengths: Table | None
    members: Table
    bounds: Table


@step
def group_sums(job: Job, rows: Rows, groups: Groups) -> tuple[Table, int]:
    """Each group's weight over ordered pairs inside, and its cut; and all their inner edges."""
    count, members = groups.sizes.length, groups.members
    if not count:
        return _Sums(job).table, 0
    bounds, strength = offsets_of(job, groups.sizes), strengths(job, rows) if rows.weights else None
    for table in filter(None, (members, strength)):
        table.settle()

    def shards(start: int) -> Iterator[range]:
        # A shard may load all rows, so it should visit about as many.
        degree = rows.entries // rows.nodes + 1
        size = shard_size(job, members.length * degree, rows.entries) // degree + 1
        while start < count:
            end = bounds.item(start) + size
            stop = bisect.bisect_left(range(count), end, start + 1, key=bounds.item)
            yield range(start, stop)
            start = stop

    measured = _Measured(copied_rows(job, rows), rows.nodes, strength, members, bounds)
    task = functools.partial(_measure_shard, measured)
    sums = spread(job, "Measuring", members.length, task, shards, lambda: _Sums(job), " members")
    return sums.table, sums.inner_entries // 2


def _measure_shard(measured: _Measured, job: Job, groups: range, outlet: Outlet) -> None:
    lanes, inners = range(job.threads), [0] * job.threads

    def work(lane: int, first: int) -> None:
        own = measured.bounds.slice(first, min(first + at_once, groups.stop) + 1)
        sums, state = np.zeros((len(own) - 1, 2)), np.array([0, own[0]])
        while state[0] < len(sums):
            job.check()
            before = state.item(1)
            inners[lane] += _add_up(row_cells[lane], cells[lane], own, state, sums)
            outlet.advance(state.item(1) - before)
        table.write(first - groups.start, sums)

    def opened(table: Table | None, fraction: float, writes: bool = False) -> U8:
        if table is None:
            return np.zeros(0, np.uint8)
        return stack.enter_context(table.opened(fraction / job.threads, writes=writes, keeps=False))

    table = Table(job, len(groups), np.float64, 2)
    with contextlib.ExitStack() as stack:
        cells = [
            _Cells(
                opened(measured.members, 0.02),
                opened(Table(job, measured.nodes // 64 + 1, np.int64), 0.4, writes=True),
                opened(measured.strengths, 0.05),
            )
            for _ in lanes
        ]
        row_cells = stack.enter_context(measured.rows.cells(job.threads))
        at_once = min(_GROUPS_AT_ONCE, run_length(job))
        job.run(lanes, each(groups[::at_once]), work)
    # Groups differ too much in size for lanes to wait for each other's turn.
    for start, run in table.runs():
        outlet.emit(run, 0 if start else sum(inners))


@kernel
def _add_up(rows: RowCells, cells: _Cells, bounds: I64, state: I64, sums: F64Matrix) -> int:
    """The state is the group at hand and its next member. Returns the inner entries seen."""
    group, at = state[0], state[1]
    work = inner = 0
    while group < len(sums) and work < _WORK_AT_ONCE:
        first, end = bounds[group], bounds[group + 1]
        if at == first:
            _flip_marks(cells, first, end)
        node = get(cells.members, at)
        start, stop = span_of(rows, node)
        count, inside, cut = 0, 0.0, 0.0
        if stop - start > _SEARCH_COST * (end - first):
            for member in range(first, end):
                entry = _entry_of(rows, start, stop, get(cells.members, member))
                if entry >= 0:
                    count, inside = count + 1, inside + weight_in(rows, entry)
            whole = get_real(cells.strengths, node) if len(cells.strengths) else stop - start
            cut = max(0.0, whole - inside)
        else:
            for entry in range(start, stop):
                other = get(rows.indices, entry)
                if get_word(cells.marks, other >> 6) >> (other & 63) & 1:
                    count, inside = count + 1, inside + weight_in(rows, entry)
                else:
                    cut += weight_in(rows, entry)
        sums[group, 0] += inside
        sums[group, 1] += cut
        at, inner = at + 1, inner + count
        work += 1 + min(stop - start, _SEARCH_COST * (end - first))
        if at == end:
            _flip_marks(cells, first, end)
            group += 1
    state[0], state[1] = group, at
    return inner


@helper
def _flip_marks(cells: _Cells, first: int, end: int) -> None:
    for member in range(first, end):
        node = get(cells.members, member)
        put_word(cells.marks, node >> 6, get_word(cells.marks, node >> 6) ^ 1 << (node & 63))


@inline
def _entry_of(rows: RowCells, start: int, stop: int, node: int) -> int:
    while start < stop:
        middle = start + stop >> 1
        other = get(rows.indices, middle)
        if other == node:
            return middle
        start, stop = (middle + 1, stop) if other < node else (start, middle)
    return -1
