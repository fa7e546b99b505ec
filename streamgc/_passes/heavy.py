"""The graph without its light edges."""

import functools
from collections.abc import Iterator

import numpy as np

from streamgc._compiled.declare import F32, I32, I64, kernel
from streamgc._passes.arguments import buffer
from streamgc._passes.fold import WrittenRows
from streamgc._passes.maps import reduce_rows
from streamgc._passes.scan import Block, row_closes
from streamgc._runtime.job import Job
from streamgc._runtime.steps import step
from streamgc._store.column import Folder
from streamgc._store.graph import Rows

# What `WrittenRows` takes: where rows stop, their entries, and how many were too light.
Piece = tuple[I64, I32, F32, int]


@step
def heavy_rows(job: Job, rows: Rows, least: float, weighted: bool, root: Folder) -> WrittenRows:
    """Write the same nodes, with the edges that weigh `least` or more. With 0, it is a copy."""
    ones = buffer(np.float32, per_entry=weighted and not rows.weights)
    title = "Leaving out light edges" if least else "Copying edges"
    writer = functools.partial(WrittenRows, root, weighted)
    stops = buffer(np.int64, per_row=1)
    written = reduce_rows(job, title, _visit, rows, least, stops, ones, reducer=writer)
    written.close()
    return written


def _visit(block: Block, least: float, stops: I64, ones: F32) -> Iterator[Piece]:
    stops = stops[: block.rows * row_closes(block, 0)]
    stops[:] = block.indptr[1 : len(stops) + 1]
    ones.fill(1)
    weights = ones[: len(block.indices)] if len(ones) else block.weights
    yield without_light(stops, block.indices, weights, least)


def without_light(stops: I64, indices: I32, weights: F32, least: float) -> Piece:
    """Overwrites the arrays. Entries may follow the last stop."""
    if least > 1 and not len(weights):
        stops[:] = 0
        return stops, indices[:0], weights, len(indices)
    kept = _keep_heavy(stops, indices, weights, least) if least and len(weights) else len(indices)
    return stops, indices[:kept], weights[:kept], len(indices) - kept


@kernel
def _keep_heavy(stops: I64, indices: I32, weights: F32, least: float) -> int:
    kept = start = 0
    for row in range(len(stops) + 1):
        stop = stops[row] if row < len(stops) else len(indices)
        for entry in range(start, stop):
            weight = weights[np.uint64(entry)]
            indices[np.uint64(kept)], weights[np.uint64(kept)] = indices[np.uint64(entry)], weight
            kept += weight >= least
        if row < len(stops):
            stops[row] = kept
        start = stop
    return kept
