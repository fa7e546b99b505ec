"""The connected pieces of each cluster."""

from streamgc._compiled.declare import I32, I32Matrix, kernel
from streamgc._method import (
    PAIR,
    Block,
    Items,
    Job,
    NeighbourValues,
    Rows,
    Table,
    connect,
    map_edges,
    neighbour_value,
    neighbours,
    own,
    row_within,
    step,
)


@step
def pieces_of(job: Job, rows: Rows, labels: Items) -> tuple[Table, int]:
    """Each node's piece, numbered by first appearance; and how many there are."""
    arguments = own(labels), neighbours(labels)
    [pairs] = map_edges(job, "Listing inner edges", _inner_edges, rows, *arguments, dtypes=[PAIR])
    return connect(job, "Connecting", pairs, rows.nodes)


@kernel
def _inner_edges(block: Block, own: I32, far: NeighbourValues, pairs: I32Matrix) -> int:
    """Each edge inside a cluster, once."""
    count = 0
    for row in range(len(own)):
        node = block.first + row
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            pairs[count, 0], pairs[count, 1] = node, block.indices[entry]
            count += (neighbour_value(far, entry) == own[row]) & (block.indices[entry] < node)
    return count
