"""Leiden: labels that raise an objective, such as modularity.

A round moves nodes between communities, refines each community into connected pieces, and
contracts the pieces, which start in their old communities; and so on upwards. It differs from the
paper's in these ways:

- While communities are still forming, they are as small as pieces, and are contracted whole.
- The refinement takes a node's best piece, not one at random.
- Nodes move again on the way back down, which gains about as much as a second round.
- A second round starts from a coarse level, where it costs little, unless the finest needs one too.
- A small level, with all above it, is left to coarsest.py.
- Rounds end before they converge, so the paper's guarantees do not hold. The caller splits any
  community that came apart.

Traag, Waltman and van Eck, "From Louvain to Leiden: guaranteeing well-connected communities", 2019.
"""

import itertools
import math
from typing import NamedTuple

from streamgc._methods.communities.coarsest import is_small, solve_small
from streamgc._methods.engine import (
    Items,
    Job,
    Table,
    arange,
    map_items,
    put,
    renumber,
    step,
    take,
    total,
)
from streamgc._methods.engine.figures import INSIDE, degrees
from streamgc._methods.engine.graphs import inner_rows
from streamgc._methods.engine.tables import column
from streamgc._methods.multilevel.level import Level, cluster_sums, contract, total_size
from streamgc._methods.multilevel.moves import move_nodes
from streamgc._methods.multilevel.objective import CommunityObjective
from streamgc._methods.multilevel.proposals import MoveLimits

# A pass or a level that adds less than this fraction to the objective is the last.
_TOLERANCE = 2e-3
# These bound the time on graphs where small gains never cease.
_MOST_PASSES, _REFINING_PASSES, _MOST_REFINING_STEPS = 32, 2, 16
# If the last moves of a round add this fraction, it ended far from the best, and another follows.
_UNSETTLED_GAIN = 0.02
# Otherwise, only a level with at most this share of the entries is worth another round.
_CHEAP_SHARE = 1 / 3
# On the way down, a level is idle if it gains less than this share of the tolerance. After so many
# in a row, the borders are clean, and finer levels are not tried.
_IDLE_SHARE, _MOST_IDLE = 0.01, 2
# Communities are forming while a level's first passes add this fraction to the objective.
# Further passes would merge them node by node, which the next level does in far less time.
_FORMING_GAIN = 0.2
# They are this many at most, and the last is the one that adds less than this to the others.
_FORMING_PASSES, _FORMING_TOLERANCE = 3, 0.125
# A forming community may not exceed this share of the graph, so coarser levels still have a choice.
_FORMING_SHARE = 1e-2
# Communities form blindly on a level of this many nodes, whose tables seldom fit in memory, if a
# pair of nodes costs less than this share of a mean edge. That can lose 0.4% of the objective.
_FEWEST_BLIND, _NEGLIGIBLE_COST = 2**23, 1e-4
# A random graph has about this modularity, over the root of its mean degree. A few passes reach
# only a part of that if it is sparse.
_LUCK, _MOST_LUCK = 0.76, 0.18
# With less than this share of the edges inside communities, pieces merge few others. They then
# take a second step of refinement, which is far cheaper than another level.
_FEW_INNER = 0.1
# A level that keeps more than this fraction of the nodes, or of the edges, has hardly shrunk.
_SHRINK = 0.9


class Aim(NamedTuple):
    """What moves are to raise, within which limits, and what the labels at hand are worth by it."""

    objective: CommunityObjective
    limits: MoveLimits
    worth: float = 0.0

    def after(self, gain: float) -> "Aim":
        return self._replace(worth=self.worth + gain)

    def salted(self, offset: int) -> "Aim":
        """The same aim with other random choices. Each loop counts in other bits of the salt."""
        return self._replace(limits=self.limits._replace(salt=self.limits.salt + offset))

    def while_forming(self, job: Job, level: Level) -> "Aim":
        is_blind = (
            level.nodes >= _FEWEST_BLIND
            and self.limits.max_size >= total_size(level)
            and self.objective.pair_cost(job, level) < _NEGLIGIBLE_COST
        )
        objective = self.objective.while_forming(job, level, _FORMING_SHARE)
        return Aim(objective, self.limits._replace(is_blind=is_blind), self.worth)

    def contract(self, job: Job, level: Level, labels: Items, count: int) -> Level:
        """The graph of the labels, with what the objective must know of its nodes."""
        return contract(job, level, labels, count, self.objective.kernels.plug.needs_inside)


