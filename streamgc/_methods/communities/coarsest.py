"""Leiden on a small level and on all above it, in plain arrays.

There, the engine's operations would take far longer than the rows. The limit is a constant, since
nodes that take turns come to another result than waves.
"""

from typing import NamedTuple

import numpy as np

from streamgc._kernels.declare import F32, I32, F64Matrix
from streamgc._methods.engine import Array, Block, Items, Job, NeighbourValues, Table, arange, step
from streamgc._methods.engine.graphs import keep_inner
from streamgc._methods.engine.resident import Adder, Members, list_members, whole_rows
from streamgc._methods.engine.tables import new_items
from streamgc._methods.multilevel.choice import NodeFigures, node_figures
from streamgc._methods.multilevel.level import Level, in_memory
from streamgc._methods.multilevel.objective import CommunityObjective
from streamgc._methods.multilevel.proposals import MoveLimits, new_choices
from streamgc._methods.multilevel.slack import first_slack
from streamgc._methods.multilevel.turns import shuffle

# The largest level. With its buffers and the levels above it, it fits the smallest budget.
_MOST_BYTES = 3 * 2**20
# What a level takes for each entry and each node.
_ENTRY_BYTES, _NODE_BYTES = 8, 64
# Beside the first, numpy holds the levels that wait for the way down, the one at hand, the next,
# and temporary arrays.
_LEVELS_HELD = 3.5
# These bound the time on graphs where small gains never cease.
_MOST_PASSES, _REFINING_PASSES, _MOST_ROUNDS = 32, 2, 2
# A round that adds less than this fraction to the objective is the last; and so is a pass that adds
# less than this fraction to the gain of those before it.
_TOLERANCE = 2e-3
# Among few nodes, one unlucky merger can cost more than 1%. Among many, luck evens out.
_TRIES, _MOST_NODES_TRIED = 3, 2**10
# The bytes of the largest level that is tried. A denser one waits for its next level.
_MOST_TRIED = 2**19


def is_small(level: Level) -> bool:
    return _bytes_of(level.nodes, level.rows.entries) <= _MOST_BYTES


def _bytes_of(nodes: int, entries: int) -> int:
    return _ENTRY_BYTES * entries + _NODE_BYTES * nodes


class _Graph(NamedTuple):
    rows: Block
    scale: float
    figures: NodeFigures
    # Of each node: the totals of a cluster that has only it, and its slack before any move.
    totals: F64Matrix
    slack: F32

    @property
    def nodes(self) -> int:
        return self.rows.rows

    @property
    def nbytes(self) -> int:
        return _bytes_of(self.nodes, len(self.rows.indices))

    def alone(self) -> I32:
        return np.arange(self.nodes, dtype=np.int32)


@step
def solve_small(
    job: Job,
    level: Level,
    start: Items,
    objective: CommunityObjective,
    limits: MoveLimits,
    with_tries: bool,
) -> tuple[Table, float]:
    """Better labels below the number of nodes, and what they gain.

    `with_tries` lets a result from lone nodes take their place, if that is better.
    """
    objective, size = objective.with_sizes(), _bytes_of(level.nodes, level.rows.entries)
    with job.journal.paused():
        totals = in_memory(objective.totals(job, level, arange(job, level.nodes), level.nodes))
    figures = node_figures(job, level, objective, in_memory)
    slack = in_memory(first_slack(job, level))
    with whole_rows(job, level.rows) as rows, job.budget.hold(int(_LEVELS_HELD * size)):
        graph = _Graph(rows, level.scale, figures, totals, slack)
        solver = _Solver(job, graph, objective, limits, objective.term_count(level))
        labels = start.slice(0, level.nodes)
        before = solver.value(graph, labels)
        labels, value = solver.rounds(graph, labels, with_tries)
    return Table.of(job, [labels]), value - before


