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
from streamgc._passes.fetch import Fetcher
from streamgc._passes.lookup import IdReader
from streamgc._report.drawing import drawing_of
from streamgc._report.page import as_json
from streamgc._report.ranking import evenly_spaced, rounded
from streamgc._runtime.job import Job
from streamgc._runtime.sizes import MIB
from streamgc._store.graph import Rows
from streamgc._tables.groups import Groups
from streamgc._tables.labels import offsets_of
from streamgc._tables.table import Table

# With the plotting library and the matrix, these keep a page under 10 MB.
MOST_CLUSTERS, DRAWING_BYTES, MEMBER_BYTES = 10_000, 1_600_000, 2_400_000
# In characters. A longer id is cut.
LONGEST_ID = 200
# A full table has room for about this many of each cluster, so more would be read in vain.
_IDS_AT_ONCE = 32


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
    job: Job, ids: Rows, rows: Rows, groups: Groups, figures: Table, numbers: list[int]
) -> list[bytes]:
    """JSON for each: its number, size, density, conductance, members, and drawing.

    The drawn members come first.
    """
    bounds, found = offsets_of(job, groups.sizes), {}
    spans = {own: range(*bounds.slice(own, own + 2).tolist()) for own in numbers}
    reader = IdReader(job, ids, max(MIB, job.budget.grant(0.4)))
    drawn, room = _drawings(job, reader, rows, groups, spans), MEMBER_BYTES
    with job.phase("Listing members", len(numbers), " clusters") as advance:
        for left, number in zip(
            range(len(numbers), 0, -1),
            sorted(numbers, key=lambda own: len(spans[own])),
            strict=True,
        ):
            job.check()
            own, span = drawn.pop(number, _NOT_DRAWN), spans[number]
            others = _fitting(_other_ids(reader, groups, span, own.members), room // left)
            room -= len(others)
            head = as_json([number, len(span), *map(rounded, figures.slice(number, number + 1)[0])])
            members = b",".join(filter(None, [own.ids, others]))
            found[number] = b"%s,[%s],%s]" % (head[:-1], members, own.drawing)
            advance(1)
    return [found[number] for number in sorted(numbers)]


def _drawings(
    job: Job, reader: IdReader, rows: Rows, groups: Groups, spans: dict[int, range]
) -> dict[int, _Drawn]:
    fetcher, room, drawn = Fetcher(job, rows, max(MIB, job.budget.grant(0.5))), DRAWING_BYTES, {}
    with groups.members.opened(0.5, writes=False) as memberships:
        for number, span in spans.items():
            job.check()
            members, outsiders, edges = drawing_of(fetcher, memberships, span.start, span.stop)
            drawing = [len(members), _ids(reader, outsiders), base64.b64encode(edges).decode()]
            own = _Drawn(members, as_json(_ids(reader, members))[1:-1], as_json(drawing))
            if (room := room - len(own.ids) - len(own.drawing)) < 0:
                break
            drawn[number] = own
    return drawn


def _ids(reader: IdReader, nodes: I32) -> list[str]:
    return [own[:LONGEST_ID] + "…" * (len(own) > LONGEST_ID) for own in reader.ids_of(nodes)]


def _other_ids(reader: IdReader, groups: Groups, span: range, drawn: I32) -> Iterator[str]:
    for start in span[::_IDS_AT_ONCE] if len(drawn) < len(span) else ():
        nodes = groups.members.slice(start, min(start + _IDS_AT_ONCE, span.stop))
        yield from _ids(reader, nodes[~np.isin(nodes, drawn)])


def _fitting(ids: Iterator[str], room: int) -> bytes:
    text = bytearray()
    for item in map(as_json, ids):
        if len(text) + len(item) > room:
            break
        text += item + b","
    return bytes(text[:-1])
