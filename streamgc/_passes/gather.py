"""Gather: a scan in which each entry also has a value that belongs to its far end.

The values are a table on disk, with a fixed number of bytes for each node. If the budget grants
it, the table is resident. If not, it is cut into slices that fit, and blocks go in rounds:

1. ask: each block's far ends are grouped by slice, in order, and written to scratch;
2. answer: each slice is loaded once, and writes the values that every block asked of it;
3. each block is read again beside its answers, whose places follow from the same grouping.

Nothing is sorted, no keys travel with the values, and every read is long and sequential.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamgc._compiled.declare import I32, I64, U8, kernel
from streamgc._compiled.machine import AHEAD, WORD, copy_bytes, prefetch
from streamgc._passes.scan import (
    Block,
    BlockReader,
    Shape,
    Span,
    block_shape,
    by_number,
    scan,
    spans,
)
from streamgc._runtime.job import Job
from streamgc._runtime.lanes import Lane, Result, each
from streamgc._runtime.progress import Advance
from streamgc._store.column import Column
from streamgc._store.graph import Rows
from streamgc._tables.table import Table

# Each round reads the whole table, so it brings this many times as many bytes of answers.
# More would save little reading, and make the system write the answers out to the disk.
_ANSWERS_PER_TABLE = 1.5
# What a round keeps in Python objects for each block.
_BLOCK_BYTES = 500
# Lanes load a table in parts of this size.
_LOAD_BYTES = 4 * 2**20
_ENTRIES_PER_LOADED_NODE = 6


class NeighbourValues(NamedTuple):
    """The value of entry e is row `places[e]` of the table `values`."""

    values: U8
    places: I32


def gather_shape(job: Job, width: int, entry_bytes: float = 0, row_bytes: float = 0) -> Shape:
    """Blocks for a gather of `width` bytes a node. They leave most of the budget to the table."""
    return block_shape(job, 0.35, entry_bytes + width + 4, row_bytes)


def least_shard(rows: Rows) -> int:
    """Each shard of a gather loads the table anew, so it must be worth that."""
    return _ENTRIES_PER_LOADED_NODE * rows.nodes


def gather(
    job: Job,
    rows: Rows,
    nodes: range,
    advance: Advance,
    table: Column | Table,
    shape: Shape,
    lanes: Sequence[Lane],
    work: Callable[[Lane, Iterator[tuple[Block, NeighbourValues]]], Result],
    commit: Callable[[Lane, Result], object] | None = None,
) -> None:
    """As `scan`, but with the values of each block's far ends. It takes the rest of the budget."""
    scan_bytes = len(lanes) * 8 * (shape.rows + shape.entries)
    if table.nbytes + scan_bytes > job.budget.grant(0.95):
        _SlicedGather(job, rows, table, shape, len(lanes)).run(nodes, lanes, work, commit, advance)
        return
    _load(job, table, 0, values := job.budget.array(table.nbytes, np.uint8))

    def with_values(lane: Lane, blocks: Iterator[Block]) -> Result:
        return work(lane, ((block, NeighbourValues(values, block.indices)) for block in blocks))

    scan(job, rows, nodes, advance, shape, lanes, with_values, commit)


def _load(job: Job, table: Column | Table, at: int, into: U8) -> None:
    def load(start: int) -> None:
        table.read_bytes(at + start, into[start : start + _LOAD_BYTES].data)

    if len(into) <= _LOAD_BYTES:
        load(0)
    else:
        job.on_each(range(0, len(into), _LOAD_BYTES), load)


class _Piece(NamedTuple):
    """A block in a round."""

    start: int
    stop: int
    # Where each slice's part of the block begins.
    bounds: I64
    # Where its requests lie in scratch, after each slice's answers: as a byte << 8 | a lane.
    places: I64


