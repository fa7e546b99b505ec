"""Modified Nibble: batches of walk steps, each followed by a sweep, while conductance falls.

The heuristics that belong to one walk are options: which nodes spread (H2), how much (H3), the
steps of each batch (H4), their limit (H5), the bound on active nodes (H6), what happens there
(H7), and abandoned nodes (H10). H10(a) stops at the size limit here.

Rose Catherine K., "Graph Clustering for Keyword Search", IIT Bombay.
"""

from typing import NamedTuple

import numpy as np

from streamgc._compiled.declare import helper, kernel
from streamgc._local.members import NOISE, become, conductance, keep_as_best
from streamgc._local.sweep import add_abandoned, sweep
from streamgc._local.view import ACTIVE_LIMIT, NO_IMPROVEMENT, STEP_LIMIT, View
from streamgc._local.walk import settle, spread, start_walk, step


class Heuristics(NamedTuple):
    # Single spreads in a batch, or 0 if all active nodes spread at each step.
    single_spreads: int
    spread_probability: float
    # Batch i ends at step (a + i d) + a r^i.
    a: float
    d: float
    r: float
    max_steps: int
    active_bound: int
    stops_at_bound: bool
    adds_abandoned_after: bool
    is_aware_of_abandoned: bool
    rise: float


@kernel
def modified_nibble(view: View, rules: Heuristics) -> int:
    state, active = view.state[0], start_walk(view)
    if not rules.single_spreads:
        settle(view, active)
    state.best_value = np.inf
    steps, batch, growth, stop = 0, 0, rules.a, STEP_LIMIT
    while steps < rules.max_steps:
        goal = int(min(rules.a + batch * rules.d + growth, rules.max_steps))
        # A batch of single spreads counts as one step.
        goal = steps + 1 if rules.single_spreads else max(goal, steps + 1)
        batch, growth, is_full = batch + 1, growth * rules.r, False
        while steps < goal and not is_full:
            if rules.single_spreads:
                active = _spread_singly(view, rules, active)
            else:
                active = step(view, rules.spread_probability, active, rules.active_bound)
            steps += 1
            is_full = rules.stops_at_bound and active >= rules.active_bound
        value = sweep(view, view.listed[:active], rules.rise, rules.is_aware_of_abandoned)
        if value >= state.best_value * (1 - NOISE):
            stop = ACTIVE_LIMIT if is_full else NO_IMPROVEMENT
            break
        keep_as_best(view, value)
        if is_full:
            stop = ACTIVE_LIMIT
            break
    if rules.adds_abandoned_after:
        become(view, view.best[: state.best_size])
        for member in view.best[: state.best_size]:
            add_abandoned(view, member)
        keep_as_best(view, conductance(view))
    return stop


@helper
def _spread_singly(view: View, rules: Heuristics, active: int) -> int:
    """The node with the most pending spreads a share of that, and keeps the rest for good."""
    for _ in range(rules.single_spreads):
        chosen = view.listed[0]
        for place in view.listed[:active]:
            if view.places[place].pending > view.places[chosen].pending:
                chosen = place
        own = view.places[chosen]
        amount, own.pending = own.pending, 0.0
        moving = rules.spread_probability * amount
        unsent, active = spread(view, chosen, moving, active, rules.active_bound)
        own.mass += amount - moving + unsent
        if rules.stops_at_bound and active >= rules.active_bound:
            break
    return active
