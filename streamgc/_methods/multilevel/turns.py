"""Moves on a small level in memory: its nodes take turns, and see each other's moves at once."""

from typing import cast

from streamgc._kernels.declare import F32, F64, I32, Kernel, kernel
from streamgc._kernels.machine import mix
from streamgc._methods.engine import Block, NeighbourValues, weight_of
from streamgc._methods.multilevel.choice import NodeFigures, candidate_at, choose, encoded, mover_at
from streamgc._methods.multilevel.objective import (
    ObjectiveType,
    Plug,
    TotalsType,
    kernel_for,
    template,
)
from streamgc._methods.multilevel.proposals import HOME, Choices, MoveLimits, weigh_row
from streamgc._methods.multilevel.slack import FROZEN

# Each copy of a template sees its objective's plug under this name.
plug = cast(Plug, None)


def turns_kernel_for(plug: Plug) -> Kernel[..., float]:
    return kernel_for(plug, _take_turns)


@template
def _take_turns(
    block: Block,
    objective: ObjectiveType,
    order: I32,
    labels: I32,
    neighbour_values: NeighbourValues,
    figures: NodeFigures,
    slack: F32,
    totals: TotalsType,
    scale: float,
    limits: MoveLimits,
    choices: Choices,
    terms: F64,
) -> float:
    """Each node that is awake makes its best move. Returns the gain."""
    gain, free_label, sizes = 0.0, 0, totals[:, plug.size_column]
    for node in order:
        if slack[node] >= 0:
            continue
        label = labels[node]
        count, strength = weigh_row(block, node, label, neighbour_values, 1, scale, limits, choices)
        for i in range(count):
            option = choices.options[i]
            option.first = encoded(totals, option.label, 0)
            option.second = encoded(totals, option.label, 1)
            option.third = encoded(totals, option.label, 2)
        mover = mover_at(figures, node, node, label, strength)
        chosen, best, staying = choose(objective, mover, choices, count, limits)
        slack[node] = staying - best
        if chosen == HOME or (chosen == count and sizes[label] == mover.size):
            continue
        while chosen == count and sizes[free_label]:
            free_label = (free_label + 1) % len(sizes)
        labels[node] = target = free_label if chosen == count else choices.options[chosen].label
        left, joined = candidate_at(choices, HOME), candidate_at(choices, chosen)
        plug.note_terms(objective, mover, left, joined, staying, terms)
        plug.book(totals[label], -1, mover.size, terms)
        plug.book(totals[target], 1, mover.size, terms)
        gain += best - staying
        if limits.strays_only:
            slack[node] = slack[target] = FROZEN
        else:
            for entry in range(block.indptr[node], block.indptr[node + 1]):
                slack[block.indices[entry]] -= weight_of(block, entry) * scale
    return gain


@kernel
def shuffle(order: I32, salt: int) -> None:
    """Fill the array with its places, in a random order."""
    for place in range(len(order)):
        other = (mix(salt + place) >> 32) * (place + 1) >> 31
        order[place] = order[other]
        order[other] = place
