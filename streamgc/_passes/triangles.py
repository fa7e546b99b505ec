"""Fill in the masks of all neighbourhoods, by finding every triangle.

As many rows as fit stay in memory while all rows are scanned, and so on for the next slice.

Hu, Tao and Chung, "Massive graph triangulation", SIGMOD 2013.
"""

import bisect
import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamgc._job.job import LEAST_WORK, Job
from streamgc._job.outlet import Outlet
from streamgc._job.spread import shard_size, spread
from streamgc._job.steps import step
from streamgc._kernels.declare import I32, I64, U8, inline, kernel
from streamgc._kernels.hashtable import hash_integer, is_either, probe
from streamgc._kernels.machine import AHEAD, WORD, bit_length, load_word, prefetch, store_word
from streamgc._passes.hoods import Hood, HoodReader, Hoods, hood_bytes, mask_bytes
from streamgc._passes.scan import degrees
from streamgc._store.graph import Rows
from streamgc._system.sizes import MIB
from streamgc._tables.scans import largest, offsets_of
from streamgc._tables.table import Table, Tables
from streamgc._tables.views import map_items

# A row's hash table has this many slots for each neighbour, if the budget allows, so that nearly
# every search ends at its first slot, which the processor can predict.
_SPARSITY = 16
# Multiplying by this gathers the lowest bits of a word's eight bytes in its highest byte.
_GATHER = 0x0102040810204080


class _Finder(NamedTuple):
    """One lane's hash table of a row, and a byte for each place in the row that was found."""

    # Node 0 is no higher neighbour, so it marks a free slot.
    nodes: I32
    # Each place plus one. A node that is not in the row finds 0, whose byte nothing reads.
    places: I32
    found: U8


class _Slice(NamedTuple):
    """The rows that are in memory, from node `first` on."""

    first: int
    indptr: I64
    indices: I32


@step
def hoods_of(job: Job, rows: Rows, least: int) -> Hoods:
    """The neighbourhoods of rows that lead only upwards. Those under `least` keep empty masks."""
    widest = largest(degrees(job, rows))
    job.require(max(LEAST_WORK, 3 * hood_bytes(widest)) - 2 * MIB, "the densest neighbourhoods")
    sizes = map_items(lambda run: run * (run + 7 >> 3), degrees(job, rows))
    offsets = offsets_of(job, sizes)
    size = offsets.item(rows.nodes)
    empty = Hoods(rows, widest, Table(job, size, np.uint8), offsets)
    if widest < max(2, least):
        return empty
    # Each shard loads all slices above it, so it should be no smaller than a few of them.
    shards = functools.partial(empty.shards, shard_size(job, size, 4 * job.budget.free))
    task = functools.partial(_find_triangles, empty, least)
    tables = functools.partial(Tables, job, [np.uint8])
    [masks] = spread(job, "Finding triangles", rows.nodes, task, shards, tables, " nodes").tables
    return replace(empty, masks=masks)


def _find_triangles(hoods: Hoods, least: int, job: Job, shard: range, outlet: Outlet) -> None:
    rows, lanes = hoods.rows, hoods.lanes(job)
    masks = Table(job, hoods.offsets.item(shard.stop) - hoods.offsets.item(shard.start), np.uint8)
    reader = HoodReader(job, replace(hoods, masks=masks), lanes)
    wanted = _SPARSITY << hoods.widest.bit_length()
    size = job.budget.grant(0.05 / lanes, 8, least=2 * hoods.widest, most=wanted)
    slots = job.budget.array((lanes, 2, size), np.int32)
    found = job.budget.array((lanes, 1 + hoods.widest + WORD), np.uint8)
    room = job.budget.grant(0.9, 4, least=hoods.widest + 4)
    space = job.budget.array(min(room, rows.entries + 2 * rows.nodes + 2), np.int32)

    def work(lane: int, hood: Hood, mask_start: int) -> None:
        _mark_triangles(hood, resident, least, _Finder(slots[lane, 0], slots[lane, 1], found[lane]))
        masks.write(mask_start, hood.masks[:-WORD])

    first, told = shard.start, 0
    while first < rows.nodes:
        resident = _load_slice(rows, first, space)
        first += len(resident.indptr) - 1
        # Only lower nodes point into the slice.
        reader.run(range(shard.start, min(first, shard.stop)), 0, work)
        done = len(shard) * (first - shard.start) // (rows.nodes - shard.start)
        outlet.advance(done - told)
        told = done
    for run in masks.runs():
        outlet.emit(run)


def _load_slice(rows: Rows, first: int, space: I32) -> _Slice:
    """As many rows from `first` on as fit in `space`, and at least one."""
    start = rows.indptr.item(first)

    def size_to(stop: int) -> int:
        return 2 * (stop - first + 1) + rows.indptr.item(stop) - start

    stop = bisect.bisect_right(range(rows.nodes + 1), len(space), first + 2, key=size_to) - 1
    indptr = space[: 2 * (stop - first + 1)].view(np.int64)
    rows.indptr.read(first, indptr)
    indptr -= start
    indices = space[2 * len(indptr) :][: indptr[-1]]
    rows.indices.read(start, indices)
    return _Slice(first, indptr, indices)


@inline
def _is_free_or_holds(nodes: I32, slot: int, node: int) -> bool:
    return is_either(nodes[np.uint64(slot)], node, 0)


@inline
def _slot_of(nodes: I32, node: int) -> int:
    return probe(_is_free_or_holds, nodes, node, hash_integer(node), len(nodes))


@kernel
def _mark_triangles(hood: Hood, resident: _Slice, least: int, finder: _Finder) -> None:
    count, at = len(resident.indptr) - 1, 0
    for number in range(len(hood.indptr) - 1):
        start = hood.indptr[number]
        row = hood.indices[start : hood.indptr[number + 1]]
        width = mask_bytes(len(row))
        at += width * len(row)
        if len(row) < max(2, least) or row[-1] < resident.first or row[0] >= resident.first + count:
            continue
        nodes = finder.nodes[: _SPARSITY << bit_length(len(row))]
        for i in range(len(row)):
            slot = _slot_of(nodes, row[i])
            nodes[slot], finder.places[slot] = row[i], i + 1
        for i in range(len(row)):
            if start + i + AHEAD < len(hood.indices):
                prefetch(resident.indptr, hood.indices[start + i + AHEAD] - resident.first)
                coming = hood.indices[start + i + AHEAD // 2] - resident.first
                if 0 <= coming < count:
                    prefetch(resident.indices, resident.indptr[coming])
                    prefetch(resident.indices, resident.indptr[coming + 1] - 1)
            neighbour = row[i] - resident.first
            if 0 <= neighbour < count and i + 1 < len(row):
                # No branch asks whether a node is in the row, since none could be predicted.
                for entry in range(resident.indptr[neighbour], resident.indptr[neighbour + 1]):
                    slot = _slot_of(nodes, resident.indices[np.uint64(entry)])
                    finder.found[np.uint32(finder.places[np.uint64(slot)])] = 1
                for byte in range(i >> 3, width):
                    bits = load_word(finder.found, 1 + WORD * byte) * _GATHER >> 56
                    hood.masks[at - width * (len(row) - i) + byte] = bits
                    store_word(finder.found, 1 + WORD * byte, 0)
        # Backwards, so that no search passes a slot that was just cleared.
        for i in range(len(row) - 1, -1, -1):
            slot = _slot_of(nodes, row[i])
            nodes[slot] = finder.places[slot] = 0
