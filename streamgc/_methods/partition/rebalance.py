"""Overfull parts give away the nodes that cost least for their size. For few parts.

A part that overflows also gets dearer. Without prices, every node would wish for the part with
the hubs, round after round, and the other parts would never improve.
"""

from typing import NamedTuple

import numpy as np

from streamgc._kernels.declare import F64, I32, I64, I64Matrix, kernel
from streamgc._kernels.machine import float_bits, wide
from streamgc._methods.engine import NONE, Block, Items, Job, NeighbourValues, Table, map_items
from streamgc._methods.engine.tables import runs
from streamgc._methods.multilevel.level import Level, node_sizes
from streamgc._methods.partition.bounds import Bounds
from streamgc._methods.partition.pulls import (
    NO_PULL,
    PART,
    PartArray,
    PartMatrix,
    Pulls,
    add_up_row,
    known_pulls,
    pull_of,
)
from streamgc._methods.partition.sweeps import Sweeps

# Losses are ranked in classes, four for each doubling from 2^-20 on, which spares a sort.
_CLASSES, _CLASS_BITS, _LOWEST_BITS = 128, 21, 107 << 23
# The last class is that of the nodes that must stay. It has no quota.
_STAYS = _CLASSES - 1
# A price rises by this share of the loss of the last node to go. A whole one would overshoot.
_RISE = 0.5
# This share of its price stays with a part that has room.
_DECAY = 0.5


class Loads(NamedTuple):
    """Each part's size, and what it costs a node of size 1 to be there; and the bounds."""

    filled: I64
    prices: F64
    least: int
    most: int


def loads_of(job: Job, level: Level, labels: Items, bounds: Bounds) -> Loads:
    filled = np.zeros(bounds.parts, np.int64)
    for run, sizes in runs(labels, node_sizes(job, level)):
        filled += np.bincount(run, sizes, bounds.parts).astype(np.int64)
    return Loads(filled, np.zeros(bounds.parts), bounds.least, bounds.most)


def rebalance(sweeps: Sweeps, labels: Table, loads: Loads) -> None:
    """Change the labels, and the loads. If all nodes have size 1, no part stays overfull."""
    loads.prices[loads.filled < loads.most] *= _DECAY
    # Large nodes may not have fitted at first.
    for _ in range(2):
        if loads.filled.max() > loads.most:
            _relieve(sweeps, labels, loads)


def _relieve(sweeps: Sweeps, labels: Table, loads: Loads) -> None:
    """Move the cheapest nodes out of each overfull part, and raise its price."""
    room, sizes = loads.most - loads.filled, sweeps.sizes
    arguments = labels, [labels, sizes], room, loads.prices, sweeps.level.scale
    is_overfull = map_items(lambda run: (room < 0)[run], labels)
    [ways] = sweeps.over_rows(
        "Balancing", _ways_out, *arguments, dtypes=[(PART, 2)], only=is_overfull
    )
    offered = np.zeros((len(room), _CLASSES), np.int64)
    sweeps.over_nodes(_count_offers, [], [labels, sizes, ways], offered)
    # Each class gives what the cheaper ones leave to give.
    quotas = -room[:, None] - (offered.cumsum(1) - offered)
    quotas[:, _STAYS] = 0
    dearest = np.where((quotas > 0) & (offered > 0), np.arange(_CLASSES), 0).max(1)
    losses = ((dearest << _CLASS_BITS) + _LOWEST_BITS).astype(np.int32).view(np.float32)
    loads.prices[:] += _RISE * losses * (dearest > 0)
    sweeps.over_nodes(_evict, [labels], [sizes, ways], quotas, loads)


@kernel
def _ways_out(
    block: Block,
    neighbour_values: NeighbourValues,
    pulls: Pulls,
    labels: PartArray,
    sizes: I32,
    room: I64,
    prices: F64,
    scale: float,
    ways: PartMatrix,
) -> None:
    """Each node's best neighbouring part with room, or NONE; and the class of its loss."""
    most_room = 0
    for free in room:
        most_room = max(most_room, free)
    for row in range(len(labels)):
        source, target, best, ways[row, 1] = np.uint64(labels[row]), NONE, 0.0, _STAYS
        if room[source] >= 0 or sizes[row] > most_room:
            continue
        (stay, strongest), share = known_pulls(pulls, block.first + row), 1 / sizes[row]
        if strongest != NO_PULL:
            for i in range(add_up_row(block, row, neighbour_values, pulls)):
                label = np.uint64(pulls.touched[i])
                value = pull_of(pulls, wide(label), scale) * share - prices[label]
                is_better = (value > best) & (room[label] >= sizes[row])
                target, best = wide(label) if is_better else target, value if is_better else best
            stay = pull_of(pulls, wide(source), scale)
        loss = max(0.0, stay * share - prices[source] - best)
        rank = float_bits(loss) - _LOWEST_BITS >> _CLASS_BITS
        ways[row, 0], ways[row, 1] = target, min(max(rank, 0), _STAYS - 1)


@kernel
def _count_offers(labels: PartArray, sizes: I32, ways: PartMatrix, offered: I64Matrix) -> None:
    for i in range(len(labels)):
        offered[np.uint64(labels[i]), np.uint64(ways[i, 1])] += sizes[i]


@kernel
def _evict(
    labels: PartArray, sizes: I32, ways: PartMatrix, quotas: I64Matrix, loads: Loads
) -> None:
    """Move nodes while their class has a quota: to their best part, or else to the emptiest."""
    filled, most = loads.filled, loads.most
    for i in range(len(labels)):
        source, target, rank = labels[i], ways[i, 0], ways[i, 1]
        if quotas[np.uint64(source), np.uint64(rank)] <= 0 or filled[source] <= most:
            continue
        if target == NONE or filled[target] + sizes[i] > most:
            target = 0
            for part in range(len(filled)):
                if filled[part] < filled[target]:
                    target = part
        if filled[target] + sizes[i] <= most:
            labels[i] = target
            quotas[source, rank] -= sizes[i]
            filled[source] -= sizes[i]
            filled[target] += sizes[i]
