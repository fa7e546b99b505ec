"""A graph under new node numbers: contracted, reordered, or with some nodes left out."""

import numpy as np

from streamgc._compiled.declare import I32, I64, kernel
from streamgc._compiled.machine import float_bits
from streamgc._passes.arguments import neighbours, own
from streamgc._passes.fold import Folding, WrittenRows, fold_rows
from streamgc._passes.gather import NeighbourValues, neighbour_value
from streamgc._passes.maps import sort_edges
from streamgc._passes.scan import Block, row_within
from streamgc._runtime.job import Job
from streamgc._runtime.steps import step
from streamgc._store.column import Folder
from streamgc._store.graph import Rows
from streamgc._store.layout import SMALLEST_WEIGHT
from streamgc._tables.items import NONE, Items

# Which entries are kept: those between two labels, or only those that lead to a higher label.
BETWEEN, UPWARD = range(2)


@step
def relabel(
    job: Job,
    title: str,
    rows: Rows,
    labels: Items,
    count: int,
    *,
    keeps: int = BETWEEN,
    merges: bool = False,
    min_weight: float = 0,
    scale: float = 1.0,
    root: Folder | None = None,
) -> WrittenRows:
    """Write a graph of `count` nodes, with each edge between its ends' labels.

    Loops, and edges with an end labelled NONE, are left out. `merges` contracts: nodes may share a
    label, and then weights add up. Weights are multiplied by `scale`.
    """
    weighted = rows.weights is not None
    spill = sort_edges(
        job, title, _pack, rows, own(labels), neighbours(labels), keeps, scale, with_values=weighted
    )
    return fold_rows(
        job, title, spill, count, Folding(merges or weighted, merges, min_weight), root
    )


@kernel
def _pack(
    block: Block, own: I32, far: NeighbourValues, keeps: int, scale: float, keys: I64, values: I32
) -> int:
    count = 0
    for row in range(len(own)):
        if own[row] == NONE:
            continue
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            label = neighbour_value(far, entry)
            keys[count] = np.int64(own[row]) << 32 | label
            is_kept = (label > own[row]) | (keeps == BETWEEN) & (NONE < label < own[row])
            if len(values):
                values[count] = float_bits(max(block.weights[entry] * scale, SMALLEST_WEIGHT))
            count += is_kept
    return count
