"""Nibble: a truncated lazy walk, swept after each step, until a cluster meets the target.

With one start, the cluster's last node must also hold a fair share of probability, as Spielman
and Teng ask. With several, little may have escaped it, as Andersen and Lang ask. If no cluster
passes, the best that was seen is the answer.

Spielman and Teng, "Nearly-linear time algorithms for graph partitioning", STOC 2004.
Andersen and Lang, "Communities from seed sets", WWW 2006. Both as Rose Catherine K. gives them.
"""

import math

import numpy as np

from streamgc._compiled.declare import helper, kernel
from streamgc._local.members import NOISE, keep_as_best
from streamgc._local.sweep import sweep
from streamgc._local.view import STEP_LIMIT, TARGET_REACHED, WALK_VANISHED, View, open_all
from streamgc._local.walk import settle, start_walk, step


@kernel
def nibble(view: View, target: float, epsilon: float, max_steps: int, rise: float) -> int:
    state, active = view.state[0], start_walk(view)
    settle(view, active)
    state.best_value = np.inf
    for steps in range(1, max_steps + 1):
        active = _truncate(view, step(view, 0.5, active, len(view.listed)), epsilon)
        if not active:
            return WALK_VANISHED
        # After one step, all neighbours of like degree tie, inside the cluster or not.
        if steps == 1 < max_steps:
            continue
        value = sweep(view, view.listed[:active], rise, False)
        if value <= target and _is_supported(view, value, target, epsilon, steps):
            keep_as_best(view, value)
            return TARGET_REACHED
        if value < state.best_value * (1 - NOISE):
            keep_as_best(view, value)
    return STEP_LIMIT


@helper
def _truncate(view: View, active: int, epsilon: float) -> int:
    """Zero the mass that is below epsilon for each neighbour, and return how many stay active."""
    # The first round needs no degrees, which spares most rows.
    for knows_degrees in (False, True):
        kept = 0
        for place in view.listed[:active]:
            own = view.places[place]
            if own.mass >= epsilon * max(1, own.degree):
                view.listed[kept] = place
                kept += 1
            else:
                own.mass, own.is_listed = 0.0, 0
        active = kept
        if not knows_degrees:
            open_all(view, view.listed[:active])
    return active


@helper
def _is_supported(view: View, value: float, target: float, epsilon: float, steps: int) -> bool:
    state = view.state[0]
    if state.starts == 1:
        # The paper's gamma is the target over a logarithm of the graph's size, unknown here.
        last = view.places[view.members[state.size - 1]]
        return last.mass * state.volume >= last.strength * target / math.log(1 / epsilon)
    held = 0.0
    for place in view.members[: state.size]:
        held += view.places[place].mass
    return 1 - held <= value * steps + NOISE
