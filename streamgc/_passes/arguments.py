"""What a pass gives its kernel beside each block of rows.

A method says what each argument is, and the pass sizes, draws and fills it. These stand-ins may lie
anywhere among the arguments, within named tuples too. Any other argument arrives as it is.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from streamgc._job.job import Job
from streamgc._passes.gather import NeighbourValues
from streamgc._passes.scan import Block, BlockShape
from streamgc._store.graph import Rows
from streamgc._store.weights import heavy_marks
from streamgc._tables.items import Array, Items, new_items

# Preloaded items and a gathered table together leave the rest of the budget to the blocks.
_PRELOADED_FRACTION = 0.3


@dataclass(frozen=True, eq=False)
class _StandIn:
    kind: str
    dtype: np.dtype[Any]
    table: Items | None = None
    # How many items its array has: for each row, for each entry, and beside those.
    per_row: int = 0
    per_entry: int = 0
    extra: int = 0
    # The node of its table's first item.
    first: int = 0


class _Preloaded(NamedTuple):
    first: int
    items: Array


def row_items(table: Items, first: int = 0) -> Any:
    """The table's items for the block's rows. It has those of the nodes from `first` on."""
    return _StandIn("rows", table.dtype, table, per_row=1, first=first)


def entries(table: Items) -> Any:
    """The items for the block's entries, of a table that has one for each entry of the graph."""
    return _StandIn("entries", table.dtype, table, per_entry=1)


def heavy_entries(job: Job, rows: Rows, least: float) -> Any:
    """A uint8 for each of the block's entries: 1 if its weight, as written, reaches `least`."""
    return entries(heavy_marks(job, rows, least))


def neighbours(table: Items) -> Any:
    """The table's item for each entry's neighbour, as `NeighbourValues`. A pass may have one."""
    return _StandIn("neighbours", table.dtype, table)


def whole(table: Items) -> Any:
    """All of a table whose size the options bound. Lanes share it."""
    return _StandIn("whole", table.dtype, table, extra=table.length)


def buffer(dtype: DTypeLike, extra: int = 0, *, per_row: int = 0, per_entry: int = 0) -> Any:
    """An array for each lane. It starts as zeros, and keeps its content from block to block."""
    return _StandIn("buffer", np.dtype(dtype), None, per_row, per_entry, extra)


def reducer_state() -> Any:
    """The `state` of the pass's reducer, which may be stale."""
    return _StandIn("state", np.dtype(object))


def _replaced(value: Any, replace: Callable[[_StandIn], Any]) -> Any:
    if isinstance(value, _StandIn):
        return replace(value)
    if not isinstance(value, tuple):
        return value
    fields = [_replaced(field, replace) for field in value]
    return value._make(fields) if hasattr(value, "_make") else tuple(fields)


def _stand_ins(value: Any) -> Iterator[_StandIn]:
    if isinstance(value, _StandIn):
        yield value
    elif isinstance(value, tuple):
        for field in value:
            yield from _stand_ins(field)


class Arguments:
    """A pass's arguments, and what their stand-ins take for each row and entry of a block."""

    def __init__(self, values: tuple[Any, ...]) -> None:
        self._values, self._stand_ins = values, list(_stand_ins(values))
        kinds = {stand_in.kind: stand_in for stand_in in self._stand_ins}
        self.gathered = kinds["neighbours"].table if "neighbours" in kinds else None
        self.uses_state = "state" in kinds
        self.row_bytes = sum(each.per_row * each.dtype.itemsize for each in self._stand_ins)
        self.entry_bytes = sum(each.per_entry * each.dtype.itemsize for each in self._stand_ins)

    def for_lanes(
        self, job: Job, rows: Rows, shape: BlockShape, state: object, preloaded: range | None
    ) -> list["LaneArguments"]:
        """The items of the `preloaded` rows are read at once, if there is ample room."""

        def drawn(stand_in: _StandIn) -> Array:
            count = stand_in.per_row * shape.rows + stand_in.per_entry * shape.entries
            return new_items(job, count + stand_in.extra, stand_in.dtype)

        shared: dict[_StandIn, Any] = {}
        private = []
        need = len(preloaded or ()) * self.row_bytes + (
            self.gathered.nbytes if self.gathered else 0
        )
        preloaded = preloaded if need <= job.budget.grant(_PRELOADED_FRACTION) else None
        for stand_in in self._stand_ins:
            if stand_in.kind == "state":
                shared[stand_in] = state
            elif stand_in.kind == "whole" and stand_in.table:
                shared[stand_in] = drawn(stand_in)
                stand_in.table.read(0, shared[stand_in])
            elif stand_in.kind == "rows" and stand_in.table and preloaded:
                items = new_items(job, len(preloaded), stand_in.dtype)
                stand_in.table.load(preloaded.start - stand_in.first, items)
                shared[stand_in] = _Preloaded(preloaded.start, items)
            elif stand_in.kind != "neighbours":
                private.append(stand_in)
        return [
            LaneArguments(rows, self._values, shared | {each: drawn(each) for each in private})
            for _ in range(job.threads)
        ]


class LaneArguments:
    """A pass's arguments, with one lane's array for each stand-in."""

    def __init__(self, rows: Rows, values: tuple[Any, ...], arrays: dict[_StandIn, Any]) -> None:
        self._rows, self._values, self._arrays = rows, values, arrays

    def for_block(self, block: Block, gathered: NeighbourValues | None) -> tuple[Any, ...]:
        def replace(stand_in: _StandIn) -> Any:
            if stand_in.kind == "neighbours":
                return gathered
            if isinstance(held := self._arrays[stand_in], _Preloaded):
                return held.items[block.first - held.first :][: block.rows]
            if stand_in.kind == "rows" and stand_in.table:
                items = self._arrays[stand_in][: block.rows]
                stand_in.table.read(block.first - stand_in.first, items)
                return items
            if stand_in.kind == "entries" and stand_in.table:
                start = self._rows.indptr.item(block.first) - block.indptr.item(0)
                stand_in.table.read(start, items := self._arrays[stand_in][: len(block.indices)])
                return items
            return self._arrays[stand_in]

        return _replaced(self._values, replace)
