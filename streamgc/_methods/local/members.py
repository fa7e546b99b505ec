"""The cluster at hand: nodes join and leave, and its sums follow. The starts never leave.

Only the rows of an undirected store are taken to be symmetric. A function's need not be.
"""

import numpy as np

from streamgc._kernels.declare import I32, helper, inline, kernel
from streamgc._kernels.unionfind import unite
from streamgc._methods.local.view import UNKNOWN, SearchView, Stop, loaded, place_of, sums_are_exact

# A change smaller than this share is rounding, not progress.
NOISE = 1e-12
# Taking a weight from a sum leaves few true digits if it is this many times what remains.
_DWARFING = 1e4


@inline
def fitness_of(view: SearchView, size: int, inside: float, cut: float) -> float:
    """Virtanen's local density times relative density. `inside` counts an undirected edge twice."""
    if size < 2 or inside <= 0:
        return 0.0
    edges = inside if view.state[0].is_directed else inside / 2
    return inside / (size * (size - 1)) * edges / (edges + cut)


@inline
def fitness(view: SearchView, size: int, inside: float, volume: float) -> float:
    """The fitness that a search steers by. `end` sums the cut itself, to keep a small one exact."""
    return fitness_of(view, size, inside, max(0.0, volume - inside))


@inline
def current_fitness(view: SearchView) -> float:
    state = view.state[0]
    return fitness(view, state.size, state.inside, state.volume)


@inline
def conductance(view: SearchView) -> float:
    """Cut over volume, since a crawler cannot know the volume of the rest."""
    state = view.state[0]
    cut = state.volume - state.inside
    return cut / state.volume if cut > NOISE * state.volume else 0.0


@inline
def is_member(view: SearchView, place: int) -> bool:
    return view.places[place].position != UNKNOWN


@inline
def weight_with_members(view: SearchView, place: int) -> float:
    """What a loaded node adds to `inside`: its edges from the members, and to them."""
    node = view.places[place]
    if sums_are_exact(view) and not view.state[0].is_directed:
        return 2 * node.pull
    total = node.pull
    for entry in range(node.first, node.stop):
        total += view.weights[entry] * is_member(view, view.targets[entry])
    return total


@helper
def toggle(view: SearchView, place: int) -> None:
    """Let a loaded node join at the end, or a member leave. The last member takes its position."""
    state, node = view.state[0], view.places[place]
    sign, with_members = -1 if is_member(view, place) else 1, node.pull
    targets, weights = view.targets[node.first : node.stop], view.weights[node.first : node.stop]
    for entry in range(len(targets)):
        target, weight = view.places[np.uint32(targets[entry])], np.float64(weights[entry])
        with_members += weight * (target.position != UNKNOWN)
        target.links += sign
        target.pull = (target.pull + sign * weight) * (target.links != 0)
    state.inside += sign * with_members
    state.volume += sign * node.strength
    state.size += sign
    if sign > 0:
        view.members[state.size - 1], node.position = place, state.size - 1
    else:
        last = view.members[state.size]
        view.members[node.position], view.places[last].position = last, node.position
        node.position = UNKNOWN


@helper
def become(view: SearchView, places: I32) -> None:
    """Make these the members, the starts first, with sums that are free of drift."""
    state = view.state[0]
    while state.size:
        toggle(view, view.members[state.size - 1])
    state.inside = state.volume = 0.0
    for place in places:
        toggle(view, place)


@inline
def mend_sums(view: SearchView, former_volume: float) -> None:
    """Add the sums up anew, if the members that just left were far heavier than the rest."""
    state = view.state[0]
    if former_volume > _DWARFING * state.volume:
        become(view, view.members[: state.size])


@inline
def release_waiting(view: SearchView, member: int, waiting: int, ready: int) -> int:
    """Stack the member's neighbours that have this mark in `queue`, and return its new height."""
    for entry in range(view.places[member].first, view.places[member].stop):
        target = view.targets[entry]
        if view.places[target].mark == waiting:
            view.places[target].mark, view.queue[ready] = 0, target
            ready += 1
    return ready


@helper
def keep_as_best(view: SearchView, value: float) -> None:
    state = view.state[0]
    state.best_size, state.best_value = state.size, value
    for i in range(state.size):
        view.best[i] = view.members[i]


@kernel
def begin(view: SearchView, starts: I32) -> int:
    """Forget the last search, and make these distinct nodes the cluster at hand and the best."""
    state = view.state[0]
    for place in range(state.places):
        view.table[view.places[place].slot] = 0
    state.places = state.entries = state.rows = state.limit = state.answer = 0
    state.size = state.last_mark = state.lacks_entries = state.is_cut_short = 0
    state.inside = state.volume = state.total = 0.0
    state.lightest = np.inf
    state.starts = len(starts)
    for node in starts:
        place_of(view, node)
    for place in range(len(starts)):
        if not loaded(view, place):
            return Stop.TOO_LARGE
        toggle(view, place)
    state.nearby = state.places
    keep_as_best(view, 0.0)
    return Stop.FINISHED if state.volume else Stop.ISOLATED


@kernel
def count_pieces(view: SearchView) -> int:
    """Count the connected pieces of the cluster at hand that hold a start."""
    state, parents = view.state[0], view.listed
    for position in range(state.size):
        parents[position] = position
    for position in range(state.size):
        node = view.places[view.members[position]]
        for entry in range(node.first, node.stop):
            if is_member(view, view.targets[entry]):
                unite(parents, position, view.places[view.targets[entry]].position)
    # The starts come first, so a piece that holds any has one of them as its root.
    pieces = 0
    for position in range(state.starts):
        pieces += parents[position] == position
    return pieces


@kernel
def end(view: SearchView) -> tuple[int, float, float, float, int, int]:
    """List the best cluster's nodes, by discovery, in `queue`.

    Returns its size, weight inside, cut and fitness; the rows read; and any limit that was met.
    """
    state, size = view.state[0], 0
    become(view, view.best[: state.best_size])
    for place in range(state.places):
        if is_member(view, place):
            view.best[size], view.queue[size] = place, view.places[place].node
            size += 1
    become(view, view.best[:size])
    inside = cut = 0.0
    for member in view.members[:size]:
        cut += view.places[member].unseen
        for entry in range(view.places[member].first, view.places[member].stop):
            if is_member(view, view.targets[entry]):
                inside += view.weights[entry]
            else:
                cut += view.weights[entry]
    return size, inside, cut, fitness_of(view, size, inside, cut), state.rows, state.limit
