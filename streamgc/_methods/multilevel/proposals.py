"""The clusters around a node, among which it may propose a move, and the limits on that move.

A node sees its neighbours through a snapshot: for each node, its label, and the totals that its
cluster had when the node's wave last made moves.
"""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamgc._kernels.declare import F64, I64, inline
from streamgc._kernels.hashtable import hash_integer, home_slot, probe
from streamgc._kernels.machine import AHEAD, bit_length, prefetch, wide
from streamgc._methods.engine import (
    NONE,
    Block,
    NeighbourValues,
    buffer,
    row_opens,
    row_within,
    weight_of,
)

# The columns of a snapshot: the label, and the objective's totals of that cluster.
LABEL, FIRST, SECOND, THIRD = range(4)
# The first option is the cluster that the node is in.
HOME = 0
# A hub weighs up only the first 2^14 other clusters in its row.
_OPTION_BITS = 14
# With this many slots for each entry of a row, few clusters collide.
_SLOTS_PER_ENTRY = 8
# A sketch serves rows of up to half this many entries. Longer ones would crowd it.
_SKETCH_SLOTS = 2**10

# `pull` is the node's weight with the cluster. The witness is a neighbour in it that has
# precedence in the same wave, or NONE.
_OPTION = np.dtype(
    [
        ("pull", "f8"),
        ("label", "i4"),
        ("first", "i4"),
        ("second", "i4"),
        ("third", "i4"),
        ("witness", "i4"),
    ],
    align=True,
)
_Options = Annotated[NDArray[np.void], _OPTION, 1]


# The most that `new_choices` takes.
CHOICES_BYTES = (_OPTION.itemsize + 4 * 8 + 2) << _OPTION_BITS


class MoveLimits(NamedTuple):
    """Which moves are allowed, whatever the objective."""

    max_size: int
    # No move takes a cluster below this size.
    min_size: int = 0
    # Only nodes move that are alone, or in no cluster.
    strays_only: bool = False
    # Nodes propose by their edges alone, as if all clusters were empty. Admission still sees the
    # totals. The snapshot then has only labels, and so takes half the memory and no joins.
    is_blind: bool = False
    # The seed of the hash that breaks ties.
    salt: int = 0
    # The nodes of the wave.
    first: int = 0
    end: int = 0
    # Of two nodes, the lower has precedence once these bits of both are flipped.
    flipped: int = 0


class Choices(NamedTuple):
    """The clusters next to the node at hand, and a hash table that adds up their edges."""

    options: _Options
    # A slot holds its option's place plus the row's stamp. Each row has a stamp above all earlier
    # values, so those count as free, and no slot is ever cleared.
    slots: I64
    # The stamp; and what `weigh_row` last returned, for the next part of a hub's row.
    carried: F64
    sketch: F64


def new_choices(nodes: int, new_array: Callable[..., Any] = buffer) -> Choices:
    """Room for the options of any row. `new_array` takes a type and a length."""
    others = 1 << min(_OPTION_BITS, nodes.bit_length())
    # Beside the other clusters lie the node's home, and a spare option to write to.
    options, slots = new_array(_OPTION, others + 2), new_array(np.int64, 4 * others)
    return Choices(options, slots, new_array(np.float64, 3), new_array(np.float64, _SKETCH_SLOTS))


@inline
def _option_at(table: tuple[I64, _Options, int, int], slot: int) -> int:
    """The place of a slot's option; or for a free slot, that of the spare one."""
    slots, _, stamp, spare = table
    place = slots[np.uint64(slot)] - stamp
    return place if place >= 0 else spare


@inline
def _holds(table: tuple[I64, _Options, int, int], slot: int, label: int) -> bool:
    """The spare option has the label already, so one test ends a search at a free slot too."""
    return table[1][np.uint64(_option_at(table, slot))].label == label


