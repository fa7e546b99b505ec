"""A wave of moves, as passes and joins. They work whether or not their tables fit in memory."""

import functools
from typing import NamedTuple

import numpy as np

from streamgc._kernels.declare import I32, U8, inline, kernel
from streamgc._methods.engine import (
    NONE,
    Array,
    Items,
    Job,
    Table,
    full,
    map_items,
    put,
    row_items,
    take,
    total,
)
from streamgc._methods.engine.tables import Tables, column, copy, part, side_by_side, update, where
from streamgc._methods.multilevel.choice import node_figures
from streamgc._methods.multilevel.level import Level
from streamgc._methods.multilevel.objective import Objective
from streamgc._methods.multilevel.proposals import FIRST, LABEL, MoveLimits
from streamgc._methods.multilevel.proposing import WaveInputs, move_types, propose_moves
from streamgc._methods.multilevel.slack import Slack


class Moves(NamedTuple):
    """A wave's proposals, by node. Nodes and witnesses count from the wave's start."""

    nodes: Items
    sources: Items
    targets: Items
    witnesses: Items
    sizes: Items
    # What the objective needs to judge each move again, and to book it.
    terms: Items


class WaveTables(NamedTuple):
    """What the waves over one level share."""

    # For each node, a row of int32: its label, and the totals of that cluster as it last saw them.
    snapshot: Table
    totals: Table
    slack: Slack | None

    @property
    def shows_totals(self) -> bool:
        return self.snapshot.dtype.shape[0] > FIRST

    def joined(self) -> list[Table]:
        """The tables that every wave reaches at random."""
        return [self.totals, self.snapshot, *([self.slack.table] if self.slack else [])]


class JoinedWaves:
    def __init__(self, job: Job, level: Level, objective: Objective, state: WaveTables) -> None:
        self._job, self._level, self._objective, self._state = job, level, objective, state

    def refresh(self, nodes: range) -> None:
        """Show these nodes their clusters' totals as they are now."""
        if self._state.shows_totals:
            self._show(nodes, copy(column(part(self._state.snapshot, nodes), LABEL)))

    def move(self, limits: MoveLimits) -> tuple[int, float]:
        """Propose and make the moves of a wave. Returns how many were proposed, and the gain."""
        job, nodes, state = self._job, range(limits.first, limits.end), self._state
        objective, totals, slack = self._objective, state.totals, state.slack
        labels = copy(column(part(state.snapshot, nodes), LABEL))
        # A node must know its home as it is now, since admission judges only the target again.
        homes = _snapshot(job, objective, state, labels)
        moves = _proposals(job, self._level, objective, limits, state, homes)
        if not moves.nodes.length:
            return 0, 0.0
        targets = _allowed_targets(job, moves, objective, totals, limits)
        admit = functools.partial(objective.kernels.admit, objective, limits.max_size)
        gains = update(job, totals, admit, targets, moves.sizes, moves.terms, answer=float)
        is_made = copy(map_items(lambda run: run >= 0, gains))
        sources, movers = where(is_made, moves.sources, NONE), where(is_made, moves.nodes, NONE)
        update(job, totals, objective.kernels.release, sources, moves.sizes, moves.terms)
        self._show(nodes, put(job, labels, movers, targets))
        if slack and limits.strays_only:
            # All nodes started alone, each with its number as its label. These are alone no longer.
            slack.freeze(job, sources)
            slack.freeze(job, where(is_made, targets, NONE))
        elif slack and slack.should_tell(total(is_made), nodes):
            marks = put(job, Table(job, len(nodes), np.bool_), movers, full(job, movers.length, 1))
            slack.tell_neighbours(job, self._level, nodes, marks)
        return moves.nodes.length, total(where(is_made, gains, 0))

    def _show(self, nodes: range, labels: Items) -> None:
        rows = _snapshot(self._job, self._objective, self._state, labels)
        _overwrite(self._state.snapshot, nodes.start, rows)


def _snapshot(job: Job, objective: Objective, state: WaveTables, labels: Items) -> Items:
    """Each label beside its cluster's totals: the size as an int32, and the others as float32."""

    def rows_of(labels: Array, totals: Array) -> Array:
        rows = np.empty((len(labels), FIRST + totals.shape[1]), np.int32)
        rows[:, LABEL] = labels
        for number, values in enumerate(totals.T):
            is_size = number == objective.kernels.plug.size_column
            (rows if is_size else rows.view(np.float32))[:, FIRST + number] = values
        return rows

    if not state.shows_totals:
        return side_by_side(labels)
    return map_items(rows_of, labels, take(job, state.totals, labels))


def _overwrite(table: Table, start: int, items: Items) -> None:
    for run in items.runs():
        table.write(start, run)
        start += len(run)


def _proposals(
    job: Job,
    level: Level,
    objective: Objective,
    limits: MoveLimits,
    state: WaveTables,
    homes: Items,
) -> Moves:
    """The best move of each node of the wave that has one. The others' slack is renewed."""
    nodes, slack = range(limits.first, limits.end), state.slack
    inputs = WaveInputs(
        state.snapshot,
        node_figures(job, level, objective, row_items),
        homes,
        part(slack.table, nodes) if slack else None,
        slack.awake_below if slack else 0.0,
        state.totals.length,
    )
    tables = functools.partial(Tables, job, [*move_types(level, objective), np.float32])
    awake = slack.awake(nodes) if slack else None
    *fields, new_slack = propose_moves(job, level, objective, limits, inputs, tables, awake).tables
    if slack:
        _overwrite(slack.table, nodes.start, new_slack)
    return Moves(*fields)


def _allowed_targets(
    job: Job, moves: Moves, objective: Objective, totals: Table, limits: MoveLimits
) -> Items:
    """The moves' targets, with NONE for those that must wait."""
    nodes = limits.end - limits.first
    # Wait if the neighbour that drew this node wants to leave, or the two could swap for ever.
    targets = _unless_among(job, moves.targets, moves.witnesses, moves.nodes, nodes)
    if limits.strays_only:
        # A node that others are about to join is no stray.
        targets = _unless_among(job, targets, moves.sources, targets, totals.length)
    if limits.min_size:
        size_column = objective.kernels.plug.size_column
        filled = map_items(lambda run: run[:, size_column], totals, dtype=np.int32)
        sources = where(map_items(lambda run: run != NONE, targets), moves.sources, NONE)
        targets = where(may_go(job, filled, sources, moves.sizes, limits.min_size), targets, NONE)
    return targets


def may_go(job: Job, filled: Items, sources: Items, sizes: Items, least: int) -> Items:
    """Whether each node in turn can leave its cluster, and `least` still stay behind."""
    visit = functools.partial(_leave_enough_behind, least)
    return update(job, copy(filled), visit, sources, sizes, answer=np.uint8)


def _unless_among(job: Job, targets: Items, keys: Items, others: Items, count: int) -> Items:
    """NONE in place of each target whose key is among the others. All those are below `count`."""
    marks = put(job, Table(job, count, np.uint8), others, full(job, others.length, 1))
    return where(map_items(np.logical_not, take(job, marks, keys)), targets, NONE)


@inline
def leave(least: int, left: I32, source: int, size: int) -> bool:
    """Take a node off what is left of its cluster, unless that would then be less than `least`."""
    if source != NONE and left[source] - size < least:
        return False
    left[source] -= size
    return True


@kernel
def _leave_enough_behind(least: int, left: I32, sources: I32, sizes: I32, goes: U8) -> None:
    for i in range(len(sources)):
        goes[i] = leave(least, left, sources[i], sizes[i])
