"""Simulated annealing on Virtanen's fitness.

Each of R restarts begins at the starts with their neighbours, and takes 10 R steps. A step adds
a neighbour of a member, or removes a member and keeps what the starts still reach. It is taken
if the fitness stays above a random share of what it was, a share that nears 1 as the run cools.

Virtanen, "Stochastic online clustering of massive graphs".
"""

import math

from streamgc._kernels.declare import I32, inline, kernel
from streamgc._kernels.machine import mix
from streamgc._methods.local.descent import drop_unmarked, fitness_with, fitness_without
from streamgc._methods.local.members import (
    NOISE,
    become,
    current_fitness,
    is_member,
    keep_as_best,
    toggle,
)
from streamgc._methods.local.view import UNKNOWN, SearchView, new_mark, sums_are_exact

_STEPS_PER_RESTART = 10
# The share of fitness that a step may typically lose: at the start of the first restart, of the
# last, and at the end of each. Cool restarts polish the first cluster, and hot ones leave it.
_WARM, _HOT, _COLD = 0.1, 1.5, 0.02
# Draws for an edge that leaves the cluster, before a step gives up.
_TRIES = 8


@inline
def _below(random: int, bound: int) -> int:
    """Turn 63 random bits into a number below the bound."""
    return (random >> 32) * bound >> 31


@inline
def _least_share(random: int, temperature: float) -> float:
    """The share of its fitness that the cluster must keep in this step."""
    return math.exp(temperature * math.log(((random & 2**31 - 1) + 1) / 2**31))


@inline
def _random_outsider(view: SearchView, random: int) -> int:
    for _ in range(_TRIES):
        member = view.places[view.members[_below(random, view.state[0].size)]]
        random = mix(random)
        if member.stop > member.first:
            target = view.targets[member.first + _below(random, member.stop - member.first)]
            if not is_member(view, target):
                return target
        random = mix(random)
    return UNKNOWN


@inline
def _return_to(view: SearchView, places: I32) -> None:
    """As `become`, but only the nodes that differ join or leave."""
    if not sums_are_exact(view):
        become(view, places)
        return
    state, mark = view.state[0], new_mark(view)
    for place in places:
        view.places[place].mark = mark
    drop_unmarked(view)
    for place in places:
        if not is_member(view, place):
            toggle(view, place)
    for position in range(state.size):
        view.members[position], view.places[places[position]].position = places[position], position


@kernel
def anneal(view: SearchView, restarts: int, salt: int) -> None:
    """Improve the best cluster. Each restart begins from it as it stands at the call."""
    state, steps = view.state[0], _STEPS_PER_RESTART * restarts
    first = view.listed[: state.best_size]
    for i in range(len(first)):
        first[i] = view.best[i]
    for restart in range(restarts):
        _return_to(view, first)
        temperature = _WARM * (_HOT / _WARM) ** (restart / restarts)
        value, cooling = current_fitness(view), (_COLD / temperature) ** (1 / steps)
        for number in range(restart * steps, (restart + 1) * steps):
            random = mix(salt ^ mix(number))
            if state.size == state.starts or (random >> 31 & 1 and state.size < state.max_size):
                place = _random_outsider(view, mix(random))
                if place != UNKNOWN:
                    floor = value * _least_share(random, temperature)
                    if fitness_with(view, place, floor) >= floor:
                        toggle(view, place)
            else:
                place = view.members[state.starts + _below(random, state.size - state.starts)]
                floor = value * _least_share(random, temperature)
                if fitness_without(view, place) >= floor:
                    drop_unmarked(view)
            temperature *= cooling
            value = current_fitness(view)
            if value > state.best_value * (1 + NOISE):
                keep_as_best(view, value)
