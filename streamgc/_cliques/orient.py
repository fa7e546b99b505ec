"""Peel the graph, rank its nodes by degree, and point each edge at its higher end.

A clique then lies among the higher neighbours of its lowest node, and even a hub has few of those:
at most the square root of twice the number of edges.
"""

import functools
from collections.abc import Iterator

import numpy as np

from streamgc._compiled.declare import I32, kernel
from streamgc._partition.hubs import degrees
from streamgc._passes.gather import NeighbourValues, gather, gather_shape, least_shard
from streamgc._passes.relabel import UPWARD, relabel
from streamgc._passes.scan import Block, over_rows, row_opens, row_within
from streamgc._runtime.job import Job
from streamgc._runtime.journal import step
from streamgc._runtime.outlet import Outlet
from streamgc._store.graph import Rows
from streamgc._tables.labels import NONE, argsort, invert
from streamgc._tables.reducers import TableReducer
from streamgc._tables.table import Table

# Peeling only saves work, so it ends once a round takes off less than this share of the edges.
_WORTHWHILE, _MOST_ROUNDS = 0.02, 12


@step
def oriented(job: Job, rows: Rows, k: int) -> tuple[Rows, Table]:
    """The rows of higher neighbours, between ranks; and the node of each rank."""
    left = _peeled(job, rows, k - 1)
    keys = (np.where(run >= k - 1, run, NONE) for _, run in left.runs())
    nodes = argsort(job, "Ranking nodes", keys)
    ranks = invert(job, nodes, rows.nodes)
    plain = rows._replace(weights=None)
    return relabel(job, "Orienting", plain, ranks, nodes.length, keeps=UPWARD).rows, nodes


@step
def _peeled(job: Job, rows: Rows, least: int) -> Table:
    """The degrees that are left on the way to the core in which none is below `least`."""
    left = Table.of(job, degrees(job, rows))
    for _ in range(_MOST_ROUNDS):
        leaving = sum(int(run[run < least].sum()) for _, run in left.runs())
        if leaving <= _WORTHWHILE * rows.entries / 2:
            break
        task = functools.partial(_peel_shard, rows, left, least)
        left = over_rows(
            job, "Peeling", rows, task, lambda: TableReducer(job), least_shard(rows)
        ).table
    return left


def _peel_shard(
    rows: Rows, before: Table, least: int, job: Job, nodes: range, outlet: Outlet
) -> None:
    shape, lanes = gather_shape(job, 4, row_bytes=12), range(job.threads)
    counts = job.budget.array((job.threads, shape.rows), np.int32)

    def work(lane: int, blocks: Iterator[tuple[Block, NeighbourValues]]) -> I32:
        for block, far in blocks:
            _count_staying(block, far, least, counts[lane])
        stays = before.slice(block.first, block.first + block.rows) >= least
        return counts[lane, : block.rows] * stays

    gather(job, rows, nodes, outlet.advance, before, shape, lanes, work, outlet.commit)


@kernel
def _count_staying(block: Block, far: NeighbourValues, least: int, counts: I32) -> None:
    before = far.values.view(np.int32)
    for row in range(len(block.indptr) - 1):
        count = 0 if row_opens(block, row) else counts[row]
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            count += before[far.places[entry]] >= least
        counts[row] = count
