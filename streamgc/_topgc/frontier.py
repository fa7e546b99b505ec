"""A cluster that changes a member at a time, with the nodes around it and their pull.

A node's pull is its summed weight to the members, kept exact in integers. The frontier is bounded:
a hub admits only a few of its neighbours, and its row is searched for the others, not read.
"""

from typing import NamedTuple

import numpy as np

from streamgc._compiled.declare import I32, I64, U8, helper, inline
from streamgc._compiled.machine import wide
from streamgc._store.fetch import Pages, neighbour_at, row_span, weight_at, weight_in_row
from streamgc._stream.budget import Budget

# A row up to this long is admitted whole; of a longer one, only the first few neighbours.
_WHOLE_ROW = 4096
_HUB_ADMITS = 256
# The nodes around a cluster that are tracked, beside its members.
_NEARBY = 2**15
# Searching a row for one node costs about as much as reading this many of its entries.
_SEARCH_COST = 16
# Places in the counts.
PLACES, SIZE, INSIDE, HUBS, CLOCK = range(5)
# What is known of a place.
MEMBER, _ADMITTED = 1, 2


class Frontier(NamedTuple):
    """Each tracked node has a place, which the table finds."""

    # Turns a weight into its integer.
    scale: float
    counts: I64
    table: I32
    slots: I32
    nodes: I32
    pulls: I64
    flags: U8
    # When the node last joined or left.
    moved: I32
    # The places of the members, and of those among them whose rows were not admitted whole.
    members: I32
    hubs: I32


def new_frontier(budget: Budget, most_members: int, scale: float) -> Frontier:
    places = _NEARBY + 2 * most_members
    slots, nodes, moved = budget.array((3, places), np.int32)
    return Frontier(
        scale,
        budget.array(5, np.int64),
        budget.array(1 << (3 * places // 2).bit_length(), np.int32),
        slots,
        nodes,
        budget.array(places, np.int64),
        budget.array(places, np.uint8),
        moved,
        *budget.array((2, most_members), np.int32),
    )


@inline
def _integer(frontier: Frontier, weight: float) -> int:
    return max(1, int(weight * frontier.scale + 0.5)) if weight else 0


@inline
def _slot(frontier: Frontier, node: int) -> int:
    mask = len(frontier.table) - 1
    slot = node * 0x9E3779B1 >> 14 & mask
    while frontier.table[slot] and frontier.nodes[frontier.table[slot] - 1] != node:
        slot = slot + 1 & mask
    return slot


@helper
def weight_between(frontier: Frontier, pages: Pages, place: int, other: int) -> int:
    node = wide(frontier.nodes[place])
    start, stop = row_span(pages, node)
    return _integer(frontier, weight_in_row(pages, start, stop, frontier.nodes[other]))


@helper
def clear(frontier: Frontier) -> None:
    for place in range(frontier.counts[PLACES]):
        frontier.table[frontier.slots[place]] = 0
    for i in range(len(frontier.counts)):
        frontier.counts[i] = 0


@inline
def track(frontier: Frontier, pages: Pages, node: int) -> int:
    """The node's place, which is new if it had none."""
    slot = _slot(frontier, node)
    if frontier.table[slot]:
        return frontier.table[slot] - 1
    place = frontier.counts[PLACES]
    frontier.counts[PLACES] += 1
    frontier.table[slot], frontier.slots[place], frontier.nodes[place] = place + 1, slot, node
    frontier.pulls[place] = frontier.flags[place] = frontier.moved[place] = 0
    # Any other member would have admitted it already.
    for i in range(frontier.counts[HUBS]):
        frontier.pulls[place] += weight_between(frontier, pages, frontier.hubs[i], place)
    return place


@helper
def toggle(frontier: Frontier, pages: Pages, place: int) -> None:
    """Let a node join, or a member leave."""
    counts, node = frontier.counts, wide(frontier.nodes[place])
    start, stop = row_span(pages, node)
    sign = -1 if frontier.flags[place] & MEMBER else 1
    counts[INSIDE] += sign * frontier.pulls[place]
    counts[CLOCK] += 1
    frontier.moved[place] = counts[CLOCK]
    frontier.flags[place] ^= MEMBER
    counts[SIZE] = _list_or_unlist(frontier.members, counts[SIZE], place, sign)
    # Room stays for the nodes of a start, which are tracked whatever else is.
    room = max(0, len(frontier.nodes) - len(frontier.members) - counts[PLACES])
    if sign > 0 and stop - start <= min(room, _WHOLE_ROW):
        frontier.flags[place] |= _ADMITTED
    if frontier.flags[place] & _ADMITTED:
        for entry in range(start, stop):
            other = neighbour_at(pages, entry)
            # After a failed read, rows may differ from one visit to the next.
            if counts[PLACES] + len(frontier.members) <= len(frontier.nodes):
                other = track(frontier, pages, other)
                frontier.pulls[other] += sign * _integer(frontier, weight_at(pages, entry))
        return
    if sign > 0:
        for entry in range(start, min(stop, start + min(room, _HUB_ADMITS))):
            track(frontier, pages, neighbour_at(pages, entry))
    counts[HUBS] = _list_or_unlist(frontier.hubs, counts[HUBS], place, sign)
    if stop - start < _SEARCH_COST * counts[PLACES]:
        for entry in range(start, stop):
            found = frontier.table[_slot(frontier, neighbour_at(pages, entry))]
            if found:
                frontier.pulls[found - 1] += sign * _integer(frontier, weight_at(pages, entry))
    else:
        for other in range(counts[PLACES]):
            frontier.pulls[other] += sign * weight_between(frontier, pages, place, other)


@helper
def _list_or_unlist(places: I32, count: int, place: int, sign: int) -> int:
    if sign > 0:
        places[count] = place
        return count + 1
    for i in range(count):
        if places[i] == place:
            places[i] = places[count - 1]
            break
    return count - 1


@helper
def is_connected(frontier: Frontier, pages: Pages, unit: int) -> bool:
    """This reorders the members. `unit` is the integer of the largest weight."""
    members = frontier.members[: frontier.counts[SIZE]]
    # Members that each reach half of the others cannot fall apart.
    weakest = frontier.pulls[members[0]]
    for place in members:
        weakest = min(weakest, frontier.pulls[place])
    if 2 * weakest >= (len(members) - 1) * unit:
        return True
    done, reached = 0, 1
    while done < reached < len(members):
        for i in range(reached, len(members)):
            if weight_between(frontier, pages, members[done], members[i]):
                members[i], members[reached] = members[reached], members[i]
                reached += 1
        done += 1
    return reached == len(members)
