"""Moves of single nodes between the parts of a small graph: growing, balancing, and FM.

FM (Fiduccia and Mattheyses, 1982) makes the best move even at a loss, and takes back those that
led nowhere. Here a move may overfill a part, which must then give nodes away before any other.
"""

from typing import NamedTuple

import numpy as np

from streamgc._kernels.declare import F64, I32, I64, helper, inline, kernel
from streamgc._kernels.machine import wide
from streamgc._methods.engine import NONE
from streamgc._methods.partition.coarsest.graph import SmallGraph
from streamgc._methods.partition.coarsest.heaps import Heaps, empty_heaps, pop, push, set_key

# Gains are sums of floats, so smaller ones may be noise.
_NOISE = 1e-9
# A round ends after this many searches in a row that found nothing, and one more for each part.
_FAILURES = 3


class Parts(NamedTuple):
    """Each part's size, and its upper bound. No move takes a part below `least`."""

    filled: I64
    most: I64
    least: int


class Search(NamedTuple):
    heaps: Heaps
    # By node: its best move's target, and an estimate of the gain, which is exact for two parts.
    targets: I32
    gains: F64
    # The moves since the best state.
    moved: I32
    sources: I32
    # By part. `pulls` is left all zeros.
    pulls: F64
    touched: I32


@inline
def _excess(parts: Parts, part: int) -> int:
    return max(0, parts.filled[part] - parts.most[part])


@inline
def _key(gain: float, size: int, by_size: bool) -> float:
    """A node's key in its heap. By size, a large node's gain counts more, and its loss less."""
    return (gain * size if gain > 0 else gain / size) if by_size else gain


@inline
def _weigh(
    graph: SmallGraph, labels: I32, parts: Parts, search: Search, node: int, must_fit: bool
) -> float:
    """Note the node's best move to a neighbouring part, or NONE. Returns its cut weight."""
    pulls, touched, home, options = search.pulls, search.touched, labels[node], 0
    start, stop = np.uint64(graph.indptr[node]), np.uint64(graph.indptr[node + 1])
    if len(parts.most) == 2:
        # Two sums can stay in registers, which is three times as quick.
        first = second = 0.0
        for entry in range(start, stop):
            side = labels[np.uint64(graph.indices[entry])]
            first += graph.weights[entry] * (1 - side)
            second += graph.weights[entry] * side
        pulls[0], pulls[1], touched[0], touched[1], options = first, second, 0, 1, 2
    else:
        for entry in range(start, stop):
            touched[np.uint64(options)] = part = np.uint64(labels[np.uint64(graph.indices[entry])])
            options += pulls[part] == 0
            pulls[part] += graph.weights[entry]
    stay, target, best, most_room, outside = pulls[home], NONE, 0.0, 0, 0.0
    for i in range(options):
        label = touched[i]
        pull, pulls[label], room = pulls[label], 0.0, parts.most[label] - parts.filled[label]
        if label == home or not pull:
            continue
        outside += pull
        is_better = pull > best or (pull == best and room > most_room)
        if is_better and (room >= graph.sizes[node] or not must_fit):
            target, best, most_room = label, pull, room
    search.targets[node], search.gains[node] = target, best - stay
    return outside


@helper
def _roomiest(parts: Parts, but: int) -> int:
    target = 1 if but == 0 else 0
    for part in range(len(parts.most)):
        room = parts.most[part] - parts.filled[part]
        if part != but and room > parts.most[target] - parts.filled[target]:
            target = part
    return target


@helper
def _count_sizes(graph: SmallGraph, labels: I32, parts: Parts) -> int:
    """Add up the parts' sizes anew. Returns their excess over the bounds."""
    for part in range(len(parts.most)):
        parts.filled[part] = 0
    for node in range(len(labels)):
        parts.filled[labels[node]] += graph.sizes[node]
    excess = 0
    for part in range(len(parts.most)):
        excess += _excess(parts, part)
    return excess


@helper
def _move(
    graph: SmallGraph,
    labels: I32,
    parts: Parts,
    search: Search,
    node: int,
    target: int,
    by_size: bool,
) -> int:
    """Move a node, and estimate its neighbours' new gains. Returns the change in the excess."""
    source, heaps = labels[node], search.heaps
    before = _excess(parts, source) + _excess(parts, target)
    labels[node] = target
    parts.filled[source] -= graph.sizes[node]
    parts.filled[target] += graph.sizes[node]
    for entry in range(graph.indptr[node], graph.indptr[node + 1]):
        other = np.uint64(graph.indices[np.uint64(entry)])
        home, wish, place = labels[other], search.targets[other], heaps.places[other]
        follows = (wish == target) | (home == source) & (wish == NONE)
        times = wide(home == source) + follows - (home == target) * (1 + (len(parts.most) == 2))
        search.gains[other] += times * graph.weights[np.uint64(entry)]
        # A key that is too high is lowered only if its node comes to the top.
        key = _key(search.gains[other], graph.sizes[other], by_size)
        if (place != NONE) & (key > heaps.keys[place]):
            set_key(heaps, home, wide(other), key)
    return _excess(parts, source) + _excess(parts, target) - before


