"""Jet: a refinement that can leave a local optimum, in passes over the rows. For few parts.

Nodes wish to move even at a small loss, and whatever the sizes. A wish is granted if it does no
harm once the neighbours with better wishes have moved. Then the parts are balanced again, and the
best state so far is kept.

Gilbert, Madduri, Boman and Rajamanickam, "Jet: multilevel graph partitioning on graphics
processing units", 2024.
"""

import contextlib
import math
from dataclasses import dataclass

import numpy as np

from streamgc._kernels.declare import F32, F64, I32, U8, kernel
from streamgc._kernels.machine import AHEAD, mix, prefetch, wide
from streamgc._methods.engine import (
    Array,
    Block,
    Items,
    Job,
    NeighbourValues,
    Table,
    map_items,
    row_opens,
    row_within,
    step,
    total,
    weight_of,
)
from streamgc._methods.engine.tables import Loop, copy, iterate
from streamgc._methods.multilevel.level import Level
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
from streamgc._methods.partition.rebalance import Loads, loads_of, rebalance
from streamgc._methods.partition.sweeps import Sweeps, sweeps_for

# A node wishes to move if it would lose less than this share of its weight in its own part.
_LOSS = 0.4
# A level's rounds rise between these with the share of its weight that is cut. The more is cut,
# the less the coarser levels have found out.
_USUAL_ROUNDS, _MOST_ROUNDS = 5, 40
# The entries and nodes that the rounds of a level may read, beyond the fewest rounds.
_EFFORT, _LEAST_ROUNDS = 700_000_000, 2
# Any level may spend this much on further rounds, which only a small one notices.
_SPARE_EFFORT = 2_000_000
# A brief refinement has these rounds, or none if they would take more than this effort.
_BRIEF_ROUNDS, _BRIEF_EFFORT = 4, 16_000_000
# A node takes about as long as this many entries.
_ENTRIES_PER_NODE = 16
# Refinement ends after up to this many rounds in a row that took less than this share off the cut.
_PATIENCE, _TOLERANCE = 6, 1e-3

# A wish is four short integers: the node's part, its target, and the gain as a float32.
_WISH = np.dtype((PART, 4))
_SOURCE, _TARGET = range(2)


@dataclass
class _JetState:
    labels: Table
    loads: Loads
    # Whether each node moved in the last round. If so it rests, or two could swap for ever.
    resting: Table
    best: Table
    # The best labels' excess over the bound, and their cut.
    score: tuple[float, float] = (math.inf, math.inf)
    rounds: int = 0
    idle: int = 0


