"""Lists: a run of items for each key, end to end. The ids of nodes are lists of bytes."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from streamgc._job.job import Job
from streamgc._job.steps import pure_step
from streamgc._kernels.declare import I32, I64, U8, I32Matrix, I64Matrix, kernel
from streamgc._kernels.machine import AHEAD, WORD, move_bytes, prefetch
from streamgc._tables.items import Array, Items, as_bytes, run_length
from streamgc._tables.joins import take
from streamgc._tables.scans import offsets_of
from streamgc._tables.table import Table
from streamgc._tables.views import TableView, column, map_items

# A join takes items of one size, so lists travel in chunks of at least this many bytes.
# Most ids then lie in one or two.
_CHUNK_BYTES = 16
# A chunk's number is a key, and so must fit an int32.
_MOST_CHUNKS = 2**31 - 1


class Lists(NamedTuple):
    # Where each list starts, and where the last one stops.
    offsets: Items
    items: Items

    @property
    def length(self) -> int:
        return self.offsets.length - 1

    def batches(self, most_items: int) -> Iterator[tuple[I64, Array]]:
        """Whole lists: their offsets from 0, and their items. A longer list comes alone."""
        job = self.items.job
        for start in range(0, self.length, step := run_length(job)):
            offsets = self.offsets.slice(start, start + step + 1)
            while len(offsets) > 1:
                job.check()
                count = max(1, offsets.searchsorted(offsets[0] + most_items, "right") - 1)
                items = self.items.slice(offsets.item(0), offsets.item(count))
                yield offsets[: count + 1] - offsets[0], items
                offsets = offsets[count:]


class ListWriter:
    def __init__(self, job: Job, dtype: DTypeLike) -> None:
        self._offsets, self._items = Table(job, 1, np.int64), Table(job, 0, dtype)
        self.lists = Lists(self._offsets, self._items)

    def append(self, lengths: Array, items: Array) -> None:
        self._offsets.append(self._items.length + lengths.cumsum(dtype=np.int64))
        self._items.append(items)


@pure_step
def take_lists(job: Job, lists: Lists, keys: Items) -> Lists:
    """The list of each key, in turn.

    It takes two joins: one for where the lists lie, and one for the chunks that they overlap.
    """
    spans = take_spans(job, lists, keys)
    offsets = offsets_of(job, column(spans, 1))
    taken = Table(job, 0, lists.items.dtype, expected=offsets.item(keys.length))
    copy_spans(job, lists.items, spans, taken.append)
    return Lists(offsets, taken)


def take_spans(job: Job, lists: Lists, keys: Items) -> Items:
    """The start and length of each key's list. That of NONE is empty."""

    def compute(start: int, stop: int) -> Array:
        offsets = lists.offsets.slice(start, stop + 1)
        return np.stack([offsets[:-1], np.diff(offsets)], 1)

    kind = np.int32 if lists.items.length < 2**31 else np.int64
    spans = take(job, TableView(job, lists.length, (kind, 2), compute), keys)
    return map_items(lambda run: np.maximum(run, 0), spans)


def are_resident(items: Items) -> bool:
    """Whether `copy_spans` holds these items in memory."""
    return items.nbytes <= items.job.budget.grant(0.5)


