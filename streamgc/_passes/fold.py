"""Fold sorted edge records into rows: merge repeats, drop light edges, write CSR columns.

Repeats arrive in order of weight, so their sum is the same in any line order and at any cap.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamgc._compiled.declare import F32, F64, I32, I64, kernel
from streamgc._compiled.machine import LOW_HALF
from streamgc._errors import require
from streamgc._runtime.job import Job
from streamgc._runtime.outlet import MOST_EMITTED, Outlet
from streamgc._runtime.spread import Reducer
from streamgc._store.column import ColumnWriter, Folder
from streamgc._store.graph import Rows
from streamgc._store.layout import DTYPES, LARGEST_WEIGHT, ROW_ARRAYS, VERSION_2_ARRAYS, Manifest
from streamgc._tables.spill import Consumer, RowShard, Spill, spread_sorted

# Places in the state's counts.
_OPEN_KEY, _NEXT_ROW = range(2)


class Folding(NamedTuple):
    weighted: bool
    # Whether repeats add up. If not, the heaviest counts.
    add: bool
    min_weight: float = 0
    # Makes the step that turns the ids in keys into nodes, where those differ.
    renumbering: Callable[[Job], Consumer] | None = None


class _State(NamedTuple):
    add: bool
    min_weight: float
    counts: I64
    open_weight: F64
    stops: I64
    indices: I32
    weights: F32


def fold_rows(
    job: Job, title: str, spill: Spill, ids: int, how: Folding, root: Folder | None = None
) -> "WrittenRows":
    """`ids` is above every id in the keys."""

    def new_reducer() -> WrittenRows:
        return WrittenRows(root or job.scratch_path("rows"), how.weighted)

    written = spread_sorted(
        job, title, spill, ids, new_reducer, functools.partial(_fold_shard, how)
    )
    require_finite(written)
    written.close()
    return written


def require_finite(written: "WrittenRows") -> None:
    require(
        written.max_weight <= LARGEST_WEIGHT,
        "The weights of a repeated edge add up to more than 3.4e38. "
        "Scale them down, or pass --duplicates max.",
    )


def _fold_shard(how: Folding, job: Job, shard: RowShard, outlet: Outlet) -> None:
    renumber = how.renumbering(job) if how.renumbering else None
    ends, no_values = np.array([shard.start << 32, shard.stop << 32]), np.zeros(0, np.int32)
    if renumber:
        renumber(ends, no_values)
    entries = job.budget.grant(0.1, 10, most=MOST_EMITTED)
    state = _State(
        how.add,
        # Weights are float32, so 0.7 must be compared with the same rounding.
        float(np.float32(min(how.min_weight, LARGEST_WEIGHT))),
        np.array([-1, (ends[0] >> 32) + 1]),
        np.zeros(1),
        job.budget.array(entries // 4 + 1, np.int64),
        job.budget.array(entries, np.int32),
        job.budget.array(entries * how.weighted, np.float32),
    )

    needs_weights = shard.spill.with_values or how.weighted or how.min_weight > 1
    fold_some = _fold if needs_weights else _fold_bare

    def fold(keys: I64, values: I32) -> None:
        weights = values.view(np.float32)
        while len(keys):
            used, rows, count, light = fold_some(keys, weights, state)
            outlet.emit(state.stops[:rows], state.indices[:count], state.weights[:count], light)
            keys, weights = keys[used:], weights[used:]

    shard.spill.pour(fold, outlet.advance, renumber)
    # This closes the last edge, and the rows that follow it.
    fold(ends[1:], no_values)


def new_rows(job: Job, weighted: bool) -> "WrittenRows":
    """A reducer that writes a graph to scratch. Close it when the pass is done."""
    return WrittenRows(job.scratch_path("rows"), weighted)


class WrittenRows(Reducer):
    """Takes whole rows, or parts of them, in order."""

    rows: Rows

    def __init__(self, root: Folder, weighted: bool) -> None:
        names = ROW_ARRAYS if weighted else ROW_ARRAYS[:-1]
        self.columns = [ColumnWriter(root, name, DTYPES[name]) for name in names]
        self.columns[0].append(np.zeros(1, np.int64))
        self.light_entries, self.total_weight, self.max_weight = 0, 0.0, 0.0

    def add(self, stops: I64, indices: I32, weights: F32, light: int = 0) -> None:
        """`stops` counts from the first of these entries, and is overwritten."""
        stops += self.columns[1].length
        parts: list[NDArray[Any]] = [stops, indices, weights]
        for column, part in zip(self.columns, parts, strict=False):
            column.append(part)
        self.light_entries += light
        if len(weights):
            self.total_weight, self.max_weight = _tally(weights, self.total_weight, self.max_weight)
        elif len(indices):
            self.total_weight, self.max_weight = self.total_weight + len(indices), 1.0

    def close(self) -> None:
        indptr, indices, *weights = (column.close() for column in self.columns)
        self.rows = Rows(indptr, indices, weights[0] if weights else None)

    def manifest(
        self, directed: bool, dropped: dict[str, int], others: list[ColumnWriter]
    ) -> Manifest:
        """Of a store with these rows and the other columns, all closed."""
        ways = 1 if directed else 2
        arrays = {
            writer.name: {"length": writer.length, "checksum": writer.checksum}
            for writer in self.columns + others
        }
        return Manifest(
            nodes=arrays["indptr"]["length"] - 1,
            edges=arrays["indices"]["length"] // ways,
            directed=directed,
            weighted="data" in arrays,
            max_weight=self.max_weight,
            total_weight=self.total_weight / ways,
            dropped=dropped,
            chunk_bytes=self.columns[0].chunk_bytes,
            arrays=arrays,
            format_version=2 if VERSION_2_ARRAYS & arrays.keys() else 1,
        )


@kernel
def _tally(weights: F32, total: float, largest: float) -> tuple[float, float]:
    """One at a time, so that the total does not depend on the batches."""
    for weight in weights:
        total += weight
        largest = weight if weight > largest else largest
    return total, largest


@kernel
def _fold(keys: I64, weights: F32, state: _State) -> tuple[int, int, int, int]:
    """Fold until a buffer is full. The last edge stays open, since the next batch may repeat it.

    Returns the records used, the rows and entries put out, and the entries that were too light.
    """
    open_key, next_row = state.counts[_OPEN_KEY], state.counts[_NEXT_ROW]
    open_weight = state.open_weight[0]
    used = rows = entries = light = 0
    while used < len(keys):
        key = keys[used]
        weight = np.float64(weights[used]) if len(weights) else 1.0
        if key == open_key:
            open_weight = open_weight + weight if state.add else weight
            used += 1
            continue
        if open_key >= 0:
            stored = np.float32(open_weight)
            if stored < state.min_weight:
                light += 1
            else:
                state.indices[entries] = open_key & LOW_HALF
                if len(state.weights):
                    state.weights[entries] = stored
                entries += 1
            open_key = -1
        while next_row <= key >> 32 and rows < len(state.stops):
            state.stops[rows] = entries
            rows += 1
            next_row += 1
        if next_row <= key >> 32 or entries == len(state.indices):
            break
        open_key, open_weight = key, weight
        used += 1
    state.counts[_OPEN_KEY], state.counts[_NEXT_ROW] = open_key, next_row
    state.open_weight[0] = open_weight
    return used, rows, entries, light


@kernel
def _fold_bare(keys: I64, _: F32, state: _State) -> tuple[int, int, int, int]:
    """As `_fold` where weights play no part, without a branch on repeats."""
    open_key, next_row = state.counts[_OPEN_KEY], state.counts[_NEXT_ROW]
    stops, indices = state.stops, state.indices
    used = rows = entries = 0
    for key in keys[: len(indices)]:
        indices[np.uint64(entries)] = open_key & LOW_HALF
        entries += (key != open_key) & (open_key >= 0)
        while next_row <= key >> 32 and rows < len(stops):
            stops[rows] = entries
            rows, next_row = rows + 1, next_row + 1
        if next_row <= key >> 32:
            open_key = -1
            break
        open_key, used = key, used + 1
    state.counts[_OPEN_KEY], state.counts[_NEXT_ROW] = open_key, next_row
    return used, rows, entries, 0
