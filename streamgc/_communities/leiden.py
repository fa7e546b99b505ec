"""Leiden: labels that raise modularity or CPM.

A round moves nodes between communities, refines each community into connected pieces, and
contracts the pieces, which start in their old communities; and so on upwards. It differs from the
paper's in three ways:

- While communities are still forming, they are as small as pieces, and are contracted whole.
- The first level with few nodes is solved several times, and the best result counts.
- Nodes move again on the way back down, which gains about as much as a second round.

Traag, Waltman and van Eck, "From Louvain to Leiden: guaranteeing well-connected communities", 2019.
"""

import itertools
from typing import NamedTuple

from streamgc._method import (
    Items,
    Job,
    Table,
    arange,
    degrees,
    inner_rows,
    map_items,
    put,
    renumber,
    step,
    take,
    total,
)
from streamgc._multilevel.level import Level, contract
from streamgc._multilevel.moves import move_nodes
from streamgc._multilevel.potts import Potts
from streamgc._multilevel.proposals import Rules
from streamgc._multilevel.turns import is_small, move_in_turns

# A pass, a level or a round that adds less than this fraction to the objective is the last.
_TOLERANCE = 2e-3
_MOST_PASSES, _REFINING_PASSES, _MOST_STEPS, _MOST_ROUNDS = 32, 2, 16, 8
# Communities are forming while a level's first passes add this fraction to the objective.
# Further passes would merge them node by node, which the next level does in far less time.
_FORMING, _FORMING_PASSES = 0.2, 3
# Meanwhile none may exceed this share of the graph, so that coarser levels still have a choice.
_FORMING_SHARE = 1e-3
# Among few nodes, one unlucky merger can cost more than 1%. Among many, luck evens out.
_TRIES, _MOST_NODES_TRIED = 3, 2**13
# A level that keeps more than this fraction of the nodes, or of the edges, has hardly shrunk.
_SHRINK = 0.9


class _Round(NamedTuple):
    labels: Items
    gain: float
    # That of the last moves on the finest level.
    last_gain: float


@step
def leiden(job: Job, level: Level, start: Items | None, potts: Potts, rules: Rules) -> Items:
    """Labels below the number of nodes, as those of `start` are. Some may not be connected."""
    if start:
        potts = potts._replace(worth=potts.value(job, level, start))
    elif _is_tiny(level):
        return _best_try(job, level, None, potts, rules)
    return _rounds(job, level, start, potts, rules)


def _is_tiny(level: Level) -> bool:
    return is_small(level) and level.nodes <= _MOST_NODES_TRIED


@step
def _best_try(job: Job, level: Level, start: Items | None, potts: Potts, rules: Rules) -> Items:
    """The first try goes on from `start`, and in the others every node starts alone."""
    tries = [
        _rounds(job, level, labels, potts, rules._replace(salt=rules.salt + (number << 28)))
        for number, labels in enumerate([start, *[None] * (_TRIES - 1)], 1)
    ]
    return max(tries, key=lambda labels: potts.value(job, level, labels))


@step
def _rounds(job: Job, level: Level, start: Items | None, potts: Potts, rules: Rules) -> Items:
    labels, gain, last_gain = _round(job, level, start, potts, rules, True)
    for number in range(1, _MOST_ROUNDS):
        potts = potts._replace(worth=potts.worth + gain)
        # From lone nodes, any round gains much. Its last moves show how far from the best it is.
        if (gain if start or number > 1 else last_gain) <= _TOLERANCE * abs(potts.worth):
            break
        own = rules._replace(salt=rules.salt + (number << 24))
        labels, gain, last_gain = _round(job, level, labels, potts, own, False)
    return labels


