"""Leiden: labels that raise modularity or CPM.

A round moves nodes between communities, refines each community into connected pieces, and
contracts the pieces, which start in their old communities; and so on upwards. Unlike the paper's,
it then moves nodes again on the way back down, which gains about as much as a second round.

Traag, Waltman and van Eck, "From Louvain to Leiden: guaranteeing well-connected communities", 2019.
"""

import itertools
import os
import sys
import time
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

# A pass, or a level, that adds less than this fraction to the objective is not worth another.
_TOLERANCE = 2e-3
_MOST_PASSES, _REFINING_PASSES, _MOST_ROUNDS = 32, 2, 8
# A round is followed by another if it added this fraction to the objective. Of the first round,
# only the last moves count: they show how far from the best it had been.
_WORTH_A_ROUND = 2e-3
# A level that keeps more than this fraction of the nodes, or of the edges, has hardly shrunk.
_SHRINK = 0.9
V = os.environ.get("LV")


K = dict(P=0, whole=0, up=2e-3, down=2e-3, steps=0, share=0.5, RP=2)

class _Round(NamedTuple):
    labels: Items
    gain: float
    # That of the last moves on the finest level.
    last_gain: float


@step
def leiden(job: Job, level: Level, start: Items | None, potts: Potts, rules: Rules) -> Items:
    """Labels below the number of nodes, as those of `start` are. Some may not be connected."""
    labels = start or arange(job, level.nodes)
    for number in range(_MOST_ROUNDS):
        own = rules._replace(salt=rules.salt + (number << 24))
        labels, gain, last_gain = _round(job, level, labels, potts, own, number == 0)
        potts = potts._replace(worth=potts.worth + gain)
        if V:
            print("round", gain / potts.worth, last_gain / potts.worth, file=sys.stderr)
        if (gain if number else last_gain) <= _WORTH_A_ROUND * abs(potts.worth):
            break
    return labels


@step
def _round(
    job: Job, level: Level, labels: Items, potts: Potts, rules: Rules, is_first: bool
) -> _Round:
    salts, gained = itertools.count(rules.salt, 1 << 8), 0.0

    def move(title: str) -> tuple[Items, float]:
        own = potts._replace(worth=potts.worth + gained)
        up = title == "Moving nodes"
        return improve(job, title, level, labels, own, rules._replace(salt=next(salts)), K["P"] if up and not finer else 0, K["up"] if up else K["down"])

    # Each finer level, its nodes' pieces, and what had been gained when it was left.
    finer: list[tuple[Level, Items, float]] = []
    were_whole = False
    while True:
        labels, gain = move("Moving nodes") if is_first or finer else (labels, 0.0)
        gained += gain
        labels, count = renumber(job, labels, level.nodes)
        is_stale = (
            bool(finer) and not is_small(level) and gain <= _TOLERANCE * abs(potts.worth + gained)
        )
        if count == level.nodes or (were_whole and is_stale):
            break
        pieces, pieces_count = labels, count
        if not (K["whole"] and is_first and not finer and not is_small(level)) and not (is_stale and _hardly_shrinks(job, finer[-1][0], level, count)):
            pieces, pieces_count = _refine(
                job, level, labels, potts, rules._replace(salt=next(salts))
            )
            if pieces_count == level.nodes:
                pieces, pieces_count = labels, count
        were_whole = pieces_count == count and is_stale
        finer.append((level, pieces, gained))
        t = time.time()
        level = contract(job, level, pieces, pieces_count)
        if V:
            print(f"contract {time.time() - t:.2f}", file=sys.stderr)
        labels = put(job, Table(job, pieces_count), pieces, labels)
    gain = 0.0
    while finer:
        level, pieces, before = finer.pop()
        labels, gain = take(job, labels, pieces), 0.0
        least = _TOLERANCE * abs(potts.worth + gained) if finer and not is_small(level) else 0
        if gained - before > least:
            labels, gain = move("Moving nodes again")
            gained += gain
    return _Round(labels, gained, gain)


def _hardly_shrinks(job: Job, finer: Level, level: Level, count: int) -> bool:
    linked = total(map_items(lambda run: run > 0, degrees(job, level.rows)))
    return (
        level.rows.entries > _SHRINK * finer.rows.entries
        or level.nodes - count < (1 - _SHRINK) * linked
    )


@step
def improve(
    job: Job, title: str, level: Level, labels: Items, potts: Potts, rules: Rules, P=0, tol=0.0
) -> tuple[Table, float]:
    passes = _REFINING_PASSES if rules.strays_only else _MOST_PASSES
    t = time.time()
    if is_small(level):
        r = move_in_turns(job, level, labels, potts, rules, passes)
    else:
        r = move_nodes(job, title, level, labels, level.nodes, potts, rules, K["RP"] if rules.strays_only else P or passes, tol)
    if V:
        print(
            f"{title} {level.nodes} {level.rows.entries} {r[1] / (abs(potts.worth) + r[1] + 1e-9):.5f} {time.time() - t:.2f}",
            file=sys.stderr,
        )
    return r


@step
def _refine(job: Job, level: Level, labels: Items, potts: Potts, rules: Rules) -> tuple[Table, int]:
    """Each node's piece, and how many there are. Only lone nodes move, so pieces are connected."""
    t = time.time()
    inner = level._replace(rows=inner_rows(job, "Listing inner edges", level.rows, labels))
    if V:
        print(f"inner {time.time() - t:.2f}", file=sys.stderr)
    own = potts._replace(inertia=0.0, is_bounded=False)
    pieces, _ = improve(
        job, "Refining", inner, arange(job, level.nodes), own, rules._replace(strays_only=True)
    )
    pieces, count = renumber(job, pieces, level.nodes)
    last = pieces
    for k in range(K["steps"] if not is_small(level) and inner.rows.entries < K["share"] * level.rows.entries else 0):
        inner = contract(job, inner, last, count)
        last, _ = improve(job, "Refining", inner, arange(job, count), own, rules._replace(strays_only=True, salt=rules.salt + 64 * (k + 1)))
        last, count = renumber(job, last, count)
        pieces = take(job, last, pieces)
    return pieces, count
