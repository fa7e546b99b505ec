"""Size-bounded moves of nodes between clusters: label propagation, out of core.

A pass takes the nodes in a few waves. In a wave, all lanes propose moves from the labels as they
stood at its start. The moves are then admitted in the order of the nodes, against the true sizes.
Waves depend on the graph alone, so the result is the same for any threads and any budget.
"""

import contextlib
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamgc._compiled.declare import U8, I32Matrix, helper, inline, kernel
from streamgc._compiled.machine import AHEAD, float_bits
from streamgc._partition.level import CUT, INSIDE, Level, cluster_sums
from streamgc._partition.proposals import (
    CUT_WEIGHT,
    LABEL,
    ROW_BYTES,
    SIZE,
    VOLUME,
    Choices,
    Movers,
    Rules,
    new_lane,
    propose,
    worth,
    worth_of_staying,
)
from streamgc._store.gather import Far, gather_shape, new_gatherer
from streamgc._store.scan import Block
from streamgc._stream.cells import add, add_real, expect, get, get_real, put
from streamgc._stream.job import Job
from streamgc._stream.labels import NONE, totals
from streamgc._stream.progress import Advance
from streamgc._stream.sizes import MIB
from streamgc._stream.table import Table

# More waves give no better clusters. With fewer, neighbours chase each other for longer.
_WAVES = 4
# A pass that gains less than this share of the level's weight is the last. For the normalised
# cut, the share is of the number of clusters.
_WORTHWHILE = 1e-3
# The least that a lane needs, whatever the cells would take.
_LANE_BYTES = 2 * MIB
_ODD = 0x2545F4914F6CDD1D


class _Clusters(NamedTuple):
    """Cells of the true sizes and sums, and of a bit for each node of the wave that has moved."""

    sizes: U8
    sums: U8
    moved: U8


