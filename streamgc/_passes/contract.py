"""The graph of the clusters, without a sort.

Its rows are the sums of stretches.py, and so are in no order and may repeat a neighbour. `relabel`
gives a graph without these two flaws, in about three times the time. Rows that fit in memory are
laid out directly. Others are dealt to piles, which gives the same list.
"""

import functools
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamgc._job.job import Job
from streamgc._job.outlet import MOST_EMITTED, Outlet
from streamgc._job.spread import is_for_workers, shard_size
from streamgc._job.steps import remembered, step
from streamgc._kernels.declare import F32, I32, I64, U8, inline, kernel
from streamgc._kernels.machine import (
    AHEAD,
    WORD,
    float_bits,
    load_word,
    lowest_one,
    prefetch,
    store_word,
)
from streamgc._passes import stretches
from streamgc._passes.arguments import buffer, neighbours, row_items
from streamgc._passes.fold import WrittenRows, new_rows
from streamgc._passes.gather import NeighbourValues, neighbour_value
from streamgc._passes.maps import deal_rows
from streamgc._passes.scan import Block, degrees, row_within, weight_of
from streamgc._passes.shardrows import MOST_PARTS, spread_rows
from streamgc._passes.stretches import PLACE_BYTES, Adder, Members, list_members
from streamgc._passes.wholerows import row_bytes, whole_rows
from streamgc._store.graph import Rows
from streamgc._tables.items import NONE, Items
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

# A piece of a row does not reach across a multiple of this length, which divides a window, and so
# lies within one pile. It starts with two bytes: its places, and above those the bytes of a weight.
# Then come the entries that are no loops: the low bytes of each label, and the high ones of its
# weight, which for a small whole number are all that are not zero.
_LONGEST_PIECE, _PLACES_BITS, _OPENING = 2**10, 11, 2
# Piles are long, so that they are few.
_MOST_PLACES = 2**21
# Rows in memory are laid out in this many parts for each lane, unless that makes them too short.
_PARTS_PER_LANE, _FEWEST_PLACES = 16, 2**17
# Beside the rows, a node then takes its label, its item of `Members`, and at most one count.
_NODE_BYTES = 20


class _PileShard(NamedTuple):
    stop: int
    piles: list[Pile]


@step
def contract_rows(
    job: Job, title: str, rows: Rows, labels: Items, count: int, scale: float
) -> WrittenRows:
    """Write a graph with a node for each label below `count`, all of which must occur.

    Weights are multiplied by `scale`.
    """
    need = row_bytes(rows) + _NODE_BYTES * rows.nodes
    if need <= job.budget.grant(0.7) and not is_for_workers(job, rows.entries):
        with whole_rows(job, rows) as whole, labels.resident() as array:
            written = _from_memory(job, title, whole, array[:-1], count, scale)
    else:
        written = _through_piles(job, title, rows, labels, count, scale)
    written.close()
    return written


