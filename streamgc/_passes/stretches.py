"""Stretches: the rows of a graph, laid out cluster by cluster, and added up to the clusters' rows.

Each row moves whole to its cluster's stretch of one long list, with labels in place of neighbours.
Repeats there add up through a hash table, within windows of a fixed length. So the new rows are in
no order, and one that spans several windows may name a neighbour in each.
"""

from typing import NamedTuple

import numpy as np

from streamgc._job.job import Job
from streamgc._kernels.declare import F32, F64, I32, I64, inline, kernel
from streamgc._kernels.hashtable import hash_integer, is_either, probe
from streamgc._kernels.machine import AHEAD, bit_length, prefetch
from streamgc._passes.scan import Block
from streamgc._store.layout import SMALLEST_WEIGHT
from streamgc._tables.items import NONE

# The places of a window. It bounds the hash table, and decides the result.
WINDOW = 2**15
# A sparse hash table ends most searches at once; a small one stays in the processor's cache.
_SLOTS_PER_ENTRY, _MOST_SLOTS_PER_WINDOW = 8, 4
# Each cluster's stretch ends in a place that no row fills. A loop is NONE.
_END = -2
# An adder has a label, a weight and perhaps the stop of a row for each place.
PLACE_BYTES = 12
# The rows of members lie anywhere, and are fetched this many members ahead.
_ROWS_AHEAD = AHEAD // 2


class Members(NamedTuple):
    """The nodes in order of their labels, and where each one's row starts in the list."""

    nodes: I32
    places: I64


class _Sums(NamedTuple):
    """A hash table; and the slots that are in use, in the order in which they were taken."""

    labels: I32
    weights: F64
    taken: I32


class Adder:
    """One lane's memory, in which it lays out up to `size` places of the list and adds them up."""

    def __init__(self, job: Job, size: int) -> None:
        array, window = job.budget.array, min(size, WINDOW)
        self.labels, self.weights = array(size, np.int32), array(size, np.float32)
        self._stops = array(size, np.int32, sparse=size > WINDOW)
        slots = _MOST_SLOTS_PER_WINDOW * window
        self._sums = _Sums(
            array(slots, np.int32), array(slots, np.float64), array(window + 1, np.int32)
        )
        self._sums.labels[:], self._length = NONE, 0

    def clear(self, length: int) -> None:
        """Begin on this many places, from the start of a window."""
        self.labels[:length], self._length = _END, length

    def lay_out(self, whole: Block, labels: I32, members: Members, places: range) -> None:
        """Begin on these places, and fill them from rows in memory."""
        self.clear(len(places))
        first = max(0, int(members.places.searchsorted(places.start, "right")) - 1)
        into = self.labels[: len(places)], self.weights
        _lay_out_rows(whole, labels, members, first, places.start, *into)

    def add_up(self, is_weighted: bool, scale: float) -> tuple[I32, I32, F32]:
        """The stops of the rows that end in these places, and their entries."""
        labels, weights = self.labels[: self._length], self.weights
        rows, count = _add_up(labels, weights, is_weighted, scale, WINDOW, self._sums, self._stops)
        return self._stops[:rows], labels[:count], weights[:count]


@kernel
def list_members(indptr: I64, labels: I32, firsts: I32, members: Members) -> None:
    """Sort the nodes by counting. `firsts` starts as zeros, one more than there are labels."""
    nodes, places = members
    for label in labels:
        firsts[np.uint64(label + 1)] += 1
    for label in range(1, len(firsts)):
        firsts[label] += firsts[label - 1]
    for node in range(len(labels)):
        prefetch(firsts, labels[np.uint64(min(node + AHEAD, len(labels) - 1))])
        slot = np.uint64(firsts[np.uint64(labels[node])])
        nodes[slot], places[slot] = node, indptr[node + 1] - indptr[node]
        firsts[np.uint64(labels[node])] += 1
    place = cluster = 0
    for at in range(len(nodes)):
        places[at], place = place, place + places[at]
        is_last = at + 1 == firsts[np.uint64(cluster)]
        place, cluster = place + is_last, cluster + is_last


@kernel
def _lay_out_rows(
    whole: Block, labels: I32, members: Members, first: int, start: int, into: I32, weights: F32
) -> None:
    """Fill the places from `start` on. The member `first` is the first that may have one."""
    (nodes, places), indptr, indices = members, whole.indptr, whole.indices
    last = len(nodes) - 1
    for at in range(first, len(nodes)):
        prefetch(indptr, nodes[np.uint64(min(at + 2 * _ROWS_AHEAD, last))])
        coming = indptr[np.uint64(nodes[np.uint64(min(at + _ROWS_AHEAD, last))])]
        prefetch(indices, coming)
        prefetch(whole.weights, coming * (len(whole.weights) > 0))
        node, place = np.uint64(nodes[at]), places[at] - start
        if place >= len(into):
            break
        home, shift = labels[node], place - indptr[node]
        stop = min(indptr[node + np.uint64(1)], len(into) - shift)
        for entry in range(max(indptr[node], -shift), stop):
            label = labels[np.uint64(indices[np.uint64(entry)])]
            into[np.uint64(entry + shift)] = NONE if label == home else label
            if len(whole.weights):
                weights[np.uint64(entry + shift)] = whole.weights[np.uint64(entry)]


@inline
def _is_free_or_holds(slots: I32, slot: int, label: int) -> bool:
    return is_either(slots[np.uint64(slot)], label, NONE)


@kernel
def _add_up(
    labels: I32, weights: F32, is_weighted: bool, scale: float, window: int, sums: _Sums, stops: I32
) -> tuple[int, int]:
    """Move the merged entries to the front. Returns how many rows ended, and how many entries."""
    rows = kept = start = 0
    while start < len(labels):
        stop, end = start, min(len(labels), start - start % window + window)
        while stop < end and labels[np.uint64(stop)] != _END:
            stop += 1
        size, count = min(_SLOTS_PER_ENTRY << bit_length(stop - start), len(sums.labels)), 0
        for i in range(start, stop):
            label = labels[np.uint64(i)]
            slot = probe(_is_free_or_holds, sums.labels, label, hash_integer(label), size)
            found = sums.labels[np.uint64(slot)]
            # A loop ends at a free slot, and leaves it free.
            weight = weights[np.uint64(i)] if is_weighted else 1.0
            sums.labels[np.uint64(slot)], sums.taken[np.uint64(count)] = label, slot
            sums.weights[np.uint64(slot)] += weight * (label != NONE)
            count += found != label
        for i in range(count):
            slot = sums.taken[np.uint64(i)]
            labels[np.uint64(kept + i)] = sums.labels[np.uint64(slot)]
            weights[np.uint64(kept + i)] = max(
                sums.weights[np.uint64(slot)] * scale, SMALLEST_WEIGHT
            )
            sums.labels[np.uint64(slot)], sums.weights[np.uint64(slot)] = NONE, 0.0
        kept, start = kept + count, stop
        if stop < end:
            stops[rows], rows, start = kept, rows + 1, stop + 1
    return rows, kept
