"""Number the nodes of a graph whose ids are all small integers: the fast path.

A bitmap says which ids occur, and a node's number is the count of ids below its own. That is the
order that the dictionary gives too, so a graph may take either path.
"""

from collections.abc import Iterator

import numpy as np

from streamgc._compiled.declare import I32, I64, inline, kernel
from streamgc._compiled.machine import atomic_or, count_ones, lowest_one
from streamgc._store.batch import LOW_HALF, MOST_EDGES
from streamgc._store.ids import IdWriter
from streamgc._stream.budget import Budget

# The bitmap and its running counts may take this much of the budget.
_SHARE = 0.2


class IntegerIds:
    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        words = budget.grant(_SHARE, 12, most=2**31 // 64)
        self._present = budget.array(words, np.int64)

    def mark(self, ends: I64) -> bool:
        """Note these ids, from any lane; or return False if one is text or too large."""
        return _mark(ends, self._present)

    def batches(self) -> Iterator[I64]:
        """The ids that occur, ascending."""
        ids = self._budget.array(MOST_EDGES, np.int64)
        word = 0
        while word < len(self._present):
            word, count = _list_ids(self._present, word, ids)
            if count:
                yield ids[:count]

    def number(self, writer: IdWriter) -> "Numbering":
        """Write the ids in order, and give up the bitmap for a map from id to number."""
        largest = -1
        for ids in self.batches():
            writer.append_integers(ids)
            largest = ids.item(-1)
        words = 0 if largest + 1 == writer.count else largest // 64 + 1
        below = self._budget.array(words, np.int32)
        _count_below(self._present, below)
        return Numbering(self._present if words else np.empty(0, np.int64), below)


class Numbering:
    """Turns ids into node numbers. It is empty where they are the same."""

    def __init__(self, present: I64, below: I32) -> None:
        self._present, self._below = present, below

    def renumber(self, keys: I64, _values: I32) -> None:
        if len(self._below):
            _renumber(keys, self._present, self._below)


@kernel
def _mark(ends: I64, present: I64) -> bool:
    for end in ends:
        if not 0 <= end < 64 * len(present):
            return False
        if not present[end >> 6] >> (end & 63) & 1:
            atomic_or(present, end >> 6, 1 << (end & 63))
    return True


@kernel
def _list_ids(present: I64, word: int, ids: I64) -> tuple[int, int]:
    count = 0
    while word < len(present) and count + 64 <= len(ids):
        bits = present[word]
        while bits:
            bit = lowest_one(bits)
            ids[count] = 64 * word + bit
            count += 1
            bits ^= 1 << bit
        word += 1
    return word, count


@kernel
def _count_below(present: I64, below: I32) -> None:
    for word in range(1, len(below)):
        below[word] = below[word - 1] + count_ones(present[word - 1])


@inline
def _number(integer: int, present: I64, below: I32) -> int:
    return below[integer >> 6] + count_ones(present[integer >> 6] & ~(-1 << (integer & 63)))


@kernel
def _renumber(keys: I64, present: I64, below: I32) -> None:
    for i in range(len(keys)):
        source, target = keys[i] >> 32, keys[i] & LOW_HALF
        keys[i] = _number(source, present, below) << 32 | _number(target, present, below)
