"""Passes over all rows of a graph, as methods write them: a kernel, and what it needs.

The kernel gets a block of whole rows, or a part of a hub's row, and then its arguments. The parts
of one row come to one lane in turn. Blocks, threads, workers and saving are settled here, and none
of them changes a result.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from streamgc._job.job import Job
from streamgc._job.outlet import Outlet
from streamgc._job.spread import K, shard_size, spread
from streamgc._passes.arguments import Arguments, buffer
from streamgc._passes.gather import NeighbourValues, gather
from streamgc._passes.scan import (
    Block,
    BlockShape,
    RowFilter,
    block_shape,
    cut_by_work,
    row_closes,
    scan,
)
from streamgc._store.graph import Rows
from streamgc._system.sizes import MIB
from streamgc._tables.items import Array, Items, item_type
from streamgc._tables.spill import Spill
from streamgc._tables.table import Table, Tables

# A visit gets a block and the arguments, and yields what the reducer's `add` takes.
Visit = Callable[..., Iterable[tuple[Any, ...]]]
# A sieve is made for each shard. It gets each result in order, and returns what is left of that.
Sieve = Callable[[Job], Callable[..., tuple[Any, ...]]]
Writers = AbstractContextManager[Sequence[Any]]
# Each shard of a gather loads the table anew, so it must have this many entries for each node.
_ENTRIES_PER_LOADED_NODE = 6
# Look-ups and filtered rows are light work. Less of it than this is not worth a second task.
_LIGHT_SHARD = 2**23
# Workers see the reducer's state only as their shard starts, so shards start this small and double.
_FIRST_SHARD = 1 / 8
# Results go to the reducer in parts of this size, so that a driver needs little room for them.
_EMITTED_BYTES = 2 * MIB


def map_rows(
    job: Job,
    title: str,
    kernel: Callable[..., object],
    rows: Rows,
    *arguments: Any,
    dtype: DTypeLike,
    only: Items | None = None,
) -> Table:
    """A table with an item for each row.

    `kernel(block, *arguments, items)` writes them. Between the parts of a hub's row, `items[0]`
    keeps what the kernel left there. The rows that `only` does not mark seem empty.
    """
    visit, items = functools.partial(_item_for_each_row, kernel), buffer(dtype, per_row=1)
    new_reducer = functools.partial(Tables, job, [dtype], rows.nodes)
    done = reduce_rows(job, title, visit, rows, *arguments, items, reducer=new_reducer, only=only)
    return done.tables[0]


def map_edges(
    job: Job,
    title: str,
    kernel: Callable[..., int],
    rows: Rows,
    *arguments: Any,
    dtypes: Sequence[DTypeLike],
    per_entry: int = 1,
    per_row: int = 0,
) -> list[Table]:
    """Records for some of the edges or rows, in their order, as a table for each field.

    `kernel(block, *arguments, *fields)` writes them, and returns how many. It has room for
    `per_entry` and `per_row` of them, and for one more.
    """
    fields = [buffer(dtype, 1, per_row=per_row, per_entry=per_entry) for dtype in dtypes]
    visit = functools.partial(_records, kernel, len(fields))
    new_reducer = functools.partial(Tables, job, dtypes)
    return reduce_rows(job, title, visit, rows, *arguments, *fields, reducer=new_reducer).tables


def reduce_rows(
    job: Job,
    title: str,
    visit: Visit,
    rows: Rows,
    *arguments: Any,
    reducer: Callable[[], K],
    nodes: range | None = None,
    only: Items | None = None,
    longest: int = 0,
    sieve: Sieve | None = None,
) -> K:
    """Any other pass. A new reducer gets what `visit(block, *arguments)` yields, in order.

    Up to a block's first result, visits run side by side; the rest of one waits for its turn.
    Rows of up to `longest` entries always come whole. With `nodes`, it sees only their rows.
    `only` has a bool for each of those, and the rows that it does not mark seem empty.
    """
    selection = RowFilter(nodes.start if nodes else 0, only) if only else None
    plan = _Pass(
        rows, visit, Arguments(arguments), longest, selection, job.workers is not None, sieve
    )
    return plan.spread(job, title, plan.emit_in_order, reducer, nodes)


def deal_rows(
    job: Job,
    title: str,
    kernel: Callable[..., int],
    rows: Rows,
    *arguments: Any,
    outputs: Sequence[Any],
    new_reducer: Callable[[Job], K],
    filling: Callable[[K], Writers],
    least: int = 0,
) -> K:
    """A pass whose records need no order, so that each lane writes them straight to scratch.

    `kernel(block, *arguments, *outputs)` fills those buffers, and returns how far. Each shard has a
    new reducer, of which `filling` gives a writer for each lane. A shard has at least `least`
    entries and rows.
    """
    visit = functools.partial(_filled, kernel, len(outputs))
    plan = _Pass(rows, visit, Arguments((*arguments, *outputs)))
    task = functools.partial(plan.emit_written, new_reducer, filling)
    return plan.spread(job, title, task, lambda: new_reducer(job), None, least)


def sort_edges(
    job: Job,
    title: str,
    kernel: Callable[..., int],
    rows: Rows,
    *arguments: Any,
    with_values: bool,
    dtype: DTypeLike = np.int32,
    per_entry: int = 1,
    per_row: int = 0,
) -> Spill:
    """As `map_edges`, for keys and values of this type that go straight to a spill."""
    field = functools.partial(buffer, extra=1, per_row=per_row, per_entry=per_entry)
    # The table of a gather needs most of the budget.
    fraction = 0.25 if Arguments(arguments).gathered else 0.7
    return deal_rows(
        job,
        title,
        kernel,
        rows,
        *arguments,
        outputs=[field(np.int64), field(dtype) if with_values else buffer(dtype)],
        new_reducer=functools.partial(Spill, with_values=with_values, dtype=dtype),
        filling=functools.partial(Spill.filling, fraction=fraction),
    )


def _item_for_each_row(
    kernel: Callable[..., object], block: Block, *arguments: Any
) -> Iterator[tuple[Array, ...]]:
    kernel(block, *arguments[:-1], items := arguments[-1][: block.rows])
    if row_closes(block, 0):
        yield from in_parts([items])


def _filled(
    kernel: Callable[..., int], fields: int, block: Block, *arguments: Any
) -> list[tuple[Array, ...]]:
    """Run a kernel, and give what it wrote to its last `fields` arguments."""
    count = kernel(block, *arguments)
    return [tuple(field[:count] for field in arguments[-fields:])]


def _records(
    kernel: Callable[..., int], fields: int, block: Block, *arguments: Any
) -> Iterator[tuple[Array, ...]]:
    return in_parts(*_filled(kernel, fields, block, *arguments))


def in_parts(fields: Sequence[Array]) -> Iterator[tuple[Array, ...]]:
    """Cut a visit's result into parts so small that the driver needs little room for one."""
    step = max(1, _EMITTED_BYTES // sum(item_type(field).itemsize for field in fields))
    for start in range(0, max(map(len, fields)), step):
        yield tuple(field[start : start + step] for field in fields)


class _Pass(NamedTuple):
    """One pass's inputs, pickled for workers."""

    rows: Rows
    visit: Visit
    arguments: Arguments
    longest: int = 0
    only: RowFilter | None = None
    # A worker finds all tables on disk, where many short reads take far longer than one.
    preloads: bool = False
    sieve: Sieve | None = None

    def spread(
        self,
        job: Job,
        title: str,
        task: Callable[[Job, range, Outlet], None],
        new_reducer: Callable[[], K],
        nodes: range | None,
        least: int = 0,
    ) -> K:
        """Run the task on shards of the nodes, each with at least `least` entries and rows."""
        rows, chosen = self.rows, range(self.rows.nodes) if nodes is None else nodes
        if self.arguments.gathered or self.sieve:
            least = max(least, _ENTRIES_PER_LOADED_NODE * rows.nodes)
        if job.workers and (self.arguments.gathered or self.only):
            least = max(least, _LIGHT_SHARD)
        first = _FIRST_SHARD if self.arguments.uses_state and job.workers else 1

        def work_before(node: int) -> int:
            return rows.indptr.item(node) + node

        def shards(start: int) -> Iterator[range]:
            left = range(max(start, chosen.start), chosen.stop)
            size = shard_size(job, work_before(left.stop) - work_before(left.start), least)
            return cut_by_work(left, work_before, size, first)

        return spread(job, title, rows.entries, task, shards, new_reducer)

    def emit_in_order(self, job: Job, nodes: range, outlet: Outlet) -> None:
        def up_to_first(_: int, results: Iterator[Any]) -> Iterator[Any]:
            return itertools.chain(list(itertools.islice(results, 1)), results)

        def commit(_: int, results: Iterator[Any]) -> None:
            for result in results:
                outlet.emit(*(sift(*result) if sift else result))

        sift = self.sieve and self.sieve(job)
        self._run(job, nodes, outlet, up_to_first, commit)

    def emit_written(
        self,
        new_reducer: Callable[[Job], K],
        filling: Callable[[K], Writers],
        job: Job,
        nodes: range,
        outlet: Outlet,
    ) -> None:
        def write(lane: int, results: Iterator[Any]) -> None:
            for result in results:
                writers[lane].add(*result)

        with filling(reducer := new_reducer(job)) as writers:
            self._run(job, nodes, outlet, write, None)
        outlet.emit(reducer)

    def _run(
        self,
        job: Job,
        nodes: range,
        outlet: Outlet,
        work: Callable[[int, Iterator[Any]], Any],
        commit: Callable[[int, Any], object] | None,
    ) -> None:
        shape, table = self._shape(job), self.arguments.gathered
        preloaded = nodes if self.preloads else None
        lanes = self.arguments.for_lanes(job, self.rows, shape, outlet.state, preloaded)

        def visit(lane: int, blocks: Iterable[tuple[Block, NeighbourValues | None]]) -> Any:
            visits = (
                self.visit(block, *lanes[lane].for_block(block, values)) for block, values in blocks
            )
            return work(lane, itertools.chain.from_iterable(visits))

        def visit_alone(lane: int, blocks: Iterator[Block]) -> Any:
            return visit(lane, ((block, None) for block in blocks))

        if table:
            gather(job, self.rows, nodes, outlet.advance, table, shape, visit, commit, self.only)
        else:
            scan(job, self.rows, nodes, outlet.advance, shape, visit_alone, commit, self.only)

    def _shape(self, job: Job) -> BlockShape:
        """The size of the blocks. They leave most of the budget to the table of a gather."""
        extra, table = self.arguments, self.arguments.gathered
        fraction, answer_bytes = (0.3, table.dtype.itemsize + 4) if table else (0.6, 0)
        entry_bytes = extra.entry_bytes + answer_bytes
        shape = block_shape(job, self.rows, fraction, entry_bytes, extra.row_bytes)
        return shape._replace(entries=max(shape.entries, self.longest))
