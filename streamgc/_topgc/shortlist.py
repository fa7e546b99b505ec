"""Shortlists: a bounded few of each node's neighbours, written to scratch as a graph.

A shortlist holds the heaviest neighbours. Given degree classes, it holds only those that rank
above the node itself, by class and then by number, and prefers the lowest. Each edge then lies in
one list, hubs have short ones, and a dense cluster is seen whole from its lowest member.
"""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from streamgc._compiled.declare import F32, I64, U8, helper, inline, kernel
from streamgc._compiled.machine import AHEAD, LOW_HALF, WORD, bit_length, float_bits, prefetch, wide
from streamgc._passes.fold import WrittenRows
from streamgc._passes.gather import NeighbourValues, gather, gather_shape, least_shard
from streamgc._passes.scan import Block, Shape, over_rows, row_closes, row_opens, row_within, scan
from streamgc._runtime.job import Job
from streamgc._runtime.journal import step
from streamgc._runtime.outlet import Outlet
from streamgc._runtime.spread import Reducer
from streamgc._store.column import Column, ColumnWriter
from streamgc._store.graph import Rows

_NO_CLASSES = NeighbourValues(np.zeros(0, np.uint8), np.zeros(0, np.int32))
# Each degree below this is a class of its own. Above, each doubling has four.
_EXACT_DEGREES = 128


@inline
def degree_class(degree: int) -> int:
    """One byte that never falls as the degree rises."""
    if degree < _EXACT_DEGREES:
        return degree
    bits = bit_length(degree)
    return _EXACT_DEGREES + 4 * (bits - 8) + (degree >> (bits - 3) & 3)


@step
def degree_classes(job: Job, rows: Rows) -> Column:
    writer = ColumnWriter(job.scratch_path("degrees"), "classes", np.uint8)
    step = job.budget.grant(0.5, 9, most=2**17)
    indptr, classes = job.budget.array(step + 1, np.int64), job.budget.array(step, np.uint8)
    for first in range(0, rows.nodes, step):
        count = min(step, rows.nodes - first)
        rows.indptr.read(first, indptr[: count + 1])
        _classify(indptr, classes[:count])
        writer.append(classes[:count])
    return writer.close()


@kernel
def _classify(indptr: I64, classes: U8) -> None:
    for row in range(len(classes)):
        classes[row] = degree_class(indptr[row + 1] - indptr[row])


class _Picks(NamedTuple):
    """The best neighbours of the open row so far, with room for twice a shortlist."""

    # class << 32 | node
    ranks: I64
    weights: F32
    # How many there are, and the merit that a newcomer must beat.
    state: I64


class _Lane:
    def __init__(self, job: Job, shape: Shape, length: int, weighted: bool) -> None:
        budget = job.budget
        self.picks = _Picks(
            budget.array(2 * length, np.int64),
            budget.array(2 * length, np.float32),
            budget.array(2, np.int64),
        )
        self.indptr = budget.array(shape.rows + 1, np.int64)
        self.indices = budget.array(shape.entries + length, np.int32)
        self.weights = budget.array((shape.entries + length) * weighted, np.float32)

    def shorten(self, blocks: Iterator[tuple[Block, NeighbourValues]]) -> Block:
        for block, classes in blocks:
            lists = Block(block.first, self.indptr[: len(block.indptr)], self.indices, self.weights)
            _shorten(block, classes, self.picks, lists)
        size = lists.indptr[-1]
        return lists._replace(indices=self.indices[:size], weights=self.weights[:size])


class Summary(NamedTuple):
    """A call that sums up each list of a block in this many words."""

    write: Callable[[Block, I64], object]
    words: int


class _Lists(Reducer):
    def __init__(self, job: Job, weighted: bool) -> None:
        root = job.scratch_path("shortlists")
        self.lists = WrittenRows(root, weighted)
        self.summaries = ColumnWriter(root, "summaries", np.int64)

    def add(self, lists: Block, summaries: I64) -> None:
        self.lists.add(lists.indptr[1:], lists.indices, lists.weights)
        self.summaries.append(summaries)


