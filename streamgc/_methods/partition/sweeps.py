"""Sweeps over a level's rows and nodes, for the refinement of a few parts.

They are passes of the engine, unless all fits in memory. Then the same kernels work on the tables
in place, and skip the rows of nodes around which nothing has moved.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from streamgc._kernels.declare import F32, kernel
from streamgc._methods.engine import (
    Array,
    Block,
    Items,
    Job,
    NeighbourValues,
    Table,
    buffer,
    neighbours,
    reduce_rows,
    row_closes,
    row_items,
)
from streamgc._methods.engine.graphs import in_parts
from streamgc._methods.engine.resident import blocks_of, row_bytes, whole_rows
from streamgc._methods.engine.tables import Tables, new_items, runs
from streamgc._methods.multilevel.level import Level, node_sizes
from streamgc._methods.partition.pulls import UNKNOWN, Known, PartArray, new_pulls

# What all the tables of a refinement take for each node, and the share of the budget open to them.
_NODE_BYTES, _MOST_TAKEN = 48, 0.8
# Few rows may need work, so tasks are short, or one lane would get them all.
_ROWS_AT_ONCE = 2**15

Kernel = Callable[..., object]


class Sweeps:
    """Sweeps that work whether or not their tables fit in memory."""

    def __init__(self, job: Job, level: Level, parts: int) -> None:
        self._job, self._parts = job, parts
        self.level, self.sizes = level, node_sizes(job, level)

    def over_rows(
        self,
        title: str,
        kernel: Kernel,
        gathered: Table,
        read: Sequence[Items],
        *arguments: Any,
        dtypes: Sequence[DTypeLike],
        only: Items | None = None,
    ) -> list[Table]:
        """A table of each type, which is valid until the next sweep with this title.

        `kernel(block, neighbour_values, pulls, *read, *arguments, *items)` writes them. It must
        have no use for the rows that `only` does not mark.
        """
        job, nothing = self._job, np.zeros(0, np.float32)
        return reduce_rows(
            job,
            title,
            functools.partial(_visit, kernel, len(dtypes)),
            self.level.rows,
            neighbours(gathered),
            new_pulls(self._parts, Known(nothing, nothing), buffer),
            *map(row_items, read),
            *arguments,
            *(buffer(dtype, per_row=1) for dtype in dtypes),
            reducer=functools.partial(Tables, job, dtypes, self.level.nodes),
            only=only,
        ).tables

    def over_nodes(
        self, kernel: Kernel, changed: Sequence[Table], read: Sequence[Items], *arguments: Any
    ) -> None:
        """Call `kernel(*changed, *read, *arguments)` on the nodes' items, in order."""
        start = 0
        for arrays in runs(*changed, *read):
            kernel(*arrays, *arguments)
            for table, array in zip(changed, arrays, strict=False):
                table.write(start, array)
            start += len(arrays[0])


def _visit(kernel: Kernel, outputs: int, block: Block, *arguments: Any) -> Iterator[Any]:
    kernel(block, *arguments)
    if row_closes(block, 0):
        yield from in_parts([items[: block.rows] for items in arguments[-outputs:]])


def sweeps_for(
    job: Job,
    level: Level,
    parts: int,
    labels: Table,
    advance: Callable[[int], object],
    stack: contextlib.ExitStack,
) -> Sweeps:
    """The quickest sweeps that fit. They may hold tables until the stack closes."""
    need = row_bytes(level.rows) + _NODE_BYTES * level.nodes
    if need > job.budget.grant(_MOST_TAKEN) or job.workers:
        return Sweeps(job, level, parts)
    return _ResidentSweeps(job, level, parts, labels, advance, stack)


class _ResidentSweeps(Sweeps):
    def __init__(
        self,
        job: Job,
        level: Level,
        parts: int,
        labels: Table,
        advance: Callable[[int], object],
        stack: contextlib.ExitStack,
    ) -> None:
        super().__init__(job, level, parts)
        self._labels, self._advance, self._stack = labels, advance, stack
        self._whole = stack.enter_context(whole_rows(job, level.rows))
        self._blocks = blocks_of(job, self._whole, range(level.nodes), _ROWS_AT_ONCE)
        self._known = Known(*new_items(job, 2, (np.float32, (level.nodes,))))
        self._known.strongest[:] = UNKNOWN
        self._pulls = [
            new_pulls(parts, self._known, lambda dtype, count: new_items(job, count, dtype))
            for _ in range(job.threads)
        ]
        self._arrays: dict[Items, Array] = {}
        self._results: dict[str, list[Table]] = {}
        self._seen = new_items(job, level.nodes, np.int16)
        self._seen[:] = self._array(labels)

    def over_rows(
        self,
        title: str,
        kernel: Kernel,
        gathered: Table,
        read: Sequence[Items],
        *arguments: Any,
        dtypes: Sequence[DTypeLike],
        only: Items | None = None,
    ) -> list[Table]:
        if title not in self._results:
            self._results[title] = [Table(self._job, self.level.nodes, dtype) for dtype in dtypes]
        inputs = [self._array(items) for items in read]
        outputs = [self._array(table) for table in self._results[title]]
        values = self._array(gathered).reshape(-1).view(np.uint8)
        neighbour_values = NeighbourValues(values, self._whole.indices)

        def visit(lane: int, block: Block) -> None:
            rows = slice(block.first, block.first + block.rows)
            own, items = ([array[rows] for array in arrays] for arrays in (inputs, outputs))
            kernel(block, neighbour_values, self._pulls[lane], *own, *arguments, *items)

        self._job.share_out(self._blocks, visit)
        self._advance(self.level.rows.entries)
        return self._results[title]

    def over_nodes(
        self, kernel: Kernel, changed: Sequence[Table], read: Sequence[Items], *arguments: Any
    ) -> None:
        kernel(*map(self._array, [*changed, *read]), *arguments)
        if self._labels in changed:
            labels = self._array(self._labels)
            _forget_around(self._whole, labels, self._seen, self._known.strongest)

    def _array(self, items: Items) -> Array:
        if items not in self._arrays:
            writes = items is not self.sizes
            self._arrays[items] = self._stack.enter_context(items.resident(writes=writes))[:-1]
        return self._arrays[items]


@kernel
def _forget_around(whole: Block, labels: PartArray, seen: PartArray, strongest: F32) -> None:
    """Each node that has moved must be weighed again, and so must its neighbours."""
    for node in range(len(labels)):
        if labels[node] != seen[node]:
            seen[node], strongest[node] = labels[node], UNKNOWN
            for entry in range(whole.indptr[node], whole.indptr[node + 1]):
                strongest[np.uint64(whole.indices[np.uint64(entry)])] = UNKNOWN