def move_nodes(
    job: Job, title: str, level: Level, labels: Table, count: int, rules: Rules, passes: int
) -> float:
    """Improve labels below `count` in place, and return about how much was gained."""
    sizes = totals(job, labels, count, level.sizes)
    sums = cluster_sums(job, level, labels, count)[0] if rules.is_normalised else Table(job, 0)
    least = _WORTHWHILE * (count if rules.is_normalised else level.weight)
    total = 0.0
    with contextlib.ExitStack() as stack:
        moved = Table(job, level.nodes // _WAVES // 16 + 1)
        with job.budget.hold(job.threads * _LANE_BYTES):
            clusters = _Clusters(
                stack.enter_context(sizes.opened(0.75, writes=False)),
                stack.enter_context(sums.opened(0.5, writes=False)),
                stack.enter_context(moved.opened(0.1, writes=False)),
            )
        waves = _Waves(job, level, labels, clusters, 4 if rules.is_normalised else 2)
        with job.phase(title, passes * level.rows.entries, " edges") as advance:
            for number in range(1, passes + 1):
                salt = (rules.salt + number) * _ODD % 2**63
                gain, wishes = waves.run_pass(rules._replace(salt=salt), advance)
                total += gain
                if not wishes or (gain <= least and not rules.strays_only):
                    break
        for start, run in waves.told.runs():
            labels.write(start, run[:, LABEL])
    return total


class _Waves:
    def __init__(
        self, job: Job, level: Level, labels: Table, clusters: _Clusters, width: int
    ) -> None:
        self._level, self._clusters = level, clusters
        self.told, self._telling = (Table(job, level.nodes, width=width) for _ in range(2))
        for start, run in labels.runs():
            told = np.empty((len(run), width), np.int32)
            told[:, LABEL] = run
            _tell_all(clusters, told)
            self.told.write(start, told)
        shape = gather_shape(job, 4 * width, row_bytes=ROW_BYTES)
        rows = min(shape.rows, level.nodes)
        self._lanes = [new_lane(job.budget, rows, width, level.nodes) for _ in range(job.threads)]
        self._gatherer = new_gatherer(job, level.rows, self.told, shape, job.threads)

    def run_pass(self, rules: Rules, advance: Advance) -> tuple[float, int]:
        """Returns the gain, and how many nodes wished to move."""
        self._gain, self._wishes = 0.0, 0
        bounds = sorted({self._level.nodes * wave // _WAVES for wave in range(_WAVES + 1)})
        for wave in itertools.starmap(range, itertools.pairwise(bounds)):
            self._rules = rules._replace(first=wave.start)
            self._gatherer.run(wave, self._lanes, self._propose, self._admit, advance)
            for start, run in self._telling.runs(wave):
                self.told.write(start, run)
            self._gatherer.refresh(wave)
        return self._gain, self._wishes

    def _propose(self, lane: tuple[Movers, Choices], blocks: Iterator[tuple[Block, Far]]) -> range:
        level, (movers, choices) = self._level, lane
        for block, far in blocks:
            self.told.read(block.first, movers.told[: block.rows])
            level.read_sizes(block.first, movers.sizes[: block.rows])
            if level.sums:
                level.sums.read(block.first, movers.sums[: block.rows])
            propose(block, far, level.scale, self._rules, movers, choices)
        return range(block.first, block.first + block.rows)

    def _admit(self, lane: tuple[Movers, Choices], nodes: range) -> None:
        movers = lane[0]
        self._gain, wishes = _admit(
            self._rules, self._clusters, movers, nodes.start, len(nodes), self._gain
        )
        self._wishes += wishes
        self._telling.write(nodes.start, movers.told[: len(nodes)])


@inline
def _figures(clusters: _Clusters, label: int, with_sums: bool) -> tuple[int, float, float]:
    """Size, volume and cut."""
    if label == NONE:
        return 0, 0.0, 0.0
    if not with_sums:
        return get(clusters.sizes, label), 0.0, 0.0
    cut = get_real(clusters.sums, 2 * label + CUT)
    return get(clusters.sizes, label), get_real(clusters.sums, 2 * label + INSIDE) + cut, cut


@inline
def _tell(clusters: _Clusters, told: I32Matrix, row: int) -> None:
    with_sums = told.shape[1] > VOLUME
    told[row, SIZE], volume, cut = _figures(clusters, told[row, LABEL], with_sums)
    if with_sums:
        told[row, VOLUME], told[row, CUT_WEIGHT] = float_bits(volume), float_bits(cut)


@kernel
def _tell_all(clusters: _Clusters, told: I32Matrix) -> None:
    for row in range(len(told)):
        if row + AHEAD < len(told):
            expect(clusters.sizes, told[row + AHEAD, LABEL])
        _tell(clusters, told, row)


@kernel
def _admit(
    rules: Rules, clusters: _Clusters, movers: Movers, first: int, rows: int, gain: float
) -> tuple[float, int]:
    wishes = 0
    for row in range(rows):
        if row + AHEAD < rows:
            expect(clusters.sizes, movers.told[row + AHEAD, LABEL])
            expect(clusters.sizes, movers.proposals[row + AHEAD].target)
        moves = 0
        if movers.proposals[row].target != movers.told[row, LABEL]:
            wishes += 1
            value = _try_move(rules, clusters, movers, row)
            if value >= 0:
                gain, moves = gain + value, 1
        place = first + row - rules.first
        earlier = get(clusters.moved, place >> 4) if place & 15 else 0
        put(clusters.moved, place >> 4, earlier | moves << (place & 15))
        _tell(clusters, movers.told, row)
    return gain, wishes


@helper
def _try_move(rules: Rules, clusters: _Clusters, movers: Movers, row: int) -> float:
    """Returns the gain, which is negative if the move is refused."""
    own, label, own_size = movers.proposals[row], movers.told[row, LABEL], movers.sizes[row]
    # Or two neighbours could swap clusters for ever. While there is a price, that mixes them well.
    if own.witness != NONE and not rules.price:
        place = own.witness - rules.first
        if get(clusters.moved, place >> 4) >> (place & 15) & 1:
            return -1.0
    size, volume, cut = _figures(clusters, own.target, rules.is_normalised)
    if not 0 < size <= rules.max_size - own_size:
        return -1.0
    gain = worth(rules, movers, row, own.pull, size, volume, cut)
    size, volume, cut = _figures(clusters, label, rules.is_normalised)
    gain -= worth_of_staying(rules, movers, row, size, volume, cut)
    if not gain >= 0:
        return -1.0
    for side, sign, weight in ((own.target, 1, own.pull), (label, -1, own.stay)):
        if side != NONE:
            add(clusters.sizes, side, sign * own_size)
            if rules.is_normalised:
                inside = movers.sums[row, INSIDE] + 2 * weight
                add_real(clusters.sums, 2 * side + INSIDE, sign * inside)
                add_real(clusters.sums, 2 * side + CUT, sign * (own.strength - 2 * weight))
    movers.told[row, LABEL] = own.target
    return gain
