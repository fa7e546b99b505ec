"""How well clusters match known communities, from the sizes of all their overlaps."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from streamgc._compiled.declare import F64, I32, I64, U8, helper, kernel
from streamgc._compiled.machine import LOW_HALF
from streamgc._runtime.job import Job
from streamgc._tables.cells import add_real, get, get_real, get_word, put_real
from streamgc._tables.groups import Groups
from streamgc._tables.labels import argsort, offsets_of, take, totals
from streamgc._tables.spill import Spill
from streamgc._tables.table import Table, run_length

# What is kept for a group on either side: its size; its best precision, recall and F1 with any
# group of the other side; and all its overlaps together.
_SIZE, _PRECISION, _RECALL, _F1, _SHARED = range(5)
_WIDTH = 5


class _Counting(NamedTuple):
    clusters: U8
    truth: U8
    # The pair at hand, and its count so far.
    pair: I64
    # The sum of n log n over the overlaps.
    joint: F64


def compared(
    job: Job, clusters: Groups, truth: Groups, nodes: int, disjoint: bool
) -> dict[str, Any]:
    """`disjoint` says whether the clusters are."""
    memberships = totals(job, truth.members, nodes)
    disjoint &= all(run.max() <= 1 for _, run in memberships.runs())
    pairs = _pairs(job, clusters, truth, offsets_of(job, memberships))
    found, known = _best_so_far(job, clusters), _best_so_far(job, truth)
    joint = _count_overlaps(pairs, found, known)

    def mean(table: Table, column: int) -> float:
        return (
            total(run[:, column] for _, run in table.runs()) / table.length if table.length else 0
        )

    largest = total(np.rint(run[:, _PRECISION] * run[:, _SIZE]) for _, run in found.runs())
    return {
        "truth_clusters": known.length,
        "max_precision": mean(found, _PRECISION),
        "max_recall": mean(found, _RECALL),
        "truth_max_precision": mean(known, _PRECISION),
        "truth_max_recall": mean(known, _RECALL),
        "f1": (mean(found, _F1) + mean(known, _F1)) / 2,
        "purity": largest / max(1, clusters.members.length),
        "nmi": _nmi(found, known, joint) if disjoint else None,
    }


def total(runs: Iterator[F64]) -> float:
    """An exact sum, so that the length of the runs does not matter."""
    return math.fsum(value for run in runs for value in run.tolist())


def _nmi(found: Table, known: Table, joint: float) -> float | None:
    """Over the nodes that both sides cover, divided by the mean of the two entropies."""
    shared = total(run[:, _SHARED] for _, run in found.runs())
    if not shared:
        return None

    def entropy(table: Table) -> float:
        shares = (run[run[:, _SHARED] > 0, _SHARED] / shared for _, run in table.runs())
        return -total(run * np.log(run) for run in shares)

    both = entropy(found) + entropy(known)
    mutual = both - (math.log(shared) - joint / shared)
    return min(1.0, max(0.0, 2 * mutual / both)) if both else 1.0


def _best_so_far(job: Job, groups: Groups) -> Table:
    table = Table(job, groups.sizes.length, np.float64, _WIDTH)
    for start, run in groups.sizes.runs():
        table.write(start, np.pad(run[:, None], ((0, 0), (0, _WIDTH - 1))))
    return table


def _pairs(job: Job, clusters: Groups, truth: Groups, bounds: Table) -> Spill:
    """A key of a cluster and a community for each node that they share."""
    by_node = argsort(job, "Comparing", (run for _, run in truth.members.runs()))
    communities, spill = take(job, truth.owners, by_node), Spill(job, with_values=False)
    writer, keys = spill.writer(job.budget.grant(0.2)), np.empty(run_length(job), np.int64)
    with bounds.opened(0.5, writes=False) as starts, communities.opened(0.8, writes=False) as lists:
        for start, members in clusters.members.runs():
            owners, used, done = clusters.owners.slice(start, start + len(members)), 0, 0
            while used < len(members):
                used, done, count = _list_pairs(members, owners, starts, lists, used, done, keys)
                writer.add(keys[:count])
    writer.flush()
    return spill


@kernel
def _list_pairs(
    members: I32, owners: I32, bounds: U8, communities: U8, used: int, done: int, keys: I64
) -> tuple[int, int, int]:
    """Go on from a member, and from one of its communities, until the keys are full."""
    count = 0
    while used < len(members) and count < len(keys):
        at = get_word(bounds, members[used]) + done
        if at < get_word(bounds, members[used] + 1):
            keys[count] = np.int64(owners[used]) << 32 | get(communities, at)
            count, done = count + 1, done + 1
        else:
            used, done = used + 1, 0
    return used, done, count


def _count_overlaps(pairs: Spill, found: Table, known: Table) -> float:
    with found.opened(0.1) as clusters, known.opened(0.5) as truth:
        state = _Counting(clusters, truth, np.zeros(2, np.int64), np.zeros(1))
        pairs.drain("Comparing", lambda keys, _: _count(keys, state))
        _count(np.array([-1]), state)
    return state.joint.item()


@kernel
def _count(keys: I64, state: _Counting) -> None:
    for key in keys:
        pair, shared = state.pair[0], state.pair[1]
        if key != pair and shared:
            one, other = _WIDTH * (pair >> 32), _WIDTH * (pair & LOW_HALF)
            size, true_size = get_real(state.clusters, one), get_real(state.truth, other)
            _note(state.clusters, one, shared, size, true_size)
            _note(state.truth, other, shared, size, true_size)
            state.joint[0] += shared * math.log(shared)
        state.pair[0], state.pair[1] = key, shared + 1 if key == pair else 1


@helper
def _note(cells: U8, at: int, shared: int, size: float, true_size: float) -> None:
    for column, whole in ((_PRECISION, size), (_RECALL, true_size), (_F1, (size + true_size) / 2)):
        put_real(cells, at + column, max(get_real(cells, at + column), shared / whole))
    add_real(cells, at + _SHARED, shared)
