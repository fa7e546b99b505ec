"""An exchange: random access to a table that does not fit, as reads and writes in order.

The table is cut into slices that fit, and batches of keys go in rounds:

1. send: each batch is grouped by slice, in order, and written to scratch with its values;
2. serve: each slice is loaded once, and meets what every batch sent it, in the batches' order;
3. receive: a batch's answers are read back. Their places follow from the same grouping.

Nothing is sorted, and no keys travel with the answers. Each item of the table meets its keys in
their original order, so the result is the one that a resident table gives.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamgc._job.job import Job
from streamgc._job.scratchfile import ScratchFile
from streamgc._kernels.declare import I32, I64, U8, kernel
from streamgc._kernels.machine import (
    AHEAD,
    WORD,
    load_half,
    load_word,
    move_bytes,
    prefetch,
    store_half,
    store_word,
)
from streamgc._tables.dealing import Ranges
from streamgc._tables.items import NONE, Array, Items, as_bytes, new_items
from streamgc._tables.table import Table

# A visit gets a slice with a spare last item, keys that count from the slice's start, an array for
# each kind of value, and one for the answers if there are any. The key NONE reaches the spare item.
Visit = Callable[..., object]
# What Python holds for a ticket, beside its numbers.
_TICKET_BYTES = 500
# A place in scratch is an offset in a lane's file, above this many bits with the lane's number.
_LANE_BITS = 8


class Ticket(NamedTuple):
    """The places in scratch of one batch and of its answers."""

    # Where each slice's part of the batch begins.
    bounds: I64
    # The place of the keys, and of each kind of value.
    sent: list[int]
    # The place of each slice's answers.
    answered: I64


class Exchange:
    """One slice of a table, and a batch for each lane. It takes the rest of the budget."""

    def __init__(
        self,
        job: Job,
        table: Items,
        batch: int,
        values: Sequence[np.dtype[Any]] = (),
        answer: np.dtype[Any] | None = None,
    ) -> None:
        self._job, self._table, lanes = job, table, range(job.threads)
        kinds = [np.dtype(np.int32), *values]
        self._sent = [[new_items(job, batch, kind) for kind in kinds] for _ in lanes]
        self._orders = job.budget.array((job.threads, batch * bool(values)), np.int32)
        with job.budget.hold(0 if answer is None else job.threads * batch * answer.itemsize):
            most = job.budget.grant(0.9, table.dtype.itemsize, most=max(1, table.length))
        self._slices = Ranges(table.length, most)
        self._slice, self._answers = self._new_room(batch, answer)
        self.most_tickets = job.budget.grant(0.4, 2 * WORD * self._slices.count + _TICKET_BYTES)
        # Lanes that write one file wait for each other, so each lane has a file.
        self._requests = [ScratchFile(job, "requests", has_numbers=True) for _ in lanes]
        self._replies = [ScratchFile(job, "answers", has_numbers=True) for _ in lanes]

    def _new_room(self, batch: int, answer: np.dtype[Any] | None) -> tuple[Array, list[Array]]:
        """Room for a slice with its spare item, and for each lane's answers."""
        job = self._job
        answers = [new_items(job, batch, answer) for _ in range(job.threads) if answer is not None]
        return new_items(job, self._slices.widest + 1, self._table.dtype), answers

    def begin_round(self) -> None:
        for file in self._requests + self._replies:
            file.rewind()

    def send(self, lane: int, keys: I32, *values: Array) -> Ticket:
        """Write a batch to scratch, grouped by slice."""
        grouped, order = [array[: len(keys)] for array in self._sent[lane]], self._orders[lane]
        bounds = self._slices.group(keys, grouped[0], order)
        for array, into in zip(values, grouped[1:], strict=True):
            pick(array, order[: len(keys)], into)
        places = [self._requests[lane].append(array) << _LANE_BITS | lane for array in grouped]
        return Ticket(bounds, places, np.zeros(self._slices.count, np.int64))

    def serve(self, tickets: Sequence[Ticket], visit: Visit, *, writes: bool = False) -> None:
        """Visit each slice with what was sent to it. If the visit `writes`, batches take turns."""

        def read(lane: int, ticket: Ticket) -> tuple[Ticket, list[Array]]:
            start, stop = ticket.bounds[number : number + 2].tolist()
            arrays = [array[: stop - start] for array in self._sent[lane]]
            for place, array in zip(ticket.sent, arrays, strict=True):
                at, file = divmod(place, 1 << _LANE_BITS)
                self._requests[file].read(at + start * array.strides[0], array)
            arrays[0] -= keys.start
            return ticket, arrays

        def answer(lane: int, task: tuple[Ticket, list[Array]]) -> None:
            ticket, arrays = task
            answers = [array[: len(arrays[0])] for array in self._answers[lane : lane + 1]]
            visit(part, *arrays, *answers)
            if answers:
                ticket.answered[number] = self._replies[lane].append(*answers) << _LANE_BITS | lane

        for number in range(self._slices.count):
            asking = [sent for sent in tickets if sent.bounds[number] < sent.bounds[number + 1]]
            if not asking:
                continue
            keys = self._slices.keys_of(number)
            part = self._slice[: len(keys) + 1]
            self._table.load(keys.start, part[:-1])
            if writes:
                assert isinstance(self._table, Table)
                self._job.share_out(asking, read, answer)
                self._table.write(keys.start, part[:-1])
            else:
                set_missing(part)
                self._job.share_out(asking, lambda lane, ticket: answer(lane, read(lane, ticket)))

    def receive(self, lane: int, ticket: Ticket, keys: I32) -> tuple[Array, I32]:
        """The answers to these keys, grouped by slice; and the place of each key's among them."""
        answers, places = self._answers[lane][: len(keys)], self._sent[lane][0][: len(keys)]
        bounds = ticket.bounds.tolist()
        for start, stop, place in zip(bounds, bounds[1:], ticket.answered.tolist(), strict=False):
            if start < stop:
                at, file = divmod(place, 1 << _LANE_BITS)
                self._replies[file].read(at, answers[start:stop])
        self._slices.find_places(keys, ticket.bounds, places)
        return answers, places


