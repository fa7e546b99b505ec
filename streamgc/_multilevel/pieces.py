"""The connected pieces of each cluster."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamgc._compiled.declare import F64, I32, I32Matrix, kernel
from streamgc._method import (
    PAIR,
    Array,
    Block,
    Items,
    Job,
    NeighbourValues,
    Rows,
    Table,
    Tables,
    buffer,
    connect,
    in_parts,
    neighbour_value,
    neighbours,
    own,
    reduce_rows,
    row_closes,
    row_opens,
    row_within,
    step,
    weight_of,
)


class Pieces(NamedTuple):
    """Each node's piece, numbered by first appearance; and its weight inside that."""

    labels: Table
    length: int
    inside: Items


def pieces_of(job: Job, rows: Rows, labels: Items) -> tuple[Table, int]:
    return pieces_with_weights(job, rows, labels)[:2]


@step
def pieces_with_weights(job: Job, rows: Rows, labels: Items) -> Pieces:
    outputs = buffer(PAIR, 1, per_entry=1), buffer(np.float64, per_row=1)
    tables = functools.partial(Tables, job, [PAIR, np.float64])
    pairs, inside = reduce_rows(
        job,
        "Listing inner edges",
        _visit,
        rows,
        own(labels),
        neighbours(labels),
        *outputs,
        reducer=tables,
    ).tables
    return Pieces(*connect(job, "Connecting", pairs, rows.nodes), inside)


def _visit(
    block: Block, own: I32, far: NeighbourValues, pairs: I32Matrix, inside: F64
) -> Iterator[tuple[Array, ...]]:
    count = _inner_edges(block, own, far, pairs, inside)
    return in_parts([pairs[:count], inside[: block.rows * row_closes(block, 0)]])


@kernel
def _inner_edges(
    block: Block, own: I32, far: NeighbourValues, pairs: I32Matrix, inside: F64
) -> int:
    """Each edge inside a cluster, once."""
    count = 0
    for row in range(len(own)):
        node, weight = block.first + row, 0.0 if row_opens(block, row) else inside[row]
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            is_inside = neighbour_value(far, entry) == own[row]
            pairs[count, 0], pairs[count, 1] = node, block.indices[entry]
            count += is_inside & (block.indices[entry] < node)
            weight += weight_of(block, entry) * is_inside
        inside[row] = weight
    return count
