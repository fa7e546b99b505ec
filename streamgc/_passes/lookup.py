"""From ids to nodes and back, through a page cache: ids are never all loaded."""

from collections.abc import Iterator, Sequence

import numpy as np

from streamgc._compiled.declare import I32, I64, U8, helper, inline, kernel
from streamgc._passes.fetch import Fetcher, Pages, byte_at, row_span, weight_bits_at
from streamgc._runtime.job import Job
from streamgc._store.graph import Rows
from streamgc._store.ids import MOST_DIGITS
from streamgc._store.layout import LONGEST_ID

FETCH_KERNELS = (__name__, "streamgc._passes.pageread")
_IDS_AT_ONCE = 1024
_ZERO = ord("0")


class IdReader:
    """For one thread at a time."""

    def __init__(self, job: Job, ids: Rows, room: int) -> None:
        self._offsets, self._nodes = ids.indptr, ids.nodes
        self._text = job.budget.array(LONGEST_ID, np.uint8)
        self._stops = job.budget.array(_IDS_AT_ONCE, np.int64)
        self._fetcher = Fetcher(job, ids, room - 2 * LONGEST_ID)

    def find(self, name: str) -> int | None:
        node = self.find_all([name]).item()
        return node if node >= 0 else None

    def has(self, name: str) -> bool:
        return self.find(name) is not None

    def find_all(self, names: Sequence[str]) -> I32:
        """The node of each id, or -1."""
        texts = [name.encode(errors="surrogatepass") for name in names]
        text = np.frombuffer(bytearray().join(texts), np.uint8)
        found = np.fromiter(map(len, texts), np.int32, len(texts))
        _find_all(self._fetcher.pages, self._nodes, text, found)
        self._fetcher.check()
        return found

    def ids_of(self, nodes: I32) -> Iterator[str]:
        while len(nodes):
            count = _copy_ids(self._fetcher.pages, nodes, self._text, self._stops)
            self._fetcher.check()
            if not count:
                raise self._offsets.damaged("its offsets are out of order")
            stops = self._stops[:count].tolist()
            text = self._text[: stops[-1]].tobytes()
            yield from [text[a:b].decode() for a, b in zip([0, *stops], stops, strict=False)]
            nodes = nodes[count:]


@helper
def _compare(pages: Pages, node: int, text: U8) -> int:
    """Below 0 if the node's id comes before the text: by length, then by bytes."""
    start, stop = row_span(pages, node)
    if stop - start != len(text):
        return stop - start - len(text)
    for i in range(len(text)):
        if byte_at(pages, start + i) != text[i]:
            return byte_at(pages, start + i) - text[i]
    return 0


@kernel
def _find_all(pages: Pages, nodes: int, text: U8, found: I32) -> None:
    """`found` comes with the length of each id."""
    stop = 0
    for i in range(len(found)):
        start, stop = stop, stop + found[i]
        found[i] = _find(pages, nodes, text[start:stop])


@inline
def _find(pages: Pages, nodes: int, text: U8) -> int:
    # Where ids count from 0 or 1, an id is next to its own number: no need for a long search.
    guess = 0 if len(text) <= MOST_DIGITS else -1
    for byte in text:
        guess = 10 * guess + byte - _ZERO if guess >= 0 and 0 <= byte - _ZERO <= 9 else -1
    low, high, guesses = 0, nodes, 2
    while low < high:
        middle = (low + high) >> 1
        if guesses and low <= guess <= high:
            middle, guesses = min(guess, high - 1), guesses - 1
        node = weight_bits_at(pages, middle) if pages.first_weights else middle
        order = _compare(pages, node, text)
        if order == 0:
            return node
        if order < 0:
            low = middle + 1
        else:
            high = middle
    return -1


@kernel
def _copy_ids(pages: Pages, nodes: I32, text: U8, stops: I64) -> int:
    """Copy as many ids as fit, and return how many."""
    at = 0
    for i in range(min(len(nodes), len(stops))):
        start, stop = row_span(pages, nodes[i])
        if not 0 < stop - start <= len(text) - at:
            return i
        for byte in range(start, stop):
            text[at] = byte_at(pages, byte)
            at += 1
        stops[i] = at
    return min(len(nodes), len(stops))
