"""Scan: the rows of a graph in order, a bounded block at a time, on all lanes.

A span is a range of whole rows that fits one block, or else a single hub's row, which its lane
gets as several blocks in turn. So a kernel needs to carry state across blocks for one row only.
"""

import bisect
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from streamgc._job.job import Job
from streamgc._job.lanes import Result
from streamgc._job.progress import Advance
from streamgc._kernels.declare import F32, I32, I64, U8, inline, kernel
from streamgc._store.graph import Rows
from streamgc._store.rowtables import RowTable
from streamgc._tables.items import Items
from streamgc._tables.views import differences

# Larger blocks fall out of the processor's cache and gain nothing.
MOST_ENTRIES = 2**18
# A block's room for entries over its room for rows is the mean degree, within these bounds.
_FEWEST_PER_ROW, _MOST_PER_ROW = 2, 8


class Block(NamedTuple):
    """Consecutive rows of a graph, or a part of a hub's row. Row r is node `first + r`.

    `indptr` counts from the block's first entry, so for a part of a hub's row it reaches outside
    `indices`. `weights` is empty if there are none.
    """

    first: int
    indptr: I64
    indices: I32
    weights: F32

    @property
    def rows(self) -> int:
        return len(self.indptr) - 1


@inline
def row_within(block: Block, row: int) -> tuple[int, int]:
    """The start and stop of the row's entries that this block holds."""
    return max(block.indptr[row], 0), min(block.indptr[row + 1], len(block.indices))


@inline
def weight_of(block: Block, entry: int) -> float:
    return block.weights[entry] if len(block.weights) else 1.0


@inline
def row_opens(block: Block, row: int) -> bool:
    """Whether the row starts in this block. Only the later parts of a hub's row do not."""
    return block.indptr[row] >= 0


@inline
def row_closes(block: Block, row: int) -> bool:
    """Whether the row ends in this block."""
    return block.indptr[row + 1] <= len(block.indices)


class BlockShape(NamedTuple):
    """The most that a block holds."""

    rows: int
    entries: int


class RowFilter(NamedTuple):
    """The nodes from `first` on whose marks are set. The rows of all others seem empty."""

    first: int
    marks: Items


class Span(NamedTuple):
    """The nodes from `first` to `end`, whose entries run from `start` to `stop`."""

    first: int
    end: int
    start: int
    stop: int

    def pieces(self, shape: BlockShape) -> Iterator[tuple[int, int]]:
        """The start and stop of each of its blocks."""
        for start in range(self.start, max(self.stop, self.start + 1), shape.entries):
            yield start, min(self.stop, start + shape.entries)


