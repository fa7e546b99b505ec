"""The connected pieces of each cluster."""

from typing import NamedTuple

from numpy.typing import DTypeLike

from streamgc._kernels.declare import I32, F64Matrix, I32Matrix, kernel
from streamgc._methods.engine import (
    Block,
    Items,
    Job,
    NeighbourValues,
    Rows,
    Table,
    connect_edges,
    neighbour_value,
    neighbours,
    row_items,
    row_opens,
    row_within,
    step,
    weight_of,
)
from streamgc._methods.engine.figures import CUT, INNER_ENTRIES, INSIDE, SUMS


class Pieces(NamedTuple):
    # Each node's piece, numbered by first appearance.
    labels: Table
    length: int
    # Each node's weight inside its piece, and outside.
    sums: Items


@step
def pieces_with_weights(job: Job, rows: Rows, labels: Items, dtype: DTypeLike = SUMS) -> Pieces:
    """`dtype` is that of the sums: `SUMS`, or `NODE_SUMS`."""
    arguments = row_items(labels), neighbours(labels)
    pieces, count, [sums] = connect_edges(
        job, "Connecting", _inner_edges, rows, *arguments, dtypes=[dtype]
    )
    return Pieces(pieces, count, sums)


@kernel
def _inner_edges(
    block: Block, labels: I32, neighbour_values: NeighbourValues, pairs: I32Matrix, sums: F64Matrix
) -> int:
    """List each edge inside a cluster once, and add up each row's weights. Returns the count."""
    count = 0
    for row in range(len(labels)):
        node, inside, cut, entries = block.first + row, 0.0, 0.0, 0
        if not row_opens(block, row):
            inside, cut = sums[row, INSIDE], sums[row, CUT]
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            is_inside = neighbour_value(neighbour_values, entry) == labels[row]
            pairs[count, 0], pairs[count, 1] = node, block.indices[entry]
            count += is_inside & (block.indices[entry] < node)
            inside += weight_of(block, entry) * is_inside
            cut += weight_of(block, entry) * (1 - is_inside)
            entries += is_inside
        sums[row, INSIDE], sums[row, CUT] = inside, cut
        if sums.shape[1] > INNER_ENTRIES:
            earlier = 0.0 if row_opens(block, row) else sums[row, INNER_ENTRIES]
            sums[row, INNER_ENTRIES] = earlier + entries
    return count
