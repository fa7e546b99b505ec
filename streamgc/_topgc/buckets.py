"""Hash the kept nodes: those that share a signature form a bucket, a candidate cluster.

The spill stands in for the paper's hash table, and brings each bucket's nodes together. Buckets
rank by the share of their nodes that are in their signature, in tenths, and then by size.

Macropol and Singh, "Scalable Discovery of Best Clusters on Large Graphs", Algorithm 1.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamgc._compiled.declare import I32, I64, I32Matrix, I64Matrix, helper, kernel
from streamgc._compiled.machine import mix
from streamgc._passes.scan import Block, block_shape, over_rows, row_closes, scan
from streamgc._runtime.job import Job
from streamgc._runtime.journal import step
from streamgc._runtime.outlet import Outlet
from streamgc._store.graph import Rows
from streamgc._tables.spill import Spill, filling
from streamgc._tables.table import Table
from streamgc._topgc.heap import END, Heap, Ranked, end_set, new_heap, offer, ranked
from streamgc._topgc.minhash import Scheme, new_minima, sign
from streamgc._topgc.settings import Settings

# The best buckets are held with room for this many members in all.
POOL_MEMBERS = 2**20
# Refinement gains nothing from more buckets than this for each cluster asked for.
_STARTS_PER_CLUSTER = 4
_RECORDS_AT_ONCE = 2**15
# A bucket's key holds its tenths, its size and a digest of its members.
_TENTHS, _SIZE = 58, 42
# Places in the open bucket's state.
_DIGEST, _LAST, _COUNT, _FLAGGED = range(4)


class _Grouping(NamedTuple):
    """A record is a signature's digest, a bit that is 0 if the node is in it, and its place."""

    place_bits: int
    min_size: int
    nodes: I32
    state: I64
    members: I32
    # Keys met lately. Most buckets come many times, once for each signature that they share.
    recent: I64


@step
def best_buckets(job: Job, rows: Rows, kept: Ranked, settings: Settings, scheme: Scheme) -> Ranked:
    nodes = _nodes_to_hash(job, kept, settings.keep)
    place_bits = len(nodes).bit_length()
    task = functools.partial(_spill_signatures, rows, Table.of(job, [nodes]), scheme, place_bits)
    spill = over_rows(job, "Signing kept nodes", rows, task, lambda: Spill(job, with_values=False))
    size = POOL_MEMBERS // max(settings.max_size, 16)
    if settings.refine:
        size = min(size, _STARTS_PER_CLUSTER * settings.k)
    heap = new_heap(job.budget, size, settings.max_size)
    grouping = _Grouping(
        place_bits,
        settings.min_size,
        nodes,
        np.array([-1, -1, 0, 0], np.int64),
        job.budget.array(settings.max_size, np.int32),
        job.budget.array(4 * size, np.int64),
    )
    spill.drain("Filling buckets", lambda records, _: _group(records, grouping, heap))
    _group(np.array([-2 << place_bits + 1], np.int64), grouping, heap)
    return ranked(heap)


def _nodes_to_hash(job: Job, kept: Ranked, most: int) -> I32:
    """The distinct members of the best kept sets, ascending."""
    nodes = job.budget.array(most, np.int32)
    count = _distinct_members(kept.rows, kept.sets, job.budget.array(2 * most, np.int32), nodes)
    nodes[:count].sort()
    return nodes[:count]


@kernel
def _distinct_members(rows: I32, sets: I32Matrix, seen: I32, nodes: I32) -> int:
    count = 0
    for row in rows:
        for node in sets[row]:
            if node == END or count == len(nodes):
                break
            slot = mix(node) % len(seen)
            while seen[slot] and seen[slot] - 1 != node:
                slot = (slot + 1) % len(seen)
            if not seen[slot]:
                seen[slot], nodes[count] = node + 1, node
                count += 1
    return count


def _spill_signatures(
    rows: Rows, kept: Table, scheme: Scheme, place_bits: int, job: Job, shard: range, outlet: Outlet
) -> None:
    kept.read(0, nodes := job.budget.array(kept.length, np.int32))
    lanes, shape = range(job.threads), block_shape(job, 0.3)
    step = max(1, _RECORDS_AT_ONCE // scheme.width)
    signatures = job.budget.array((job.threads, step, scheme.width), np.int64)
    minima = [new_minima(job.budget, scheme) for _ in lanes]

    def work(lane: int, blocks: Iterator[Block]) -> None:
        for block in blocks:
            ends = np.array([block.first, block.first + len(block.indptr) - 1], np.int32)
            first, end = nodes.searchsorted(ends).tolist()
            for start in range(first, end, step):
                some = nodes[start : min(end, start + step)]
                sign(block, some, scheme, minima[lane], signatures[lane])
                if row_closes(block, 0):
                    _make_records(signatures[lane, : len(some)], start, place_bits)
                    writers[lane].add(signatures[lane, : len(some)].reshape(-1))

    spill = Spill(job, with_values=False)
    with filling(spill, 0.5, most=8 * len(nodes) * scheme.width) as writers:
        scan(job, rows, shard, outlet.advance, shape, lanes, work)
    outlet.emit(spill)


@kernel
def _make_records(signatures: I64Matrix, first: int, place_bits: int) -> None:
    for row in range(len(signatures)):
        for j in range(signatures.shape[1]):
            digest, is_outside = signatures[row, j] >> place_bits + 1, ~signatures[row, j] & 1
            signatures[row, j] = (2 * digest + is_outside) << place_bits | first + row


@kernel
def _group(records: I64, grouping: _Grouping, heap: Heap) -> None:
    """A bucket that is too large keeps its first members, those in the signature before others."""
    state, bits = grouping.state, grouping.place_bits
    for record in records:
        if record == state[_LAST]:
            continue
        if record >> bits + 1 != state[_DIGEST]:
            if state[_COUNT] >= grouping.min_size:
                _close_bucket(grouping, heap)
            state[_DIGEST], state[_COUNT], state[_FLAGGED] = record >> bits + 1, 0, 0
        if state[_COUNT] < len(grouping.members):
            grouping.members[state[_COUNT]] = grouping.nodes[record & (1 << bits) - 1]
        state[_LAST] = record
        state[_COUNT] += 1
        state[_FLAGGED] += ~record >> bits & 1


@helper
def _close_bucket(grouping: _Grouping, heap: Heap) -> None:
    members, digest = grouping.members[: grouping.state[_COUNT]], 0
    for node in members:
        digest ^= mix(node)
    tenths = 10 * grouping.state[_FLAGGED] // grouping.state[_COUNT]
    key = tenths << _TENTHS | len(members) << _SIZE | digest >> 63 - _SIZE
    slot = mix(key) % len(grouping.recent)
    if grouping.recent[slot] != key:
        grouping.recent[slot] = key
        row = offer(heap, key)
        if row >= 0:
            for i in range(len(members)):
                heap.sets[row, i] = members[i]
            end_set(heap, row, len(members))