def _from_memory(
    job: Job, title: str, whole: Block, labels: I32, count: int, scale: float
) -> WrittenRows:
    array, length = job.budget.array, len(whole.indices) + count
    members = Members(array(len(labels), np.int32), array(len(labels), np.int64))
    list_members(whole.indptr, labels, array(count + 1, np.int32), members)
    size = _pile_size(job, max(_FEWEST_PLACES, length // (_PARTS_PER_LANE * job.threads)))
    starts = range(0, length, size)
    adders = [Adder(job, min(size, length)) for _ in starts[: job.threads]]
    written = new_rows(job, True, count, len(whole.indices))

    def work(lane: int, start: int) -> tuple[I32, I32, F32]:
        adders[lane].lay_out(whole, labels, members, places := range(length)[start : start + size])
        advance(len(places))
        return adders[lane].add_up(len(whole.weights) > 0, scale)

    def commit(_: int, rows: tuple[I32, I32, F32]) -> None:
        written.add(rows[0].astype(np.int64), *rows[1:])

    with job.phase(title, length, " edges") as advance:
        job.share_out(starts, work, commit)
    return written


def _through_piles(
    job: Job, title: str, rows: Rows, labels: Items, count: int, scale: float
) -> WrittenRows:
    places, length = _places(job, rows, labels, count), rows.entries + count
    label_bytes = -(-count.bit_length() // 8)
    entry_bytes = label_bytes + 4 * bool(rows.weights)
    # Saved with the piles, since a resumed job may have another budget.
    stretch = remembered(job, "stretch", lambda: stretch_for(job, length, _pile_size(job)))
    new_piles = functools.partial(
        Piles, places=range(length), stretch=stretch, entry_bytes=1, expected=length * entry_bytes
    )
    piles = deal_rows(
        job,
        title,
        _list_pieces,
        rows,
        row_items(labels),
        row_items(places),
        neighbours(labels),
        label_bytes,
        # A row is cut once where it starts, and once more for each longest piece.
        outputs=[buffer(np.uint8, WORD, per_row=2 * (WORD + _OPENING), per_entry=entry_bytes + 1)],
        new_reducer=new_piles,
        filling=Piles.filling,
        least=-(-(rows.entries + rows.nodes) // MOST_SHARDS),
    )

    def shards(start: int) -> Iterator[_PileShard]:
        count = -(-shard_size(job, length, length // MOST_PARTS) // stretch)
        for first in range(start, len(piles.piles), count):
            yield _PileShard(first + count, piles.piles[first : first + count])

    task = functools.partial(_add_up_shard, label_bytes, bool(rows.weights), scale)
    with job.budget.hold(piles.memory):
        return spread_rows(job, title, length, task, shards, count, rows.entries)


@step
def _places(job: Job, rows: Rows, labels: Items, count: int) -> Items:
    """Where each row starts in the list."""
    lengths = degrees(job, rows)
    sums = reduce_by(job, np.add, labels, lengths, count)
    starts = copy(offsets_of(job, map_items(lambda run: run + 1, sums)))
    return update(job, starts, _advance, labels, lengths, answer=np.int64)


def _pile_size(job: Job, most: int = sys.maxsize) -> int:
    windows = min(most, _MOST_PLACES) // stretches.WINDOW
    unit = PLACE_BYTES * stretches.WINDOW
    return stretches.WINDOW * job.budget.grant(0.5 / job.threads, unit, most=windows)


def _add_up_shard(
    label_bytes: int, is_weighted: bool, scale: float, job: Job, shard: _PileShard, outlet: Outlet
) -> None:
    size = min(_pile_size(job), max(pile.stop - pile.start for pile in shard.piles))
    piles = [part for pile in shard.piles for part in pile.cut(job, size)]
    lanes = [(Adder(job, size), read_buffer(job)) for _ in piles[: job.threads]]

    def work(lane: int, pile: Pile) -> tuple[I32, I32, F32]:
        adder, room = lanes[lane]
        adder.clear(pile.stop - pile.start)
        for pieces in pile.pieces(room):
            _lay_out(pieces, pile.start, label_bytes, adder.labels, adder.weights.view(np.int32))
        outlet.advance(pile.stop - pile.start)
        return adder.add_up(is_weighted, scale)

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


@inline
def _weight_bytes(weights: F32) -> int:
    """How many of their high bytes hold all the bits of these weights."""
    bits = 0
    for weight in weights:
        bits |= float_bits(weight)
    return 4 - lowest_one(bits | 1 << 24) // 8 if len(weights) else 0


@kernel
def _list_pieces(
    block: Block,
    labels: I32,
    places: I64,
    neighbour_labels: NeighbourValues,
    label_bytes: int,
    pieces: U8,
) -> int:
    at = 0
    for row in range(len(labels)):
        start, stop = row_within(block, row)
        while start < stop:
            place = places[row] + start - block.indptr[row]
            length = min(stop - start, _LONGEST_PIECE - place % _LONGEST_PIECE)
            weight_bytes, end = _weight_bytes(block.weights[start : start + length]), at + WORD
            store_word(pieces, end, weight_bytes << _PLACES_BITS | length)
            end += _OPENING
            for entry in range(start, start + length):
                label = neighbour_value(neighbour_labels, entry)
                weight = float_bits(weight_of(block, entry)) >> 32 - 8 * weight_bytes
                store_word(pieces, end, weight << 8 * label_bytes | label)
                end += (label_bytes + weight_bytes) * (label != labels[row])
            store_word(pieces, at, piece_header(place, end - at - WORD))
            at, start = end, start + length
    return at


@kernel
def _lay_out(pieces: U8, start: int, label_bytes: int, labels: I32, weight_bits: I32) -> None:
    """Put each piece's entries in its places, and loops in the rest of those."""
    at, label_mask = 0, (1 << 8 * label_bytes) - 1
    while at < len(pieces):
        place, size = header_at(pieces, at)
        opening, stop = load_word(pieces, at + WORD), at + WORD + size
        weight_bytes, place = opening >> _PLACES_BITS & 7, place - start
        end, at = place + (opening & (1 << _PLACES_BITS) - 1), at + WORD + _OPENING
        while at < stop:
            entry = load_word(pieces, at)
            labels[np.uint64(place)] = entry & label_mask
            weight_bits[np.uint64(place)] = entry >> 8 * label_bytes << 32 - 8 * weight_bytes
            at, place = at + label_bytes + weight_bytes, place + 1
        for loop in range(place, end):
            labels[np.uint64(loop)], weight_bits[np.uint64(loop)] = NONE, 0
