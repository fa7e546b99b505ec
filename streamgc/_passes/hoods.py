"""Neighbourhoods: for each node, the edges among its higher neighbours, as bit masks on disk.

An entry's mask says which later entries of its row are its own higher neighbours. To fill them in,
as many rows as fit stay in memory while all rows are scanned, and so on for the next slice.

Hu, Tao and Chung, "Massive graph triangulation", SIGMOD 2013.
"""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from streamgc._compiled.declare import I32, I64, U8, inline, kernel
from streamgc._compiled.machine import AHEAD, WORD, bit_length, prefetch
from streamgc._passes.scan import degrees
from streamgc._runtime.job import LEAST_WORK, Job
from streamgc._runtime.lanes import each
from streamgc._runtime.outlet import Outlet
from streamgc._runtime.sizes import MIB
from streamgc._runtime.spread import K, shard_size, spread
from streamgc._runtime.steps import step
from streamgc._store.graph import Rows
from streamgc._tables.items import Array, new_items
from streamgc._tables.paging import open_cells
from streamgc._tables.scans import largest
from streamgc._tables.table import Table, Tables

# The masks of a node with this many higher neighbours take 8 MiB.
MOST_HIGHER = 2**13
# A task has at most this many entries, and bytes of masks, so uneven work spreads over the lanes.
_MOST_ENTRIES = 2**16
_ENTRIES_PER_ROW = 2
# Searching a byte of masks takes about as long as scanning this many edges.
_ITEMS_PER_BYTE = 4


class Hood(NamedTuple):
    """Whole rows from node `first` on, and their masks end to end, with a spare word."""

    first: int
    indptr: I64
    indices: I32
    masks: U8


class HoodShard(NamedTuple):
    start: int
    stop: int
    mask_start: int
    mask_stop: int


class _Slice(NamedTuple):
    first: int
    indptr: I64
    indices: I32


@inline
def mask_bytes(degree: int) -> int:
    return degree + 7 >> 3


def _hood_bytes(widest: int) -> int:
    """The least that a lane needs to read and search rows this wide."""
    return widest * (2 * mask_bytes(widest) + 256)


