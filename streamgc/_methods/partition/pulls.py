"""A node's weight with each of a few parts."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamgc._kernels.declare import F32, F64, I32, inline
from streamgc._kernels.machine import AHEAD, as_float, float_bits, prefetch
from streamgc._methods.engine import Block, NeighbourValues, row_opens, row_within, weight_of

# Short labels keep more of their table in the processor's cache.
PART = np.dtype(np.int16)
PartArray = Annotated[NDArray[np.int16], "int16", 1]
PartMatrix = Annotated[NDArray[np.int16], "int16", 2]
# The strongest pull of a node that must be weighed again, and of one inside its part.
UNKNOWN, NO_PULL = np.inf, -np.inf


class Known(NamedTuple):
    """Each node's pull with its own part, and its strongest with another, as last weighed.

    They spare reading rows, and never change a result. So they may be empty.
    """

    own: F32
    strongest: F32


class Pulls(NamedTuple):
    weights: F64
    # The parts that have weight, and in the last place, how many those are.
    touched: I32
    known: Known


def new_pulls(parts: int, known: Known, new_array: Callable[..., Any]) -> Pulls:
    """`new_array` takes a type and a length."""
    return Pulls(new_array(np.float64, parts), new_array(np.int32, parts + 2), known)


@inline
def known_pulls(pulls: Pulls, node: int) -> tuple[float, float]:
    own, strongest = pulls.known
    if not len(own):
        return 0.0, UNKNOWN
    return own[np.uint64(node)], strongest[np.uint64(node)]


@inline
def pull_of(pulls: Pulls, part: int, scale: float) -> float:
    """The pull of a part on the row just added up, rounded as a known one is."""
    return as_float(float_bits(pulls.weights[np.uint64(part)] * scale))


@inline
def add_up_row(block: Block, row: int, neighbour_values: NeighbourValues, pulls: Pulls) -> int:
    """Add up a row by part, without scaling. Returns how many parts it has touched so far."""
    (weights, touched, _), places = pulls, neighbour_values.places
    labels, last = neighbour_values.values.view(np.int16), len(places) - 1
    count = touched[-1]
    if row_opens(block, row):
        for i in range(count):
            weights[np.uint64(touched[i])] = 0.0
        count = 0
    start, stop = row_within(block, row)
    for entry in range(start, stop):
        prefetch(labels, places[np.uint64(min(entry + 2 * AHEAD, last))])
        label = np.uint64(labels[np.uint64(places[np.uint64(entry)])])
        touched[np.uint64(count)] = label
        count += weights[label] == 0
        weights[label] += weight_of(block, entry)
    touched[-1] = count
    return count