class Lookup(Exchange):
    """An exchange that only reads, with `pick` as its visit.

    It loads the first slice last, and keeps it. So the keys of that slice never go to scratch.
    """

    def __init__(self, job: Job, table: Items, batch: int) -> None:
        self._far = job.budget.array((job.threads, batch + 1), np.int32)
        super().__init__(job, table, batch, answer=table.dtype)
        self._kept, self._batch = self._slices.widest, batch

    def _new_room(self, batch: int, _: np.dtype[Any] | None) -> tuple[Array, list[Array]]:
        """All in one array, so that a place may lie in the slice or among a lane's answers."""
        job, kept = self._job, self._slices.widest
        self._items = new_items(job, kept + job.threads * batch + 1, self._table.dtype)
        set_missing(self._items)
        return self._items, np.split(self._items[kept:-1], job.threads)

    def send(self, lane: int, keys: I32, *_: Array) -> Ticket:
        return super().send(lane, self._far_keys(lane, keys))

    def serve(self, tickets: Sequence[Ticket], visit: Visit, *, writes: bool = False) -> None:
        super().serve(tickets, visit, writes=writes)
        self._table.load(0, self._items[: self._kept])

    def receive(self, lane: int, ticket: Ticket, keys: I32) -> tuple[Array, I32]:
        _, far_places = super().receive(lane, ticket, self._far_keys(lane, keys))
        places = self._far[lane, : len(keys)]
        _merge_places(keys, self._kept, far_places, self._kept + lane * self._batch, places)
        return self._items, places

    def _far_keys(self, lane: int, keys: I32) -> I32:
        return self._far[lane, : _keep_from(keys, self._kept, self._far[lane])]


@kernel
def _keep_from(keys: I32, least: int, into: I32) -> int:
    count = 0
    for key in keys:
        into[np.uint64(count)] = key
        count += key >= least
    return count


@kernel
def _merge_places(keys: I32, kept: int, far_places: I32, offset: int, places: I32) -> None:
    """A key below `kept` is its own place. The others take the far places in turn."""
    done, last = 0, len(far_places) - 1
    for i in range(len(keys)):
        far = offset + far_places[np.uint64(min(done, last))] if last >= 0 else 0
        is_far = keys[i] >= kept
        places[i], done = keys[i] + (far - keys[i]) * is_far, done + is_far


def set_missing(items: Array) -> None:
    """Make the spare last item what the key NONE should find: NONE again, or else zero."""
    items[-1] = NONE if items.dtype.kind == "i" else 0


def pick(items: Array, keys: I32, into: Array) -> None:
    """`into[:] = items[keys]`."""
    if len(keys):
        _pick(as_bytes(items), items.nbytes // len(items), keys, as_bytes(into))


@kernel
def _pick(items: U8, width: int, keys: I32, into: U8) -> None:
    for i in range(len(keys)):
        coming = width * keys[min(i + AHEAD, len(keys) - 1)]
        prefetch(items, coming)
        at = width * keys[i] if keys[i] >= 0 else len(items) - width
        if width == 4:
            store_half(into, 4 * i, load_half(items, at))
        elif width == WORD:
            store_word(into, WORD * i, load_word(items, at))
        elif width == 1:
            into[i] = items[at]
        else:
            prefetch(items, coming + width - 1)
            move_bytes(items, at, into, width * i, width)