class _SlicedGather:
    def __init__(
        self, job: Job, rows: Rows, table: Column | Table, shape: Shape, lanes: int
    ) -> None:
        self._job, self._rows, self._table, self._shape = job, rows, table, shape
        self._width = table.nbytes // rows.nodes
        budget = job.budget
        self._readers = [BlockReader(job, rows, shape) for _ in range(lanes)]
        self._numbers = [budget.array(shape.entries, np.int32) for _ in range(lanes)]
        self._values = [
            budget.array(shape.entries * self._width + WORD, np.uint8) for _ in range(lanes)
        ]
        # A node's slice is node * scale >> 32, which spares a division for each entry.
        most_nodes = budget.grant(0.85, self._width, most=rows.nodes)
        self._scale = -(-(2**32) // most_nodes)
        self._slices = ((rows.nodes - 1) * self._scale >> 32) + 1
        self._slice = budget.array(most_nodes * self._width + WORD, np.uint8)
        self._cursors = [budget.array(self._slices + 1, np.int64) for _ in range(lanes)]
        # Lanes that write one file wait for each other, so each has its own.
        self._requests = [job.scratch_file("requests") for _ in range(lanes)]
        self._answers = [job.scratch_file("answers") for _ in range(lanes)]

    def run(
        self,
        nodes: range,
        lanes: Sequence[Lane],
        work: Callable[[Lane, Iterator[tuple[Block, NeighbourValues]]], Result],
        commit: Callable[[Lane, Result], object] | None,
        advance: Advance,
    ) -> None:
        def visit(lane: int, task: tuple[Span, list[_Piece]]) -> Result:
            span, pieces = task
            result = work(lanes[lane], self._answered(lane, span, pieces))
            advance(span.stop - span.start)
            return result

        numbers = range(len(lanes))
        for tasks in self._rounds(nodes):
            self._exchange([piece for _, pieces in tasks for piece in pieces])
            self._job.run(numbers, each(tasks), visit, by_number(lanes, commit))
            tasks.clear()

    def _rounds(self, nodes: range) -> Iterator[list[tuple[Span, list[_Piece]]]]:
        most_blocks = self._job.budget.grant(0.4, 16 * self._slices + _BLOCK_BYTES)
        planned: list[Span] = []
        blocks = 0
        for span in spans(self._job, self._rows, self._shape, nodes):
            planned.append(span)
            blocks += sum(1 for _ in span.pieces(self._shape))
            is_full = span.stop - planned[0].start >= _ANSWERS_PER_TABLE * self._rows.nodes
            if is_full or blocks >= most_blocks or span.end == nodes.stop:
                yield self._lay_out(planned, blocks)
                planned, blocks = [], 0

    def _lay_out(self, planned: list[Span], blocks: int) -> list[tuple[Span, list[_Piece]]]:
        numbers = iter(self._job.budget.array((blocks, 2, self._slices + 1), np.int64))

        def place(start: int, stop: int) -> _Piece:
            return _Piece(start, stop, *next(numbers))

        return [
            (span, list(itertools.starmap(place, span.pieces(self._shape)))) for span in planned
        ]

    def _exchange(self, pieces: list[_Piece]) -> None:
        lanes, width = range(len(self._readers)), self._width

        def ask(lane: int, piece: _Piece) -> None:
            indices = self._readers[lane].indices(piece.start, piece.stop)
            requests = self._numbers[lane][: len(indices)]
            _group_by_slice(indices, self._scale, piece.bounds, self._cursors[lane], requests)
            piece.places[-1] = self._requests[lane].append(requests) << 8 | lane

        def answer(lane: int, piece: _Piece) -> None:
            start, stop = piece.bounds[number : number + 2].tolist()
            requests, answers = self._numbers[lane][: stop - start], self._values[lane]
            at, file = divmod(piece.places.item(-1), 256)
            self._requests[file].read(at + 4 * start, requests)
            _look_up(requests, first, self._slice, width, answers)
            at = self._answers[lane].append(answers[: width * len(requests)])
            piece.places[number] = at << 8 | lane

        for file in self._requests + self._answers:
            file.rewind()
        self._job.run(lanes, each(pieces), ask)
        for number in range(self._slices):
            if asking := [p for p in pieces if p.bounds[number] < p.bounds[number + 1]]:
                first, end = self._first_node(number), self._first_node(number + 1)
                _load(self._job, self._table, first * width, self._slice[: (end - first) * width])
                self._job.run(lanes, each(asking), answer)

    def _first_node(self, number: int) -> int:
        return min(self._rows.nodes, -(-(number << 32) // self._scale))

    def _answered(
        self, lane: int, span: Span, pieces: list[_Piece]
    ) -> Iterator[tuple[Block, NeighbourValues]]:
        for block, piece in zip(self._readers[lane].blocks(span), pieces, strict=True):
            count = len(block.indices)
            far = NeighbourValues(
                self._values[lane][: count * self._width], self._numbers[lane][:count]
            )
            parts = itertools.pairwise((piece.bounds * self._width).tolist())
            for (start, stop), place in zip(parts, piece.places.tolist(), strict=False):
                if start < stop:
                    self._answers[place & 255].read(place >> 8, far.values[start:stop])
            self._cursors[lane][:] = piece.bounds
            _find_places(block.indices, self._scale, self._cursors[lane], far.places)
            yield block, far


@kernel
def _group_by_slice(indices: I32, scale: int, bounds: I64, cursors: I64, requests: I32) -> None:
    for node in indices:
        bounds[(node * scale >> 32) + 1] += 1
    cursors[0] = 0
    for number in range(1, len(bounds)):
        bounds[number] += bounds[number - 1]
        cursors[number] = bounds[number]
    for node in indices:
        number = node * scale >> 32
        requests[cursors[number]] = node
        cursors[number] += 1


@kernel
def _find_places(indices: I32, scale: int, cursors: I64, places: I32) -> None:
    for entry in range(len(indices)):
        number = indices[entry] * scale >> 32
        places[entry] = cursors[number]
        cursors[number] += 1


@kernel
def _look_up(requests: I32, first: int, table: U8, width: int, answers: U8) -> None:
    for i in range(len(requests)):
        if i + AHEAD < len(requests):
            coming = (requests[i + AHEAD] - first) * width
            prefetch(table, coming)
            prefetch(table, coming + width - 1)
        copy_bytes(table, (requests[i] - first) * width, answers, i * width, width)