@step
def _round(
    job: Job, level: Level, start: Items | None, potts: Potts, rules: Rules, is_first: bool
) -> _Round:
    salts, gained = itertools.count(rules.salt, 1 << 8), 0.0
    labels: Items = start or arange(job, level.nodes)

    def now() -> tuple[Potts, Rules]:
        return potts._replace(worth=potts.worth + gained), rules._replace(salt=next(salts))

    def is_slight(gain: float) -> bool:
        """On a small level, work costs too little to be skipped."""
        return not is_small(level) and gain <= _TOLERANCE * abs(potts.worth + gained)

    # Each finer level, its nodes' pieces, and what had been gained when it was left.
    finer: list[tuple[Level, Items, float]] = []
    is_forming, has_tries, is_last = not start, not start and not _is_tiny(level), False
    while True:
        if has_tries and _is_tiny(level):
            value, labels = potts.value(job, level, labels), _best_try(job, level, labels, *now())
            gained += potts.value(job, level, labels) - value
            break
        before = gained
        if is_forming := is_forming and not is_small(level):
            labels, gain = _form(job, level, *now())
            labels, count = renumber(job, labels, level.nodes)
            gained += gain
            is_forming = gain > _FORMING * gained and count < _SHRINK * level.nodes
        pieces = labels
        if not is_forming:
            # The round before ended in moves on the finest level.
            if is_first or finer:
                labels, gain = improve(job, "Moving nodes", level, labels, *now())
                gained += gain
            labels, count = renumber(job, labels, level.nodes)
            is_stale = bool(finer) and is_slight(gained - before)
            if count == level.nodes or (is_last and is_stale):
                break
            # Further levels would only go on refining, which is far quicker on the inner edges.
            is_last = is_stale and _hardly_shrinks(job, finer[-1][0], level, count)
            pieces, count = _refine(job, level, labels, *now(), _MOST_STEPS if is_last else 1)
            # Pieces that will not join each other are better off apart.
            labels = pieces if is_last or count == level.nodes else labels
            if count == level.nodes:
                break
        finer.append((level, pieces, gained))
        level = contract(job, level, pieces, count)
        labels = put(job, Table(job, count), pieces, labels)
    gain = 0.0
    while finer:
        level, pieces, before = finer.pop()
        labels, gain = take(job, labels, pieces), 0.0
        if not (finer and (gained <= before or is_slight(gained - before))):
            labels, gain = improve(job, "Moving nodes again", level, labels, *now())
            gained += gain
    return _Round(labels, gained, gain)


def _hardly_shrinks(job: Job, finer: Level, level: Level, count: int) -> bool:
    linked = total(map_items(lambda run: run > 0, degrees(job, level.rows)))
    return (
        level.rows.entries > _SHRINK * finer.rows.entries
        or level.nodes - count < (1 - _SHRINK) * linked
    )


@step
def _form(job: Job, level: Level, potts: Potts, rules: Rules) -> tuple[Table, float]:
    """As `improve`, for a few passes from lone nodes."""
    own = potts._replace(most_mass=_FORMING_SHARE * total(potts.masses(job, level)))
    alone, passes = arange(job, level.nodes), _FORMING_PASSES
    return move_nodes(
        job, "Moving nodes", level, alone, level.nodes, own, rules, passes, _TOLERANCE
    )


@step
def improve(
    job: Job, title: str, level: Level, labels: Items, potts: Potts, rules: Rules
) -> tuple[Table, float]:
    """Move nodes. Returns the new labels, and about how much was gained."""
    passes = _REFINING_PASSES if rules.strays_only else _MOST_PASSES
    if is_small(level):
        return move_in_turns(job, level, labels, potts, rules, passes)
    return move_nodes(job, title, level, labels, level.nodes, potts, rules, passes, _TOLERANCE)


@step
def _refine(
    job: Job, level: Level, labels: Items, potts: Potts, rules: Rules, steps: int
) -> tuple[Items, int]:
    """Each node's piece, and how many there are. Only lone nodes move, so pieces are connected.

    In each further step, the pieces join each other likewise.
    """
    inner = level._replace(rows=inner_rows(job, "Listing inner edges", level.rows, labels))
    own, pieces = potts._replace(inertia=0.0, is_bounded=False), arange(job, level.nodes)
    for number in range(steps):
        strays = rules._replace(strays_only=True, salt=rules.salt + number * _REFINING_PASSES)
        joined, _ = improve(job, "Refining", inner, arange(job, inner.nodes), own, strays)
        joined, count = renumber(job, joined, inner.nodes)
        pieces = take(job, joined, pieces) if number else joined
        if count == inner.nodes or number + 1 == steps:
            break
        inner = contract(job, inner, joined, count)
    return pieces, count
