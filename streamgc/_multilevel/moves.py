"""Size-bounded moves of nodes between clusters: label propagation, out of core.

A pass takes the nodes in a few waves. In a wave, all nodes propose moves from the labels as they
stood at its start. Each cluster then admits those who ask for it, in the order of the nodes,
against its true figures. Departures count after the wave, so no cluster needs to know of another,
and every step is a join. Waves depend on the graph alone.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

from streamgc._compiled.declare import I32, U8, kernel
from streamgc._method import (
    NONE,
    Array,
    Items,
    Job,
    Loop,
    Table,
    column,
    copy,
    full,
    iterate,
    map_edges,
    map_items,
    part,
    put,
    reduce_by,
    step,
    take,
    total,
    update,
    where,
)
from streamgc._multilevel.level import Level
from streamgc._multilevel.proposals import LABEL, Rules

# More waves give no better clusters. With fewer, neighbours chase each other for longer.
_WAVES = 4
# Passes that gain less than this fraction are seldom worth their time.
TOLERANCE = 3e-4
_ODD = 0x2545F4914F6CDD1D


class Moves(NamedTuple):
    """A wave's proposals, by node. Nodes and witnesses count from the wave's start."""

    nodes: Items
    sources: Items
    targets: Items
    witnesses: Items
    sizes: Items
    # What the objective needs to judge each move again, and to book it.
    terms: Items


def list_moves(
    job: Job,
    propose: Callable[..., int],
    level: Level,
    wave: range,
    *arguments: Any,
    terms: DTypeLike,
) -> Moves:
    """Run an objective's kernel over a wave. It ends in an array for each field of a move."""
    dtypes = [*[np.int32] * (len(Moves._fields) - 1), terms]
    fields = map_edges(
        job,
        "Proposing",
        propose,
        level.rows,
        *arguments,
        dtypes=dtypes,
        per_entry=0,
        per_row=1,
        nodes=wave,
    )
    return Moves(*fields)


class Objective(Protocol):
    """What moves improve. It keeps a table of totals, with an item for each cluster."""

    @property
    def needs_inside(self) -> bool:
        """Whether a level must know the weight inside its nodes."""

    @property
    def keeps_clusters(self) -> bool:
        """Whether no cluster may lose its last node."""

    def extent(self, level: Level, count: int) -> float:
        """About the most that there is to gain."""

    def totals(self, job: Job, level: Level, labels: Items, count: int) -> Table: ...

    def sizes(self, totals: Array) -> Array:
        """The clusters' sizes, as int32."""

    def snapshot(self, labels: Array, totals: Array) -> Array:
        """A row of int32 for each node, from its label and the totals of that."""

    def propose(self, job: Job, level: Level, snapshot: Table, wave: range, rules: Rules) -> Moves:
        """The best move of each node that has one."""

    def admit(self, job: Job, totals: Table, moves: Moves, max_size: int) -> Table:
        """Add arrivals to the totals. Returns each move's gain, which is negative if refused."""

    def release(self, job: Job, totals: Table, moves: Moves) -> None:
        """Take departures off the totals."""


@dataclass
class _State:
    snapshot: Table
    totals: Table
    waves: int = 0
    # The gain of the passes so far; that of this pass, and how many of its nodes wished to move.
    total: float = 0.0
    gain: float = 0.0
    wishes: int = 0


@step
def move_nodes(
    job: Job,
    title: str,
    level: Level,
    labels: Items,
    count: int,
    objective: Objective,
    rules: Rules,
    passes: int,
    tolerance: float = TOLERANCE,
) -> tuple[Table, float]:
    """Better labels below `count`, and about how much was gained.

    A pass that gains less than `tolerance` times the objective's extent is the last.
    """
    least = tolerance * objective.extent(level, count)
    bounds = sorted({level.nodes * wave // _WAVES for wave in range(_WAVES + 1)})
    waves = list(itertools.starmap(range, itertools.pairwise(bounds)))

    def begin() -> _State:
        totals = objective.totals(job, level, labels, count)
        return _State(
            copy(map_items(objective.snapshot, labels, take(job, totals, labels))), totals
        )

    def next_wave(state: _State, _: Loop) -> bool:
        number, wave = divmod(state.waves, len(waves))
        salt = (rules.salt + number + 1) * _ODD % 2**63
        own = rules._replace(salt=salt, first=waves[wave].start)
        _run_wave(job, level, objective, own, waves[wave], state)
        state.waves += 1
        if wave + 1 < len(waves):
            return True
        is_settled = not state.wishes or (state.gain <= least and not rules.strays_only)
        state.total, state.gain, state.wishes = state.total + state.gain, 0.0, 0
        return not is_settled and number + 1 < passes

    def joined(state: _State) -> list[Table]:
        return [state.totals, state.snapshot]

    state = iterate(job, title, begin, next_wave, passes * level.rows.entries, joined=joined)
    return copy(column(state.snapshot, LABEL)), state.total


def _run_wave(
    job: Job, level: Level, objective: Objective, rules: Rules, wave: range, state: _State
) -> None:
    labels = copy(column(part(state.snapshot, wave), LABEL))
    # A node must know its own cluster as it is, since admission judges only the target again.
    _refresh(job, objective, state, wave.start, labels)
    moves = objective.propose(job, level, state.snapshot, wave, rules)
    if moves.nodes.length:
        moves = _allowed(job, moves, map_items(objective.sizes, state.totals), rules, len(wave))
        gains = objective.admit(job, state.totals, moves, rules.max_size)
        is_made = copy(map_items(lambda run: run >= 0, gains))
        objective.release(
            job, state.totals, moves._replace(sources=where(is_made, moves.sources, NONE))
        )
        put(job, labels, where(is_made, moves.nodes, NONE), moves.targets)
        state.gain += total(where(is_made, gains, 0))
        state.wishes += moves.nodes.length
        _refresh(job, objective, state, wave.start, labels)


def _refresh(job: Job, objective: Objective, state: _State, start: int, labels: Items) -> None:
    """Give the nodes from `start` on these labels in the snapshot, with their clusters' figures."""
    for run in map_items(objective.snapshot, labels, take(job, state.totals, labels)).runs():
        state.snapshot.write(start, run)
        start += len(run)


def _allowed(job: Job, moves: Moves, sizes: Items, rules: Rules, nodes: int) -> Moves:
    """The same moves, with NONE as the target of those that must wait."""
    # Wait if the neighbour that drew this node wants to leave, or the two could swap for ever.
    wishes = put(job, Table(job, nodes, np.uint8), moves.nodes, full(job, moves.nodes.length, 1))
    is_free = map_items(np.logical_not, take(job, wishes, moves.witnesses))
    targets = where(is_free, moves.targets, NONE)
    if rules.strays_only:
        # A node that others are about to join is no stray.
        coming = reduce_by(job, np.add, targets, moves.sizes, sizes.length)
        expected = take(job, map_items(np.add, sizes, coming), moves.sources)
        targets = where(map_items(np.less_equal, expected, moves.sizes), targets, NONE)
    if rules.keeps_clusters:
        sources = map_items(lambda to, own: np.where(to == NONE, NONE, own), targets, moves.sources)
        may_go = update(job, copy(sizes), _leave_one_behind, sources, moves.sizes, answer=np.uint8)
        targets = where(may_go, targets, NONE)
    return moves._replace(targets=targets)


@kernel
def _leave_one_behind(left: I32, sources: I32, sizes: I32, may_go: U8) -> None:
    for i in range(len(sources)):
        may_go[i] = sources[i] == NONE or left[sources[i]] > sizes[i]
        left[sources[i]] -= sizes[i] * may_go[i]
