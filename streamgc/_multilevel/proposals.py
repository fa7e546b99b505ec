"""Each node's best move, judged from a snapshot of its neighbours' clusters.

For the edge cut, a cluster is worth the weight that the node has with it, less a price for each
pair of members that joining would make. For the normalised cut, it is worth the fall in its
cut over volume: the incremental form of weighted kernel k-means.

Dhillon, Guan and Kulis, "Weighted graph cuts without eigenvectors", 2007.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamgc._compiled.declare import I32, F64Matrix, I32Matrix, helper, inline, kernel
from streamgc._compiled.machine import AHEAD, as_float, bit_length, mix, prefetch
from streamgc._multilevel.level import INSIDE
from streamgc._passes.gather import NeighbourValues
from streamgc._passes.scan import Block, row_closes, row_opens, row_within, weight_of
from streamgc._runtime.budget import Budget
from streamgc._tables.labels import NONE

# What a node tells of its cluster. The last two, as float32, only for the normalised cut.
LABEL, SIZE, VOLUME, CUT_WEIGHT = range(4)
# A hub weighs up only the first 2^14 clusters in its row.
_OPTION_BITS = 14

# `pull` is the node's weight with the target, and `stay` with its own cluster. The witness is a
# neighbour in the target that may move first, or NONE.
PROPOSAL = np.dtype(
    [
        ("target", "i4"),
        ("witness", "i4"),
        ("options", "i8"),
        ("pull", "f8"),
        ("stay", "f8"),
        ("strength", "f8"),
    ]
)
_OPTION = np.dtype(
    [
        ("pull", "f8"),
        ("label", "i4"),
        ("size", "i4"),
        ("volume", "i4"),
        ("cut", "i4"),
        ("witness", "i4"),
        ("slot", "i4"),
    ]
)
Proposals = Annotated[NDArray[np.void], PROPOSAL, 1]
_Options = Annotated[NDArray[np.void], _OPTION, 1]
ROW_BYTES = PROPOSAL.itemsize + 16 + 4 + 16


class Rules(NamedTuple):
    max_size: int
    price: float = 0.0
    is_normalised: bool = False
    # No cluster may lose its last node.
    keeps_clusters: bool = False
    # Only nodes move that are alone, or in no cluster.
    strays_only: bool = False
    salt: int = 0
    # The first node of the wave.
    first: int = 0


class Movers(NamedTuple):
    """A lane's nodes: their snapshots, their own sizes and sums, and their proposals."""

    snapshot: I32Matrix
    sizes: I32
    sums: F64Matrix
    proposals: Proposals


class Choices(NamedTuple):
    """The clusters next to the node at hand, and a hash table of their places plus one."""

    options: _Options
    slots: I32


def new_lane(budget: Budget, rows: int, width: int, nodes: int) -> tuple[Movers, Choices]:
    bits = min(_OPTION_BITS, nodes.bit_length())
    movers = Movers(
        budget.array((rows, width), np.int32),
        budget.array(rows, np.int32),
        budget.array((rows, 2), np.float64),
        budget.array(rows, PROPOSAL),
    )
    return movers, Choices(budget.array(1 << bits, _OPTION), budget.array(4 << bits, np.int32))


@inline
def worth(
    rules: Rules, movers: Movers, row: int, pull: float, size: int, volume: float, cut: float
) -> float:
    """Of joining a cluster that has these figures without the node."""
    if not rules.is_normalised:
        return pull - rules.price * movers.sizes[row] * size
    if volume <= 0:
        return -np.inf
    strength = movers.proposals[row].strength
    own_volume = strength + movers.sums[row, INSIDE]
    return cut / volume - (cut + strength - 2 * pull) / (volume + own_volume)


@helper
def worth_of_staying(
    rules: Rules, movers: Movers, row: int, size: int, volume: float, cut: float
) -> float:
    """The figures are those of the node's own cluster. Infinite if it must not leave."""
    own = movers.proposals[row]
    if movers.snapshot[row, LABEL] == NONE:
        return -np.inf
    size -= movers.sizes[row]
    volume -= own.strength + movers.sums[row, INSIDE]
    if (rules.strays_only and size) or (rules.keeps_clusters and not size):
        return np.inf
    if rules.is_normalised and volume <= 0:
        return np.inf
    return worth(rules, movers, row, own.stay, size, volume, cut - own.strength + 2 * own.stay)


@kernel
def propose(
    block: Block, far: NeighbourValues, scale: float, rules: Rules, movers: Movers, choices: Choices
) -> None:
    snapshot, width = far.values.view(np.int32), movers.snapshot.shape[1]
    options, slots = choices.options, choices.slots
    for row in range(len(block.indptr) - 1):
        own, label, node = movers.proposals[row], movers.snapshot[row, LABEL], block.first + row
        own.target = label
        if rules.strays_only and movers.snapshot[row, SIZE] > movers.sizes[row]:
            continue
        count, stay, strength = 0, 0.0, 0.0
        if not row_opens(block, row):
            count, stay, strength = own.options, own.stay, own.strength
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
                if rules.is_normalised:
                    new.volume, new.cut = snapshot[at + VOLUME], snapshot[at + CUT_WEIGHT]
                count += 1
                slots[slot] = count
            option = options[slots[slot] - 1]
            option.pull += weight
            if rules.first <= block.indices[entry] < node:
                option.witness = block.indices[entry]
        own.options, own.stay, own.strength = count, stay, strength
        if row_closes(block, row):
            _choose(rules, movers, row, node, choices)


@inline
def _choose(rules: Rules, movers: Movers, row: int, node: int, choices: Choices) -> None:
    """Of equally good clusters, the node's own among them, a hash picks one."""
    own, volume, cut = movers.proposals[row], 0.0, 0.0
    if rules.is_normalised:
        volume, cut = (
            as_float(movers.snapshot[row, VOLUME]),
            as_float(movers.snapshot[row, CUT_WEIGHT]),
        )
    best = worth_of_staying(rules, movers, row, movers.snapshot[row, SIZE], volume, cut)
    salt = mix(rules.salt ^ node)
    luck, room = mix(salt ^ own.target), rules.max_size - movers.sizes[row]
    for i in range(own.options):
        option = choices.options[i]
        choices.slots[option.slot] = 0
        volume, cut = as_float(option.volume), as_float(option.cut)
        value = worth(rules, movers, row, option.pull, option.size, volume, cut)
        if value >= best and option.size <= room:
            its_luck = mix(salt ^ option.label)
            if value > best or its_luck > luck:
                best, luck = value, its_luck
                own.target, own.pull, own.witness = option.label, option.pull, option.witness
