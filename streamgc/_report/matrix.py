"""Count edges by where their ends lie: the adjacency matrix in blocks, and the supernode graph.

Nodes go in the order of their first clusters, as in Virtanen, "Stochastic online clustering of
massive graphs". One gather counts every edge for both pictures.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from streamgc._compiled.declare import I32, U8, I64Matrix, kernel
from streamgc._compiled.machine import AHEAD, prefetch
from streamgc._passes.gather import NeighbourValues, gather, gather_shape
from streamgc._passes.scan import Block, row_within
from streamgc._runtime.job import Job
from streamgc._store.graph import Rows
from streamgc._tables.cells import get, put
from streamgc._tables.groups import Groups
from streamgc._tables.table import Table

# About a pixel for each row of blocks; and as many supernodes and links as stay legible.
MOST_BLOCKS, MOST_SUPERNODES, _MOST_LINKS = 400, 80, 240
# A node's label is its row of blocks, then its supernode in one byte. Both count from 1.
_BYTE = 8


def counted_links(
    job: Job, rows: Rows, groups: Groups, covered: int, by_size: Table
) -> dict[str, Any]:
    """Only the largest clusters become supernodes."""
    width, numbers = -(-covered // MOST_BLOCKS), np.sort(by_size.slice(0, MOST_SUPERNODES))
    labels = _labels(job, rows.nodes, groups, width, numbers)
    blocks, links = _count(job, rows, labels, -(-covered // width), len(numbers))
    firsts, seconds = np.triu(links, 1).nonzero()
    strongest = np.argsort(-links[firsts, seconds], kind="stable")[:_MOST_LINKS]
    return {
        # It is symmetric, so each row starts at the diagonal.
        "matrix": {"width": width, "rows": [row[at:].tolist() for at, row in enumerate(blocks)]},
        "supernodes": {
            "numbers": numbers.tolist(),
            "sizes": [groups.sizes.item(number) for number in numbers.tolist()],
            "links": np.stack([firsts, seconds, links[firsts, seconds]], 1)[strongest].tolist(),
            "allLinks": len(firsts),
        },
    }


def _labels(job: Job, nodes: int, groups: Groups, width: int, numbers: I32) -> Table:
    labels, placed = Table(job, nodes), 0
    with labels.opened(0.9) as cells:
        for start, members in groups.members.runs():
            owners = groups.owners.slice(start, start + len(members))
            supernodes = (numbers.searchsorted(owners) + 1) * np.isin(owners, numbers)
            placed = _place(cells, members, supernodes.astype(np.int32), placed, width)
    return labels


def _count(job: Job, rows: Rows, labels: Table, side: int, count: int) -> tuple[Any, Any]:
    blocks = job.budget.array((job.threads, side + 1, side + 1), np.int64)
    links = job.budget.array((job.threads, count + 1, count + 1), np.int64)
    shape = gather_shape(job, 4, row_bytes=4)
    own = job.budget.array((job.threads, shape.rows), np.int32)

    def work(lane: int, pieces: Iterator[tuple[Block, NeighbourValues]]) -> None:
        for block, far in pieces:
            labels.read(block.first, own[lane, : block.rows])
            _tally(block, far, own[lane], blocks[lane], links[lane])

    with job.phase("Counting links", rows.entries, " edges") as advance:
        gather(job, rows, range(rows.nodes), advance, labels, shape, range(job.threads), work)
    counts = blocks.sum(0)[1:, 1:]
    # An edge within one row of blocks was met from both its ends.
    counts[np.diag_indices(side)] //= 2
    return counts, links.sum(0)[1:, 1:]


@kernel
def _place(labels: U8, members: I32, supernodes: I32, placed: int, width: int) -> int:
    for i in range(len(members)):
        if not get(labels, members[i]):
            put(labels, members[i], placed // width + 1 << _BYTE | supernodes[i])
            placed += 1
    return placed


@kernel
def _tally(
    block: Block, far: NeighbourValues, own: I32, blocks: I64Matrix, links: I64Matrix
) -> None:
    labels = far.values.view(np.int32)
    for row in range(len(block.indptr) - 1):
        start, stop = row_within(block, row)
        for entry in range(start, stop if own[row] else start):
            if entry + AHEAD < len(far.places):
                prefetch(labels, far.places[entry + AHEAD])
            label = labels[far.places[entry]]
            blocks[own[row] >> _BYTE, label >> _BYTE] += 1
            links[own[row] & 255, label & 255] += 1
