"""Fold sorted edge records into rows: merge repeats, drop light edges, write CSR columns.

Repeats arrive in order of weight, so their sum is the same in any line order and at any cap.
Rows in scratch have float32 weights and no loops. A store's come as float64, and may have loops.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from streamgc._job.job import Job
from streamgc._job.outlet import MOST_EMITTED, Outlet
from streamgc._job.spread import Reducer, spread
from streamgc._kernels.decimals import tidied
from streamgc._kernels.declare import F32, F64, I32, I64, Floats, Integers, kernel
from streamgc._kernels.machine import LOW_HALF, float_bits
from streamgc._store.column import ColumnWriter, Folder
from streamgc._store.graph import Rows
from streamgc._store.layout import DTYPES, LARGEST_WEIGHT
from streamgc._store.rows import StoreRows
from streamgc._store.rowtables import RowTable
from streamgc._tables.scans import add_exactly
from streamgc._tables.spill import Consumer, RowShard, Spill

# Places in the state's counts.
_OPEN_KEY, _NEXT_ROW, _IS_SUM = range(3)
# Places in its sums: the open edge's weight, what that sum has lost, and the open row's loop.
_WEIGHT, _LOST, _LOOP = range(3)
# A node times this is the key of its loop.
_DIAGONAL = 2**32 + 1
# The layout of a float32.
_FRACTION_BITS, _EXPONENTS, _EXPONENT_BIAS = 23, 256, 127
_Writer = TypeVar("_Writer", "WrittenRows", StoreRows)


class Folding(NamedTuple):
    """The rules by which records become edges."""

    weighted: bool
    # Whether repeats add up. If not, the heaviest counts.
    add: bool
    min_weight: float = 0
    keeps_loops: bool = True
    # Makes the step that turns the ids in keys into nodes, where those differ.
    renumbering: Callable[[Job], Consumer] | None = None


class _FoldState(NamedTuple):
    add: bool
    min_weight: float
    counts: I64
    sums: F64
    stops: I64
    loops: F64
    indices: I32
    weights: Floats


def fold_rows(
    job: Job, title: str, spill: Spill, ids: int, how: Folding, is_paged: bool = False
) -> "WrittenRows":
    """Write a spill's records as rows in scratch. `ids` is above every id in the keys."""
    writer = functools.partial(new_paged_rows if is_paged else new_rows, job, how.weighted)
    return _fold_spill(job, title, spill, ids, how, writer)


def fold_store(
    job: Job, title: str, spill: Spill, ids: int, how: Folding, root: Folder
) -> StoreRows:
    """As `fold_rows`, for a store."""
    return _fold_spill(job, title, spill, ids, how, lambda: store_rows(how, root))


def _fold_spill(
    job: Job, title: str, spill: Spill, ids: int, how: Folding, writer: Callable[[], _Writer]
) -> _Writer:
    task, shards = functools.partial(_fold_shard, how), functools.partial(spill.shards, ids)
    written = spread(job, title, len(spill), task, shards, writer, " records")
    written.close()
    return written


def store_rows(how: Folding, root: Folder) -> StoreRows:
    return StoreRows(root, how.weighted, how.min_weight if how.keeps_loops else np.inf)


