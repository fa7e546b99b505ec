"""Moves on Virtanen's fitness, the first cluster to move from, and greedy descent."""

from streamgc._kernels.declare import I32, helper, inline, kernel
from streamgc._methods.local.members import (
    NOISE,
    become,
    current_fitness,
    fitness,
    is_member,
    keep_as_best,
    mend_sums,
    toggle,
    weight_with_members,
)
from streamgc._methods.local.ranking import arrange, take_first
from streamgc._methods.local.view import (
    UNKNOWN,
    SearchView,
    loaded,
    new_mark,
    open_all,
    opened,
    sums_are_exact,
)

# A neighbour whose degree is this many times both the size limit and the starts' degrees is left
# out of the first cluster, since it would only be dropped again.
_HUB_FACTOR = 16


@kernel
def take_neighbours(view: SearchView) -> None:
    """Make the starts and their neighbours the best cluster: the heaviest, if not all fit."""
    state = view.state[0]
    count, widest = state.places - state.starts, state.max_size
    for place in range(state.starts):
        widest = max(widest, view.places[place].degree)
    for i in range(count):
        view.queue[i] = state.starts + i
        view.places[state.starts + i].rank = view.places[state.starts + i].pull
    arrange(view.places, view.queue[:count])
    chosen = min(count, state.max_size - state.size)
    for i in range(chosen):
        view.listed[i] = take_first(view.places, view.queue[: count - i])
    open_all(view, view.listed[:chosen])
    for place in view.listed[:chosen]:
        if view.places[place].degree <= _HUB_FACTOR * widest and loaded(view, place):
            toggle(view, place)
    keep_as_best(view, current_fitness(view))


@helper
def fitness_with(view: SearchView, place: int, floor: float) -> float:
    """The fitness if the node joined; or -1, as soon as it is known to be below `floor`."""
    state, node = view.state[0], view.places[place]
    size, inside, volume = state.size + 1, state.inside, state.volume
    if size > state.max_size:
        return -1.0
    # At best, it has no edges but those to the members.
    if (
        not state.is_directed
        and fitness(view, size, inside + 2 * node.pull, volume + node.pull) < floor
    ):
        return -1.0
    if not opened(view, place):
        return -1.0
    most = node.pull + (node.strength if state.is_directed else min(node.pull, node.strength))
    volume += node.strength
    if fitness(view, size, inside + most, volume) < floor or not loaded(view, place):
        return -1.0
    return fitness(view, size, inside + weight_with_members(view, place), volume)


@helper
def fitness_without(view: SearchView, leaving: int) -> float:
    """The fitness of what the starts still reach without this member. Those nodes are marked.

    The starts' neighbours stay, so only the rows of other members need to be read.
    """
    state, mark, lost = view.state[0], new_mark(view), 0
    for place in view.members[: state.size]:
        view.queue[lost] = place
        view.places[place].mark = mark * (place < state.nearby)
        lost += (place >= state.nearby) & (place != leaving)
    view.places[leaving].mark = 0
    if not sums_are_exact(view) or (lost and state.is_directed):
        return _fitness_by_search(view, leaving)
    lost = _mark_reached(view, view.queue[:lost])
    inside = state.inside - weight_with_members(view, leaving)
    volume = state.volume - view.places[leaving].strength
    for place in view.queue[:lost]:
        inside, volume = inside - view.places[place].pull, volume - view.places[place].strength
    # The lost members link only to each other and to `leaving`, whose links were taken off twice.
    node = view.places[leaving]
    for entry in range(node.first, node.stop if lost else node.first):
        target = view.places[view.targets[entry]]
        inside += view.weights[entry] * ((target.position != UNKNOWN) & (target.mark != mark))
    return fitness(view, state.size - 1 - lost, inside, volume)


@inline
def _mark_reached(view: SearchView, waiting: I32) -> int:
    """Mark those of these members that connect to a marked one. List and count the others."""
    mark, count, before = view.state[0].last_mark, len(waiting), 0
    while count != before:
        before, count = count, 0
        for place in waiting[:before]:
            node = view.places[place]
            for entry in range(node.first, node.stop):
                if view.places[view.targets[entry]].mark == mark:
                    node.mark = mark
                    break
            waiting[count] = place
            count += node.mark != mark
    return count


@helper
def _fitness_by_search(view: SearchView, leaving: int) -> float:
    """As `fitness_without`, by a search from the starts that adds the sums up anew."""
    state, mark = view.state[0], new_mark(view)
    for place in range(state.starts):
        view.queue[place], view.places[place].mark = place, mark
    done, size, inside, volume = 0, state.starts, 0.0, 0.0
    while done < size:
        node = view.places[view.queue[done]]
        done, volume = done + 1, volume + node.strength
        for entry in range(node.first, node.stop):
            target = view.targets[entry]
            if target != leaving and is_member(view, target):
                inside += view.weights[entry]
                if view.places[target].mark != mark:
                    view.queue[size], view.places[target].mark = target, mark
                    size += 1
    return fitness(view, size, inside, volume)


@helper
def drop_unmarked(view: SearchView) -> None:
    """Carry out the removal that `fitness_without` just tried."""
    state = view.state[0]
    volume = state.volume
    for position in range(state.size - 1, state.starts - 1, -1):
        if view.places[view.members[position]].mark != state.last_mark:
            toggle(view, view.members[position])
    mend_sums(view, volume)


@kernel
def descend(view: SearchView) -> None:
    """From the best cluster, make the best single move for as long as one helps."""
    state = view.state[0]
    become(view, view.best[: state.best_size])
    value = current_fitness(view)
    while True:
        chosen, best = UNKNOWN, value * (1 + NOISE)
        for place in range(state.starts, state.places):
            node = view.places[place]
            if is_member(view, place):
                inside = state.inside - weight_with_members(view, place)
                new = fitness(view, state.size - 1, inside, state.volume - node.strength)
                if new > best:
                    new = fitness_without(view, place)
            else:
                new = fitness_with(view, place, best) if node.links else -1.0
            if new > best:
                chosen, best = place, new
        if chosen == UNKNOWN:
            break
        if is_member(view, chosen):
            fitness_without(view, chosen)
            drop_unmarked(view)
        else:
            toggle(view, chosen)
        value = best
    keep_as_best(view, value)
