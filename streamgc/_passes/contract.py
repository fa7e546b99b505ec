"""The graph of the clusters, without a sort.

Each row moves whole to its cluster's stretch of one long list, with labels in place of neighbours.
Repeats there add up through a hash table, within windows of a fixed length. So the rows are in no
order, and one that spans several windows may name a neighbour in each. `relabel` gives a graph
without these two flaws, in about three times the time.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamgc._job.job import Job
from streamgc._job.outlet import MOST_EMITTED, Outlet
from streamgc._job.spread import shard_size, spread
from streamgc._job.steps import remembered, step
from streamgc._kernels.declare import F32, F64, I32, I64, U8, inline, kernel
from streamgc._kernels.hashtable import hash_integer, is_either, probe
from streamgc._kernels.machine import (
    AHEAD,
    WORD,
    bit_length,
    float_bits,
    move_bytes,
    prefetch,
    store_half,
    store_word,
)
from streamgc._passes.arguments import buffer, neighbours, row_items
from streamgc._passes.fold import WrittenRows, new_rows
from streamgc._passes.gather import NeighbourValues, neighbour_value
from streamgc._passes.maps import deal_rows
from streamgc._passes.scan import Block, degrees, row_within
from streamgc._store.graph import Rows
from streamgc._store.layout import SMALLEST_WEIGHT
from streamgc._tables.items import NONE, Items, as_bytes
from streamgc._tables.joins import reduce_by, update
from streamgc._tables.piles import (
    MOST_SHARDS,
    Pile,
    Piles,
    header_at,
    piece_header,
    read_buffer,
    stretch_for,
)
from streamgc._tables.scans import offsets_of
from streamgc._tables.table import copy
from streamgc._tables.views import map_items

# A piece of a row has its labels, and then any weights. It does not reach across a multiple of this
# length, and so lies within one pile.
_LONGEST_PIECE = 2**10
# The entries of a window, a multiple of that. It bounds the hash table, and decides the result.
_WINDOW = 2**15
# A sparse hash table ends most searches at once; a small one stays in the processor's cache.
_SLOTS_PER_ENTRY, _MOST_SLOTS_PER_WINDOW = 8, 4
# Each cluster's stretch ends in a place that no row fills. A loop is NONE.
_END = -2
# A lane has a label, a weight and perhaps the stop of a row for each place of a pile.
_PLACE_BYTES, _MOST_PLACES = 12, 2**21


class _PileShard(NamedTuple):
    stop: int
    piles: list[Pile]


class _Sums(NamedTuple):
    """A hash table; and the slots that are in use, in the order in which they were taken."""

    labels: I32
    weights: F64
    taken: I32


@step
def contract_rows(
    job: Job, title: str, rows: Rows, labels: Items, count: int, scale: float
) -> WrittenRows:
    """Write a graph with a node for each label below `count`, all of which must occur.

    Weights are multiplied by `scale`.
    """
    places, length = _places(job, rows, labels, count), rows.entries + count
    entry_bytes = 8 if rows.weights else 4
    # Saved with the piles, since a resumed job may have another budget.
    stretch = remembered(job, "stretch", lambda: stretch_for(job, length, _pile_size(job)))
    new_piles = functools.partial(
        Piles, places=range(length), stretch=stretch, entry_bytes=entry_bytes
    )
    piles = deal_rows(
        job,
        title,
        _list_pieces,
        rows,
        row_items(labels),
        row_items(places),
        neighbours(labels),
        # A row is cut once where it starts, and once more for each longest piece.
        outputs=[buffer(np.uint8, per_row=2 * WORD, per_entry=entry_bytes + 1)],
        new_reducer=new_piles,
        filling=Piles.filling,
        least=-(-(rows.entries + rows.nodes) // MOST_SHARDS),
    )

    def shards(start: int) -> Iterator[_PileShard]:
        count = -(-shard_size(job, length) // stretch)
        for first in range(start, len(piles.piles), count):
            yield _PileShard(first + count, piles.piles[first : first + count])

    task = functools.partial(_add_up_shard, scale)
    writer = functools.partial(new_rows, job, True, count, rows.entries)
    with job.budget.hold(piles.memory):
        written = spread(job, title, length, task, shards, writer)
    written.close()
    return written


@step
def _places(job: Job, rows: Rows, labels: Items, count: int) -> Items:
    """Where each row starts in the list."""
    lengths = degrees(job, rows)
    sums = reduce_by(job, np.add, labels, lengths, count)
    starts = copy(offsets_of(job, map_items(lambda run: run + 1, sums)))
    return update(job, starts, _advance, labels, lengths, answer=np.int64)


def _pile_size(job: Job) -> int:
    windows = job.budget.grant(
        0.5 / job.threads, _PLACE_BYTES * _WINDOW, most=_MOST_PLACES // _WINDOW
    )
    return _WINDOW * windows


class _PileAdder:
    """One lane's memory, in which it lays out a pile of up to `size` places and adds it up."""

    def __init__(self, job: Job, size: int) -> None:
        array, slots = job.budget.array, _MOST_SLOTS_PER_WINDOW * _WINDOW
        self._buffer = read_buffer(job)
        self._labels, self._stops = array(size, np.int32), array(size, np.int32, sparse=True)
        self._weights = array(size, np.float32)
        self._sums = _Sums(
            array(slots, np.int32), array(slots, np.float64), array(_WINDOW + 1, np.int32)
        )
        self._sums.labels[:] = NONE

    def add_up(self, pile: Pile, scale: float) -> tuple[I32, I32, F32]:
        """The stops of the rows that end in the pile, and its entries."""
        labels = self._labels[: pile.stop - pile.start]
        labels[:] = _END
        for pieces in pile.pieces(self._buffer):
            _lay_out(
                pieces, pile.start, pile.entry_bytes, as_bytes(labels), as_bytes(self._weights)
            )
        is_weighted = pile.entry_bytes > 4
        rows, count = _add_up(
            labels, self._weights, is_weighted, scale, _WINDOW, self._sums, self._stops
        )
        return self._stops[:rows], labels[:count], self._weights[:count]


