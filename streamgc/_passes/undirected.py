"""The undirected form of a directed graph, in scratch."""

import logging

import numpy as np

from streamgc._compiled.declare import I32, I64, kernel
from streamgc._compiled.machine import float_bits
from streamgc._passes.fold import Folding, WrittenRows, fold_rows
from streamgc._passes.maps import sort_edges
from streamgc._passes.scan import Block, row_within, weight_of
from streamgc._runtime.job import Job
from streamgc._runtime.steps import step
from streamgc._store.graph import Rows, Store
from streamgc._store.layout import SMALLEST_WEIGHT

log = logging.getLogger("streamgc")


def without_directions(job: Job, store: Store, command: str) -> tuple[Rows, float]:
    """The rows that an undirected ingest would have given, and their total weight."""
    if not store.manifest.directed:
        return store.rows, store.manifest.total_weight
    log.warning(f"{command} ignores the directions of edges.")
    written = _write_undirected(job, store.rows, mean=False)
    return written.rows, written.total_weight / 2


def merged_directions(job: Job, rows: Rows) -> Rows:
    """Rows in which a pair weighs the larger of its two directions."""
    return _write_undirected(job, rows, mean=False).rows


def undirected_rows(job: Job, rows: Rows) -> Rows:
    """Rows in which a pair weighs the mean of its two directions."""
    return _write_undirected(job, rows, mean=True).rows


@step
def _write_undirected(job: Job, rows: Rows, *, mean: bool) -> WrittenRows:
    weighted, factor = mean or rows.weights is not None, 0.5 if mean else 1.0
    spill = sort_edges(
        job, "Pairing directions", _both_ways, rows, factor, with_values=weighted, per_entry=2
    )
    return fold_rows(job, "Sorting edges", spill, rows.nodes, Folding(weighted, add=mean))


@kernel
def _both_ways(block: Block, factor: float, keys: I64, values: I32) -> int:
    for row in range(len(block.indptr) - 1):
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            source, target = block.first + row, np.int64(block.indices[entry])
            keys[2 * entry], keys[2 * entry + 1] = source << 32 | target, target << 32 | source
            if len(values):
                weight = float_bits(max(weight_of(block, entry) * factor, SMALLEST_WEIGHT))
                values[2 * entry] = values[2 * entry + 1] = weight
    return 2 * len(block.indices)