def copy_spans(job: Job, items: Items, spans: Items, append: Callable[[Array], object]) -> None:
    """Give `append` the items of all spans, in runs.

    Items that are resident need no join, so call this from a step, or with the journal paused.
    """
    if are_resident(items):
        with items.resident() as array:
            into = np.empty(run_length(job) * WORD // array.itemsize + 1, array.dtype)
            for left in _starts_and_stops(spans):
                while len(left):
                    job.check()
                    used, count = _copy_spans(as_bytes(array), left, into.itemsize, as_bytes(into))
                    append(into[:count])
                    left = left[used:]
        return
    per_chunk = max(1, _CHUNK_BYTES // items.dtype.itemsize, items.length // _MOST_CHUNKS + 1)
    bits = (per_chunk - 1).bit_length()
    step = run_length(job, items.dtype.itemsize << bits)
    numbers = Table.of(job, (run for run, _ in _overlapped(spans, bits, step)))
    chunks, done = take(job, _chunks(items, bits), numbers), 0
    for _, cuts in _overlapped(spans, bits, step):
        run = chunks.slice(done, done := done + len(cuts))
        into = np.empty(run.size, items.dtype)
        count = _trim(as_bytes(run), cuts, into.itemsize, as_bytes(into))
        append(into[:count])


def _starts_and_stops(spans: Items) -> Iterator[I64Matrix]:
    for run in spans.runs():
        bounds = run.astype(np.int64)
        bounds[:, 1] += bounds[:, 0]
        yield bounds


def repeat(job: Job, values: Items, offsets: Items) -> Table:
    """Each value, as many times as its list has items."""
    repeated, step = Table(job, 0, values.dtype), run_length(job)
    for start in range(0, values.length, step):
        run, bounds = values.slice(start, start + step), offsets.slice(start, start + step + 1)
        for first in range(bounds.item(0), bounds.item(-1), step):
            job.check()
            repeated.append(run.repeat(np.diff(bounds.clip(first, first + step))))
    return repeated


def _chunks(items: Items, bits: int) -> Items:
    """The items in rows of 2^bits, of which the last is padded."""

    def compute(start: int, stop: int) -> Array:
        rows = np.zeros((stop - start, 1 << bits), items.dtype)
        items.read(start << bits, rows.reshape(-1)[: items.length - (start << bits)])
        return rows

    return TableView(items.job, -(-items.length >> bits), (items.dtype, (1 << bits,)), compute)


def _overlapped(spans: Items, bits: int, step: int) -> Iterator[tuple[I32, I32Matrix]]:
    """The chunks under the spans, and the wanted part of each, in runs that share buffers."""
    numbers, cuts = np.empty(step, np.int32), np.empty((step, 2), np.int32)
    for left in _starts_and_stops(spans):
        while len(left):
            spans.job.check()
            used, count = _list_chunks(left, bits, numbers, cuts)
            left = left[used:]
            yield numbers[:count], cuts[:count]


@kernel
def _list_chunks(spans: I64Matrix, bits: int, numbers: I32, cuts: I32Matrix) -> tuple[int, int]:
    """Returns the spans used up and the chunks listed. An unfinished span is shortened."""
    count = 0
    for used in range(len(spans)):
        start, stop = spans[used, 0], spans[used, 1]
        while start < stop:
            if count == len(numbers):
                spans[used, 0] = start
                return used, count
            first = start >> bits << bits
            end = min(stop, first + (1 << bits))
            numbers[count] = start >> bits
            cuts[count, 0], cuts[count, 1] = start - first, end - first
            start, count = end, count + 1
    return len(spans), count


@kernel
def _copy_spans(items: U8, spans: I64Matrix, item_bytes: int, into: U8) -> tuple[int, int]:
    """Returns the spans used up and the items copied. An unfinished span is shortened."""
    count, room = 0, len(into) // item_bytes
    for used in range(len(spans)):
        prefetch(items, item_bytes * spans[min(used + AHEAD, len(spans) - 1), 0])
        start, length = spans[used, 0], min(spans[used, 1] - spans[used, 0], room - count)
        move_bytes(items, start * item_bytes, into, count * item_bytes, length * item_bytes)
        spans[used, 0], count = start + length, count + length
        if start + length < spans[used, 1]:
            return used, count
    return len(spans), count


@kernel
def _trim(chunks: U8, cuts: I32Matrix, item_bytes: int, into: U8) -> int:
    """Copy the wanted part of each chunk, and count those items."""
    chunk_bytes, count = len(chunks) // max(1, len(cuts)), 0
    for i in range(len(cuts)):
        start, length = cuts[i, 0], cuts[i, 1] - cuts[i, 0]
        at = i * chunk_bytes + start * item_bytes
        move_bytes(chunks, at, into, count * item_bytes, length * item_bytes)
        count += length
    return count
