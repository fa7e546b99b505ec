"""The undirected form of a directed graph, in scratch."""

import logging
from typing import NamedTuple

import numpy as np

from streamgc._job.job import Job
from streamgc._job.steps import step
from streamgc._kernels.declare import I32, I64, kernel
from streamgc._kernels.machine import float_bits
from streamgc._passes.fold import Folding, WrittenRows, fold_rows
from streamgc._passes.maps import sort_edges
from streamgc._passes.scan import Block, row_within, weight_of
from streamgc._passes.sums import strengths
from streamgc._store.graph import Rows, Store
from streamgc._store.layout import SMALLEST_WEIGHT
from streamgc._tables.items import Items
from streamgc._tables.table import copy
from streamgc._tables.views import map_items

log = logging.getLogger("streamgc")


class Undirected(NamedTuple):
    rows: Rows
    # The total weight of the edges in the rows, each counted once.
    weight: float
    # The volume of all nodes with their loops; and what each node's loop adds to that.
    volume: float
    loops: Items | None
    # Where directions count: half of what each node's edges out weigh more than those in.
    skews: Items | None

    def node_volumes(self, job: Job) -> Items:
        """Each node's weight, with its loop."""
        volumes = strengths(job, self.rows)
        return copy(map_items(np.add, volumes, self.loops)) if self.loops else volumes


def undirected_form(job: Job, store: Store, ignored_by: str | None = None) -> Undirected:
    """The graph in which a pair weighs the mean of its two directions, with the nodes' skews.

    `ignored_by` names a command that has no use for directions. A pair then weighs the larger of
    its two, as after an undirected ingest.
    """
    manifest, rows, skews = store.manifest, store.rows, None
    weight = manifest.row_weight if manifest.loops else manifest.total_weight
    if manifest.directed:
        if ignored_by:
            log.info(f"{ignored_by} ignores the directions of edges.")
        written = _write_undirected(job, rows, mean=not ignored_by)
        rows, weight = written.rows, written.total_weight / 2
        if not ignored_by:
            skews = copy(map_items(np.subtract, strengths(job, store.rows), strengths(job, rows)))
    # A loop adds to its node's volume at both its ends. The mean of two directions halves that.
    ends = 1 if skews else 2
    loops = map_items(lambda run: ends * run, store.loops.items(job)) if store.loops else None
    return Undirected(rows, weight, 2 * weight + ends * manifest.loop_weight, loops, skews)


def merged_directions(job: Job, rows: Rows) -> Rows:
    """Rows in which a pair weighs the larger of its two directions."""
    return _write_undirected(job, rows, mean=False).rows


@step
def _write_undirected(job: Job, rows: Rows, *, mean: bool) -> WrittenRows:
    weighted, factor = mean or rows.weights is not None, 0.5 if mean else 1.0
    spill = sort_edges(
        job, "Pairing directions", _both_ways, rows, factor, with_values=weighted, per_entry=2
    )
    how = Folding(weighted, add=mean)
    return fold_rows(job, "Sorting edges", spill, rows.nodes, how, is_paged=True)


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
