"""Copy a store's ids in another order."""

from collections.abc import Callable

import numpy as np

from streamgc._job.job import Job
from streamgc._store.idreading import Ids
from streamgc._store.ids import IdWriter
from streamgc._store.layout import LONGEST_ID
from streamgc._system.sizes import MIB
from streamgc._tables.items import Array, Items
from streamgc._tables.joins import take
from streamgc._tables.lists import Lists, are_resident, copy_spans, take_lists, take_spans
from streamgc._tables.scans import largest
from streamgc._tables.views import TableView, differences

# Ids are padded to one width if that takes at most this many times their bytes, and if they
# are so short that a join's batch holds many.
_MOST_PADDED, _WIDEST = 2, 256
Append = Callable[[Array], object]


def id_lists(job: Job, ids: Ids) -> Lists:
    """Each node's id, as a list of bytes."""

    def checked(start: int, stop: int) -> Array:
        """Offsets are checked: kernels copy by them, and another program may have written them."""
        offsets = ids.offsets.slice(max(0, start - 1), stop)
        lengths = offsets[1:] - offsets[:-1]
        are_lengths = lengths.min(initial=1) > 0 and lengths.max(initial=0) <= LONGEST_ID
        if not (are_lengths and offsets[0] >= 0 and offsets[-1] <= ids.text.length):
            raise ids.offsets.damaged("its offsets are out of order")
        return offsets[bool(start) :]

    return Lists(
        TableView(job, ids.offsets.length, ids.offsets.dtype, checked), ids.text.items(job)
    )


def stream_ids(job: Job, ids: Ids, nodes: Items, add_lengths: Append, add_text: Append) -> None:
    """Pass on the id of each of these nodes, in runs. NONE has an empty one. Nothing is saved.

    Ids that do not fit in memory take two joins, or one if they are about equally long.
    """
    lists = id_lists(job, ids)
    with job.journal.paused():
        width = 0 if are_resident(lists.items) else largest(differences(lists.offsets))
        if 0 < width <= _WIDEST and width * lists.length <= _MOST_PADDED * lists.items.length:
            for run in take(job, _padded(lists, width), nodes).runs():
                add_lengths(np.count_nonzero(run, 1))
                add_text(run[run > 0] - 1)
            return
        spans = take_spans(job, lists, nodes)
        for run in spans.runs():
            add_lengths(run[:, 1])
        copy_spans(job, lists.items, spans, add_text)


def _padded(lists: Lists, width: int) -> Items:
    """Each id as a row of its bytes plus 1, and then zeros. UTF-8 never has the byte 255."""

    def compute(start: int, stop: int) -> Array:
        offsets = lists.offsets.slice(start, stop + 1)
        rows = np.zeros((stop - start, width), np.uint8)
        text = lists.items.slice(offsets.item(0), offsets.item(-1))
        rows[np.arange(width) < np.diff(offsets)[:, None]] = text + 1
        return rows

    return TableView(lists.items.job, lists.length, (np.uint8, (width,)), compute)


def copy_ids(job: Job, ids: Ids, nodes: Items, writer: IdWriter) -> None:
    """Write the id of each of these nodes, and close the writer."""
    write_ids(job, take_lists(job, id_lists(job, ids), nodes), writer)


def write_ids(job: Job, names: Lists, writer: IdWriter) -> None:
    with job.phase("Naming members", names.length, " ids") as advance:
        for offsets, text in names.batches(MIB):
            writer.append(text, offsets[1:])
            advance(len(offsets) - 1)
    writer.close()
