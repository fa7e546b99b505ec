"""Compaction (H8): bundle small clusters, within the size bound.

CP1 packs by size alone: the largest cluster left takes in the smallest ones. CP3 does the same
with the tiny clusters that have no cut edges. CP2 merges neighbours, the heaviest link first.
"""

from collections.abc import Iterator

import numpy as np

from streamgc._compiled.declare import I32, I64, U8, kernel
from streamgc._compiled.machine import LOW_HALF, float_bits
from streamgc._multilevel.level import CUT, Level, cluster_sums, contract
from streamgc._passes.scan import Block, block_shape, row_within, scan
from streamgc._runtime.job import Job
from streamgc._runtime.journal import step
from streamgc._tables.cells import add, get
from streamgc._tables.labels import NONE, argsort, take, totals
from streamgc._tables.spill import Spill
from streamgc._tables.table import Table
from streamgc._tables.unions import root_of, roots, unite

_CLUSTERS_AT_ONCE = 2**18


@step
def compacted(job: Job, level: Level, labels: Table, count: int, how: str, max_size: int) -> Table:
    """The clusters are numbered without gaps. Their bundles are not."""
    sizes, parents = totals(job, labels, count), Table(job, count)
    if how == "cp2":
        links = _links_by_weight(job, contract(job, level, labels, count, with_sums=False))
        _merge_linked(job, links, sizes, parents, max_size)
    else:
        keys: Iterator[I32] = (run for _, run in sizes.runs())
        if how == "cp3":
            keys = _closed_and_tiny(sizes, cluster_sums(job, level, labels, count)[0], max_size)
        _pack_by_size(job, argsort(job, "Compacting", keys), sizes, parents, max_size)
    return take(job, roots(job, parents), labels)


def _closed_and_tiny(sizes: Table, sums: Table, max_size: int) -> Iterator[I32]:
    """Tiny means that two would fit together."""
    for start, run in sizes.runs():
        is_closed = sums.slice(start, start + len(run))[:, CUT] == 0
        yield np.where(is_closed & (run <= max_size // 2), run, NONE)


def _pack_by_size(job: Job, order: Table, sizes: Table, parents: Table, max_size: int) -> None:
    with (
        order.opened(0.1, writes=False) as rising,
        sizes.opened(0.45, keeps=False) as size_cells,
        parents.opened(0.9) as parent_cells,
    ):
        low, high = 0, order.length - 1
        while low < high:
            low, high = _pack(rising, size_cells, parent_cells, low, high, max_size)


@kernel
def _pack(order: U8, sizes: U8, parents: U8, low: int, high: int, max_size: int) -> tuple[int, int]:
    for _ in range(_CLUSTERS_AT_ONCE):
        if low == high:
            break
        small, large = get(order, low), get(order, high)
        if get(sizes, small) + get(sizes, large) <= max_size:
            add(sizes, large, get(sizes, small))
            unite(parents, small, large)
            low += 1
        else:
            high -= 1
    return low, high


def _links_by_weight(job: Job, coarse: Level) -> Spill:
    spill, shape = Spill(job, with_values=True), block_shape(job, 0.2, entry_bytes=12)
    keys = job.budget.array(shape.entries, np.int64)
    others = job.budget.array(shape.entries, np.int32)
    writer = spill.writer(job.budget.grant(0.6))

    def work(_: int, blocks: Iterator[Block]) -> None:
        for block in blocks:
            count = _list_links(block, keys, others)
            writer.add(keys[:count], others[:count])

    with job.phase("Compacting", coarse.rows.entries, " edges") as advance:
        scan(job, coarse.rows, range(coarse.nodes), advance, shape, [0], work)
    writer.flush()
    return spill


@kernel
def _list_links(block: Block, keys: I64, others: I32) -> int:
    count = 0
    for row in range(len(block.indptr) - 1):
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            if block.indices[entry] > block.first + row:
                lightness = 2**31 - 1 - float_bits(block.weights[entry])
                keys[count] = lightness << 32 | block.first + row
                others[count] = block.indices[entry]
                count += 1
    return count


def _merge_linked(job: Job, links: Spill, sizes: Table, parents: Table, max_size: int) -> None:
    with sizes.opened(0.3, keeps=False) as size_cells, parents.opened(0.45) as cells:
        links.drain(
            "Compacting", lambda keys, ends: _merge(keys, ends, size_cells, cells, max_size)
        )


@kernel
def _merge(keys: I64, others: I32, sizes: U8, parents: U8, max_size: int) -> None:
    for i in range(len(keys)):
        one, other = root_of(parents, keys[i] & LOW_HALF), root_of(parents, others[i])
        if one != other and get(sizes, one) + get(sizes, other) <= max_size:
            add(sizes, min(one, other), get(sizes, max(one, other)))
            unite(parents, one, other)
