"""The view: the part of a graph that one search has seen, in arrays of fixed size.

A node gets a place when it is first named. Opening it gives its degree and strength; loading it
copies its row, as places. Methods see nothing else, so they run alike on every source, and ties
fall by order of discovery, never by id. Once all places are taken, new names are left out of the
rows, and their weight counts as leaving. So sums over any set of loaded nodes stay exact.
A node with more neighbours than `max_nodes` is loaded only if it is a start, and then in part.
"""

import enum
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamgc._kernels.declare import F32, I32, helper, inline
from streamgc._kernels.hashtable import hash_integer, probe
from streamgc._kernels.machine import call
from streamgc._methods.crawling import Budget, Pages, neighbour_at, row_span, strength, weight_at

PLACE = np.dtype(
    [
        ("node", "i4"),
        # Where the hash table points to this place.
        ("slot", "i4"),
        # UNKNOWN until the node is opened.
        ("degree", "i4"),
        # Its entries in `targets` and `weights`. UNKNOWN until it is loaded.
        ("first", "i4"),
        ("stop", "i4"),
        # Its place among the members, or UNKNOWN; how many of them link to it, and how heavily.
        ("position", "i4"),
        ("links", "i4"),
        ("mark", "i4"),
        ("pull", "f8"),
        ("strength", "f8"),
        # Once it is loaded, the weight of the entries that were left out of its row.
        ("unseen", "f8"),
        # A walk's probability, and what is still on its way; and the node's key in a ranking.
        ("mass", "f8"),
        ("pending", "f8"),
        ("rank", "f8"),
        # Whether a walk has it in its list of active nodes.
        ("is_listed", "i4"),
        # How many voters of a consensus chose it.
        ("votes", "i4"),
    ]
)
STATE = np.dtype(
    [
        # Set once. `source` is the address of a callback, or 0 for a store. It gets `context`.
        ("max_nodes", "i8"),
        ("max_entries", "i8"),
        ("max_rows", "i8"),
        ("max_size", "i8"),
        ("is_directed", "i8"),
        ("source", "i8"),
        ("context", "i8"),
        # What has been seen. The starts have the first places.
        ("starts", "i8"),
        # The starts and their neighbours have the places below this.
        ("nearby", "i8"),
        ("places", "i8"),
        ("entries", "i8"),
        ("rows", "i8"),
        # The sum and the least of the weights in the rows that were loaded.
        ("total", "f8"),
        ("lightest", "f8"),
        # The `Stop` for a limit that was met on the way, or 0.
        ("limit", "i8"),
        # Whether a row found no room among the entries.
        ("lacks_entries", "i8"),
        # Whether the best sweep ran out of nodes that the walk had reached; see `sweep`.
        ("is_cut_short", "i8"),
        # What the source's callback last answered, or UNKNOWN if it failed.
        ("answer", "i8"),
        # The cluster at hand, whose `inside` is its weight over ordered pairs; and the best one.
        ("size", "i8"),
        ("inside", "f8"),
        ("volume", "f8"),
        ("best_size", "i8"),
        ("best_value", "f8"),
        ("last_mark", "i8"),
    ]
)
Places = Annotated[NDArray[np.void], PLACE, 1]
State = Annotated[NDArray[np.void], STATE, 1]

UNKNOWN = -1
# What a callback is asked to do.
OPEN, LOAD = range(2)
# The most places that a source is asked to open in one call.
_ASKED_AT_ONCE = 1024
# A float64 has 29 more bits than a weight. One is left for sums that count an edge twice.
_EXACT_RATIO = 2.0**28
# Beside each place lie its share of the table, and an item in each of four lists.
_PLACE_BYTES = PLACE.itemsize + 16 + 16


class Stop(enum.IntEnum):
    """Why a search stopped. In lower case, the name is a cluster's `stopped_because`."""

    FINISHED = 0
    ISOLATED = 1
    ROW_LIMIT = 2
    NODE_LIMIT = 3
    SIZE_LIMIT = 4
    EPSILON_LIMIT = 5
    STEP_LIMIT = 6
    ACTIVE_LIMIT = 7
    NO_IMPROVEMENT = 8
    TARGET_REACHED = 9
    WALK_VANISHED = 10
    TOO_LARGE = 11


class SearchView(NamedTuple):
    """One lane's arrays, which serve one search after another."""

    state: State
    # A hash table from nodes to their places, plus one.
    table: I32
    places: Places
    # The entries of the loaded rows.
    targets: I32
    weights: F32
    # Lists of places: the cluster at hand, the best one, two that methods use as they like,
    # and those being opened.
    members: I32
    best: I32
    listed: I32
    queue: I32
    asked: I32
    pages: Pages


def view_bytes(places: int, entries: int) -> int:
    return places * _PLACE_BYTES + 8 * entries + 2**16