class _Solver:
    def __init__(
        self, job: Job, graph: _Graph, objective: CommunityObjective, limits: MoveLimits, terms: int
    ) -> None:
        self._job, self._objective, self._limits = job, objective, limits
        self._adder = Adder(job, len(graph.rows.indices) + graph.nodes + 1)
        self._choices = new_choices(graph.nodes, lambda dtype, count: new_items(job, count, dtype))
        self._terms = np.zeros(terms)
        # What is left for the levels that wait for the way down.
        self._room = graph.nbytes

    def rounds(self, graph: _Graph, labels: I32, with_tries: bool) -> tuple[I32, float]:
        """Repeat rounds for as long as they gain. Returns the labels and their value."""
        value = -np.inf
        for number in range(_MOST_ROUNDS):
            labels = self._round(graph, labels, not number, with_tries and not number)
            before, value = value, self.value(graph, labels)
            if value - before <= _TOLERANCE * abs(value):
                break
        return labels, value

    def value(self, graph: _Graph, labels: I32) -> float:
        """What these labels gain over leaving every node alone."""
        inner, cost = self._inner(graph.rows, labels), self._objective.cost
        inside = inner.weights.sum(dtype=np.float64) if len(inner.weights) else len(inner.indices)
        costs = cost(_sums(graph.totals, labels, graph.nodes)).sum() - cost(graph.totals).sum()
        return float(inside * graph.scale / 2 - costs)

    def _round(self, graph: _Graph, labels: I32, moves_first: bool, with_tries: bool) -> I32:
        """Move, refine and contract until nothing merges; then move again on the way down."""
        first, room = graph, self._room
        # Each level that has been left, with its nodes' pieces on the next one that is listed.
        finer: list[tuple[_Graph, I32]] = []
        while True:
            if with_tries and graph.nodes <= _MOST_NODES_TRIED and graph.nbytes <= _MOST_TRIED:
                labels = self._best_try(graph, labels)
                break
            if moves_first or finer:
                self._move(graph, labels, self._objective, self._limits, _MOST_PASSES)
            if _renumbered(labels)[1] == graph.nodes:
                break
            pieces, count = _renumbered(self._refine(graph, labels))
            if count == graph.nodes:
                # Pieces that will not join each other are better off apart.
                labels = pieces
                break
            if graph is first or graph.nbytes <= self._room:
                finer.append((graph, pieces))
                self._room -= graph.nbytes * (graph is not first)
            else:
                finer[-1] = finer[-1][0], pieces[finer[-1][1]]
            coarse_labels = np.empty(count, np.int32)
            coarse_labels[pieces] = labels
            graph = self._contract(graph, pieces, count)
            labels, _ = _renumbered(coarse_labels, len(pieces))
        while finer:
            graph, pieces = finer.pop()
            self._move(graph, labels := labels[pieces], self._objective, self._limits, _MOST_PASSES)
        self._room = room
        return labels

    def _best_try(self, graph: _Graph, labels: I32) -> I32:
        """The first try goes on from these labels, and in the others every node starts alone."""
        starts = [labels, *(graph.alone() for _ in range(_TRIES - 1))]
        tries = [self.rounds(graph, start, with_tries=False) for start in starts]
        return max(tries, key=lambda found: found[1])[0]

    def _refine(self, graph: _Graph, labels: I32) -> I32:
        """Each node's piece. Only lone nodes move, within their community, so it is connected."""
        inner, pieces = graph._replace(rows=self._inner(graph.rows, labels)), graph.alone()
        objective = self._objective.while_refining()
        self._move(
            inner, pieces, objective, self._limits._replace(strays_only=True), _REFINING_PASSES
        )
        return pieces

    def _move(
        self,
        graph: _Graph,
        labels: I32,
        objective: CommunityObjective,
        limits: MoveLimits,
        passes: int,
    ) -> None:
        """Change the labels in place, for as long as passes gain."""
        self._limits = self._limits._replace(salt=self._limits.salt + 1)
        shuffle(order := np.empty(graph.nodes, np.int32), limits.salt % 2**31 << 32)
        values = NeighbourValues(labels.view(np.uint8), graph.rows.indices)
        state = graph.slack.copy(), _sums(graph.totals, labels, graph.nodes)
        arguments = graph.rows, objective, order, labels, values, graph.figures, *state, graph.scale
        gained = 0.0
        for _ in range(passes):
            self._job.check()
            gained += (gain := objective.take_turns(*arguments, limits, self._choices, self._terms))
            if gain <= _TOLERANCE * gained:
                break

    def _inner(self, rows: Block, labels: I32) -> Block:
        """The edges within labels, in the adder's buffers."""
        indptr, indices = np.zeros(len(rows.indptr), np.int64), self._adder.labels
        weights = self._adder.weights if len(rows.weights) else rows.weights
        values = NeighbourValues(labels.view(np.uint8), rows.indices)
        count = keep_inner(rows, labels, values, indptr[1:], indices, weights)
        return Block(0, indptr, indices[:count], weights[:count])

    def _contract(self, graph: _Graph, pieces: I32, count: int) -> _Graph:
        rows, members = graph.rows, Members(np.empty_like(pieces), np.empty(len(pieces), np.int64))
        list_members(rows.indptr, pieces, np.zeros(count + 1, np.int32), members)
        self._adder.lay_out(rows, pieces, members, range(len(rows.indices) + count))
        stops, indices, weights = self._adder.add_up(len(rows.weights) > 0, graph.scale)
        indptr = np.zeros(count + 1, np.int64)
        indptr[1:] = stops
        figures = (_sums(array, pieces, count) if len(array) else array for array in graph.figures)
        np.maximum.at(slack := np.full(count, -np.inf, np.float32), pieces, graph.slack)
        coarse = Block(0, indptr, indices.copy(), weights.copy())
        return _Graph(
            coarse, 1.0, NodeFigures._make(figures), _sums(graph.totals, pieces, count), slack
        )


def _renumbered(labels: I32, bound: int = 0) -> tuple[I32, int]:
    """Labels without gaps, and how many. They were below `bound`, or else below their number."""
    numbers = np.zeros(bound or len(labels), np.int32)
    numbers[labels] = 1
    numbers = numbers.cumsum(dtype=np.int32)
    return numbers[labels] - 1, numbers.item(-1)


def _sums(values: Array, labels: I32, count: int) -> Array:
    """The sum of the items or rows of each label below `count`."""
    if values.ndim == 1:
        return np.bincount(labels, values, count).astype(values.dtype, copy=False)
    return np.stack([np.bincount(labels, column, count) for column in values.T], 1)