@step
def jet(
    job: Job, level: Level, given: Items, bounds: Bounds, salt: int, is_brief: bool = False
) -> Items:
    """Labels no worse than those given.

    If all nodes have size 1, no part is overfull, unless a brief refinement was left out.
    """
    work = level.rows.entries + _ENTRIES_PER_NODE * level.nodes
    if is_brief and _BRIEF_ROUNDS * work > _BRIEF_EFFORT:
        return given
    most_rounds = min(
        _BRIEF_ROUNDS if is_brief else _MOST_ROUNDS, max(_LEAST_ROUNDS, _EFFORT // work)
    )

    def begin() -> _JetState:
        labels = copy(map_items(lambda run: run, given, dtype=PART))
        resting = Table(job, level.nodes, np.uint8)
        return _JetState(labels, loads_of(job, level, labels, bounds), resting, labels)

    def next_round(state: _JetState, sweeps: Sweeps) -> bool:
        cut_share = min(1, state.score[1] / (level.weight or 1))
        rounds = _USUAL_ROUNDS + round(_MOST_ROUNDS * cut_share**2) + _SPARE_EFFORT // work
        rounds = min(rounds, most_rounds)
        patience = min(_PATIENCE, -(-rounds // 4))
        rebalance(sweeps, state.labels, state.loads)
        # The last rounds take fewer risks, so as to end at the bottom of a valley.
        risk = _LOSS * max(0, 1 - (state.rounds + 1) / rounds)
        wishes, cut = _wishes(sweeps, state, risk, salt + state.rounds)
        score = np.maximum(state.loads.filled - bounds.most, 0).sum(), cut
        is_gain = score < (state.score[0], (1 - _TOLERANCE) * state.score[1])
        if score <= state.score:
            state.best, state.score = copy(state.labels), score
        state.rounds, state.idle = state.rounds + 1, 0 if is_gain else state.idle + 1
        if state.rounds > rounds or state.idle >= patience or not cut:
            return False
        # Spare a round that would be the last, if it promises next to nothing.
        is_last = state.idle + 1 == patience and not state.score[0]
        if is_last and total(map_items(_hopes, wishes)) < _TOLERANCE * cut:
            return False
        _grant(sweeps, state, wishes, salt + state.rounds)
        return True

    def refine_until_due(state: _JetState, loop: Loop) -> bool:
        with contextlib.ExitStack() as stack:
            sweeps = sweeps_for(job, level, bounds.parts, state.labels, loop.advance, stack)
            loop.go_on()
            while next_round(state, sweeps):
                if loop.is_due():
                    return True
        return False

    return iterate(
        job, "Refining", begin, refine_until_due, 2 * most_rounds * level.rows.entries
    ).best


def _wishes(sweeps: Sweeps, state: _JetState, loss: float, salt: int) -> tuple[Table, float]:
    """Each node's wish, whose target is its own part if it has none; and the cut."""
    read = state.labels, state.resting, sweeps.sizes
    arguments = state.loads.prices, sweeps.level.scale, loss, salt
    wishes, outside = sweeps.over_rows(
        "Proposing", _wish, state.labels, read, *arguments, dtypes=[_WISH, np.float32]
    )
    return wishes, total(outside) / 2


def _hopes(wishes: Array) -> Array:
    """What each wish would gain if it alone came true, or else 0."""
    gains = wishes.view(np.float32)[:, 1]
    return np.where(wishes[:, _SOURCE] == wishes[:, _TARGET], 0, gains.clip(0))


@kernel
def _wish(
    block: Block,
    neighbour_values: NeighbourValues,
    pulls: Pulls,
    labels: PartArray,
    resting: U8,
    sizes: I32,
    prices: F64,
    scale: float,
    loss: float,
    salt: int,
    wishes: PartMatrix,
    outside: F32,
) -> None:
    """Note each row's wish, and its weight with other parts unless that is known."""
    gains = wishes.view(np.float32)
    for row in range(len(labels)):
        node, source = block.first + row, labels[row]
        wishes[row, _SOURCE] = wishes[row, _TARGET] = source
        rent, (stay, strongest) = sizes[row] * prices[np.uint64(source)], known_pulls(pulls, node)
        if strongest - stay + rent < -loss * stay:
            continue
        count = add_up_row(block, row, neighbour_values, pulls)
        stay, strongest = pull_of(pulls, source, scale), NO_PULL
        target, best, cut = source, NO_PULL, 0.0
        # Of two equal parts, the lower wins once these random bits of both are flipped.
        flipped = mix(salt ^ node << 16) & 2**15 - 1
        for i in range(count):
            label = pulls.touched[i]
            if label == source:
                continue
            pull = pull_of(pulls, label, scale)
            value = pull - sizes[row] * prices[np.uint64(label)]
            is_better = (value > best) | (value == best) & (label ^ flipped < target ^ flipped)
            target, best = label if is_better else target, max(best, value)
            strongest, cut = max(strongest, pull), cut + pull
        gain = best - stay + rent
        is_wished = (resting[row] == 0) & (gain >= -loss * stay)
        wishes[row, _TARGET] = target if is_wished else source
        gains[row, 1], outside[row] = gain, cut
        if len(pulls.known.own):
            pulls.known.own[node], pulls.known.strongest[node] = stay, strongest


def _grant(sweeps: Sweeps, state: _JetState, wishes: Table, salt: int) -> None:
    """Judge the wishes, and make the moves of those that still pay."""
    has_wish = map_items(lambda run: run[:, _SOURCE] != run[:, _TARGET], wishes)
    [gains] = sweeps.over_rows(
        "Judging", _judge, wishes, [wishes], salt, dtypes=[np.float64], only=has_wish
    )
    read = wishes, gains, sweeps.sizes
    sweeps.over_nodes(_move, [state.labels, state.resting], read, sweeps.level.scale, state.loads)


@kernel
def _judge(
    block: Block,
    neighbour_values: NeighbourValues,
    _: Pulls,
    wishes: PartMatrix,
    salt: int,
    gains: F64,
) -> None:
    """What each wish gains once the neighbours with better ones have moved."""
    values, places = neighbour_values.values, neighbour_values.places
    hopes = wishes.view(np.float32)
    their_parts, their_hopes, last = values.view(np.int16), values.view(np.float32), len(places) - 1
    flipped = mix(salt) & 2**31 - 1
    for row in range(len(wishes)):
        source, target, hope = wishes[row, _SOURCE], wishes[row, _TARGET], hopes[row, 1]
        if source == target:
            continue
        gain, rank = 0.0 if row_opens(block, row) else gains[row], block.first + row ^ flipped
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            prefetch(their_hopes, 2 * places[np.uint64(min(entry + AHEAD, last))])
            at = places[np.uint64(entry)]
            other = their_hopes[np.uint64(2 * at + 1)]
            is_lower = block.indices[entry] ^ flipped < rank
            goes_first = (other > hope) | (other == hope) & is_lower
            label = their_parts[np.uint64(4 * at + (_TARGET if goes_first else _SOURCE))]
            gain += weight_of(block, entry) * (wide(label == target) - wide(label == source))
        gains[row] = gain


@kernel
def _move(
    labels: PartArray,
    moved: U8,
    wishes: PartMatrix,
    gains: F64,
    sizes: I32,
    scale: float,
    loads: Loads,
) -> None:
    filled, prices, least, _ = loads
    for i in range(len(sizes)):
        source, target, moved[i] = wishes[i, _SOURCE], wishes[i, _TARGET], False
        if source == target:
            continue
        pays = gains[i] * scale >= sizes[i] * (prices[target] - prices[source])
        if pays and filled[source] - sizes[i] >= least:
            labels[i], moved[i] = target, True
            filled[source] -= sizes[i]
            filled[target] += sizes[i]