def block_shape(
    job: Job, rows: Rows, fraction: float, entry_bytes: float = 0, row_bytes: float = 0
) -> BlockShape:
    """The blocks that fit this fraction of the budget, with what the caller adds for each lane."""
    degree = min(max(rows.entries // max(1, rows.nodes), _FEWEST_PER_ROW), _MOST_PER_ROW)
    unit = 8 + entry_bytes + (16 + row_bytes) / degree
    entries = job.budget.grant(fraction / job.threads, unit, most=MOST_ENTRIES)
    return BlockShape(
        max(1, min(entries // degree, rows.nodes)), max(1, min(entries, rows.entries))
    )


def spans(job: Job, rows: Rows, shape: BlockShape, nodes: range) -> Iterator[Span]:
    """Cut the nodes into spans for blocks of this shape."""
    return (span for span, _ in _spans_with_offsets(job, rows, shape, nodes))


def _spans_with_offsets(
    job: Job, rows: Rows, shape: BlockShape, nodes: range
) -> Iterator[tuple[Span, I64]]:
    """Each span, and its part of `indptr`, which is valid until the next span is asked for."""
    window = job.budget.array(min(shape.rows, len(nodes)) + 1, np.int64)
    first, indptr = nodes.start, window[:0]
    while first < nodes.stop:
        window[: (kept := len(indptr))] = indptr
        indptr = window[: nodes.stop - first + 1]
        rows.indptr.read(first + kept, indptr[kept:])
        if (indptr[1:] < indptr[:-1]).any():
            raise rows.indptr.damaged("its offsets are out of order")
        while True:
            start = indptr.item(0)
            count = max(1, int(indptr.searchsorted(start + shape.entries, "right")) - 1)
            yield Span(first, first + count, start, indptr.item(count)), indptr[: count + 1]
            first, indptr = first + count, indptr[count:]
            # Rows too few to fill a block wait for the next window.
            if indptr[-1] - indptr[0] < shape.entries:
                break


class BlockReader:
    """Reads spans into one lane's buffers."""

    def __init__(
        self, job: Job, rows: Rows, shape: BlockShape, only: RowFilter | None = None
    ) -> None:
        self._job, self._rows, self._shape, self._only = job, rows, shape, only
        self._indptr = job.budget.array(shape.rows + 1, np.int64)
        self._indices = job.budget.array(shape.entries, np.int32)
        self._weights = job.budget.array(shape.entries if rows.weights else 0, np.float32)
        self._held: Span | None = None

    def hold(self, span: Span, indptr: I64) -> Span:
        """Keep the offsets of the span that comes next, so that they need not be read again."""
        self._held, self._indptr[: len(indptr)] = span, indptr
        return span

    def indices(self, span: Span) -> Iterator[I32]:
        """The neighbours in each of the span's blocks, without reading more than those."""
        if self._only:
            return (block.indices for block in self.blocks(span, with_weights=False))
        return (checked(self._rows, self._read(*piece)) for piece in span.pieces(self._shape))

    def blocks(self, span: Span, *, with_weights: bool = True) -> Iterator[Block]:
        indptr, origin, marks = self._indptr[: span.end - span.first + 1], 0, None
        is_held, self._held = span == self._held, None
        if only := self._only:
            marks = only.marks.slice(span.first - only.first, span.end - only.first)
            if not marks.any():
                indptr[:] = 0
                yield Block(span.first, indptr, self._indices[:0], self._weights[:0])
                return
        if not is_held:
            self._rows.indptr.read(span.first, indptr)
        for start, stop in span.pieces(self._shape):
            indptr -= start - origin
            origin = start
            indices = self._read(start, stop)
            weights = self._weights[: len(indices) * with_weights]
            if self._rows.weights:
                self._rows.weights.read(start, weights)
            # A hub's row has a span to itself, so these rows are whole.
            if marks is not None and not marks.all():
                kept = _keep_rows(marks.view(np.uint8), indptr, indices, weights)
                indices, weights = indices[:kept], weights[:kept]
            yield Block(span.first, indptr, checked(self._rows, indices), weights)

    def _read(self, start: int, stop: int) -> I32:
        self._job.check()
        self._rows.indices.read(start, indices := self._indices[: stop - start])
        return indices


def checked(rows: Rows, indices: I32) -> I32:
    """Kernels index with these unchecked, and another program may have written the store."""
    is_ours = isinstance(rows.indices, RowTable) and not rows.indices.source
    if not is_ours and indices.view(np.uint32).max(initial=0) >= max(1, rows.nodes):
        raise rows.indices.damaged("it names a node that does not exist")
    return indices


@kernel
def _keep_rows(marks: U8, indptr: I64, indices: I32, weights: F32) -> int:
    """Move the entries of the marked rows to the front, and count them."""
    kept = start = 0
    for row in range(len(marks)):
        stop = indptr[row + 1]
        if marks[row]:
            for i in range(stop - start):
                indices[np.uint64(kept + i)] = indices[np.uint64(start + i)]
            for i in range(stop - start if len(weights) else 0):
                weights[np.uint64(kept + i)] = weights[np.uint64(start + i)]
            kept += stop - start
        indptr[row + 1], start = kept, stop
    return kept


def degrees(job: Job, rows: Rows) -> Items:
    return differences(rows.indptr.items(job))


def cut_by_work(
    places: range, work_before: Callable[[int], int], size: int, first: float = 1
) -> Iterator[range]:
    """Cut the places into shards of about `size` work; or that double from `first` times that."""
    start, end = places.start, work_before(places.stop)
    while start < places.stop:
        stop, done = places.stop, work_before(start) + max(1, int(first * size))
        if done < end:
            stop = bisect.bisect_left(range(stop), done, start + 1, key=work_before)
        yield range(start, stop)
        start, first = stop, min(1, 2 * first)


def scan(
    job: Job,
    rows: Rows,
    nodes: range,
    advance: Advance,
    shape: BlockShape,
    work: Callable[[int, Iterator[Block]], Result],
    commit: Callable[[int, Result], object] | None = None,
    only: RowFilter | None = None,
) -> None:
    """Give `work` each span's blocks, and `commit` its results in the order of the rows.

    Both get the number of their lane. Blocks that `work` left unread can be read in `commit`.
    """
    readers = [BlockReader(job, rows, shape, only) for _ in range(job.threads)]

    def visit(lane: int, span: Span) -> Result:
        result = work(lane, readers[lane].blocks(span))
        advance(span.stop - span.start)
        return result

    def take(lane: int) -> Span | None:
        found = next(planned, None)
        return readers[lane].hold(*found) if found else None

    later = _spans_with_offsets(job, rows, shape, nodes)
    if not (first := next(later, None)):
        return
    if first[0].end == nodes.stop:
        job.share_out([readers[0].hold(*first)], visit, commit)
    else:
        planned = itertools.chain([first], later)
        job.run(range(job.threads), take, visit, commit)