@inline
def weigh_row(
    block: Block,
    row: int,
    label: int,
    neighbour_values: NeighbourValues,
    width: int,
    scale: float,
    limits: MoveLimits,
    choices: Choices,
) -> tuple[int, float]:
    """List the node's home and then the others in its row, from a snapshot of this width.

    Returns how many options there are, and all the node's weight.
    """
    snapshot, (options, slots, carried, _) = neighbour_values.values.view(np.int32), choices
    degree = block.indptr[row + 1] - block.indptr[row]
    # A short row uses only the front of the table, which stays in the cache.
    size = min(_SLOTS_PER_ENTRY << bit_length(degree), len(slots))
    if row_opens(block, row):
        count, strength, stamp, home = 1, 0.0, wide(carried[0]) + len(options), options[HOME]
        home.label, home.pull, home.witness = label, 0.0, NONE
        slots[home_slot(hash_integer(label), size)] = stamp
    else:
        stamp, count, strength = wide(carried[0]), wide(carried[1]), carried[2]
    start, stop = row_within(block, row)
    rank, places = block.first + row ^ limits.flipped, neighbour_values.places
    last = len(places) - 1
    # A branch on what a neighbour is would be guessed wrong half the time, so there is none.
    # Unsigned places spare the test for a negative index.
    for entry in range(start, stop):
        prefetch(snapshot, places[np.uint64(min(entry + AHEAD, last))] * width)
        at, weight = places[np.uint64(entry)] * width, weight_of(block, entry) * scale
        other, spare = snapshot[np.uint64(at + LABEL)], options[np.uint64(count)]
        strength += weight
        if other == NONE:
            continue
        spare.label, spare.pull, spare.witness = other, 0.0, NONE
        if width > FIRST:
            spare.first = snapshot[np.uint64(at + FIRST)]
        if width > SECOND:
            spare.second = snapshot[np.uint64(at + SECOND)]
        if width > THIRD:
            spare.third = snapshot[np.uint64(at + THIRD)]
        table = slots, options, stamp, count
        slot = probe(_holds, table, wide(other), hash_integer(other), size)
        place = _option_at(table, slot)
        if place == len(options) - 1:
            continue
        slots[np.uint64(slot)], count = stamp + place, count + (place == count)
        option, neighbour = options[np.uint64(place)], block.indices[np.uint64(entry)]
        option.pull += weight
        if limits.end:
            is_in_wave = np.uint64(neighbour - limits.first) < np.uint64(limits.end - limits.first)
            precedes = is_in_wave & (neighbour ^ limits.flipped < rank)
            option.witness = max(option.witness, neighbour - limits.first | precedes - 1)
    carried[0], carried[1], carried[2] = stamp, count, strength
    return count, strength


@inline
def sketch_row(
    block: Block,
    row: int,
    label: int,
    neighbour_values: NeighbourValues,
    width: int,
    scale: float,
    choices: Choices,
) -> tuple[float, float]:
    """The node's pull with its home, and a bound on its pull with any other cluster.

    Clusters share the slots of a sketch, so no pull exceeds the fullest slot. That takes no branch.
    """
    start, stop, sketch = block.indptr[row], block.indptr[row + 1], choices.sketch
    if start < 0 or stop > min(len(block.indices), start + len(sketch) // 2):
        return 0.0, np.inf
    snapshot, places = neighbour_values.values.view(np.int32), neighbour_values.places
    size = min(2 << bit_length(stop - start), len(sketch))
    for slot in range(size):
        sketch[slot] = 0.0
    home = most = 0.0
    for entry in range(start, stop):
        prefetch(snapshot, width * places[min(entry + 2 * AHEAD, len(places) - 1)])
        other, weight = snapshot[width * places[entry] + LABEL], weight_of(block, entry) * scale
        inside, place = weight * (other == label), np.uint64(home_slot(hash_integer(other), size))
        home += inside
        sketch[place] = pull = sketch[place] + (weight - inside)
        most = max(most, pull)
    return home, most
