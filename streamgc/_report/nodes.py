"""The ids and names of the nodes that a page holds. Its other columns have only their numbers.

Nodes go in the store's order, so an id mostly starts as the one before it does. Front coding
writes the length of that shared start, and then only the rest.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from streamgc._compiled.declare import I64, U8, helper, kernel
from streamgc._method import (
    Items,
    Job,
    Lists,
    Store,
    Table,
    compress,
    first_occurrences,
    part,
    sort,
    take,
    take_lists,
)
from streamgc._passes.idcopy import id_lists
from streamgc._report.packing import BLOCK, Pack

# In characters. A longer id or name is cut, and ends in an ellipsis.
LONGEST_ID = 200
# Two bytes that UTF-8 never has. They end a text that was cut, and a whole one.
_CUT, _END = 254, 255
# A shared start is counted in one byte.
_MOST_SHARED = 255


class NodeTexts:
    """Packs ids and names. `homes` has the first cluster of each node, or NONE."""

    def __init__(self, job: Job, store: Store, homes: Items) -> None:
        self._job, self.store, self._homes = job, store, homes
        self._texts = {"ids": store.ids} | ({"names": store.names} if store.names else {})

    @property
    def mean_bytes(self) -> float:
        """Of a node's id and name together."""
        return sum(min(own.text.length / own.length, LONGEST_ID) for own in self._texts.values())

    def pack_listed(self, pack: Pack, members: Items) -> Table:
        """Returns the nodes, once each."""
        return self._pack(pack, "listed", members, Table(self._job, 0))

    def pack_others(self, pack: Pack, nodes: Items, listed: Items) -> None:
        """Those that only drawings have. Each leads to its cluster."""
        others = self._pack(pack, "others", nodes, listed)
        pack.add_numbers("others.homes", take(self._job, self._homes, others))

    def _pack(self, pack: Pack, group: str, nodes: Items, known: Items) -> Table:
        job = self._job
        both = Table.of(job, itertools.chain(known.runs(), nodes.runs()))
        is_first = first_occurrences(job, both, self.store.ids.length)
        [new] = compress(job, part(is_first, range(known.length, both.length)), nodes)
        pack.add_gaps(f"{group}.nodes", new := sort(job, "Ordering", new))
        for name, texts in self._texts.items():
            own = take_lists(job, id_lists(job, texts), new)
            pack.add_bytes(f"{group}.{name}", _front_coded(own))
        return new


def _front_coded(texts: Lists) -> Iterator[bytes]:
    before = np.full(_MOST_SHARED + 1, _END, np.uint8)
    for offsets, text in texts.batches(BLOCK):
        coded = np.empty(len(text) + 2 * len(offsets), np.uint8)
        yield coded[: _front_code(offsets, text, before, coded)].tobytes()


@helper
def _kept_bytes(text: U8, start: int, stop: int) -> int:
    letters = 0
    for at in range(start, stop):
        # Every byte but a continuation starts a character.
        letters += text[at] & 0xC0 != 0x80
        if letters > LONGEST_ID:
            return at - start
    return stop - start


@kernel
def _front_code(offsets: I64, text: U8, before: U8, coded: U8) -> int:
    """Returns the bytes written. `before` keeps the start of the last text, up to an end mark."""
    count = 0
    for i in range(len(offsets) - 1):
        start, stop = offsets[i], offsets[i + 1]
        length, shared = _kept_bytes(text, start, stop), 0
        while shared < length and text[start + shared] == before[shared]:
            shared += 1
        coded[count], count = shared, count + 1
        for at in range(shared, length):
            coded[count], count = text[start + at], count + 1
            before[min(at, _MOST_SHARED)] = text[start + at]
        before[min(length, _MOST_SHARED)] = _END
        coded[count], count = _END if start + length == stop else _CUT, count + 1
    return count
