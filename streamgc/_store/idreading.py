"""Read a store's ids without a job: in batches, or a few by search."""

import bisect
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamgc._kernels.declare import I32, I64, U8
from streamgc._store.column import Column

_MOST_ID_BYTES = 2**21
# Ids that lie within this many nodes of each other are read together.
_NEAR_NODES = 2**12


class Ids(NamedTuple):
    """The nodes' ids in UTF-8, end to end."""

    offsets: Column
    text: Column
    # The nodes in order of id, unless the rows are in that order.
    order: Column | None = None

    @property
    def length(self) -> int:
        return self.offsets.length - 1


def id_texts(ids: Ids, start: int, stop: int, most: int) -> Iterator[tuple[I64, U8]]:
    """The ids of these nodes as offsets and bytes, at most this many at a time, and 2 MiB."""
    while start < stop:
        offsets = ids.offsets.slice(start, min(stop, start + most) + 1)
        offsets = offsets[: offsets.searchsorted(offsets[0] + _MOST_ID_BYTES, "right")]
        yield offsets - offsets[0], ids.text.slice(offsets.item(0), offsets.item(-1))
        start += len(offsets) - 1


def id_batches(ids: Ids, start: int, stop: int, most: int) -> Iterator[list[str]]:
    """As `id_texts`, but as lists of strings."""
    return itertools.starmap(decode_ids, id_texts(ids, start, stop, most))


def decode_ids(offsets: I64, text: U8) -> list[str]:
    """The ids between these offsets. One split at zeros is far faster than a slice for each."""
    if len(offsets) > 1 and text.all():
        ids = text[offsets[0] : offsets[-1]]
        return np.insert(ids, offsets[1:-1] - offsets[0], 0).tobytes().decode().split("\0")
    data = text.tobytes()
    return [data[start:stop].decode() for start, stop in itertools.pairwise(offsets.tolist())]


def node_of(ids: Ids, text: str) -> int | None:
    """The node that has this id, if any, by binary search."""

    def node_at(place: int) -> int:
        return ids.order.item(place) if ids.order else place

    def key(place: int) -> tuple[int, bytes]:
        node = node_at(place)
        start, stop = ids.offsets.slice(node, node + 2).tolist()
        is_as_long = stop - start == len(wanted)
        return stop - start, ids.text.slice(start, stop).tobytes() if is_as_long else b""

    wanted = text.encode(errors="surrogatepass")
    place = bisect.bisect_left(range(ids.length), (len(wanted), wanted), key=key)
    return node_at(place) if place < ids.length and key(place)[1] == wanted != b"" else None


def ids_at(ids: Ids, nodes: I32) -> Iterator[str]:
    """The ids of these nodes, which must ascend."""
    while len(nodes):
        first = nodes.item(0)
        last = nodes.item(nodes.searchsorted(first + _NEAR_NODES) - 1)
        offsets, text = next(id_texts(ids, first, last + 1, _NEAR_NODES))
        count = nodes.searchsorted(first + len(offsets) - 1)
        data, places, nodes = text.tobytes(), nodes[:count] - first, nodes[count:]
        spans = np.stack([offsets[places], offsets[places + 1]], 1).tolist()
        yield from (data[start:stop].decode() for start, stop in spans)