def _fold_shard(how: Folding, job: Job, shard: RowShard, outlet: Outlet) -> None:
    renumber, spill = how.renumbering(job) if how.renumbering else None, shard.spill
    ends, no_values = np.array([shard.start << 32, shard.stop << 32]), np.zeros(0, spill.dtype)
    if renumber:
        renumber(ends, no_values)
    dtype = np.dtype(f"f{spill.dtype.itemsize}")
    entries = job.budget.grant(0.1, 12 + dtype.itemsize, most=MOST_EMITTED)
    state = _FoldState(
        how.add,
        # The least weight is rounded as the weights are.
        float(dtype.type(min(how.min_weight, float(np.finfo(dtype).max)))),
        np.array([-1, (ends[0] >> 32) + 1, 0]),
        np.zeros(3),
        job.budget.array(entries // 4 + 1, np.int64),
        job.budget.array(entries // 4 + 1, np.float64),
        job.budget.array(entries, np.int32),
        job.budget.array(entries * how.weighted, dtype),
    )
    fold_some = _fold if how.weighted else _fold_bare

    def fold(keys: I64, values: Integers) -> None:
        weights = values.view(dtype)
        while len(keys):
            used, rows, count, light = fold_some(keys, weights, state)
            piece = state.stops[:rows], state.indices[:count], state.weights[:count], light
            outlet.emit(*piece, state.loops[:rows])
            keys, weights = keys[used:], weights[used:]

    spill.drain(fold, outlet.advance, renumber)
    # This closes the last edge, and the rows that follow it.
    fold(ends[1:], no_values)


def new_rows(job: Job, weighted: bool, nodes: int = 0, entries: int = 0) -> "WrittenRows":
    """A reducer that writes a graph of about this size at most. Close it when the pass is done."""
    return WrittenRows(row_tables(job, weighted, nodes, entries))


def row_tables(job: Job, weighted: bool, nodes: int = 0, entries: int = 0) -> list[RowTable]:
    sizes = {"indptr": nodes + 1, "indices": entries} | ({"data": entries} if weighted else {})
    return [RowTable(job, 0, DTYPES[name], expected=sizes[name]) for name in sizes]


def new_paged_rows(job: Job, weighted: bool) -> "WrittenRows":
    """As `new_rows`, in columns like a store's, which crawlers can read too."""
    root, names = job.scratch_path("rows"), ("indptr", "indices", "data")[: 2 + weighted]
    return WrittenRows([ColumnWriter(root, name, DTYPES[name]) for name in names])


class WrittenRows(Reducer):
    """A graph in scratch, which takes whole rows, or parts of them, in order."""

    rows: Rows

    def __init__(self, columns: Sequence[ColumnWriter | RowTable]) -> None:
        self.columns = columns
        self.columns[0].append(np.zeros(1, np.int64))
        self.entries, self.weight_sums = 0, np.zeros(_EXPONENTS, np.int64)

    @property
    def total_weight(self) -> float:
        exponents = np.arange(_EXPONENTS).clip(1) - _EXPONENT_BIAS - _FRACTION_BITS
        is_weighted = len(self.columns) > 2
        return math.fsum(np.ldexp(self.weight_sums, exponents)) if is_weighted else self.entries

    def add(self, stops: I64, indices: I32, weights: F32, *_: object) -> None:
        """Append entries. `stops` ends rows, counts from the first entry, and is overwritten."""
        stops += self.entries
        parts: list[NDArray[Any]] = [stops, indices, weights]
        for column, part in zip(self.columns, parts, strict=False):
            column.append(part)
        self.entries += len(indices)
        _tally(weights, self.weight_sums)

    def close(self) -> None:
        indptr, indices, *weights = (column.close() for column in self.columns)
        self.rows = Rows(indptr, indices, weights[0] if weights else None)


@kernel
def _tally(weights: F32, sums: I64) -> None:
    """Add up the significands for each exponent. That is exact, so shards may do it apart."""
    for weight in weights:
        bits = float_bits(weight)
        exponent = bits >> _FRACTION_BITS & _EXPONENTS - 1
        fraction = bits & (1 << _FRACTION_BITS) - 1
        sums[np.uint64(exponent)] += fraction | min(exponent, 1) << _FRACTION_BITS


@kernel
def _fold(keys: I64, weights: Floats, state: _FoldState) -> tuple[int, int, int, int]:
    """Fold until a buffer is full. The last edge stays open, since the next batch may repeat it.

    Returns the records used, the rows and entries put out, and the entries that were too light.
    """
    open_key, next_row = state.counts[_OPEN_KEY], state.counts[_NEXT_ROW]
    total, lost, loop = state.sums[_WEIGHT], state.sums[_LOST], state.sums[_LOOP]
    used = rows = entries = light = 0
    is_sum, is_exact = state.counts[_IS_SUM] != 0, weights.itemsize == 8
    # A sum in scratch must not overflow. A store refuses one that is too large.
    most = np.inf if is_exact else LARGEST_WEIGHT
    while used < len(keys):
        key = keys[used]
        weight = np.float64(weights[used]) if len(weights) else 1.0
        if key == open_key:
            total, lost = add_exactly(total, lost, weight) if state.add else (weight, 0.0)
            used, is_sum = used + 1, state.add
            continue
        if open_key >= 0:
            total = tidied(total + lost, total) if is_sum and is_exact else total
            state.indices[entries], state.weights[entries] = open_key & LOW_HALF, min(total, most)
            if open_key >> 32 == open_key & LOW_HALF:
                loop = total
            elif state.weights[entries] < state.min_weight:
                light += 1
            else:
                entries += 1
            open_key = -1
        while next_row <= key >> 32 and rows < len(state.stops):
            state.stops[rows], state.loops[rows], loop = entries, loop, 0.0
            rows, next_row = rows + 1, next_row + 1
        if next_row <= key >> 32 or entries == len(state.indices):
            break
        open_key, total, lost, is_sum = key, weight, 0.0, False
        used += 1
    state.counts[_OPEN_KEY], state.counts[_NEXT_ROW] = open_key, next_row
    state.sums[_WEIGHT], state.sums[_LOST], state.sums[_LOOP] = total, lost, loop
    state.counts[_IS_SUM] = is_sum
    return used, rows, entries, light


@kernel
def _fold_bare(keys: I64, _: Floats, state: _FoldState) -> tuple[int, int, int, int]:
    """As `_fold` where weights play no part, without a branch on repeats."""
    open_key, next_row = state.counts[_OPEN_KEY], state.counts[_NEXT_ROW]
    stops, loops, indices, loop = state.stops, state.loops, state.indices, state.sums[_LOOP]
    used = rows = entries = 0
    # The key of the open row's loop, and the first key of the next row.
    diagonal, bound = (next_row - 1) * _DIAGONAL, next_row << 32
    for key in keys[: len(indices)]:
        indices[np.uint64(entries)] = open_key & LOW_HALF
        entries += (key != open_key) & (open_key >= 0)
        if key >= bound:
            while next_row <= key >> 32 and rows < len(stops):
                stops[np.uint64(rows)], loops[np.uint64(rows)], loop = entries, loop, 0.0
                rows, next_row = rows + 1, next_row + 1
            if next_row <= key >> 32:
                open_key = -1
                break
            diagonal, bound = (next_row - 1) * _DIAGONAL, next_row << 32
        open_key, used = key, used + 1
        if key == diagonal:
            open_key, loop = -1, 1.0
    state.counts[_OPEN_KEY], state.counts[_NEXT_ROW], state.sums[_LOOP] = open_key, next_row, loop
    return used, rows, entries, 0