class Hoods(NamedTuple):
    rows: Rows
    widest: int
    masks: Table

    def lanes(self, job: Job) -> int:
        """Their buffers may take a third of the budget."""
        return max(1, min(job.threads, job.budget.free // (3 * _hood_bytes(self.widest) + 1)))

    def shards(self, job: Job, size: int, start: int) -> Iterator[HoodShard]:
        """From node `start` on, each with about this many bytes of masks."""
        first = before = 0
        mask_start = None
        for widths in degrees(job, self.rows).runs():
            ends = before + np.cumsum(widths * (widths + 7 >> 3))
            if mask_start is None and start < first + len(ends):
                mask_start = ends.item(start - first - 1) if start > first else before
            while mask_start is not None and ends.item(-1) >= mask_start + size:
                last = int(ends.searchsorted(mask_start + size))
                yield HoodShard(start, first + last + 1, mask_start, ends.item(last))
                start, mask_start = first + last + 1, ends.item(last)
            first, before = first + len(ends), ends.item(-1)
        if mask_start is not None and start < first:
            yield HoodShard(start, first, mask_start, before)


@step
def hoods_of(job: Job, rows: Rows, least: int) -> Hoods:
    """Of rows that lead only to higher nodes. Those shorter than `least` keep empty masks."""
    widest = largest(degrees(job, rows))
    job.require(max(LEAST_WORK, 3 * _hood_bytes(widest)) - 2 * MIB, "the densest neighbourhoods")
    size = sum(int((run * (run + 7 >> 3)).sum()) for run in degrees(job, rows).runs())
    empty = Hoods(rows, widest, Table(job, size, np.uint8))
    if widest < max(2, least):
        return empty
    # Each shard loads all slices above it, so it should be no smaller than a few of them.
    shards = functools.partial(empty.shards, job, shard_size(job, size, 4 * job.budget.free))
    task = functools.partial(_find_triangles, empty, least)
    masks = spread(
        job,
        "Finding triangles",
        rows.nodes,
        task,
        shards,
        lambda: Tables(job, [np.uint8]),
        " nodes",
    )
    return empty._replace(masks=masks.tables[0])


class Workspace:
    """A lane's own memory, for a visitor of neighbourhoods."""

    def __init__(self, job: Job, lanes: int, stack: contextlib.ExitStack) -> None:
        self._job, self._lanes = job, lanes
        self._cells = stack.enter_context(contextlib.ExitStack())

    def array(self, count: int, dtype: DTypeLike) -> Array:
        return new_items(self._job, count, dtype)

    def room_for(self, most: int, item_bytes: int) -> int:
        """How many items a small buffer should have, where any number gives the same result."""
        return self._job.budget.grant(0.05 / self._lanes, item_bytes, most=most)

    def cells(self, count: int) -> U8:
        """Cells of this many int32, in place of the last ones, to which no name may be left.

        If they outgrow the lane's part of the budget, they go on in pages on disk.
        """
        self._cells.close()
        table = Table(self._job, count)
        return self._cells.enter_context(open_cells(table, 0.8 / self._lanes, keeps=False))


Visitor = Callable[[Hood], Iterable[tuple[Any, ...]]]


def reduce_hoods(
    job: Job,
    title: str,
    hoods: Hoods,
    new_visitor: Callable[[Workspace], Visitor],
    reducer: Callable[[], K],
) -> K:
    """Each lane makes a visitor, which yields what the reducer's `add` takes.

    Neighbourhoods differ too much in work for lanes to wait for each other, so only the results of
    one visit keep their order.
    """
    size = shard_size(job, _ITEMS_PER_BYTE * hoods.masks.length) // _ITEMS_PER_BYTE + 1
    task = functools.partial(_visit_shard, hoods, new_visitor)
    shards = functools.partial(hoods.shards, job, size)
    return spread(job, title, hoods.rows.entries, task, shards, reducer)


def _visit_shard(
    hoods: Hoods,
    new_visitor: Callable[[Workspace], Visitor],
    job: Job,
    shard: HoodShard,
    outlet: Outlet,
) -> None:
    def work(lane: int, hood: Hood, _: int) -> None:
        for result in visitors[lane](hood):
            job.check()
            outlet.emit(*result)
        outlet.advance(len(hood.indices))

    lanes = hoods.lanes(job)
    with contextlib.ExitStack() as stack:
        reader = _HoodReader(job, hoods, lanes)
        visitors = [new_visitor(Workspace(job, lanes, stack)) for _ in range(lanes)]
        reader.run(range(shard.start, shard.stop), shard.mask_start, work)


def _find_triangles(hoods: Hoods, least: int, job: Job, shard: HoodShard, outlet: Outlet) -> None:
    rows, lanes = hoods.rows, hoods.lanes(job)
    masks = Table(job, shard.mask_stop - shard.mask_start, np.uint8)
    reader = _HoodReader(job, hoods._replace(masks=masks), lanes)
    slots = job.budget.array((lanes, 4 << hoods.widest.bit_length()), np.int32)
    room = job.budget.grant(0.9, 4, least=hoods.widest + 4)
    space = job.budget.array(min(room, rows.entries + 2 * rows.nodes + 2), np.int32)

    def work(lane: int, hood: Hood, mask_start: int) -> None:
        _mark_triangles(hood, held, least, slots[lane])
        masks.write(mask_start, hood.masks[:-WORD])

    first, told = shard.start, 0
    while first < rows.nodes:
        held = _load_slice(rows, first, space)
        first += len(held.indptr) - 1
        # Only lower nodes point into the slice.
        reader.run(range(shard.start, min(first, shard.stop)), 0, work)
        done = (shard.stop - shard.start) * (first - shard.start) // (rows.nodes - shard.start)
        outlet.advance(done - told)
        told = done
    for run in masks.runs():
        outlet.emit(run)


def _load_slice(rows: Rows, first: int, space: I32) -> _Slice:
    start_of = rows.indptr.item
    start, low, high = start_of(first), first + 1, rows.nodes
    while low < high:
        middle = (low + high + 1) // 2
        fits = 2 * (middle - first + 1) + start_of(middle) - start <= len(space)
        low, high = (middle, high) if fits else (low, middle - 1)
    indptr = space[: 2 * (low - first + 1)].view(np.int64)
    rows.indptr.read(first, indptr)
    indptr -= start
    indices = space[2 * len(indptr) :][: indptr[-1]]
    rows.indices.read(start, indices)
    return _Slice(first, indptr, indices)


class _HoodReader:
    """Buffers for all lanes."""

    def __init__(self, job: Job, hoods: Hoods, lanes: int) -> None:
        self._job, self._rows, self._masks = job, hoods.rows, hoods.masks
        usual = job.budget.grant(0.1 / lanes, 24, most=_MOST_ENTRIES)
        self._most_rows = max(1, usual // _ENTRIES_PER_ROW)
        self._most_entries = max(usual, hoods.widest)
        self._most_bytes = max(usual, hoods.widest * mask_bytes(hoods.widest))
        self._indptr = job.budget.array((lanes, self._most_rows + 1), np.int64)
        self._indices = job.budget.array((lanes, self._most_entries), np.int32)
        self._bytes = job.budget.array((lanes, self._most_bytes + WORD), np.uint8)

    def run(self, nodes: range, mask_start: int, work: Callable[[int, Hood, int], object]) -> None:
        """Give `work` a lane's number, some of the rows, and where their masks start."""

        def visit(lane: int, task: HoodShard) -> None:
            indptr = self._indptr[lane, : task.stop - task.start + 1]
            self._rows.indptr.read(task.start, indptr)
            start = indptr.item(0)
            indptr -= start
            indices = self._indices[lane, : indptr[-1]]
            self._rows.indices.read(start, indices)
            masks = self._bytes[lane, : task.mask_stop - task.mask_start + WORD]
            self._masks.read(task.mask_start, masks[:-WORD])
            work(lane, Hood(task.start, indptr, indices, masks), task.mask_start)

        self._job.run(range(len(self._indptr)), each(self._tasks(nodes, mask_start)), visit)

    def _tasks(self, nodes: range, mask_start: int) -> Iterator[HoodShard]:
        first, end = nodes.start, nodes.stop
        while first < end:
            widths = np.diff(self._rows.indptr.slice(first, min(end, first + self._most_rows) + 1))
            sizes = np.cumsum(widths * (widths + 7 >> 3))
            fits = (sizes <= self._most_bytes) & (np.cumsum(widths) <= self._most_entries)
            count = int(fits.sum())
            yield HoodShard(first, first + count, mask_start, mask_start + sizes.item(count - 1))
            first, mask_start = first + count, mask_start + sizes.item(count - 1)


@inline
def _slot_of(node: int, row: I32, slots: I32, mask: int) -> int:
    slot = node * 0x9E3779B1 >> 15 & mask
    while slots[slot] and row[slots[slot] - 1] != node:
        slot = slot + 1 & mask
    return slot


@kernel
def _mark_triangles(hood: Hood, held: _Slice, least: int, slots: I32) -> None:
    count, at = len(held.indptr) - 1, 0
    for number in range(len(hood.indptr) - 1):
        start = hood.indptr[number]
        row = hood.indices[start : hood.indptr[number + 1]]
        width = mask_bytes(len(row))
        at += width * len(row)
        if len(row) < max(2, least) or row[-1] < held.first or row[0] >= held.first + count:
            continue
        # A sparse table ends most searches at once, which the processor can predict.
        mask = min(32 << bit_length(len(row)), len(slots)) - 1
        for i in range(len(row)):
            slots[_slot_of(row[i], row, slots, mask)] = i + 1
        for i in range(len(row)):
            if start + i + AHEAD < len(hood.indices):
                prefetch(held.indptr, hood.indices[start + i + AHEAD] - held.first)
                coming = hood.indices[start + i + AHEAD // 2] - held.first
                if 0 <= coming < count:
                    prefetch(held.indices, held.indptr[coming])
                    prefetch(held.indices, held.indptr[coming + 1] - 1)
            own = row[i] - held.first
            if 0 <= own < count and i + 1 < len(row):
                for entry in range(held.indptr[own], held.indptr[own + 1]):
                    place = slots[_slot_of(held.indices[entry], row, slots, mask)] - 1
                    if place >= 0:
                        hood.masks[at - width * (len(row) - i) + (place >> 3)] |= 1 << (place & 7)
        # Backwards, so that no search passes a slot that was just cleared.
        for i in range(len(row) - 1, -1, -1):
            slots[_slot_of(row[i], row, slots, mask)] = 0
