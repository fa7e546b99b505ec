"""What every objective's proposals share: the clusters around a node, and the record of a move.

A node sees its neighbours through a snapshot: for each node, its label, and the figures that its
cluster had when the node's wave last came round.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamgc._compiled.declare import F64, I32, inline
from streamgc._compiled.machine import AHEAD, bit_length, mix, prefetch
from streamgc._method import NONE, Block, NeighbourValues, buffer, row_opens, row_within, weight_of

# The first columns of a snapshot. An objective may add two of its own.
LABEL, SIZE, FIRST_FIGURE, SECOND_FIGURE = range(4)
# A hub weighs up only the first 2^14 clusters in its row.
_OPTION_BITS = 14

# `pull` is the node's weight with the cluster. The witness is a neighbour in it that comes earlier
# in the same wave, or NONE.
_OPTION = np.dtype(
    [
        ("pull", "f8"),
        ("label", "i4"),
        ("size", "i4"),
        ("first_figure", "i4"),
        ("second_figure", "i4"),
        ("witness", "i4"),
        ("slot", "i4"),
    ]
)
_Options = Annotated[NDArray[np.void], _OPTION, 1]


class Rules(NamedTuple):
    """Which moves are allowed, whatever the objective."""

    max_size: int
    # No cluster may lose its last node.
    keeps_clusters: bool = False
    # Only nodes move that are alone, or in no cluster.
    strays_only: bool = False
    salt: int = 0
    # The first node of the wave.
    first: int = 0


class Choices(NamedTuple):
    """The clusters next to the node at hand, and a hash table of their places plus one."""

    options: _Options
    slots: I32
    # What `weigh_row` last returned, for the next part of a hub's row.
    carried: F64


def new_choices(nodes: int) -> Choices:
    bits = min(_OPTION_BITS, nodes.bit_length())
    return Choices(buffer(_OPTION, 1 << bits), buffer(np.int32, 4 << bits), buffer(np.float64, 3))


@inline
def may_leave(rules: Rules, label: int, others: int) -> bool:
    """`others` is the size of the node's cluster without it."""
    return label == NONE or not (rules.strays_only if others else rules.keeps_clusters)


@inline
def weigh_row(
    block: Block,
    row: int,
    label: int,
    far: NeighbourValues,
    width: int,
    scale: float,
    first: int,
    choices: Choices,
) -> tuple[int, float, float]:
    """List the other clusters in the row, from a snapshot of this width.

    Returns how many there are, the node's weight with its own cluster, and all its weight.
    """
    snapshot, (options, slots, carried) = far.values.view(np.int32), choices
    count, stay, strength = 0, 0.0, 0.0
    if not row_opens(block, row):
        count, stay, strength = int(carried[0]), carried[1], carried[2]
    # A short row uses only the front of the table, which stays in the cache.
    mask = min(4 << bit_length(block.indptr[row + 1] - block.indptr[row]), len(slots)) - 1
    start, stop = row_within(block, row)
    for entry in range(start, stop):
        if entry + AHEAD < len(far.places):
            prefetch(snapshot, far.places[entry + AHEAD] * width)
        at, weight = far.places[entry] * width, weight_of(block, entry) * scale
        other = snapshot[at + LABEL]
        strength += weight
        if other == label:
            stay += weight
            continue
        slot = other * 0x9E3779B1 >> 15 & mask
        while slots[slot] and options[slots[slot] - 1].label != other:
            slot = slot + 1 & mask
        if not slots[slot]:
            if count == len(options) or other == NONE:
                continue
            new = options[count]
            new.label, new.size, new.slot = other, snapshot[at + SIZE], slot
            new.pull, new.witness = 0.0, NONE
            if width > FIRST_FIGURE:
                new.first_figure = snapshot[at + FIRST_FIGURE]
                new.second_figure = snapshot[at + SECOND_FIGURE]
            count += 1
            slots[slot] = count
        option = options[slots[slot] - 1]
        option.pull += weight
        if first <= block.indices[entry] < block.first + row:
            option.witness = block.indices[entry] - first
    carried[0], carried[1], carried[2] = count, stay, strength
    return count, stay, strength


@inline
def luck_of(rules: Rules, node: int, label: int) -> int:
    """Of equally good clusters, the node's own among them, the luckiest wins."""
    return mix(mix(rules.salt ^ node) ^ label)
