"""Neighbourhoods: for each node, the edges among its higher neighbours, as bit masks on disk.

An entry's mask says which later entries of its row are higher neighbours of that entry's node too.
"""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from streamgc._job.job import Job
from streamgc._job.lanes import each
from streamgc._job.outlet import Outlet
from streamgc._job.spread import K, shard_size, spread
from streamgc._kernels.declare import I32, I64, U8, inline
from streamgc._kernels.machine import WORD
from streamgc._passes.scan import cut_by_work
from streamgc._store.graph import Rows
from streamgc._tables.items import Array, Items, new_items
from streamgc._tables.paging import open_cells
from streamgc._tables.table import Table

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


Visitor = Callable[[Hood], Iterable[tuple[Any, ...]]]


@inline
def mask_bytes(degree: int) -> int:
    return degree + 7 >> 3


def hood_bytes(widest: int) -> int:
    """The least that a lane needs to read and search rows this wide."""
    return widest * (2 * mask_bytes(widest) + 256)


@dataclass(frozen=True)
class Hoods:
    """Rows that lead only to higher nodes, the length of the longest, and all their masks."""

    rows: Rows
    widest: int
    masks: Table
    # Where the masks of each row start, and where the last row's stop.
    offsets: Items

    # The longest row that can be searched. Its masks take 8 MiB.
    MOST_HIGHER = 2**13

    def reduce(
        self,
        job: Job,
        title: str,
        new_visitor: Callable[["Workspace"], Visitor],
        reducer: Callable[[], K],
    ) -> K:
        """A pass in which each lane makes a visitor, which yields what the reducer's `add` takes.

        Neighbourhoods differ too much in work for lanes to wait for each other, so only the results
        of one visit keep their order.
        """
        size = shard_size(job, _ITEMS_PER_BYTE * self.masks.length) // _ITEMS_PER_BYTE + 1
        task = functools.partial(_visit_shard, self, new_visitor)
        shards = functools.partial(self.shards, size)
        return spread(job, title, self.rows.entries, task, shards, reducer)

    def lanes(self, job: Job) -> int:
        """How many lanes can search these rows with buffers in a third of the budget."""
        return max(1, min(job.threads, job.budget.free // (3 * hood_bytes(self.widest) + 1)))

    def shards(self, size: int, start: int) -> Iterator[range]:
        """Cut the nodes from `start` on into shards with about `size` bytes of masks each."""
        return cut_by_work(range(start, self.rows.nodes), self.offsets.item, size)


class Workspace:
    """One lane's part of the budget, for a visitor of neighbourhoods."""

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


def _visit_shard(
    hoods: Hoods,
    new_visitor: Callable[[Workspace], Visitor],
    job: Job,
    nodes: range,
    outlet: Outlet,
) -> None:
    def work(lane: int, hood: Hood, _: int) -> None:
        for result in visitors[lane](hood):
            job.check()
            outlet.emit(*result)
        outlet.advance(len(hood.indices))

    lanes = hoods.lanes(job)
    with contextlib.ExitStack() as stack:
        reader = HoodReader(job, hoods, lanes)
        visitors = [new_visitor(Workspace(job, lanes, stack)) for _ in range(lanes)]
        reader.run(nodes, hoods.offsets.item(nodes.start), work)


class HoodReader:
    """Reads rows and their masks, into buffers for each lane."""

    def __init__(self, job: Job, hoods: Hoods, lanes: int) -> None:
        self._job, self._hoods = job, hoods
        usual = job.budget.grant(0.1 / lanes, 24, most=_MOST_ENTRIES)
        self._most_rows = max(1, usual // _ENTRIES_PER_ROW)
        self._most_entries = max(usual, hoods.widest)
        self._most_bytes = max(usual, hoods.widest * mask_bytes(hoods.widest))
        self._indptr = job.budget.array((lanes, self._most_rows + 1), np.int64)
        self._indices = job.budget.array((lanes, self._most_entries), np.int32)
        self._bytes = job.budget.array((lanes, self._most_bytes + WORD), np.uint8)

    def run(self, nodes: range, mask_start: int, work: Callable[[int, Hood, int], object]) -> None:
        """Give `work` a lane's number, some of the rows, and where their masks start."""
        rows, offsets = self._hoods.rows, self._hoods.offsets
        shift = mask_start - offsets.item(nodes.start)

        def visit(lane: int, task: tuple[int, I64, range]) -> None:
            first, bounds, span = task
            start = bounds.item(0)
            indptr = np.subtract(bounds, start, self._indptr[lane, : len(bounds)])
            rows.indices.read(start, indices := self._indices[lane, : indptr[-1]])
            masks = self._bytes[lane, : len(span) + WORD]
            self._hoods.masks.read(span.start + shift, masks[:-WORD])
            work(lane, Hood(first, indptr, indices, masks), span.start + shift)

        self._job.run(range(len(self._indptr)), each(self._tasks(nodes)), visit)

    def _tasks(self, nodes: range) -> Iterator[tuple[int, I64, range]]:
        """As many rows at a time as fit a lane: their first node, `indptr`, and bytes of masks."""
        for first in nodes[:: self._most_rows]:
            stop = min(nodes.stop, first + self._most_rows) + 1
            indptr = self._hoods.rows.indptr.slice(first, stop)
            offsets = self._hoods.offsets.slice(first, stop)
            while len(indptr) > 1:
                by_bytes = offsets.searchsorted(offsets[0] + self._most_bytes, "right")
                by_entries = indptr.searchsorted(indptr[0] + self._most_entries, "right")
                count = int(min(by_bytes, by_entries)) - 1
                yield stop - len(indptr), indptr[: count + 1], range(offsets[0], offsets[count])
                indptr, offsets = indptr[count:], offsets[count:]
