"""Leiden: labels that raise modularity or CPM.

A round moves nodes between communities, refines each community into connected pieces, and
contracts the pieces, which start in their old communities; and so on upwards. It differs from the
paper's in three ways:

- While communities are still forming, they are as small as pieces, and are contracted whole.
- The first small level is solved several times, and the best result counts.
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
_MOST_PASSES, _REFINING_PASSES, _MOST_ROUNDS = 32, 2, 8
# Communities are forming while a level's first passes add this fraction to the objective.
# Further passes would merge them node by node, which the next level does in far less time.
_FORMING, _FORMING_PASSES = 0.2, 3
# Meanwhile none may exceed this share of the graph, so that coarser levels still have a choice.
_FORMING_SHARE = 1e-3
# One try in twenty or so ends more than 1% below the others.
_TRIES = 3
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
    elif is_small(level):
        return _best_try(job, level, None, potts, rules)
    return _rounds(job, level, start, potts, rules)


@step
def _best_try(job: Job, level: Level, start: Items | None, potts: Potts, rules: Rules) -> Items:
    """The first try goes on from `start`, and in the others every node starts alone."""
    best, most = None, 0.0
    # With inertia, an earlier result is to be kept.
    for number in range(1 if potts.inertia else _TRIES):
        own = rules._replace(salt=rules.salt + (number + 1 << 28))
        labels = _rounds(job, level, None if number else start, potts, own)
        if (value := potts.value(job, level, labels)) > most or not best:
            best, most = labels, value
    assert best
    return best


@step
def _rounds(job: Job, level: Level, labels: Items | None, potts: Potts, rules: Rules) -> Items:
    for number in range(_MOST_ROUNDS):
        own, is_fresh = rules._replace(salt=rules.salt + (number << 24)), not labels
        labels, gain, last_gain = _round(job, level, labels, potts, own, number == 0)
        potts = potts._replace(worth=potts.worth + gain)
        # From lone nodes, any round gains much. Its last moves show how far from the best it is.
        if (last_gain if is_fresh else gain) <= _TOLERANCE * abs(potts.worth):
            break
    assert labels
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
    is_forming, is_last = not start and not is_small(level), False
    while True:
        if finer and is_small(level) and not is_small(finer[-1][0]):
            value, labels = potts.value(job, level, labels), _best_try(job, level, labels, *now())
            gained += potts.value(job, level, labels) - value
            break
        before = gained
        if is_forming:
            labels, gain = _form(job, level, *now())
            labels, count = renumber(job, labels, level.nodes)
            gained += gain
            is_forming = gain > _FORMING * gained and count < _SHRINK * level.nodes
        if not is_forming:
            # The round before ended in moves on the finest level.
            if is_first or finer:
                labels, gain = improve(job, "Moving nodes", level, labels, *now())
                gained += gain
            labels, count = renumber(job, labels, level.nodes)
        is_stale = bool(finer) and is_slight(gained - before)
        if count == level.nodes or (is_last and is_stale):
            break
        pieces: Items = labels
        pieces_count = count
        if not is_forming and not (is_stale and _hardly_shrinks(job, finer[-1][0], level, count)):
            pieces, pieces_count = _refine(job, level, labels, *now())
            if pieces_count == level.nodes:
                pieces, pieces_count = labels, count
        is_last = pieces_count == count and is_stale
        finer.append((level, pieces, gained))
        level = contract(job, level, pieces, pieces_count)
        labels = put(job, Table(job, pieces_count), pieces, labels)
    gain = 0.0
    while finer:
        level, pieces, before = finer.pop()
        labels, gain = take(job, labels, pieces), 0.0
        if gained > before and not (finer and is_slight(gained - before)):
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
def _refine(job: Job, level: Level, labels: Items, potts: Potts, rules: Rules) -> tuple[Table, int]:
    """Each node's piece, and how many there are. Only lone nodes move, so pieces are connected."""
    inner = level._replace(rows=inner_rows(job, "Listing inner edges", level.rows, labels))
    own, alone = potts._replace(inertia=0.0, is_bounded=False), arange(job, level.nodes)
    pieces, _ = improve(job, "Refining", inner, alone, own, rules._replace(strays_only=True))
    return renumber(job, pieces, level.nodes)
