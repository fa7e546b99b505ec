"""The connected pieces of each cluster."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from streamgc._compiled.declare import I32, I64, kernel
from streamgc._compiled.machine import AHEAD, prefetch
from streamgc._passes.gather import NeighbourValues, gather, gather_shape, least_shard
from streamgc._passes.scan import Block, over_rows, row_within
from streamgc._runtime.job import Job
from streamgc._runtime.journal import step
from streamgc._runtime.outlet import Outlet
from streamgc._runtime.progress import Advance
from streamgc._store.graph import Rows
from streamgc._tables.spill import Spill, filling, spread_sorted
from streamgc._tables.table import Table
from streamgc._tables.unions import Unions, roots

_FRACTION = 0.75


@step
def pieces_of(job: Job, rows: Rows, labels: Table) -> Table:
    """Each node's piece, by the number of its first node."""
    least = least_shard(rows)
    if Table(job, rows.nodes).fits(_FRACTION):
        task = functools.partial(_emit_inner_edges, rows, labels)
        unions = over_rows(
            job, "Connecting", rows, task, lambda: Unions(job, rows.nodes, _FRACTION), least
        )
    else:
        # Sorted by cluster, the edges fetch each node's page once and not once an edge.
        task = functools.partial(_spill_inner_edges, rows, labels)
        spill = over_rows(job, "Listing inner edges", rows, task, lambda: Spill(job, True), least)
        unions = spread_sorted(
            job, "Connecting by cluster", spill, rows.nodes, lambda: Unions(job, rows.nodes, 0.4)
        )
    return roots(job, unions.table)


def _emit_inner_edges(rows: Rows, labels: Table, job: Job, nodes: range, outlet: Outlet) -> None:
    _list_inner_edges(job, rows, labels, nodes, outlet.advance, lambda _, *own: outlet.emit(*own))


def _spill_inner_edges(rows: Rows, labels: Table, job: Job, nodes: range, outlet: Outlet) -> None:
    def hear(lane: int, keys: I64, others: I32) -> None:
        writers[lane].add(keys, others)

    with filling(spill := Spill(job, with_values=True), 0.25) as writers:
        _list_inner_edges(job, rows, labels, nodes, outlet.advance, hear)
    outlet.emit(spill)


def _list_inner_edges(
    job: Job,
    rows: Rows,
    labels: Table,
    nodes: range,
    advance: Advance,
    hear: Callable[[int, I64, I32], object],
) -> None:
    shape = gather_shape(job, 4, entry_bytes=12, row_bytes=4)
    own = job.budget.array((job.threads, shape.rows), np.int32)
    keys = job.budget.array((job.threads, shape.entries), np.int64)
    others = job.budget.array((job.threads, shape.entries), np.int32)

    def work(lane: int, blocks: Iterator[tuple[Block, NeighbourValues]]) -> None:
        for block, far in blocks:
            labels.read(block.first, own[lane, : block.rows])
            count = _inner_edges(block, far, own[lane], keys[lane], others[lane])
            hear(lane, keys[lane, :count], others[lane, :count])

    gather(job, rows, nodes, advance, labels, shape, range(job.threads), work)


@kernel
def _inner_edges(block: Block, far: NeighbourValues, own: I32, keys: I64, others: I32) -> int:
    """Each edge inside a cluster once: its label and one end as the key, and the other end."""
    labels, count = far.values.view(np.int32), 0
    for row in range(len(block.indptr) - 1):
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            if entry + AHEAD < len(far.places):
                prefetch(labels, far.places[entry + AHEAD])
            keys[count] = np.int64(own[row]) << 32 | block.first + row
            others[count] = block.indices[entry]
            count += (labels[far.places[entry]] == own[row]) & (others[count] < block.first + row)
    return count
