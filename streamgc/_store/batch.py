"""Edges on their way into a store: as readers hand them over, and as keys to sort."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamgc._compiled.declare import F32, I32, I64, U8, helper, inline, kernel
from streamgc._compiled.machine import WORD, float_bits, wide
from streamgc._stream.budget import Budget
from streamgc._stream.spill import SpillWriter

# A batch of this many edges stays in the processor's cache from parser to spill.
MOST_EDGES = 2**14
# The most digits of an id that travels as an integer.
MOST_DIGITS = 10
LOW_HALF = 2**32 - 1
SMALLEST_WEIGHT = float(np.finfo(np.float32).smallest_subnormal)
LARGEST_WEIGHT = float(np.finfo(np.float32).max)
_LENGTH_BITS = 17


class EdgeBatch(NamedTuple):
    """`ends` holds the source and target of each edge in turn.

    An id that is an integer below 2^31, written plainly, may stand there as itself. Any other
    stands as `text_id(start, length)`, which is negative. `weights` is empty if there are none.
    """

    ends: I64
    text: U8
    weights: F32


@inline
def text_id(start: int, length: int) -> int:
    return ~(start << _LENGTH_BITS | length)


@inline
def text_span(end: int) -> tuple[int, int]:
    """The start and length that `text_id` was given."""
    return ~end >> _LENGTH_BITS, ~end & ((1 << _LENGTH_BITS) - 1)


@helper
def write_integer(value: int, text: U8, at: int) -> int:
    """Write a value's digits, and return where they end."""
    stop, power = at + 1, 10
    while power <= value:
        stop, power = stop + 1, power * 10
    for place in range(stop - 1, at - 1, -1):
        text[place] = ord("0") + np.uint64(value) % np.uint64(10)
        value = wide(np.uint64(value) // np.uint64(10))
    return stop


class EdgePacker:
    """Spills edges between numbered nodes, for one lane. A key is source << 32 | target."""

    def __init__(self, budget: Budget, directed: bool, with_values: bool) -> None:
        self._directed = directed
        self._keys = budget.array(2 * MOST_EDGES, np.int64)
        self._values = budget.array(2 * MOST_EDGES * with_values, np.int32)
        self.loops = self.zero_weights = 0

    def add(self, ends: I64, weights: F32, writer: SpillWriter) -> None:
        count, loops, zeros = _pack(ends, weights, self._directed, self._keys, self._values)
        self.loops += loops
        self.zero_weights += zeros
        writer.add(self._keys[:count], self._values[:count])


@kernel
def _pack(ends: I64, weights: F32, directed: bool, keys: I64, values: I32) -> tuple[int, int, int]:
    count = loops = zeros = 0
    for edge in range(len(ends) // 2):
        source, target = ends[2 * edge], ends[2 * edge + 1]
        weight = weights[edge] if len(weights) else 1.0
        if source == target:
            loops += 1
        elif weight == 0:
            zeros += 1
        else:
            keys[count], keys[count + 1] = source << 32 | target, target << 32 | source
            if len(values):
                values[count] = values[count + 1] = float_bits(weight)
            count += 1 if directed else 2
    return count, loops, zeros


def span_ends(starts: I64, lengths: I64) -> I64:
    """`text_id` for arrays."""
    return ~(starts << _LENGTH_BITS | lengths)


def text_ends(texts: Sequence[bytes]) -> tuple[I64, U8]:
    """These ids as the `ends` and `text` of a batch."""
    lengths = np.fromiter(map(len, texts), np.int64, len(texts))
    text = np.frombuffer(bytearray().join([*texts, bytes(WORD)]), np.uint8)
    return span_ends(lengths.cumsum() - lengths, lengths), text
