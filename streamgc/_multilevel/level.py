"""A level: a graph whose nodes may stand for whole clusters of a finer one."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamgc._compiled.declare import I32, U8, F64Matrix, kernel
from streamgc._compiled.machine import AHEAD, prefetch
from streamgc._passes.gather import NeighbourValues, gather, gather_shape, least_shard
from streamgc._passes.relabel import relabel
from streamgc._passes.scan import Block, over_rows, row_opens, row_within, weight_of
from streamgc._runtime.job import Job
from streamgc._runtime.journal import step
from streamgc._runtime.outlet import Outlet
from streamgc._store.graph import Rows
from streamgc._tables.cells import add_real
from streamgc._tables.labels import NONE, totals
from streamgc._tables.reducers import CellReducer
from streamgc._tables.table import Table

# The two sums of a cluster: its weight over ordered pairs inside, and its cut.
INSIDE, CUT = range(2)


class Level(NamedTuple):
    rows: Rows
    # Weights are multiplied by this, so that an edge of the finest level weighs 1 on average.
    scale: float
    # Of all edges together, scaled.
    weight: float
    # The members of each node, and its sums. Neither is needed on the finest level.
    sizes: Table | None = None
    sums: Table | None = None

    @property
    def nodes(self) -> int:
        return self.rows.nodes

    def read_sizes(self, first: int, into: I32) -> None:
        if self.sizes:
            self.sizes.read(first, into)
        else:
            into.fill(1)


def finest_level(rows: Rows, total_weight: float) -> Level:
    edges = rows.entries / 2
    return Level(rows, edges / total_weight if edges else 1.0, edges)


@step
def contract(job: Job, level: Level, labels: Table, count: int, with_sums: bool) -> Level:
    """The graph of the clusters, which are numbered without gaps."""
    written = relabel(job, "Contracting", level.rows, labels, count, merges=True, scale=level.scale)
    sums = cluster_sums(job, level, labels, count)[0] if with_sums else None
    sizes = totals(job, labels, count, level.sizes)
    return Level(written.rows, 1.0, written.total_weight / 2, sizes, sums)


class _Sums(CellReducer):
    def __init__(self, job: Job, count: int) -> None:
        super().__init__(Table(job, count, np.float64, 2), 0.4)
        self.cut_entries = 0

    def add(self, labels: I32, sums: F64Matrix, cut_entries: int) -> None:
        _add_rows(self.cells, labels, sums)
        self.cut_entries += cut_entries


def cluster_sums(job: Job, level: Level, labels: Table, count: int) -> tuple[Table, int]:
    """The scaled sums of each cluster, and the number of edges between clusters."""
    task, least = functools.partial(_sum_shard, level, labels), least_shard(level.rows)
    sums = over_rows(job, "Measuring", level.rows, task, lambda: _Sums(job, count), least)
    return sums.table, sums.cut_entries // 2


def _sum_shard(level: Level, labels: Table, job: Job, nodes: range, outlet: Outlet) -> None:
    shape = gather_shape(job, 4, row_bytes=20)
    own = job.budget.array((job.threads, shape.rows), np.int32)
    sums = job.budget.array((job.threads, shape.rows, 2), np.float64)

    def work(lane: int, blocks: Iterator[tuple[Block, NeighbourValues]]) -> tuple[int, int]:
        entries = 0
        for block, far in blocks:
            labels.read(block.first, own[lane, : block.rows])
            entries += _sum_rows(block, far, own[lane], level.scale, sums[lane])
        if level.sums:
            earlier = level.sums.slice(block.first, block.first + block.rows)
            sums[lane, : block.rows, INSIDE] += earlier[:, INSIDE]
        return block.rows, entries

    def commit(lane: int, result: tuple[int, int]) -> None:
        rows, entries = result
        outlet.emit(own[lane, :rows], sums[lane, :rows], entries)

    gather(job, level.rows, nodes, outlet.advance, labels, shape, range(job.threads), work, commit)


@kernel
def _sum_rows(block: Block, far: NeighbourValues, own: I32, scale: float, sums: F64Matrix) -> int:
    labels, cut_entries = far.values.view(np.int32), 0
    for row in range(len(block.indptr) - 1):
        inside = cut = 0.0
        if not row_opens(block, row):
            inside, cut = sums[row, INSIDE], sums[row, CUT]
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            if entry + AHEAD < len(far.places):
                prefetch(labels, far.places[entry + AHEAD])
            is_cut = labels[far.places[entry]] != own[row]
            weight = weight_of(block, entry) * scale
            inside += weight * (1 - is_cut)
            cut += weight * is_cut
            cut_entries += is_cut
        sums[row, INSIDE], sums[row, CUT] = inside, cut
    return cut_entries


@kernel
def _add_rows(cells: U8, labels: I32, sums: F64Matrix) -> None:
    for row in range(len(labels)):
        if labels[row] != NONE:
            for which in range(2):
                add_real(cells, 2 * labels[row] + which, sums[row, which])
