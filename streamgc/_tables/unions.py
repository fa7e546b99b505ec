"""Connected components of a list of pairs, by union-find in one slice of the nodes at a time.

Slices go from the highest nodes down. In a slice, each set keeps one link to a lower node. A pair
that would give it a second is passed on, as a pair of those two lower nodes, to the slice of the
higher one. So each slice is read once, whatever the diameter, and a pair is handled at most once
for each slice; with shuffled ids, about as often as the logarithm of their number. Links are then
followed by pointer jumping. If all nodes fit, there is one slice, and this is plain union-find.

Workers each take a range of the nodes, and do the same within it. They go in rounds, until no pair
is passed on to a lower range.

It is the node reduction of Dementiev, Sanders, Schultes and Sibeyn, "Engineering an external
memory minimum spanning tree algorithm", 2004.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamgc._job.job import Job
from streamgc._job.outlet import Outlet
from streamgc._job.progress import Advance
from streamgc._job.spread import run_tasks
from streamgc._job.steps import step
from streamgc._kernels.declare import I32, I32Matrix, inline, kernel
from streamgc._kernels.machine import AHEAD, prefetch, wide
from streamgc._kernels.unionfind import root_in
from streamgc._tables.chains import Chain
from streamgc._tables.dealing import Ranges
from streamgc._tables.exchange import pick
from streamgc._tables.items import Items
from streamgc._tables.joins import take
from streamgc._tables.scans import number_marked
from streamgc._tables.splitjoins import (
    Pile,
    chained,
    deal_on_workers,
    deal_to_piles,
    is_worth_splitting,
    ranges_for_workers,
)
from streamgc._tables.table import Table
from streamgc._tables.views import arange, column, map_items, side_by_side

PAIR = np.dtype((np.int32, 2))
# Passed pairs are cut up by slice, so they are read in long batches.
_BATCH = 2**18
# A slice takes nearly all that the batches leave of the budget.
_SLICE_FRACTION = 0.97


class _Links(NamedTuple):
    # Each node's root, or a node of its set in a lower slice.
    parents: Items
    slices: int


class Forest:
    """Plain union-find, for nodes that all fit in memory."""

    def __init__(self, job: Job, count: int) -> None:
        self._job, self._parents = job, job.budget.array(count, np.int32)
        _number_from(self._parents, 0)

    def unite(self, pairs: I32Matrix) -> None:
        _unite(self._parents, 0, pairs, False)

    def new_links(self, pairs: I32Matrix) -> I32Matrix:
        """As `unite`. It overwrites the pairs, and returns one for each two sets that it merged."""
        return pairs[: _unite(self._parents, 0, pairs, True)]

    def components(self) -> tuple[Table, int]:
        """As `connect` gives them. This ends the forest."""
        parents, count = self._parents, 0
        for at in range(0, len(parents), _BATCH):
            count = _number_roots(parents[: at + _BATCH], at, count)
        del self._parents
        return Table.of(self._job, [parents]), count


@step
def connect(job: Job, title: str, pairs: Items, count: int) -> tuple[Table, int]:
    """The component of each node below `count`, numbered by their lowest nodes; and how many."""
    parents, slices = _link(job, title, pairs, count)
    # A link leads to a root, or to a lower slice. Each jump halves the slices that are left.
    for _ in range((slices - 1).bit_length()):
        parents = take(job, parents, parents)
    numbers, used = number_marked(job, map_items(np.equal, parents, arange(job, count)))
    return take(job, numbers, parents), used


@step
def _link(job: Job, title: str, pairs: Items, count: int) -> _Links:
    """The links depend on the budget. As a step, they give a resumed job the same jumps."""
    with job.phase(title, pairs.length, " pairs") as advance:
        if 4 * count > job.budget.grant(_SLICE_FRACTION) and is_worth_splitting(job, pairs.length):
            return _link_on_workers(job, pairs, count, advance)
        return _link_range(job, range(count), None, pairs, advance)[0]


def _link_on_workers(job: Job, pairs: Items, count: int, advance: Advance) -> _Links:
    ranges, linked = ranges_for_workers(job, count), dict[int, _Links]()
    waiting: dict[int, list[Pile]] = {}

    def pass_on(piles: Sequence[Pile]) -> None:
        for number, pile in enumerate(piles):
            # Even a range without pairs needs a first task, which makes its links.
            if pile[0].length or number not in linked:
                waiting.setdefault(number, []).append(pile)

    def collect(number: int, links: _Links, piles: Sequence[Pile]) -> None:
        linked[number] = links
        pass_on(piles[:number])

    for piles in deal_on_workers(
        job, ranges, pairs.length, functools.partial(_ends, pairs)
    ).values():
        pass_on(piles)
    while waiting:
        tasks = [(number, linked.get(number), waiting.pop(number)) for number in sorted(waiting)]
        run_tasks(job, functools.partial(_link_piles, ranges), tasks, collect, advance)
    parents, slices = zip(*(linked[number] for number in range(ranges.count)), strict=True)
    return _Links(Chain(parents), sum(slices))


def _ends(pairs: Items) -> list[Items]:
    """The higher node of each pair, and the lower one."""
    ends = column(pairs, 0), column(pairs, 1)
    return [map_items(np.maximum, *ends), map_items(np.minimum, *ends)]


def _link_piles(
    ranges: Ranges, job: Job, task: tuple[int, _Links | None, list[Pile]], outlet: Outlet
) -> None:
    number, before, piles = task
    pairs = side_by_side(*chained(piles))
    links, left = _link_range(job, ranges.keys_of(number), before, pairs, outlet.advance)
    outlet.emit(number, links, deal_to_piles(job, ranges, [column(left, 0), column(left, 1)]))


def _link_range(
    job: Job, nodes: range, before: _Links | None, pairs: Items, advance: Advance
) -> tuple[_Links, Items]:
    """Add pairs to the links of these nodes. Also returns the pairs to pass on to lower ones."""
    # A pair of a batch is held twice, with its key, the dealt key and the place that it came from.
    length = job.budget.grant(0.05, 2 * PAIR.itemsize + 12, most=min(_BATCH, pairs.length))
    batch, grouped = job.budget.array((2, length, 2), np.int32)
    keys, dealt_keys, order = job.budget.array((3, length), np.int32)
    slices = Ranges(len(nodes), job.budget.grant(_SLICE_FRACTION, 4))
    room, links = job.budget.array(slices.widest, np.int32), Table(job, len(nodes))
    passed = [Table(job, 0, PAIR) for _ in range(slices.count)]
    for number in reversed(range(slices.count)):
        places, source = slices.keys_of(number), passed[number]
        first, parents = nodes.start + places.start, room[: len(places)]
        # What the lowest slice passes on is dealt to its own table again.
        passed[number] = Table(job, 0, PAIR)
        waiting = pairs if number == slices.count - 1 else source
        if before:
            before.parents.load(places.start, parents)
        else:
            _number_from(parents, first)
        for start in range(0, waiting.length, length):
            job.check()
            waiting.read(start, run := batch[: waiting.length - start])
            left = run[: _unite(parents, first, run, False)]
            np.subtract(left[:, 0], nodes.start, out=keys[: len(left)])
            bounds = slices.group(keys[: len(left)], dealt_keys, order)
            pick(left, order[: len(left)], grouped)
            for lower in np.flatnonzero(np.diff(bounds)).tolist():
                passed[lower].append(grouped[bounds[lower] : bounds[lower + 1]])
            advance(len(run) - len(left))
        for at in range(0, len(parents), _BATCH):
            _flatten(parents[: at + _BATCH], first, at)
        links.write(places.start, parents)
    return _Links(links, slices.count), passed[0]


@inline
def _parent_of(forest: tuple[I32, int], node: int) -> int:
    """A node below the slice counts as a root, so a search ends at its set's link."""
    parents, first = forest
    return wide(parents[node - first]) if node >= first else wide(node)


