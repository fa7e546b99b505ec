"""A graph's rows as one block in memory, for kernels that need not wait for a scan."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from streamgc._job.job import Job
from streamgc._kernels.declare import I64, kernel
from streamgc._passes.scan import MOST_ENTRIES, Block, checked
from streamgc._store.column import Column
from streamgc._store.graph import Rows
from streamgc._store.rowtables import RowTable

# With two tasks for each lane, none waits long for the last. A task of fewer entries than this is
# done before another thread has woken.
_TASKS_PER_LANE, _FEWEST_ENTRIES = 2, 2**14


def row_bytes(rows: Rows) -> int:
    return sum(column.nbytes for column in rows if column)


def cached_rows(job: Job, rows: Rows) -> Rows:
    """The same rows, which stay in memory once they have been read whole, if there is room."""

    def cached(column: Column | RowTable) -> RowTable:
        return RowTable.of_column(job, column) if isinstance(column, Column) else column

    return Rows(cached(rows.indptr), cached(rows.indices), rows.weights and cached(rows.weights))


@contextlib.contextmanager
def whole_rows(job: Job, rows: Rows) -> Iterator[Block]:
    """All the rows, for which the budget must have `row_bytes`. Nobody may write to them."""
    with contextlib.ExitStack() as stack:
        indptr, indices, *weights = (
            stack.enter_context(column.items(job).resident())[:-1] for column in rows[:3] if column
        )
        if not _are_offsets(indptr, len(indices)):
            raise rows.indptr.damaged("its offsets are out of order")
        yield Block(0, indptr, checked(rows, indices), *weights or [np.zeros(0, np.float32)])


def blocks_of(job: Job, whole: Block, nodes: range, most_rows: int) -> list[Block]:
    """These rows as tasks for the lanes. Each block has all entries, and its own rows' offsets."""
    indptr = whole.indptr[nodes.start : nodes.stop + 1]
    start, entries = indptr.item(0), indptr.item(-1) - indptr.item(0)
    count = min(entries // _FEWEST_ENTRIES, _TASKS_PER_LANE * job.threads)
    count = max(count, entries // MOST_ENTRIES)
    cuts = indptr.searchsorted([start + entries * task // count for task in range(1, count)])
    bounds = sorted({*range(0, len(nodes), most_rows), *cuts.tolist(), len(nodes)})
    return [
        Block(nodes.start + first, indptr[first : end + 1], whole.indices, whole.weights)
        for first, end in itertools.pairwise(bounds)
    ]


@kernel
def _are_offsets(indptr: I64, entries: int) -> bool:
    falls = 0
    for row in range(len(indptr) - 1):
        falls += indptr[row + 1] < indptr[row]
    return not falls and indptr[0] >= 0 and indptr[len(indptr) - 1] <= entries