def _add_up_shard(scale: float, job: Job, shard: _PileShard, outlet: Outlet) -> None:
    size = min(_pile_size(job), max(pile.stop - pile.start for pile in shard.piles))
    piles = [part for pile in shard.piles for part in pile.cut(job, size)]
    lanes = [_PileAdder(job, size) for _ in piles[: job.threads]]

    def work(lane: int, pile: Pile) -> tuple[I32, I32, F32]:
        result = lanes[lane].add_up(pile, scale)
        outlet.advance(pile.stop - pile.start)
        return result

    def commit(_: int, result: tuple[I32, I32, F32]) -> None:
        stops, indices, weights = result
        for first in range(0, len(stops), MOST_EMITTED):
            outlet.emit(
                stops[first : first + MOST_EMITTED].astype(np.int64), indices[:0], weights[:0]
            )
        for first in range(0, len(indices), MOST_EMITTED):
            part = slice(first, first + MOST_EMITTED)
            outlet.emit(np.zeros(0, np.int64), indices[part], weights[part])

    job.share_out(piles, work, commit)


@kernel
def _advance(cursors: I64, keys: I32, lengths: I64, places: I64) -> None:
    for i in range(len(keys)):
        prefetch(cursors, keys[min(i + AHEAD, len(keys) - 1)])
        places[i] = cursors[keys[i]]
        cursors[keys[i]] += lengths[i]


@kernel
def _list_pieces(
    block: Block, labels: I32, places: I64, neighbour_labels: NeighbourValues, pieces: U8
) -> int:
    at = 0
    for row in range(len(labels)):
        start, stop = row_within(block, row)
        while start < stop:
            place = places[row] + start - block.indptr[row]
            length = min(stop - start, _LONGEST_PIECE - place % _LONGEST_PIECE)
            store_word(pieces, at, piece_header(place, length))
            at += WORD
            for i in range(length):
                label = neighbour_value(neighbour_labels, start + i)
                store_half(pieces, at + 4 * i, NONE if label == labels[row] else label)
            at += 4 * length
            if len(block.weights):
                for i in range(length):
                    store_half(pieces, at + 4 * i, float_bits(block.weights[np.uint64(start + i)]))
                at += 4 * length
            start += length
    return at


@kernel
def _lay_out(pieces: U8, start: int, entry_bytes: int, labels: U8, weights: U8) -> None:
    """Put each entry in its place. Places that have none keep what they hold."""
    at = 0
    while at < len(pieces):
        place, length = header_at(pieces, at)
        move_bytes(pieces, at + WORD, labels, 4 * (place - start), 4 * length)
        if entry_bytes > 4:
            move_bytes(pieces, at + WORD + 4 * length, weights, 4 * (place - start), 4 * length)
        at += WORD + length * entry_bytes


@inline
def _is_free_or_holds(slots: I32, slot: int, label: int) -> bool:
    return is_either(slots[np.uint64(slot)], label, NONE)


@kernel
def _add_up(
    labels: I32, weights: F32, is_weighted: bool, scale: float, window: int, sums: _Sums, stops: I32
) -> tuple[int, int]:
    """Move the merged entries to the front. Returns how many rows ended, and how many entries."""
    rows = kept = start = 0
    while start < len(labels):
        stop, end = start, min(len(labels), start - start % window + window)
        while stop < end and labels[np.uint64(stop)] != _END:
            stop += 1
        size, count = min(_SLOTS_PER_ENTRY << bit_length(stop - start), len(sums.labels)), 0
        for i in range(start, stop):
            label = labels[np.uint64(i)]
            slot = probe(_is_free_or_holds, sums.labels, label, hash_integer(label), size)
            found = sums.labels[np.uint64(slot)]
            # A loop ends at a free slot, and leaves it free.
            weight = weights[np.uint64(i)] if is_weighted else 1.0
            sums.labels[np.uint64(slot)], sums.taken[np.uint64(count)] = label, slot
            sums.weights[np.uint64(slot)] += weight * (label != NONE)
            count += found != label
        for i in range(count):
            slot = sums.taken[np.uint64(i)]
            labels[np.uint64(kept + i)] = sums.labels[np.uint64(slot)]
            weights[np.uint64(kept + i)] = max(
                sums.weights[np.uint64(slot)] * scale, SMALLEST_WEIGHT
            )
            sums.labels[np.uint64(slot)], sums.weights[np.uint64(slot)] = NONE, 0.0
        kept, start = kept + count, stop
        if stop < end:
            stops[rows], rows, start = kept, rows + 1, stop + 1
    return rows, kept
