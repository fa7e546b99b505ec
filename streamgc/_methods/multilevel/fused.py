"""A wave of moves whose tables are all in memory: the steps of waves.py, without their joins.

The kernels and their order are the same, and so is the result. The rows may still be on disk.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from streamgc._kernels.declare import F32, F64, I32, U8, I32Matrix, kernel
from streamgc._methods.engine import NONE, Array, Block, Items, Job, NeighbourValues, Table
from streamgc._methods.engine.resident import (
    add_exactly,
    block_shape,
    blocks_of,
    row_bytes,
    scan,
    set_missing,
    whole_rows,
)
from streamgc._methods.engine.tables import new_items
from streamgc._methods.multilevel.choice import MoveBuffers, NodeFigures, node_figures
from streamgc._methods.multilevel.level import Level
from streamgc._methods.multilevel.objective import Objective
from streamgc._methods.multilevel.proposals import CHOICES_BYTES, LABEL, MoveLimits, new_choices
from streamgc._methods.multilevel.proposing import move_types
from streamgc._methods.multilevel.slack import FROZEN, lower_around
from streamgc._methods.multilevel.waves import WaveTables, leave

# A move has five int32, its gain, and its node's mark; and then its terms.
_MOVE_BYTES = 29
# A block has at most this many nodes, each with its figures and its home's totals.
_NODES_AT_ONCE = 2**15
_FIGURE_BYTES = 36 * _NODES_AT_ONCE
# The share of the budget that moves and rows may take. A scan or a pass needs the rest.
_MOST_TAKEN = 0.8


def fits_fused(
    job: Job, level: Level, objective: Objective, tables: WaveTables, widest: int
) -> bool:
    """Whether waves of up to `widest` nodes can be fused."""
    need = widest * (_MOVE_BYTES + 8 * objective.term_count(level)) + tables.totals.length
    need += job.threads * (CHOICES_BYTES + _FIGURE_BYTES)
    are_resident = all(table.is_resident for table in tables.joined())
    return are_resident and need <= job.budget.grant(_MOST_TAKEN)


class ResidentWaves:
    """Has the methods of `JoinedWaves`, and holds its tables until the stack closes.

    A subclass says where the moves are proposed.
    """

    def __init__(
        self,
        job: Job,
        level: Level,
        objective: Objective,
        tables: WaveTables,
        widest: int,
        stack: contextlib.ExitStack,
    ) -> None:
        self._job, self._level, self._objective = job, level, objective
        self._totals, self._snapshot, *slack = (
            stack.enter_context(table.resident(writes=True)) for table in tables.joined()
        )
        set_missing(self._totals)
        self._slack = tables.slack
        self._slack_items = slack[0] if slack else np.zeros(0, np.float32)
        types = move_types(level, objective)
        self._moves = MoveBuffers._make(new_items(job, widest, dtype) for dtype in types)
        self._gains = new_items(job, widest, np.float64)
        self._marks = new_items(job, max(widest, tables.totals.length) + 1, np.uint8)
        self._whole: Block | None = None

    def refresh(self, nodes: range) -> None:
        rows, refresh = self._snapshot[nodes.start : nodes.stop], self._objective.kernels.refresh
        self._job.share_out(
            range(0, len(nodes), size := 4 * _NODES_AT_ONCE),
            lambda _, start: refresh(self._totals, rows[start : start + size]),
        )

    def move(self, limits: MoveLimits) -> tuple[int, float]:
        nodes = range(limits.first, limits.end)
        kernels, totals = self._objective.kernels, self._totals
        if not (count := self._propose(limits)):
            return 0, 0.0
        moves = MoveBuffers._make(field[:count] for field in self._moves)
        gains = self._gains[:count]
        self._hold_back(moves, limits)
        sizes, terms = moves.sizes, moves.terms
        kernels.admit(self._objective, limits.max_size, totals, moves.targets, sizes, terms, gains)
        frozen = self._slack_items[: limits.strays_only * len(self._slack_items)]
        made, gain = _relabel(moves, gains, self._snapshot[nodes.start :], frozen)
        kernels.release(totals, moves.sources, sizes, terms)
        self.refresh(nodes)
        if self._slack and not limits.strays_only and self._slack.should_tell(made, nodes):
            self._tell_neighbours(nodes, moves.nodes)
        return count, gain

    def _propose(self, limits: MoveLimits) -> int:
        """List the wave's moves in the order of their nodes, and count them."""
        raise NotImplementedError

    def _hold_back(self, moves: MoveBuffers, limits: MoveLimits) -> None:
        """Make NONE the target of each move that must wait."""
        _unless_among(moves.targets, moves.witnesses, moves.nodes, self._marks)
        if limits.strays_only:
            # The witnesses are done with, and hold a copy of the targets.
            moves.witnesses[:] = moves.targets
            _unless_among(moves.targets, moves.sources, moves.witnesses, self._marks)
        if limits.min_size:
            left = new_items(self._job, len(self._totals), np.int32)
            left[:] = self._totals[:, self._objective.kernels.plug.size_column]
            _keep_enough(limits.min_size, left, moves)

    def _tell_neighbours(self, nodes: range, movers: I32) -> None:
        assert self._slack
        if self._whole:
            lower_around(self._whole, self._level.scale, nodes.start, movers, self._slack_items)
            return
        marks = self._marks[: len(nodes) + 1]
        marks[movers] = 1
        has_moved = Table.of(self._job, [marks[:-1].view(np.bool_)], np.bool_)
        marks[:] = 0
        self._slack.tell_neighbours(self._job, self._level, nodes, has_moved)