@step
def leiden(job: Job, level: Level, start: Items | None, aim: Aim) -> Items:
    """Labels below the number of nodes, as those of `start` are. Without it, nodes start alone."""
    if not level.rows.entries:
        return arange(job, level.nodes)
    if is_small(level):
        labels = start or arange(job, level.nodes)
        return solve_small(job, level, labels, aim.objective, aim.limits, with_tries=not start)[0]
    if start:
        aim = aim.after(_value(job, level, start, aim.objective))
    labels, gain, last_gain = _round(job, level, start, aim, is_first=True)
    aim = aim.after(gain)
    # From lone nodes, any round gains much. Its last moves show how far from the best it is.
    if (gain if start else last_gain) > _UNSETTLED_GAIN * abs(aim.worth):
        labels, _, _ = _round(job, level, labels, aim.salted(1 << 24), is_first=False)
    return labels


def _value(job: Job, level: Level, labels: Items, objective: CommunityObjective) -> float:
    """What these labels gain over leaving every node alone."""

    def cost(clusters: Items) -> float:
        return total(map_items(objective.cost, objective.totals(job, level, clusters, level.nodes)))

    inside = total(column(cluster_sums(job, level, labels, level.nodes), INSIDE))
    return inside / 2 - cost(labels) + cost(arange(job, level.nodes))


@step
def _round(
    job: Job, level: Level, start: Items | None, aim: Aim, is_first: bool
) -> tuple[Items, float, float]:
    """Returns the labels, the round's gain, and the gain of its last moves.

    A later round follows moves on its level, and so starts by refining.
    """
    cycle = _Cycle(job, level, start or arange(job, level.nodes), aim)
    if not start:
        cycle.form()
    cycle.ascend(moves_first=is_first, with_tries=not start)
    last_gain = cycle.descend(repeats=is_first)
    return cycle.labels, cycle.gained, last_gain


class _Finer(NamedTuple):
    """A level that has been left: its nodes' pieces, and what had been gained by then."""

    level: Level
    pieces: Items
    gained: float


class _Cycle:
    """One round's way up the levels and down again. `level` and `labels` are those at hand."""

    def __init__(self, job: Job, level: Level, labels: Items, aim: Aim) -> None:
        self._job, self._aim = job, aim
        self._salts = itertools.count(0, 1 << 8)
        self._finer: list[_Finer] = []
        self.level, self.labels, self.gained = level, labels, 0.0

    def form(self) -> None:
        """From lone nodes, contract communities whole for as long as they are forming."""
        job = self._job
        while not is_small(level := self.level):
            aim, alone = self._next_aim().while_forming(job, level), arange(job, level.nodes)
            labels, gain = improve(job, "Moving nodes", level, alone, aim, is_forming=True)
            self.labels, count = renumber(job, labels, level.nodes)
            self.gained += gain
            is_forming = gain > max(_FORMING_GAIN * self.gained, _gain_by_luck(level))
            if not is_forming or count > _SHRINK * level.nodes:
                return
            self._go_up(self.labels, self._aim.contract(job, level, self.labels, count))

    def ascend(self, moves_first: bool, with_tries: bool) -> None:
        """Move, refine and contract, until nothing merges or the level is small."""
        job, finer, is_last = self._job, self._finer, False
        while not is_small(self.level):
            if moves_first or finer:
                self._move("Moving nodes")
            level = self.level
            self.labels, count = renumber(job, self.labels, level.nodes)
            is_stale = bool(finer) and self._is_slight(self.gained - finer[-1].gained)
            if count == level.nodes or (is_last and is_stale):
                return
            # Further levels would only go on refining, which is far quicker on the inner edges.
            is_last = is_stale and _hardly_shrinks(job, finer[-1].level, level, count)
            steps = _MOST_REFINING_STEPS if is_last else 1
            pieces, count = _refine(job, level, self.labels, self._next_aim(), steps)
            if is_last or count == level.nodes:
                # Pieces that will not join each other are better off apart.
                self.labels = pieces
            if count == level.nodes:
                return
            self._go_up(pieces, self._aim.contract(job, level, pieces, count))
        objective, limits, _ = self._next_aim()
        self.labels, gain = solve_small(job, self.level, self.labels, objective, limits, with_tries)
        self.gained += gain

    def descend(self, repeats: bool) -> float:
        """Hand the labels down, and move nodes again. Returns the gain on the finest level.

        If it `repeats`, the finest of the cheap levels gets another round.
        """
        job, finer, gain, idle = self._job, self._finer, 0.0, 0
        cheap = _CHEAP_SHARE * finer[0].level.rows.entries if finer else 0
        while finer:
            self.level, pieces, before = finer.pop()
            self.labels = take(job, self.labels, pieces)
            if idle >= _MOST_IDLE or (finer and self._is_slight(self.gained - before)):
                continue
            gain = self._move("Moving nodes again", is_optional=True)
            idle = idle + 1 if self._is_slight(gain / _IDLE_SHARE) else 0
            is_last_cheap = (
                finer and self.level.rows.entries <= cheap < finer[-1].level.rows.entries
            )
            if repeats and is_last_cheap and not self._is_slight(gain):
                aim = self._next_aim().salted(1 << 20)
                self.labels, more, _ = _round(job, self.level, self.labels, aim, is_first=False)
                self.gained += more
        return gain

    def _go_up(self, pieces: Items, coarse: Level) -> None:
        """Go on with the graph of the pieces, each in the community of its members."""
        self._finer.append(_Finer(self.level, pieces, self.gained))
        self.level = coarse
        self.labels = put(self._job, Table(self._job, coarse.nodes), pieces, self.labels)

    def _move(self, title: str, is_optional: bool = False) -> float:
        aim = self._next_aim()
        self.labels, gain = improve(
            self._job, title, self.level, self.labels, aim, is_optional=is_optional
        )
        self.gained += gain
        return gain

    def _next_aim(self) -> Aim:
        return self._aim.after(self.gained).salted(next(self._salts))

    def _is_slight(self, gain: float) -> bool:
        return gain <= _TOLERANCE * abs(self._aim.worth + self.gained)


