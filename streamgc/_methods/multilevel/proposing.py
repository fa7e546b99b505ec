"""The pass in which a wave's nodes propose their moves."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from streamgc._methods.engine import (
    Array,
    Block,
    Items,
    Job,
    buffer,
    neighbours,
    reduce_rows,
    row_closes,
    row_items,
)
from streamgc._methods.engine.graphs import K, in_parts
from streamgc._methods.multilevel.choice import MoveBuffers, NodeFigures
from streamgc._methods.multilevel.level import Level
from streamgc._methods.multilevel.objective import Objective
from streamgc._methods.multilevel.proposals import MoveLimits, new_choices


class WaveInputs(NamedTuple):
    """What the nodes of a wave know."""

    # For all nodes. The figures are given as `row_items`.
    snapshot: Items
    figures: NodeFigures
    # For the wave's nodes: their rows of the snapshot, brought up to date; and any slack.
    homes: Items
    slack: Items | None
    awake_below: float
    label_count: int


def move_types(level: Level, objective: Objective) -> list[Any]:
    """The type of each field of `MoveBuffers`."""
    terms = np.float64, (objective.term_count(level),)
    return [*[np.int32] * (len(MoveBuffers._fields) - 1), terms]


def propose_moves(
    job: Job,
    level: Level,
    objective: Objective,
    limits: MoveLimits,
    inputs: WaveInputs,
    reducer: Callable[[], K],
    only: Items | None = None,
) -> K:
    """The reducer gets the fields of each best move, and then the new slack of each node."""
    return reduce_rows(
        job,
        "Proposing",
        functools.partial(_visit, objective.kernels.propose),
        level.rows,
        objective,
        row_items(inputs.homes, limits.first),
        neighbours(inputs.snapshot),
        inputs.figures,
        level.scale,
        inputs.label_count,
        limits,
        new_choices(level.nodes),
        inputs.awake_below,
        MoveBuffers(*(buffer(dtype, per_row=1) for dtype in move_types(level, objective))),
        row_items(inputs.slack, limits.first) if inputs.slack else np.zeros(0, np.float32),
        reducer=reducer,
        nodes=range(limits.first, limits.end),
        only=only,
    )


def _visit(
    propose: Callable[..., int], block: Block, *arguments: Any
) -> Iterator[tuple[Array, ...]]:
    count, (moves, slack) = propose(block, *arguments), arguments[-2:]
    if row_closes(block, 0):
        yield from in_parts([*(field[:count] for field in moves), slack])
