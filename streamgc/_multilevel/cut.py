"""The edge cut as an objective: a cluster is worth the weight that a node has with it.

That is less a price for each pair of members that joining would make, as in the constant Potts
model. A cluster's only figure is its size.
"""

import functools
from dataclasses import dataclass

import numpy as np

from streamgc._compiled.declare import F64, I32, I32Matrix, kernel
from streamgc._compiled.machine import AHEAD, prefetch
from streamgc._method import (
    NONE,
    Array,
    Block,
    Items,
    Job,
    NeighbourValues,
    Table,
    neighbours,
    own,
    row_closes,
    update,
)
from streamgc._multilevel.level import Level, cluster_sizes, node_sizes
from streamgc._multilevel.moves import Moves, list_moves
from streamgc._multilevel.proposals import (
    LABEL,
    SIZE,
    Choices,
    Rules,
    luck_of,
    may_leave,
    new_choices,
    weigh_row,
)


@dataclass(frozen=True)
class EdgeCut:
    price: float = 0.0
    needs_inside = keeps_clusters = False

    def extent(self, level: Level, count: int) -> float:
        return level.weight

    def totals(self, job: Job, level: Level, labels: Items, count: int) -> Table:
        return cluster_sizes(job, level, labels, count)

    def sizes(self, totals: Array) -> Array:
        return totals

    def snapshot(self, labels: Array, totals: Array) -> Array:
        return np.stack([labels, totals], 1)

    def propose(self, job: Job, level: Level, snapshot: Table, wave: range, rules: Rules) -> Moves:
        """A move's term is what it would gain if its target were empty."""
        tables = own(snapshot), own(node_sizes(job, level)), neighbours(snapshot)
        others = level.scale, self.price, rules, new_choices(level.nodes)
        return list_moves(job, _propose, level, wave, *tables, *others, terms=np.float64)

    def admit(self, job: Job, totals: Table, moves: Moves, max_size: int) -> Table:
        visit = functools.partial(_admit, self.price, max_size)
        return update(job, totals, visit, moves.targets, moves.sizes, moves.terms, answer=float)

    def release(self, job: Job, totals: Table, moves: Moves) -> None:
        update(job, totals, _release, moves.sources, moves.sizes)


@kernel
def _propose(
    block: Block,
    snapshot: I32Matrix,
    node_sizes: I32,
    far: NeighbourValues,
    scale: float,
    price: float,
    rules: Rules,
    choices: Choices,
    nodes: I32,
    sources: I32,
    targets: I32,
    witnesses: I32,
    sizes: I32,
    terms: F64,
) -> int:
    moves = 0
    for row in range(len(snapshot)):
        label, size, node = snapshot[row, LABEL], node_sizes[row], block.first + row
        others = snapshot[row, SIZE] - size
        if not may_leave(rules, label, others):
            continue
        count, stay, _ = weigh_row(block, row, label, far, 2, scale, rules.first, choices)
        if not count or not row_closes(block, row):
            continue
        staying = -np.inf if label == NONE else stay - price * size * others
        best, target, chosen = staying, label, 0
        for i in range(count):
            option = choices.options[i]
            choices.slots[option.slot] = 0
            value = option.pull - price * size * option.size
            if value >= best and option.size <= rules.max_size - size:  # noqa: SIM102
                if value > best or luck_of(rules, node, option.label) > luck_of(
                    rules, node, target
                ):
                    best, target, chosen = value, option.label, i
        if target != label:
            option = choices.options[chosen]
            nodes[moves], sources[moves], targets[moves] = node - rules.first, label, target
            # While there is a price, neighbours that trade places mix the clusters well.
            witnesses[moves] = NONE if price and others else option.witness
            sizes[moves], terms[moves] = size, option.pull - staying
            moves += 1
    return moves


@kernel
def _admit(
    price: float, max_size: int, totals: I32, targets: I32, sizes: I32, terms: F64, gains: F64
) -> None:
    for i in range(len(targets)):
        prefetch(totals, targets[min(i + AHEAD, len(targets) - 1)])
        size, gains[i] = totals[targets[i]], -1.0
        gain = terms[i] - price * sizes[i] * size
        if targets[i] != NONE and size <= max_size - sizes[i] and gain >= 0:
            totals[targets[i]], gains[i] = size + sizes[i], gain


@kernel
def _release(totals: I32, sources: I32, sizes: I32) -> None:
    for i in range(len(sources)):
        prefetch(totals, sources[min(i + AHEAD, len(sources) - 1)])
        if sources[i] != NONE:
            totals[sources[i]] -= sizes[i]
