"""The graph without the edges between clusters."""

import functools
from collections.abc import Iterator

import numpy as np

from streamgc._job.job import Job
from streamgc._job.steps import step
from streamgc._kernels.declare import F32, I32, I64, kernel
from streamgc._passes.arguments import buffer, neighbours, row_items
from streamgc._passes.fold import new_rows
from streamgc._passes.gather import NeighbourValues, neighbour_value
from streamgc._passes.maps import reduce_rows
from streamgc._passes.scan import Block, row_closes, row_within
from streamgc._store.graph import Rows
from streamgc._tables.items import Items


@step
def inner_rows(job: Job, title: str, rows: Rows, labels: Items) -> Rows:
    """The same nodes, with only the edges whose ends have one label."""
    weighted = rows.weights is not None
    kept = (
        buffer(np.int64, per_row=1),
        buffer(np.int32, 1, per_entry=1),
        buffer(np.float32, weighted, per_entry=weighted),
    )
    writer = functools.partial(new_rows, job, weighted, rows.nodes, rows.entries)
    arguments = row_items(labels), neighbours(labels), *kept
    written = reduce_rows(job, title, _visit, rows, *arguments, reducer=writer)
    written.close()
    return written.rows


def _visit(
    block: Block,
    labels: I32,
    neighbour_labels: NeighbourValues,
    stops: I64,
    indices: I32,
    weights: F32,
) -> Iterator[tuple[I64, I32, F32]]:
    count = keep_inner(block, labels, neighbour_labels, stops, indices, weights)
    yield stops[: block.rows * row_closes(block, 0)], indices[:count], weights[:count]


@kernel
def keep_inner(
    block: Block,
    labels: I32,
    neighbour_labels: NeighbourValues,
    stops: I64,
    indices: I32,
    weights: F32,
) -> int:
    """Copy the entries whose ends have one label, and count them."""
    count = 0
    for row in range(len(labels)):
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            indices[count] = block.indices[entry]
            if len(weights):
                weights[count] = block.weights[entry]
            count += neighbour_value(neighbour_labels, entry) == labels[row]
        stops[row] = count
    return count