@helper
def _best_of(
    graph: SmallGraph, labels: I32, parts: Parts, search: Search, part: int, by_size: bool
) -> int:
    """Take the top node off a part's heap, with its true move; NONE if it fell, or cannot go."""
    heaps, must_fit = search.heaps, _excess(parts, part) > 0
    node = heaps.nodes[heaps.starts[part]]
    size, hoped = graph.sizes[node], heaps.keys[heaps.starts[part]]
    least = hoped - _NOISE * abs(hoped)
    if _key(search.gains[node], size, by_size) >= least:
        _weigh(graph, labels, parts, search, node, must_fit)
    if _key(search.gains[node], size, by_size) < least:
        set_key(heaps, part, node, _key(search.gains[node], size, by_size))
        return NONE
    pop(heaps, part)
    if search.targets[node] == NONE:
        search.targets[node] = _roomiest(parts, part)
    target = search.targets[node]
    overflow = parts.filled[target] + size - parts.most[target]
    is_futile = must_fit and overflow >= _excess(parts, part)
    return NONE if is_futile or parts.filled[part] - size < parts.least else node


@kernel
def balance(graph: SmallGraph, labels: I32, parts: Parts, search: Search, by_size: bool) -> None:
    """Overfull parts give away the nodes that cost least: each, or for their size."""
    heaps = search.heaps
    if not _count_sizes(graph, labels, parts):
        return
    empty_heaps(heaps, labels, len(parts.most))
    for node in range(len(labels)):
        heaps.places[node] = NONE
        if _excess(parts, labels[node]):
            _weigh(graph, labels, parts, search, node, True)
            push(heaps, labels[node], node, _key(search.gains[node], graph.sizes[node], by_size))
    for part in range(len(parts.most)):
        while _excess(parts, part) and heaps.starts[part] < heaps.stops[part]:
            node = _best_of(graph, labels, parts, search, part, by_size)
            if node != NONE:
                _move(graph, labels, parts, search, node, search.targets[node], by_size)


@kernel
def grow(graph: SmallGraph, labels: I32, queue: I32, start: int, size: int) -> None:
    """Label 1 the nodes around a start, breadth first up to this size; and all others 0."""
    for node in range(len(labels)):
        labels[node] = 0
    head = tail = 0
    while size > 0 and tail < len(labels):
        if head == tail:
            while labels[start]:
                start = (start + 1) % len(labels)
            labels[start], queue[tail] = 1, start
            size, tail = size - graph.sizes[start], tail + 1
        node, head = queue[head], head + 1
        for entry in range(graph.indptr[node], graph.indptr[node + 1]):
            other = graph.indices[entry]
            if not labels[other] and size > 0:
                labels[other], queue[tail] = 1, other
                size, tail = size - graph.sizes[other], tail + 1


@helper
def _next_source(parts: Parts, heaps: Heaps, overfilled: int) -> int:
    """The part to move a node from, or NONE."""
    if overfilled != NONE:
        return overfilled if heaps.starts[overfilled] < heaps.stops[overfilled] else NONE
    source, best = NONE, -np.inf
    for part in range(len(parts.most)):
        if heaps.starts[part] < heaps.stops[part] and heaps.keys[heaps.starts[part]] > best:
            source, best = part, heaps.keys[heaps.starts[part]]
    return source


@kernel
def improve(
    graph: SmallGraph, labels: I32, parts: Parts, search: Search, patience: int, first: int
) -> tuple[int, float, float]:
    """A round in which each node moves at most once. Returns the excess, the cut, and the gain.

    A search ends after `patience` moves without a better state. Ties go by distance from `first`.
    """
    heaps, excess, cut = search.heaps, _count_sizes(graph, labels, parts), 0.0
    empty_heaps(heaps, labels, len(parts.most))
    for place in range(first, first + len(labels)):
        node = place % len(labels)
        cut += _weigh(graph, labels, parts, search, node, False) / 2
        push(heaps, labels[node], node, search.gains[node])
    gained = gain = first_gain = 0.0
    added = moves = failures = 0
    overfilled = NONE
    while True:
        source = _next_source(parts, heaps, overfilled)
        if source == NONE or moves >= patience:
            # Only a search that began at a loss shows that the easy gains are gone.
            failures += not moves or first_gain <= 0
            for i in range(moves - 1, -1, -1):
                _move(graph, labels, parts, search, search.moved[i], search.sources[i], False)
            if failures >= _FAILURES + len(parts.most):
                return excess, cut - gained, gained
            gain, added, moves, overfilled = 0.0, 0, 0, NONE
            continue
        node = _best_of(graph, labels, parts, search, source, False)
        if node == NONE:
            continue
        target = search.targets[node]
        search.moved[moves], search.sources[moves] = node, source
        first_gain = first_gain if moves else search.gains[node]
        gain, moves = gain + search.gains[node], moves + 1
        added += _move(graph, labels, parts, search, node, target, False)
        if added < 0 or (added == 0 and gain >= 0):
            failures *= gain <= _NOISE * cut
            excess, gained = excess + added, gained + gain
            gain, added, moves = 0.0, 0, 0
        if added <= 0:
            overfilled = NONE
        elif overfilled == NONE or not _excess(parts, overfilled):
            overfilled = target
