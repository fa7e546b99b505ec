"""Fetch: the rows of a few nodes, from inside a kernel, through a bounded cache of pages.

Each lane has its own cache, so nothing is locked. On a miss the kernel calls back into Python,
which reads and checks the page. If that fails the page reads as zeros, and the error is raised
once the kernel has returned. A hub's row is never needed whole: it can be searched in place.
"""

from typing import NamedTuple

import numpy as np

from streamgc._compiled.declare import F32, F64, I32, I64, helper, inline
from streamgc._compiled.machine import CALLBACK, call_back, mix
from streamgc._store.column import PAGE_BYTES, Column
from streamgc._store.graph import Rows
from streamgc._stream.job import Job

# Entries in a page of indices or weights, and offsets in a page of indptr, as powers of two.
_ENTRY_BITS = 10
_OFFSET_BITS = 9
_ENTRY_MASK = (1 << _ENTRY_BITS) - 1
_OFFSET_MASK = (1 << _OFFSET_BITS) - 1
# The summed weights of rows longer than a page are remembered, for this many rows.
_REMEMBERED = 4096


class Pages(NamedTuple):
    """Pages are numbered through indptr, then indices, then weights. Page p can only lie in
    slot p modulo the number of slots, so a graph that fits never loses a page."""

    tags: I64
    # Three views of the same slots.
    offsets: I64
    indices: I32
    weights: F32
    first_indices: int
    # 0 in an unweighted graph.
    first_weights: int
    load: int
    hubs: I64
    hub_strengths: F64


class Fetcher:
    """Owns one lane's `pages`. Call `check` after each kernel that used them."""

    def __init__(self, job: Job, rows: Rows, room: int) -> None:
        columns, firsts = list(filter(None, rows)), [0]
        for column in columns:
            firsts.append(firsts[-1] + column.nbytes // PAGE_BYTES + 1)
        slots = 1 << (max(1, min(room // (PAGE_BYTES + 8), 2 * firsts[-1])).bit_length() - 1)
        memory = job.budget.array(slots * PAGE_BYTES, np.uint8)
        self._loader = _Loader(job, list(zip(firsts, columns, strict=False)), memory.data)
        self._callback = CALLBACK(self._loader.load)
        self.pages = Pages(
            job.budget.array(slots, np.int64),
            memory.view(np.int64),
            memory.view(np.int32),
            memory.view(np.float32),
            firsts[1],
            firsts[2] if rows.weights else 0,
            int.from_bytes(bytes(self._callback), "little"),
            job.budget.array(_REMEMBERED, np.int64),
            job.budget.array(_REMEMBERED, np.float64),
        )

    def check(self) -> None:
        if self._loader.error:
            raise self._loader.error


class _Loader:
    def __init__(self, job: Job, columns: list[tuple[int, Column]], memory: memoryview) -> None:
        self._job, self._columns, self._memory = job, columns[::-1], memory
        self.error: BaseException | None = None

    def load(self, page: int) -> None:
        at = page * PAGE_BYTES % len(self._memory)
        slot = self._memory[at : at + PAGE_BYTES]
        try:
            if not self.error:
                self._job.check()
                first, column = next(item for item in self._columns if item[0] <= page)
                start = (page - first) * PAGE_BYTES
                column.read_bytes(start, slot[: max(1, column.nbytes - start)])
                return
        except BaseException as error:
            self.error = error
        slot[:] = bytes(PAGE_BYTES)


@inline
def _slot(pages: Pages, page: int) -> int:
    slot = page & (len(pages.tags) - 1)
    if pages.tags[slot] != page + 1:
        call_back(pages.load, page)
        pages.tags[slot] = page + 1
    return slot


@inline
def row_start(pages: Pages, node: int) -> int:
    """Where the node's entries begin, which is where those of the node before it end."""
    slot = _slot(pages, node >> _OFFSET_BITS)
    return pages.offsets[(slot << _OFFSET_BITS) + (node & _OFFSET_MASK)]


@inline
def neighbour_at(pages: Pages, entry: int) -> int:
    slot = _slot(pages, pages.first_indices + (entry >> _ENTRY_BITS))
    return pages.indices[(slot << _ENTRY_BITS) + (entry & _ENTRY_MASK)]


@inline
def weight_at(pages: Pages, entry: int) -> float:
    if not pages.first_weights:
        return 1.0
    slot = _slot(pages, pages.first_weights + (entry >> _ENTRY_BITS))
    return np.float64(pages.weights[(slot << _ENTRY_BITS) + (entry & _ENTRY_MASK)])


@helper
def weight_in_row(pages: Pages, start: int, stop: int, node: int) -> float:
    """The weight of the entry for `node` in a row, or 0 if it has none."""
    while start < stop:
        middle = (start + stop) >> 1
        neighbour = neighbour_at(pages, middle)
        if neighbour == node:
            return weight_at(pages, middle)
        if neighbour < node:
            start = middle + 1
        else:
            stop = middle
    return 0.0


@helper
def strength(pages: Pages, node: int) -> float:
    """The sum of the node's weights."""
    start, stop = row_start(pages, node), row_start(pages, node + 1)
    if not pages.first_weights:
        return float(stop - start)
    slot = mix(node) % len(pages.hubs)
    if pages.hubs[slot] == node + 1:
        return pages.hub_strengths[slot]
    total = 0.0
    for entry in range(start, stop):
        total += weight_at(pages, entry)
    if stop - start > _ENTRY_MASK:
        pages.hubs[slot], pages.hub_strengths[slot] = node + 1, total
    return total