class FusedWaves(ResidentWaves):
    """Proposes on this process's lanes."""

    def __init__(
        self,
        job: Job,
        level: Level,
        objective: Objective,
        tables: WaveTables,
        widest: int,
        advance: Callable[[int], object],
        stack: contextlib.ExitStack,
    ) -> None:
        super().__init__(job, level, objective, tables, widest, stack)
        self._advance, figures = advance, node_figures(job, level, objective, lambda items: items)
        self._lanes = [_Proposer(job, level, figures, tables.snapshot) for _ in range(job.threads)]
        if row_bytes(level.rows) <= job.budget.grant(_MOST_TAKEN):
            self._whole = stack.enter_context(whole_rows(job, level.rows))

    def _propose(self, limits: MoveLimits) -> int:
        job, level, nodes = self._job, self._level, range(limits.first, limits.end)
        values = self._snapshot.reshape(-1).view(np.uint8)
        awake_below = self._slack.awake_below if self._slack else 0.0
        # Each block lists its moves from the place of its first row. These are those places.
        listed: dict[int, int] = {}

        def propose(lane: int, blocks: Iterator[Block]) -> None:
            for block in blocks:
                rows, at = slice(block.first, block.first + block.rows), block.first - nodes.start
                homes = self._lanes[lane].homes[: block.rows]
                homes[:] = self._snapshot[rows]
                self._objective.kernels.refresh(self._totals, homes)
                listed[at] = self._objective.kernels.propose(
                    block,
                    self._objective,
                    homes,
                    NeighbourValues(values, block.indices),
                    self._lanes[lane].figures_of(block),
                    level.scale,
                    len(self._totals) - 1,
                    limits,
                    self._lanes[lane].choices,
                    awake_below,
                    MoveBuffers._make(field[at:] for field in self._moves),
                    self._slack_items[rows],
                )

        if self._whole:
            blocks = blocks_of(job, self._whole, nodes, _NODES_AT_ONCE)
            job.share_out(blocks, lambda lane, block: propose(lane, iter([block])))
            self._advance(int(self._whole.indptr[nodes.stop] - self._whole.indptr[nodes.start]))
        else:
            shape = block_shape(job, level.rows, 0.6)
            shape = shape._replace(rows=min(shape.rows, _NODES_AT_ONCE))
            scan(job, level.rows, nodes, self._advance, shape, propose)
        count = 0
        for at in sorted(listed):
            for field in self._moves if count < at and listed[at] else ():
                field[count : count + listed[at]] = field[at : at + listed[at]]
            count += listed[at]
        return count


class _Proposer:
    """One lane's buffers."""

    def __init__(self, job: Job, level: Level, figures: Any, snapshot: Table) -> None:
        self.choices = new_choices(level.nodes, lambda dtype, count: new_items(job, count, dtype))
        rows = min(level.nodes, _NODES_AT_ONCE)
        self.homes = new_items(job, rows, snapshot.dtype)
        self._figures: list[tuple[Items | None, Array]] = [
            (items, new_items(job, rows, items.dtype))
            if isinstance(items, Items)
            else (None, items)
            for items in figures
        ]

    def figures_of(self, block: Block) -> NodeFigures:
        for items, array in self._figures:
            if items:
                items.read(block.first, array[: block.rows])
        return NodeFigures._make(array for _, array in self._figures)


@kernel
def _unless_among(targets: I32, keys: I32, others: I32, marks: U8) -> None:
    """Make NONE each target whose key is among the others. `marks` is zeros before and after."""
    for other in others:
        marks[other] = 1
    marks[NONE] = 0
    for i in range(len(targets)):
        targets[i] = NONE if marks[keys[i]] else targets[i]
    for other in others:
        marks[other] = 0


@kernel
def _keep_enough(least: int, left: I32, moves: MoveBuffers) -> None:
    for i in range(len(moves.targets)):
        if moves.targets[i] != NONE and not leave(least, left, moves.sources[i], moves.sizes[i]):
            moves.targets[i] = NONE


@kernel
def _relabel(moves: MoveBuffers, gains: F64, snapshot: I32Matrix, slack: F32) -> tuple[int, float]:
    """Label the admitted movers, and freeze them and their targets if there is a `slack`.

    The others' nodes and sources become NONE. Returns how many moved, and their gain.
    """
    made, rough, error = 0, 0.0, 0.0
    for i in range(len(gains)):
        if gains[i] < 0:
            moves.nodes[i] = moves.sources[i] = NONE
            continue
        snapshot[moves.nodes[i], LABEL], made = moves.targets[i], made + 1
        rough, error = add_exactly(rough, error, gains[i])
        if len(slack):
            slack[moves.sources[i]] = slack[moves.targets[i]] = FROZEN
    return made, rough + error if rough < np.inf else rough
