"""A heap of nodes for each part, side by side in one array, with the largest key on top."""

from typing import NamedTuple

from streamgc._kernels.declare import F64, I32, helper, inline
from streamgc._kernels.heap import sift
from streamgc._kernels.machine import wide
from streamgc._methods.engine import NONE


class Heaps(NamedTuple):
    # By place: a node, and its key.
    nodes: I32
    keys: F64
    # By node: its place, or NONE.
    places: I32
    # By part: the stretch of places that its heap fills.
    starts: I32
    stops: I32


@helper
def empty_heaps(heaps: Heaps, labels: I32, parts: int) -> None:
    """Make the heaps empty, each with room for all nodes of its part."""
    for part in range(parts):
        heaps.stops[part] = 0
    for label in labels:
        heaps.stops[label] += 1
    start = 0
    for part in range(parts):
        count = heaps.stops[part]
        heaps.starts[part] = heaps.stops[part] = start
        start += count


@inline
def push(heaps: Heaps, part: int, node: int, key: float) -> None:
    heaps.places[node] = heaps.stops[part]
    heaps.stops[part] += 1
    set_key(heaps, part, node, key)


@inline
def pop(heaps: Heaps, part: int) -> None:
    first, last = heaps.starts[part], heaps.stops[part] - 1
    heaps.stops[part], heaps.places[heaps.nodes[first]] = last, NONE
    if last > first:
        heaps.places[heaps.nodes[last]] = first
        set_key(heaps, part, heaps.nodes[last], heaps.keys[last])


@inline
def set_key(heaps: Heaps, part: int, node: int, key: float) -> None:
    """Give a node in the heap another key. It goes above its equals, so a search stays local."""
    first = wide(heaps.starts[part])
    size, at = heaps.stops[part] - first, heaps.places[node] - first
    sift(_read, _write, (heaps, first), size, at, -key, node)


@inline
def _read(heap: tuple[Heaps, int], at: int) -> tuple[float, int]:
    heaps, first = heap
    return -heaps.keys[first + at], wide(heaps.nodes[first + at])


@inline
def _write(heap: tuple[Heaps, int], at: int, key: float, node: int) -> None:
    heaps, first = heap
    heaps.keys[first + at], heaps.nodes[first + at], heaps.places[node] = -key, node, first + at
