"""Take in edges with ids of any kind, more than fit in RAM.

A lane numbers ids in a hash table of its own, and writes its edges with those local numbers.
A full table ends a segment: its ids go to disk as a sorted run. dictionary.py merges the runs.

Ids sort by length, then by bytes, which for plain integers is the order of their values.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamgc._compiled.declare import I32, I64, U8, helper, inline, kernel
from streamgc._compiled.machine import (
    AHEAD,
    WORD,
    copy_bytes,
    load_word,
    mix,
    prefetch,
    store_word,
    swap_bytes,
    wide,
)
from streamgc._store.batch import LOW_HALF, MOST_EDGES, EdgeBatch, text_span, write_integer
from streamgc._store.layout import LONGEST_ID
from streamgc._stream.files import ScratchFile
from streamgc._stream.job import Job
from streamgc._stream.sort import Spare, sort_span, spare_for

# In a run, each id follows two bytes that hold its length less one.
HEADER = 2
# Ids compare by keys of seven bytes. The first key has the length and five bytes.
FIRST_KEY_BYTES = 5
KEY_BYTES = 7
# Bytes for each id: slots 16 (which later hold sort keys), sorting 24, its start 4, and text.
_TEXT_PER_ID = 20
_BYTES_PER_ID = 44 + _TEXT_PER_ID
# A larger table misses the cache more than its fewer runs save.
_MOST_IDS = 2**23


class IdRun(NamedTuple):
    """Sorted, distinct ids in a scratch file."""

    file: ScratchFile
    start: int
    nbytes: int
    ids: int


@dataclass
class Segment:
    run: IdRun
    edges: int
    # Local numbers of its edges' ends, and their weights.
    ends: tuple[ScratchFile, int]
    weights: tuple[ScratchFile, int]
    # The local number of each id of the run. After the merge, its node number follows.
    order: tuple[ScratchFile, int]


class _Table(NamedTuple):
    # A hash's high half beside the id's number plus one, or 0.
    slots: I64
    starts: I32
    text: U8


class SegmentWriter:
    """One lane's table. Flush it when done."""

    def __init__(self, job: Job, room: int) -> None:
        budget = job.budget
        ids = max(2, min(room // _BYTES_PER_ID, _MOST_IDS))
        self._table = _Table(
            budget.array(2 * ids, np.int64),
            budget.array(ids + 1, np.int32),
            budget.array(ids * _TEXT_PER_ID + 2 * (LONGEST_ID + WORD), np.uint8),
        )
        self._order, self._stops, self._depths = budget.array((3, ids), np.int32)
        self._spare = spare_for(budget, ids)
        self._numbers = budget.array(2 * MOST_EDGES, np.int32)
        self._digests = budget.array(2 * MOST_EDGES, np.int64)
        self._output = budget.array(2 * LONGEST_ID, np.uint8)
        self._runs, self._ends, self._weights, self._orders = (
            job.scratch_file(purpose) for purpose in ("ids", "ends", "weights", "order")
        )
        self._ids = self._edges = self._earlier_edges = 0
        self.segments: list[Segment] = []

    def add(self, batch: EdgeBatch) -> None:
        ends, weights, digests = batch.ends, batch.weights, self._digests
        _hash_ids(ends, batch.text, self._output, digests)
        while len(ends):
            edges, self._ids = _intern(
                ends, digests, batch.text, self._table, self._ids, self._numbers
            )
            self._ends.append(self._numbers[: 2 * edges])
            self._weights.append(weights[:edges])
            self._edges += edges
            ends, digests, weights = ends[2 * edges :], digests[2 * edges :], weights[edges:]
            if len(ends):
                self.flush()

    def flush(self) -> None:
        if not self._ids:
            return
        order, start, done = self._order[: self._ids], self._runs.size, 0
        _sort_ids(self._table, order, self._stops, self._depths, self._spare)
        while done < len(order):
            count, size = _write_run(self._table, order[done:], self._output)
            self._runs.append(self._output[:size])
            done += count
        order_at = self._orders.allot(2 * order.nbytes)
        self._orders.write(order_at, order)
        self.segments.append(
            Segment(
                IdRun(self._runs, start, self._runs.size - start, self._ids),
                self._edges,
                (self._ends, 8 * self._earlier_edges),
                (self._weights, 4 * self._earlier_edges),
                (self._orders, order_at),
            )
        )
        self._table.slots.fill(0)
        self._earlier_edges += self._edges
        self._ids = self._edges = 0


@inline
def _word(text: U8, at: int, left: int) -> int:
    """The next word of an id that has `left` more bytes, padded with zeros."""
    word = load_word(text, at)
    return word if left >= WORD else word & ~(-1 << 8 * left)


@inline
def id_key(text: U8, start: int, length: int, depth: int) -> int:
    """What orders an id among those that share its first `depth` bytes."""
    if depth >= length:
        return 0
    key = swap_bytes(_word(text, start + depth, length - depth)) >> 8 & (2**56 - 1)
    return key if depth else length << 8 * FIRST_KEY_BYTES | key >> 16


@inline
def _place(end: int, source: U8, text: U8, at: int) -> int:
    """Put an id's bytes at `at`, and return their length."""
    if end >= 0:
        return write_integer(end, text, at) - at
    start, length = text_span(end)
    copy_bytes(source, start, text, at, length)
    return length


@inline
def _home(digest: int, slots: I64) -> int:
    return (digest & LOW_HALF) * len(slots) >> 32


@kernel
def _hash_ids(ends: I64, source: U8, spare: U8, digests: I64) -> None:
    for i in range(len(ends)):
        digest = length = _place(ends[i], source, spare, 0)
        for done in range(0, length, WORD):
            digest = mix(digest ^ _word(spare, done, length - done))
        digests[i] = digest


@kernel
def _intern(
    ends: I64, digests: I64, source: U8, table: _Table, ids: int, numbers: I32
) -> tuple[int, int]:
    """Number the ends of as many edges as fit. Returns those edges, and the ids now held."""
    slots, starts, text = table
    for i in range(len(ends)):
        free, digest = starts[ids], digests[i]
        if i % 2 == 0 and (ids + 2 >= len(starts) or free + 2 * (LONGEST_ID + WORD) > len(text)):
            return i // 2, ids
        prefetch(slots, _home(digests[min(i + AHEAD, len(ends) - 1)], slots))
        # The id is put where it would go if it were new.
        length, slot = _place(ends[i], source, text, free), _home(digest, slots)
        while slots[slot]:
            number = (slots[slot] & LOW_HALF) - 1
            if slots[slot] >> 32 == digest >> 32 and _same(table, number, free, length):
                break
            slot = slot + 1 if slot + 1 < len(slots) else 0
        if not slots[slot]:
            ids += 1
            slots[slot] = digest & ~LOW_HALF | ids
            starts[ids] = free + length
        numbers[i] = (slots[slot] & LOW_HALF) - 1
    return len(ends) // 2, ids


@helper
def _same(table: _Table, number: int, other: int, length: int) -> bool:
    start = table.starts[number]
    if table.starts[number + 1] - start != length:
        return False
    for done in range(0, length, WORD):
        left = length - done
        if _word(table.text, start + done, left) != _word(table.text, other + done, left):
            return False
    return True


@inline
def _prefetch_ids(table: _Table, order: I32, i: int) -> None:
    if i + 2 * AHEAD < len(order):
        prefetch(table.starts, order[i + 2 * AHEAD])
        prefetch(table.text, table.starts[order[i + AHEAD]])


@kernel
def _sort_ids(table: _Table, order: I32, stops: I32, depths: I32, spare: Spare) -> None:
    """Sort key by key. A group of ids that tie so far has its stop and depth at its start."""
    keys, starts = table.slots, table.starts
    for number in range(len(order)):
        order[number] = number
    stops[0], depths[0], first = len(order), 0, 0
    while first < len(order):
        stop, depth = wide(stops[first]), wide(depths[first])
        if stop - first == 1:
            first += 1
            continue
        for i in range(first, stop):
            _prefetch_ids(table, order, i)
            start = starts[order[i]]
            keys[i] = id_key(table.text, start, starts[order[i] + 1] - start, depth)
        sort_span(keys, order, first, stop, spare)
        group = first
        for i in range(first + 1, stop + 1):
            if i == stop or keys[i] != keys[group]:
                stops[group] = i
                depths[group] = depth + KEY_BYTES if depth else FIRST_KEY_BYTES
                group = i


@kernel
def _write_run(table: _Table, order: I32, output: U8) -> tuple[int, int]:
    at = 0
    for i in range(len(order)):
        _prefetch_ids(table, order, i)
        start = table.starts[order[i]]
        length = table.starts[order[i] + 1] - start
        if at + HEADER + length + WORD > len(output):
            return i, at
        at = put_record(table.text, start, length, output, at)
    return len(order), at


@inline
def put_record(text: U8, start: int, length: int, output: U8, at: int) -> int:
    store_word(output, at, length - 1)
    copy_bytes(text, start, output, at + HEADER, length)
    return at + HEADER + length


@inline
def record_length(run: U8, at: int) -> int:
    return (load_word(run, at) & 0xFFFF) + 1