def shortlists(
    job: Job, rows: Rows, length: int, classes: Column | None = None, summary: Summary | None = None
) -> tuple[Rows, Column]:
    """The lists, each in ascending rank, and their summaries."""
    task = functools.partial(_list_shard, rows, length, classes, summary)
    new_reducer = functools.partial(_Lists, job, rows.weights is not None)
    reducer = over_rows(job, "Listing neighbours", rows, task, new_reducer, least_shard(rows))
    reducer.lists.close()
    return reducer.lists.rows, reducer.summaries.close()


def _list_shard(
    rows: Rows,
    length: int,
    classes: Column | None,
    summary: Summary | None,
    job: Job,
    nodes: range,
    outlet: Outlet,
) -> None:
    words, numbers = summary.words if summary else 0, range(job.threads)
    shape = gather_shape(job, 1, entry_bytes=8, row_bytes=8 + WORD * words)
    lanes = [_Lane(job, shape, length, rows.weights is not None) for _ in numbers]
    summaries = job.budget.array((job.threads, shape.rows * words), np.int64)

    def work(lane: int, blocks: Iterator[tuple[Block, NeighbourValues]]) -> tuple[Block, I64]:
        lists = lanes[lane].shorten(blocks)
        if summary:
            summary.write(lists, summaries[lane])
        return lists, summaries[lane, : words * lists.rows]

    def work_without_classes(lane: int, blocks: Iterator[Block]) -> tuple[Block, I64]:
        return work(lane, ((block, _NO_CLASSES) for block in blocks))

    def commit(_: int, result: tuple[Block, I64]) -> None:
        outlet.emit(*result)

    if classes:
        gather(job, rows, nodes, outlet.advance, classes, shape, numbers, work, commit)
    else:
        scan(job, rows, nodes, outlet.advance, shape, numbers, work_without_classes, commit)


@inline
def _merit(rank: int, weight: float) -> int:
    return float_bits(weight) << 8 | 255 - (rank >> 32)


@kernel
def _shorten(block: Block, classes: NeighbourValues, picks: _Picks, lists: Block) -> None:
    ranks, weights, length = picks.ranks, picks.weights, len(picks.ranks) // 2
    is_oriented, is_weighted, size = len(classes.values) > 0, len(block.weights) > 0, 0
    lists.indptr[0], last = 0, len(block.indices) - 1
    for row in range(len(block.indptr) - 1):
        count, floor = (0, -1) if row_opens(block, row) else (picks.state[0], picks.state[1])
        degree = block.indptr[row + 1] - block.indptr[row]
        own = degree_class(degree) << 32 | block.first + row if is_oriented else -1
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            rank = wide(block.indices[entry])
            if is_oriented:
                prefetch(classes.values, classes.places[min(entry + AHEAD, last)])
                rank |= wide(classes.values[classes.places[entry]]) << 32
            weight = block.weights[entry] if is_weighted else 1.0
            # Half of all neighbours pass, so a branch here would be mispredicted all the time.
            ranks[count], weights[count] = rank, weight
            count += (rank > own) & (_merit(rank, weight) > floor)
            if count == len(ranks):
                count, floor = length, _keep_best(picks, count, length)
        picks.state[0], picks.state[1] = count, floor
        if row_closes(block, row):
            if count > length:
                _keep_best(picks, count, length)
                count = length
            for i in range(count):
                place = size
                for j in range(count):
                    place += ranks[j] < ranks[i]
                lists.indices[place] = ranks[i] & LOW_HALF
                if is_weighted:
                    lists.weights[place] = weights[i]
            size += count
        lists.indptr[row + 1] = size


@helper
def _keep_best(picks: _Picks, count: int, length: int) -> int:
    """Move the best to the front, the earlier of equals first, and return the last one's merit."""
    ranks, weights = picks.ranks, picks.weights
    for i in range(1, count):
        rank, weight, at = ranks[i], weights[i], min(i, length)
        merit = _merit(rank, weight)
        while at and _merit(ranks[at - 1], weights[at - 1]) < merit:
            ranks[at], weights[at] = ranks[at - 1], weights[at - 1]
            at -= 1
        ranks[at], weights[at] = rank, weight
    return _merit(ranks[length - 1], weights[length - 1])
