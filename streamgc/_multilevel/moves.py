"""Size-bounded moves of nodes between clusters: label propagation, out of core.

A pass takes the nodes in a few waves. In a wave, all lanes propose moves from the labels as they
stood at its start. The moves are then admitted in the order of the nodes, against the true sizes.
Waves depend on the graph alone, so the result is the same for any threads and any budget.
"""

import contextlib
import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from streamgc._compiled.declare import U8, I32Matrix, helper, inline, kernel
from streamgc._compiled.machine import AHEAD, float_bits
from streamgc._multilevel.level import CUT, INSIDE, Level, cluster_sums
from streamgc._multilevel.proposals import (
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
from streamgc._passes.gather import NeighbourValues, gather, gather_shape
from streamgc._passes.scan import Block, row_shards
from streamgc._runtime.job import Job
from streamgc._runtime.journal import step
from streamgc._runtime.outlet import Outlet
from streamgc._runtime.progress import Advance
from streamgc._runtime.sizes import MIB
from streamgc._runtime.spread import deliveries
from streamgc._tables.cells import add, add_real, expect, get, get_real, put
from streamgc._tables.labels import NONE, totals
from streamgc._tables.table import Table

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


@dataclass
class _Progress:
    """All that a resumed move needs."""

    snapshot: Table
    sizes: Table
    sums: Table
    waves: int = 0
    is_done: bool = False
    # The gain of the passes so far; that of this pass, and how many of its nodes wished to move.
    total: float = 0.0
    gain: float = 0.0
    wishes: int = 0


@step
def move_nodes(
    job: Job, title: str, level: Level, labels: Table, count: int, rules: Rules, passes: int
) -> tuple[Table, float]:
    """Better labels below `count`, and about how much was gained."""
    least = _WORTHWHILE * (count if rules.is_normalised else level.weight)
    bounds = sorted({level.nodes * wave // _WAVES for wave in range(_WAVES + 1)})
    waves = list(itertools.starmap(range, itertools.pairwise(bounds)))

    def run_wave(clusters: _Clusters) -> None:
        number, wave = divmod(progress.waves, len(waves))
        salt = (rules.salt + number + 1) * _ODD % 2**63
        own = rules._replace(salt=salt, first=waves[wave].start)
        _run_wave(job, level, own, waves[wave], clusters, progress, advance)
        progress.waves += 1
        if wave + 1 == len(waves):
            is_settled = not progress.wishes or (progress.gain <= least and not rules.strays_only)
            progress.is_done = is_settled or number + 1 == passes
            progress.total, progress.gain, progress.wishes = progress.total + progress.gain, 0.0, 0

    total = passes * level.rows.entries
    with job.journal.point(title) as point, job.phase(title, total, " edges") as advance:
        progress = point.saved_or(lambda: _begun(job, level, labels, count, rules))
        advance(progress.waves * level.rows.entries // len(waves))
        while not progress.is_done:
            with _opened(job, level, progress) as clusters:
                if not progress.waves:
                    _first_snapshot(labels, clusters, progress.snapshot)
                point.go_on()
                run_wave(clusters)
                while not (progress.is_done or point.is_due()):
                    run_wave(clusters)
            del clusters
            if not progress.is_done:
                point.save(progress)
    return Table.of(job, (run[:, LABEL] for _, run in progress.snapshot.runs())), progress.total


def _begun(job: Job, level: Level, labels: Table, count: int, rules: Rules) -> _Progress:
    sizes = totals(job, labels, count, level.sizes)
    sums = cluster_sums(job, level, labels, count)[0] if rules.is_normalised else Table(job, 0)
    return _Progress(Table(job, level.nodes, width=_width(rules)), sizes, sums)


def _width(rules: Rules) -> int:
    return 4 if rules.is_normalised else 2


@contextlib.contextmanager
def _opened(job: Job, level: Level, progress: _Progress) -> Iterator[_Clusters]:
    moved = Table(job, level.nodes // _WAVES // 16 + 1)
    with contextlib.ExitStack() as stack:
        with job.budget.hold(job.threads * _LANE_BYTES):
            clusters = _Clusters(
                stack.enter_context(progress.sizes.opened(0.75)),
                stack.enter_context(progress.sums.opened(0.5)),
                stack.enter_context(moved.opened(0.1, keeps=False)),
            )
        yield clusters


def _first_snapshot(labels: Table, clusters: _Clusters, table: Table) -> None:
    for start, run in labels.runs():
        snapshot = table.slice(start, start + len(run))
        snapshot[:, LABEL] = run
        _snapshot_all(clusters, snapshot)
        table.write(start, snapshot)


def _run_wave(
    job: Job,
    level: Level,
    rules: Rules,
    wave: range,
    clusters: _Clusters,
    progress: _Progress,
    advance: Advance,
) -> None:
    telling = Table(job, 0, width=_width(rules))

    def admit(first: int, movers: Movers) -> None:
        progress.gain, wishes = _admit(rules, clusters, movers, first, progress.gain)
        progress.wishes += wishes
        telling.append(movers.snapshot)

    task = functools.partial(_propose_shard, level, rules, progress.snapshot)
    # Nothing is saved within a wave, so only workers gain from more than one share.
    shares = row_shards(job, level.rows, wave, least=level.rows.entries + level.nodes)
    for _, deliver in deliveries(job, task, shares):
        deliver(Outlet(admit, advance))
    for start, run in telling.runs():
        progress.snapshot.write(wave.start + start, run)


def _propose_shard(
    level: Level, rules: Rules, snapshot: Table, job: Job, nodes: range, outlet: Outlet
) -> None:
    shape = gather_shape(job, 4 * _width(rules), row_bytes=ROW_BYTES)
    rows = min(shape.rows, len(nodes))
    lanes = [new_lane(job.budget, rows, _width(rules), level.nodes) for _ in range(job.threads)]

    def work(
        lane: tuple[Movers, Choices], blocks: Iterator[tuple[Block, NeighbourValues]]
    ) -> Block:
        movers, choices = lane
        for block, far in blocks:
            snapshot.read(block.first, movers.snapshot[: block.rows])
            level.read_sizes(block.first, movers.sizes[: block.rows])
            if level.sums:
                level.sums.read(block.first, movers.sums[: block.rows])
            propose(block, far, level.scale, rules, movers, choices)
        return block

    def commit(lane: tuple[Movers, Choices], block: Block) -> None:
        outlet.emit(block.first, Movers._make(array[: block.rows] for array in lane[0]))

    gather(job, level.rows, nodes, outlet.advance, snapshot, shape, lanes, work, commit)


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
def _tell(clusters: _Clusters, snapshot: I32Matrix, row: int) -> None:
    with_sums = snapshot.shape[1] > VOLUME
    snapshot[row, SIZE], volume, cut = _figures(clusters, snapshot[row, LABEL], with_sums)
    if with_sums:
        snapshot[row, VOLUME], snapshot[row, CUT_WEIGHT] = float_bits(volume), float_bits(cut)


@kernel
def _snapshot_all(clusters: _Clusters, snapshot: I32Matrix) -> None:
    for row in range(len(snapshot)):
        if row + AHEAD < len(snapshot):
            expect(clusters.sizes, snapshot[row + AHEAD, LABEL])
        _tell(clusters, snapshot, row)


@kernel
def _admit(
    rules: Rules, clusters: _Clusters, movers: Movers, first: int, gain: float
) -> tuple[float, int]:
    wishes, rows = 0, len(movers.snapshot)
    for row in range(rows):
        if row + AHEAD < rows:
            expect(clusters.sizes, movers.snapshot[row + AHEAD, LABEL])
            expect(clusters.sizes, movers.proposals[row + AHEAD].target)
        moves = 0
        if movers.proposals[row].target != movers.snapshot[row, LABEL]:
            wishes += 1
            value = _try_move(rules, clusters, movers, row)
            if value >= 0:
                gain, moves = gain + value, 1
        place = first + row - rules.first
        earlier = get(clusters.moved, place >> 4) if place & 15 else 0
        put(clusters.moved, place >> 4, earlier | moves << (place & 15))
        _tell(clusters, movers.snapshot, row)
    return gain, wishes


@helper
def _try_move(rules: Rules, clusters: _Clusters, movers: Movers, row: int) -> float:
    """Returns the gain, which is negative if the move is refused."""
    own, label, own_size = movers.proposals[row], movers.snapshot[row, LABEL], movers.sizes[row]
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
    movers.snapshot[row, LABEL] = own.target
    return gain
