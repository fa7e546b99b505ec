"""The connected components of the edges that a kernel picks."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from numpy.typing import DTypeLike

from streamgc._job.job import Job
from streamgc._job.spread import Reducer
from streamgc._job.steps import step
from streamgc._passes.arguments import buffer
from streamgc._passes.maps import in_parts, reduce_rows
from streamgc._passes.scan import Block, row_closes
from streamgc._store.graph import Rows
from streamgc._tables.items import Array
from streamgc._tables.table import Table, Tables
from streamgc._tables.unions import PAIR, Forest, connect

# Edges that are united as they are found leave nothing to resume from, so the pass must be short.
_MOST_UNSAVED_ENTRIES = 2**28
# Workers drop the pairs that close a cycle if each has this many entries for each node. With fewer,
# there are too few cycles to repay that. Their forest leaves most of the budget to the pass.
_ENTRIES_TO_SIFT, _SIEVE_FRACTION = 16, 0.25


@step
def connect_edges(
    job: Job,
    title: str,
    kernel: Callable[..., int],
    rows: Rows,
    *arguments: Any,
    dtypes: Sequence[DTypeLike] = (),
) -> tuple[Table, int, list[Table]]:
    """Each node's component, numbered by their lowest nodes; how many; and a table for each type.

    `kernel(block, *arguments, pairs, *items)` lists the edges and returns how many. It may also
    write items for the rows, as for `map_rows`.
    """
    outputs = buffer(PAIR, 1, per_entry=1), *(buffer(dtype, per_row=1) for dtype in dtypes)
    visit = functools.partial(_visit, kernel, len(outputs))
    is_sifted = job.workers and rows.entries >= _ENTRIES_TO_SIFT * rows.nodes * job.workers.count
    sieve = functools.partial(_new_sieve, rows.nodes) if is_sifted else None
    run = functools.partial(reduce_rows, job, title, visit, rows, *arguments, *outputs, sieve=sieve)
    is_short = rows.entries <= _MOST_UNSAVED_ENTRIES
    if is_short and rows.nodes <= job.budget.grant(0.45, 4):
        with job.journal.paused():
            uniting = run(reducer=lambda: _Uniting(job, rows.nodes, dtypes))
        return *uniting.forest.components(), uniting.others.tables
    pairs, *others = run(reducer=functools.partial(Tables, job, [PAIR, *dtypes])).tables
    return *connect(job, "Connecting", pairs, rows.nodes), others


def _visit(
    kernel: Callable[..., int], outputs: int, block: Block, *arguments: Any
) -> Iterator[tuple[Array, ...]]:
    count, (pairs, *items) = kernel(block, *arguments), arguments[-outputs:]
    rows = block.rows * row_closes(block, 0)
    return in_parts([pairs[:count], *(array[:rows] for array in items)])


def _new_sieve(nodes: int, job: Job) -> Callable[..., tuple[Array, ...]]:
    """It keeps a spanning forest of a shard's pairs, so at most one pair for each node."""
    if nodes > job.budget.grant(_SIEVE_FRACTION, 4):
        return lambda *result: result
    forest = Forest(job, nodes)
    return lambda pairs, *others: (forest.new_links(pairs), *others)


class _Uniting(Reducer):
    def __init__(self, job: Job, nodes: int, dtypes: Sequence[DTypeLike]) -> None:
        self.forest, self.others = Forest(job, nodes), Tables(job, dtypes, nodes)

    def add(self, pairs: Array, *others: Array) -> None:
        self.forest.unite(pairs)
        self.others.add(*others)
