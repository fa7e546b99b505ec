"""Fold sorted edge records into rows: merge repeats, drop light edges, write CSR columns.

Repeats arrive in order of weight, so their sum is the same in any line order and at any cap.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamgc._compiled.declare import F32, F64, I32, I64, kernel
from streamgc._errors import require
from streamgc._store.batch import LOW_HALF
from streamgc._store.column import ColumnWriter
from streamgc._store.graph import Rows
from streamgc._store.layout import DTYPES, VERSION_2_ARRAYS, Manifest
from streamgc._stream.budget import Budget

_MOST_ENTRIES = 2**18
_LARGEST_WEIGHT = float(np.finfo(np.float32).max)
# Places in the state's counts, and in its sums.
_OPEN_KEY, _ROWS, _ENTRIES, _LIGHT = range(4)
_OPEN_WEIGHT, _TOTAL, _LARGEST = range(3)


class _Folding(NamedTuple):
    add: bool
    min_weight: float
    counts: I64
    sums: F64
    indptr: I64
    indices: I32
    weights: F32


class RowWriter:
    def __init__(
        self, budget: Budget, root: Path, weighted: bool, add: bool, min_weight: float = 0
    ) -> None:
        names = ["indptr", "indices", "data"] if weighted else ["indptr", "indices"]
        self.columns = [ColumnWriter(root, name, DTYPES[name]) for name in names]
        entries = budget.grant(0.1, 10, most=_MOST_ENTRIES)
        self._state = _Folding(
            add,
            # Weights are float32, so 0.7 must be compared with the same rounding.
            float(np.float32(min(min_weight, _LARGEST_WEIGHT))),
            np.array([-1, 0, 0, 0], np.int64),
            np.zeros(3),
            budget.array(entries // 4 + 1, np.int64),
            budget.array(entries, np.int32),
            budget.array(entries * weighted, np.float32),
        )

    @property
    def light_entries(self) -> int:
        return self._state.counts.item(_LIGHT)

    @property
    def total_weight(self) -> float:
        return self._state.sums.item(_TOTAL)

    @property
    def max_weight(self) -> float:
        return self._state.sums.item(_LARGEST)

    def add(self, keys: I64, values: I32) -> None:
        state, weights = self._state, values.view(np.float32)
        while len(keys):
            used, rows, entries = _fold(keys, weights, state)
            parts: list[NDArray[Any]] = [
                state.indptr[:rows],
                state.indices[:entries],
                state.weights[:entries],
            ]
            for column, part in zip(self.columns, parts, strict=False):
                column.append(part)
            keys, weights = keys[used:], weights[used:]

    def end(self, nodes: int) -> None:
        """Write the last edge, and the rows that follow it."""
        self.add(np.array([nodes << 32], np.int64), np.empty(0, np.int32))
        require(
            self.max_weight <= _LARGEST_WEIGHT,
            "The weights of a repeated edge add up to more than 3.4e38. "
            "Scale them down, or pass --duplicates max.",
        )

    def close(self) -> Rows:
        indptr, indices, *weights = (column.close() for column in self.columns)
        return Rows(indptr, indices, weights[0] if weights else None)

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
def _fold(keys: I64, weights: F32, state: _Folding) -> tuple[int, int, int]:
    """Fold until a buffer is full. Returns the records used, and the rows and entries put out.

    The last edge stays open, since the next batch may repeat it.
    """
    counts, sums = state.counts, state.sums
    open_key, next_row, earlier = counts[_OPEN_KEY], counts[_ROWS], counts[_ENTRIES]
    open_weight, total, largest = sums[_OPEN_WEIGHT], sums[_TOTAL], sums[_LARGEST]
    used = rows = entries = 0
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
                counts[_LIGHT] += 1
            else:
                state.indices[entries] = open_key & LOW_HALF
                if len(state.weights):
                    state.weights[entries] = stored
                total += stored
                if stored > largest:
                    largest = stored
                entries += 1
            open_key = -1
        while next_row <= key >> 32 and rows < len(state.indptr):
            state.indptr[rows] = earlier + entries
            rows += 1
            next_row += 1
        if next_row <= key >> 32 or entries == len(state.indices):
            break
        open_key, open_weight = key, weight
        used += 1
    counts[_OPEN_KEY], counts[_ROWS], counts[_ENTRIES] = open_key, next_row, earlier + entries
    sums[_OPEN_WEIGHT], sums[_TOTAL], sums[_LARGEST] = open_weight, total, largest
    return used, rows, entries
