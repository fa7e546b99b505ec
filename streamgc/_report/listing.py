"""The rows of the report's table: which clusters get one, and how much of each has room.

Drawings go to the first clusters of the list until their room is used up. The room for members
is shared out evenly, and what a small cluster leaves goes to the larger ones.
"""

import base64
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamgc._compiled.declare import I32
from streamgc._errors import require
from streamgc._method import Groups, Items, Job, Lists, Rows, Table, part, take, take_lists
from streamgc._passes.fetch import Fetcher
from streamgc._passes.idcopy import id_lists
from streamgc._report.drawing import Drawing, drawing_of
from streamgc._report.page import as_json
from streamgc._report.ranking import evenly_spaced, rounded
from streamgc._runtime.sizes import MIB
from streamgc._store.graph import Ids, decode_ids
from streamgc._tables.paging import open_cells

# With the plotting library and the matrix, these keep a page under 10 MB.
MOST_CLUSTERS, DRAWING_BYTES, MEMBER_BYTES = 10_000, 1_600_000, 2_400_000
# What the table takes as Python objects, and as text.
OBJECT_BYTES = 14 * MIB
# In characters. A longer id is cut.
LONGEST_ID = 200
# In JSON, an id has two quotes and a comma beside its text.
_MARKS = 3
# Ids are read this many at a time, since few of a cluster may have room.
_IDS_AT_ONCE, _NODES_AT_ONCE = 512, 2**16
# Drawings are made for a little more than their room, so that one guess mostly suffices.
_MARGIN = 1.05


class _Drawn(NamedTuple):
    members: I32
    # JSON, of the members' ids without brackets, and of the rest.
    ids: bytes
    drawing: bytes


_NOT_DRAWN = _Drawn(np.zeros(0, np.int32), b"", b"null")


def listed(by_score: Table, by_size: Table, selection: list[range] | None) -> list[int]:
    """In turn the best, the largest, and one from anywhere in the file."""
    count = by_score.length
    if selection is None:
        spaced = evenly_spaced(count, MOST_CLUSTERS)
        # A stride near the golden ratio makes every first few an even sample too.
        spaced = spaced[np.argsort(np.arange(len(spaced)) * 0.618034 % 1, kind="stable")]
        orders = [by_score.slice(0, MOST_CLUSTERS), by_size.slice(0, MOST_CLUSTERS), spaced]
        return list(dict.fromkeys(np.stack(orders, 1).ravel().tolist()))[:MOST_CLUSTERS]
    require(
        0 < sum(map(len, selection)) <= MOST_CLUSTERS,
        f"--select must name from 1 to {MOST_CLUSTERS:,} clusters. Check it.",
    )
    return list(dict.fromkeys(itertools.chain(*selection)))


