"""Slack: by how much staying beat a node's best move, when it last weighed them.

A neighbour that moves takes the weight of their edge off the slack, and the node sleeps until
none is left. That wakes far fewer nodes than waking every neighbour of a move would.
"""

import functools
from dataclasses import dataclass

import numpy as np

from streamgc._kernels.declare import F32, I32, kernel
from streamgc._kernels.machine import AHEAD, prefetch
from streamgc._methods.engine import (
    NONE,
    Array,
    Block,
    Items,
    Job,
    Table,
    full,
    map_items,
    put,
    reduce_rows,
    weight_of,
)
from streamgc._methods.engine.graphs import Reducer
from streamgc._methods.engine.tables import Tables, part, update
from streamgc._methods.multilevel.level import Level

# The slack of a node that must weigh its moves again, and of one that may never move.
AWAKE, FROZEN = -1.0, np.inf
# If more than this fraction of a wave moved, telling the neighbours costs more than it saves.
_MOST_TOLD = 0.3


def first_slack(job: Job, level: Level) -> Items:
    if not level.pinned:
        return full(job, level.nodes, int(AWAKE), np.float32)
    return map_items(lambda run: np.where(run, FROZEN, AWAKE), level.pinned, dtype=np.float32)


@dataclass
class Slack:
    table: Table
    # The waves of a pass; and the most that are yet to end.
    waves: int
    left: int
    # For how many of those no node sleeps, unless it is frozen.
    restless: int = 0

    @property
    def awake_below(self) -> float:
        return FROZEN if self.restless else 0.0

    def awake(self, nodes: range) -> Items:
        limit = self.awake_below
        return map_items(lambda run: run < limit, part(self.table, nodes))

    def freeze(self, job: Job, nodes: Items) -> None:
        put(job, self.table, nodes, map_items(lambda run: np.full(len(run), FROZEN), nodes))

    def should_tell(self, movers: int, wave: range) -> bool:
        """Whether to tell the neighbours of so many movers. If they are too many, all wake."""
        if movers > _MOST_TOLD * len(wave):
            self.restless = self.waves + 1
            return False
        # Slack no longer matters if no later wave lets a node sleep.
        return movers > 0 and self.left > max(1, self.restless)

    def end_wave(self) -> None:
        self.left, self.restless = self.left - 1, max(0, self.restless - 1)

    def tell_neighbours(self, job: Job, level: Level, wave: range, has_moved: Items) -> None:
        """Lower the slack around the nodes of a wave that have moved."""
        entries = functools.partial(
            reduce_rows, job, "Waking", _entries, level.rows, nodes=wave, only=has_moved
        )
        if self.table.is_resident:
            with self.table.resident(writes=True) as slack, job.journal.paused():
                entries(reducer=functools.partial(_Lowering, level.scale, slack))
            return
        tables = functools.partial(Tables, job, [np.int32, np.float32])
        nodes, weights = entries(reducer=tables).tables
        ones = full(job, nodes.length, 1, np.float32)
        lower = functools.partial(_lower, level.scale)
        update(job, self.table, lower, nodes, weights if level.rows.weights else ones)


class _Lowering(Reducer):
    def __init__(self, scale: float, slack: F32) -> None:
        self.add = functools.partial(_lower, scale, slack)


def _entries(block: Block) -> list[tuple[Array, Array]]:
    return [(block.indices, block.weights)]


@kernel
def _lower(scale: float, slack: F32, nodes: I32, weights: F32) -> None:
    for i in range(len(nodes)):
        prefetch(slack, nodes[min(i + AHEAD, len(nodes) - 1)])
        slack[nodes[i]] -= weights[i] * scale if len(weights) else scale


@kernel
def lower_around(whole: Block, scale: float, first: int, movers: I32, slack: F32) -> None:
    """As `tell_neighbours`, for rows in memory. The movers count from `first`, or are NONE."""
    for mover in movers:
        if mover != NONE:
            for entry in range(whole.indptr[first + mover], whole.indptr[first + mover + 1]):
                slack[np.uint64(whole.indices[np.uint64(entry)])] -= weight_of(whole, entry) * scale
