"""Fetch: the rows of a few nodes, from inside a kernel, through a bounded cache of pages.

Each lane has its own cache, so nothing is locked. On a miss the kernel calls a reader, which
checks the page. If that fails the page reads as zeros, and the error is raised once the kernel
has returned. A hub's row is never needed whole: it can be searched in place.
"""

from typing import NamedTuple, cast

import numpy as np

from streamgc._job.job import Job
from streamgc._kernels.declare import I32, I64, helper, inline
from streamgc._kernels.machine import (
    CALLBACK,
    LOW_HALF,
    address_of,
    as_float,
    call,
    callback_address,
    mix,
    wide,
)
from streamgc._passes import pageread
from streamgc._store.column import PAGE_BYTES, Column
from streamgc._store.graph import Rows

# A page has 2^10 items of four bytes. An offset in indptr takes two of them.
_ITEM_BITS = 10
_ITEM_MASK = (1 << _ITEM_BITS) - 1
# The summed weights of rows longer than a page are remembered, for this many rows.
_REMEMBERED = 4096
# What a fetcher takes beside its pages.
FIXED_BYTES = pageread.SLOTS_START + 16 * _REMEMBERED + 2 * PAGE_BYTES


class Pages(NamedTuple):
    """A cache of a graph's pages, which are numbered through indptr, indices and weights.

    Page p can only lie in slot p modulo the number of slots, so a graph that fits never loses one.
    """

    # Each slot's page plus one; then the remembered rows, each as its node plus one and a float.
    tags: I64
    items: I32
    first_indices: int
    # The first page of the weights, or 0 in an unweighted graph.
    first_weights: int
    # The reader's address, and its first argument.
    load: int
    block: int


def no_pages() -> Pages:
    """An empty cache, for a kernel that gets its rows another way."""
    return Pages(np.zeros(0, np.int64), np.zeros(0, np.int32), 0, 0, 0, 0)


class Fetcher:
    """Owns one lane's `pages`. Call `check` after each kernel that used them."""

    def __init__(self, job: Job, rows: Rows, room: int) -> None:
        firsts = [0]
        for column in filter(None, rows):
            firsts.append(firsts[-1] + column.nbytes // PAGE_BYTES + 1)
        # Only columns have pages with checksums, so these rows are never tables.
        columns = list(zip(firsts, cast(list[Column], filter(None, rows)), strict=False))
        most = min((room - FIXED_BYTES) // (PAGE_BYTES + 8), 2 * firsts[-1])
        slots = 1 << max(1, most).bit_length() - 1
        block = job.budget.array(pageread.SLOTS_START + slots * PAGE_BYTES, np.uint8, sparse=True)
        self._reader = _PageLoader(columns, block[pageread.SLOTS_START :].data)
        self._callback = CALLBACK(self._reader.load)
        load = callback_address(self._callback)
        if pageread.prepare(block, columns, load):
            load = pageread.load_page.address
        self.pages = Pages(
            job.budget.array(slots + 2 * _REMEMBERED, np.int64),
            block[pageread.SLOTS_START :].view(np.int32),
            firsts[1],
            firsts[2] if rows.weights else 0,
            load,
            address_of(block),
        )

    def check(self) -> None:
        if self._reader.error:
            raise self._reader.error


class _PageLoader:
    """Loads a page through Python, and keeps the first error."""

    def __init__(self, columns: list[tuple[int, Column]], slots: memoryview) -> None:
        self._columns, self._slots = columns[::-1], slots
        self.error: BaseException | None = None

    def load(self, _block: int, page: int, *_: int) -> int:
        at = page * PAGE_BYTES % len(self._slots)
        slot = self._slots[at : at + PAGE_BYTES]
        try:
            first, column = next((c for c in self._columns if c[0] <= page), self._columns[-1])
            start = (page - first) * PAGE_BYTES
            # After a fault the answer is lost anyway, and more tries could take minutes.
            if not self.error:
                column.read_bytes(start, slot[: max(1, column.nbytes - start)])
        except BaseException as error:
            self.error = error
        if self.error:
            slot[:] = bytes(PAGE_BYTES)
        return 0


@inline
def _place(pages: Pages, first_page: int, item: int) -> int:
    """Where a column's item lies in the cache, once it is there."""
    page = first_page + (item >> _ITEM_BITS)
    slot = page & (len(pages.items) >> _ITEM_BITS) - 1
    if pages.tags[slot] != page + 1:
        call(pages.load, pages.block, page, 0, 0)
        pages.tags[slot] = page + 1
    return slot << _ITEM_BITS | item & _ITEM_MASK


@helper
def row_span(pages: Pages, node: int) -> tuple[int, int]:
    """The start and stop of the node's entries."""
    start = stop = 0
    for row in (node, node + 1):
        at = _place(pages, 0, 2 * row)
        start, stop = stop, pages.items[at] & LOW_HALF | pages.items[at + 1] << 32
    return start, stop


@inline
def neighbour_at(pages: Pages, entry: int) -> int:
    return wide(pages.items[_place(pages, pages.first_indices, entry)])


@inline
def byte_at(pages: Pages, entry: int) -> int:
    """An entry of rows whose entries are bytes, as those of ids are."""
    return neighbour_at(pages, entry >> 2) >> 8 * (entry & 3) & 255


@inline
def weight_bits_at(pages: Pages, entry: int) -> int:
    return wide(pages.items[_place(pages, pages.first_weights, entry)])


@inline
def weight_at(pages: Pages, entry: int) -> float:
    if not pages.first_weights:
        return 1.0
    return as_float(pages.items[_place(pages, pages.first_weights, entry)])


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
    start, stop = row_span(pages, node)
    if not pages.first_weights:
        return float(stop - start)
    at = len(pages.tags) - 2 - 2 * (mix(node) % _REMEMBERED)
    sums = pages.tags.view(np.float64)
    if pages.tags[at] == node + 1:
        return sums[at + 1]
    total = 0.0
    for entry in range(start, stop):
        total += weight_at(pages, entry)
    if stop - start > _ITEM_MASK:
        pages.tags[at], sums[at + 1] = node + 1, total
    return total