def entries(
    job: Job, ids: Ids, rows: Rows, groups: Groups, figures: Items, numbers: list[int]
) -> list[bytes]:
    """JSON for each: its number, size, density, conductance, members, and drawing.

    The drawn members come first.
    """
    job.budget.draw(OBJECT_BYTES)
    keys = Table.of(job, [np.array(numbers)])
    firsts, sizes, shown = (
        take(job, own, keys).slice(0, len(numbers))
        for own in (groups.lists().offsets, groups.sizes, figures)
    )
    spans = list(map(range, firsts.tolist(), (firsts + sizes).tolist()))
    drawn = _drawings(job, ids, rows, groups, spans)
    drawn += [_NOT_DRAWN] * (len(spans) - len(drawn))
    rising = sizes.argsort(kind="stable").tolist()
    lefts = range(len(rising), 0, -1)
    # The last of these could have all the room to itself.
    others = [
        _Others(spans[at], drawn[at].members, MEMBER_BYTES // left // (1 + _MARKS) + 1)
        for at, left in zip(rising, lefts, strict=True)
    ]
    candidates = Table.of(job, (run for own in others for run in own.nodes(groups.members)))
    names, found, room, place = _names(job, ids, candidates), {}, MEMBER_BYTES, 0
    with job.phase("Listing members", len(numbers), " clusters") as advance:
        for at, left, own in zip(rising, lefts, others, strict=True):
            job.check()
            text = _fitting(_ids(names, place, place := place + own.length), room // left)
            room -= len(text)
            head = as_json([numbers[at], len(spans[at]), *map(rounded, shown[at])])
            members = b",".join(filter(None, [drawn[at].ids, text]))
            found[numbers[at]] = b"%s,[%s],%s]" % (head[:-1], members, drawn[at].drawing)
            advance(1)
    return [found[number] for number in sorted(numbers)]


class _Others(NamedTuple):
    """The first members of a cluster that are not drawn, up to as many as could have room."""

    span: range
    drawn: I32
    most: int

    @property
    def length(self) -> int:
        return min(self.most, len(self.span) - len(self.drawn))

    def nodes(self, members: Items) -> Iterator[I32]:
        left, start = self.length, self.span.start
        while left:
            run = members.slice(start, start + min(left + len(self.drawn), _NODES_AT_ONCE))
            start += len(run)
            yield (kept := run[~np.isin(run, self.drawn)][:left])
            left -= len(kept)


def _drawings(job: Job, ids: Ids, rows: Rows, groups: Groups, spans: list[range]) -> list[_Drawn]:
    """Of the first clusters. A join names many at once, so their room is first only guessed."""
    drawn: list[_Drawn] = []
    room, id_bytes = DRAWING_BYTES, min(ids.text.length / ids.length, LONGEST_ID) + _MARKS
    while len(drawn) < len(spans):
        drawings = _draw(job, rows, groups, spans[len(drawn) :], room * _MARGIN, id_bytes)
        nodes = (own for drawing in drawings for own in (drawing.members, drawing.outsiders))
        named = _ids(names := _names(job, ids, Table.of(job, nodes)), 0, names.length)
        for members, outsiders, edges in drawings:
            inside, outside = (
                list(itertools.islice(named, len(own))) for own in (members, outsiders)
            )
            picture = as_json([len(members), outside, base64.b64encode(edges).decode()])
            own = _Drawn(members, as_json(inside)[1:-1], picture)
            if (room := room - len(own.ids) - len(own.drawing)) < 0:
                return drawn
            drawn.append(own)
    return drawn


def _draw(
    job: Job, rows: Rows, groups: Groups, spans: list[range], room: float, id_bytes: float
) -> list[Drawing]:
    """Until they would overfill this room, if each id had so many bytes."""
    fetcher, drawings = Fetcher(job, rows, max(MIB, job.budget.grant(0.5))), []
    with open_cells(groups.members, 0.5, writes=False) as memberships:
        for span in spans:
            job.check()
            drawings.append(own := drawing_of(fetcher, memberships, span.start, span.stop))
            room -= id_bytes * (len(own.members) + len(own.outsiders)) + 4 / 3 * len(own.edges)
            if room < 0:
                break
    return drawings


def _names(job: Job, ids: Ids, nodes: Items) -> Lists:
    return take_lists(job, id_lists(job, ids), nodes)


def _ids(names: Lists, start: int, stop: int) -> Iterator[str]:
    for first in range(start, stop, _IDS_AT_ONCE):
        some = part(names.offsets, range(first, min(stop, first + _IDS_AT_ONCE) + 1))
        for offsets, text in Lists(some, names.items).batches(MIB):
            for own in decode_ids(offsets, text):
                yield own[:LONGEST_ID] + "…" * (len(own) > LONGEST_ID)


def _fitting(ids: Iterator[str], room: int) -> bytes:
    text = bytearray()
    for item in map(as_json, ids):
        if len(text) + len(item) > room:
            break
        text += item + b","
    return bytes(text[:-1])