def _gain_by_luck(level: Level) -> float:
    """Communities that gain less than this may be noise, and must not be fixed by contraction."""
    degree = max(1, level.rows.entries / level.nodes)
    return min(_MOST_LUCK, _LUCK / math.sqrt(degree)) * level.weight


def _hardly_shrinks(job: Job, finer: Level, level: Level, count: int) -> bool:
    """Whether the level kept most of the finer one's edges, or its nodes hardly merge."""
    linked = total(map_items(lambda run: run > 0, degrees(job, level.rows)))
    return (
        level.rows.entries > _SHRINK * finer.rows.entries
        or level.nodes - count < (1 - _SHRINK) * linked
    )


@step
def _refine(job: Job, level: Level, labels: Items, aim: Aim, steps: int) -> tuple[Items, int]:
    """Each node's piece, and how many there are. Only lone nodes move, so pieces are connected.

    It reads only the edges inside communities. In each further step, the pieces join likewise.
    """
    inner = level._replace(rows=inner_rows(job, "Listing inner edges", level.rows, labels))
    aim = Aim(aim.objective.while_refining(), aim.limits._replace(strays_only=True), aim.worth)
    pieces = arange(job, level.nodes)
    if inner.rows.entries < _FEW_INNER * level.rows.entries:
        steps = max(steps, 2)
    for number in range(steps):
        salted = aim.salted(number * _REFINING_PASSES)
        joined, _ = improve(job, "Refining", inner, arange(job, inner.nodes), salted)
        joined, count = renumber(job, joined, inner.nodes)
        pieces = take(job, joined, pieces) if number else joined
        if count == inner.nodes or number + 1 == steps:
            break
        inner = aim.contract(job, inner, joined, count)
    return pieces, count


def improve(
    job: Job,
    title: str,
    level: Level,
    labels: Items,
    aim: Aim,
    is_forming: bool = False,
    is_optional: bool = False,
) -> tuple[Table, float]:
    """Move single nodes. Returns the new labels, and about how much was gained."""
    objective, limits, worth = aim
    passes = _REFINING_PASSES if limits.strays_only else _MOST_PASSES
    effort = passes, _TOLERANCE, abs(worth), is_optional
    if is_forming:
        effort = _FORMING_PASSES, _FORMING_TOLERANCE, 0.0, False
    return move_nodes(job, title, level, labels, level.nodes, objective, limits, *effort)