def new_view(budget: Budget, places: int, entries: int, pages: Pages) -> SearchView:
    members, best, listed, queue = budget.array((4, places), np.int32)
    return SearchView(
        budget.array(1, STATE),
        budget.array(1 << (2 * places - 1).bit_length(), np.int32),
        budget.array(places, PLACE, sparse=True),
        budget.array(entries, np.int32, sparse=True),
        budget.array(entries, np.float32, sparse=True),
        members,
        best,
        listed,
        queue,
        budget.array(_ASKED_AT_ONCE, np.int32),
        pages,
    )


@inline
def _is_free_or_holds(table: tuple[I32, Places], slot: int, node: int) -> bool:
    slots, places = table
    return slots[slot] == 0 or places[slots[slot] - 1].node == node


@inline
def place_of(view: SearchView, node: int) -> int:
    """The node's place, which is new if it had none; or UNKNOWN if none is left."""
    state, table = view.state[0], (view.table, view.places)
    slot = probe(_is_free_or_holds, table, node, hash_integer(node), len(view.table))
    if view.table[slot]:
        return view.table[slot] - 1
    if state.places == len(view.places):
        return UNKNOWN
    new = view.places[state.places]
    new.node, new.slot = node, slot
    new.links = new.mark = new.is_listed = new.votes = 0
    new.degree = new.first = new.stop = new.position = UNKNOWN
    new.pull = new.strength = new.mass = new.pending = 0.0
    state.places += 1
    view.table[slot] = state.places
    return state.places - 1


@inline
def _ask_source(view: SearchView, request: int, argument: int) -> int:
    """Call the source back, unless an earlier call of this search failed."""
    state = view.state[0]
    if state.answer != UNKNOWN:
        state.answer = UNKNOWN
        call(state.source, request, argument, state.context, 0)
    return state.answer


@helper
def _open_asked(view: SearchView, count: int) -> None:
    state = view.state[0]
    if count > state.max_rows - state.rows:
        count, state.limit = state.max_rows - state.rows, Stop.ROW_LIMIT
    state.rows += count
    if state.source:
        _ask_source(view, OPEN, count)
        return
    for i in range(count):
        place = view.places[view.asked[i]]
        start, stop = row_span(view.pages, place.node)
        place.degree = max(0, min(stop - start, 2**31 - 1))
        place.strength = strength(view.pages, place.node)


@helper
def open_all(view: SearchView, places: I32) -> None:
    """Open distinct places together, so that a source can fetch them as a batch."""
    count = 0
    for place in places:
        if view.places[place].degree == UNKNOWN:
            view.asked[count] = place
            count += 1
            if count == len(view.asked):
                _open_asked(view, count)
                count = 0
    if count:
        _open_asked(view, count)


@inline
def opened(view: SearchView, place: int) -> bool:
    """Open the node if the limit on rows allows, and say whether it is open."""
    if view.places[place].degree == UNKNOWN:
        view.asked[0] = place
        _open_asked(view, 1)
    return view.places[place].degree != UNKNOWN


@inline
def loaded(view: SearchView, place: int) -> bool:
    """Load the node if the limits allow, and say whether it is loaded."""
    return view.places[place].first != UNKNOWN or _load(view, place)


@helper
def _load(view: SearchView, place: int) -> bool:
    """Copy the node's row. One that is longer than the whole view is read only for a start."""
    if not opened(view, place):
        return False
    state, row = view.state[0], view.places[place]
    if row.degree > state.max_nodes and place >= state.starts:
        return False
    if min(row.degree, state.max_nodes) > state.max_entries - state.entries:
        state.limit, state.lacks_entries = state.limit or Stop.NODE_LIMIT, 1
        return False
    row.unseen = 0.0
    if state.source:
        # The source writes its numbers for the neighbours where their places will go.
        start = state.entries
        stop = start + _ask_source(view, LOAD, place)
    else:
        start, stop = row_span(view.pages, row.node)
    row.first = state.entries
    state.total += row.strength
    for entry in range(start, stop):
        node = view.targets[entry] if state.source else neighbour_at(view.pages, entry)
        weight = np.float64(view.weights[entry]) if state.source else weight_at(view.pages, entry)
        target, state.lightest = place_of(view, node), min(state.lightest, weight)
        if target != UNKNOWN and state.entries < len(view.targets):
            view.targets[state.entries], view.weights[state.entries] = target, weight
            state.entries += 1
        else:
            row.unseen += weight
    row.stop = state.entries
    if row.stop - row.first < row.degree:
        state.limit = state.limit or Stop.NODE_LIMIT
    return True


@inline
def sums_are_exact(view: SearchView) -> bool:
    """Whether no sum of the loaded weights is rounded, so that a short cut cannot change one.

    That is known only of a store, whose strengths are sums of the same weights.
    """
    state = view.state[0]
    return not state.source and state.total < _EXACT_RATIO * state.lightest


@inline
def new_mark(view: SearchView) -> int:
    """A mark that no place has yet."""
    state = view.state[0]
    if state.last_mark == 2**31 - 1:
        state.last_mark = 0
        for place in range(state.places):
            view.places[place].mark = 0
    state.last_mark += 1
    return state.last_mark
