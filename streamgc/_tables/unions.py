"""Connected components of a list of pairs, by union-find in one slice of the nodes at a time.

Slices go from the highest nodes down. In a slice, each set keeps one link to a lower node. A pair
that would give it a second is passed on, as a pair of those two lower nodes, to the slice of the
higher one. So each slice is read once, whatever the diameter, and a pair is handled at most once
for each slice; with shuffled ids, about as often as the logarithm of their number. Links are then
followed by pointer jumping. If all nodes fit, there is one slice, and this is plain union-find.

It is the node reduction of Dementiev, Sanders, Schultes and Sibeyn, "Engineering an external
memory minimum spanning tree algorithm", 2004.
"""

import numpy as np

from streamgc._job.job import Job
from streamgc._job.steps import step
from streamgc._kernels.declare import I32, I32Matrix, inline, kernel
from streamgc._kernels.machine import AHEAD, prefetch, wide
from streamgc._kernels.unionfind import root_in
from streamgc._tables.dealing import Ranges
from streamgc._tables.exchange import pick
from streamgc._tables.items import Items
from streamgc._tables.joins import take
from streamgc._tables.scans import number_marked
from streamgc._tables.table import Table
from streamgc._tables.views import arange, map_items

PAIR = np.dtype((np.int32, 2))
# Passed pairs are cut up by slice, so they are read in long batches.
_BATCH = 2**18


class Forest:
    """Plain union-find, for nodes that all fit in memory."""

    def __init__(self, job: Job, count: int) -> None:
        self._job, self._parents = job, job.budget.array(count, np.int32)
        _number_from(self._parents, 0)

    def unite(self, pairs: I32Matrix) -> None:
        _unite(self._parents, 0, pairs)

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
def _link(job: Job, title: str, pairs: Items, count: int) -> tuple[Table, int]:
    """Each node's root, or a node of its set in a lower slice; and the number of slices.

    Both depend on the budget. As a step, it leads a resumed job through the same jumps at any cap.
    """
    # A pair of a batch is held twice, with its key, the dealt key and the place that it came from.
    length = job.budget.grant(0.05, 2 * PAIR.itemsize + 12, most=min(_BATCH, pairs.length))
    batch, grouped = job.budget.array((2, length, 2), np.int32)
    keys, dealt_keys, order = job.budget.array((3, length), np.int32)
    slices = Ranges(count, job.budget.grant(0.97, 4))
    room, links = job.budget.array(slices.widest, np.int32), Table(job, count)
    passed = [Table(job, 0, PAIR) for _ in range(slices.count)]
    with job.phase(title, pairs.length, " pairs") as advance:
        for number in reversed(range(slices.count)):
            nodes, waiting = slices.keys_of(number), passed.pop()
            first, parents = nodes.start, room[: len(nodes)]
            source = pairs if number == slices.count - 1 else waiting
            _number_from(parents, first)
            for start in range(0, source.length, length):
                job.check()
                source.read(start, run := batch[: source.length - start])
                left = run[: _unite(parents, first, run)]
                keys[: len(left)] = left[:, 0]
                bounds = slices.group(keys[: len(left)], dealt_keys, order)
                pick(left, order[: len(left)], grouped)
                for lower in np.flatnonzero(np.diff(bounds)).tolist():
                    passed[lower].append(grouped[bounds[lower] : bounds[lower + 1]])
                advance(len(run) - len(left))
            for at in range(0, len(parents), _BATCH):
                _flatten(parents[: at + _BATCH], first, at)
            links.write(first, parents)
    return links, slices.count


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
def _unite(parents: I32, first: int, pairs: I32Matrix) -> int:
    """Unite the ends of each pair. Those to pass on move to the front, higher node first.

    Returns how many are passed on.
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
        elif low != high:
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