@inline
def _set_parent(forest: tuple[I32, int], node: int, parent: int) -> None:
    parents, first = forest
    parents[node - first] = parent


@kernel
def _number_from(parents: I32, first: int) -> None:
    for place in range(len(parents)):
        parents[place] = first + place


@kernel
def _unite(parents: I32, first: int, pairs: I32Matrix, passes_links: bool) -> int:
    """Unite the ends of each pair. Those to pass on move to the front, higher node first.

    Returns how many are passed on. If it `passes_links`, so are those that merged two sets.
    """
    left = 0
    for i in range(len(pairs)):
        for side in range(2):
            prefetch(parents, pairs[min(i + 2 * AHEAD, len(pairs) - 1), side] - first)
            coming = pairs[min(i + AHEAD, len(pairs) - 1), side] - first
            prefetch(parents, parents[max(coming, 0)] - first)
        one = root_in(_parent_of, _set_parent, (parents, first), wide(pairs[i, 0]))
        other = root_in(_parent_of, _set_parent, (parents, first), wide(pairs[i, 1]))
        low, high = min(one, other), max(one, other)
        if high >= first:
            parents[high - first] = low
        if (passes_links | (high < first)) & (low != high):
            pairs[left, 0], pairs[left, 1] = high, low
            left += 1
    return left


@kernel
def _flatten(parents: I32, first: int, start: int) -> None:
    """Point each node from `start` on at its root. Its parent is lower, and so already does."""
    for node in range(start, len(parents)):
        prefetch(parents, parents[min(node + AHEAD, len(parents) - 1)] - first)
        if parents[node] >= first:
            parents[node] = parents[parents[node] - first]


@kernel
def _number_roots(parents: I32, start: int, count: int) -> int:
    """Number each node from `start` on by its set. Its parent is lower, and has its number."""
    for node in range(start, len(parents)):
        prefetch(parents, parents[min(node + AHEAD, len(parents) - 1)])
        is_root = parents[node] == node
        parents[node] = count if is_root else parents[np.uint64(parents[node])]
        count += is_root
    return count
