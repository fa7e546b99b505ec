"""Chains: tables end to end, which are read as one and never copied."""

import bisect
import itertools
from collections.abc import Sequence

from streamgc._tables.items import Array, Items


class Chain(Items):
    """`np.concatenate(parts)`. Unlike a view, it is saved or sent to a worker as its parts."""

    def __init__(self, parts: Sequence[Items]) -> None:
        self._parts = parts
        self._starts = [0, *itertools.accumulate(part.length for part in parts)]
        super().__init__(parts[0].job, self._starts[-1], parts[0].dtype)

    def read(self, start: int, into: Array) -> None:
        while len(into):
            number = bisect.bisect_right(self._starts, start) - 1
            count = min(len(into), self._starts[number + 1] - start)
            self._parts[number].read(start - self._starts[number], into[:count])
            start, into = start + count, into[count:]
