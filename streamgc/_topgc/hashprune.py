"""The paper's pruning: score each node by the best bucket among itself and its top neighbours.

Every node is signed once, and each gathers the signatures of its shortlist. A bucket scores the
share of its nodes that are in its signature. A lone node would always score 1, so only buckets of
the least cluster size count, and of equal scores the larger bucket wins.

Macropol and Singh, "Scalable Discovery of Best Clusters on Large Graphs", Algorithm 2.
"""

import functools
from collections.abc import Iterator

import numpy as np

from streamgc._compiled.declare import I32, I64, I32Matrix, helper, kernel
from streamgc._compiled.machine import mix
from streamgc._passes.gather import NeighbourValues, gather, gather_shape, least_shard
from streamgc._passes.scan import Block, block_shape, over_rows, scan
from streamgc._runtime.job import Job
from streamgc._runtime.journal import step
from streamgc._runtime.outlet import MOST_EMITTED, Outlet
from streamgc._runtime.spread import Reducer
from streamgc._store.column import Column, ColumnWriter
from streamgc._store.graph import Rows
from streamgc._topgc.heap import Heap, Ranked, new_heap, node_key, offer, ranked
from streamgc._topgc.minhash import Scheme, new_minima, sign
from streamgc._topgc.settings import Settings
from streamgc._topgc.shortlist import shortlists

# The paper takes S_max neighbours. This bound keeps one node's buckets within a few MiB.
_MOST_NEIGHBOURS = 63
# A bucket is one word: its digest, then a byte each for its size, its score and its last node.
_SIZE, _FLAGGED, _DIGEST = 16, 8, 24


@step
def prune_by_minhash(job: Job, rows: Rows, settings: Settings, scheme: Scheme) -> Ranked:
    """The best nodes, each as a set of one."""
    length = min(settings.max_size, _MOST_NEIGHBOURS)
    lists, _ = shortlists(job, rows, length)
    signing = functools.partial(_sign_shard, rows, scheme)
    table = over_rows(job, "Signing all nodes", rows, signing, lambda: _Digests(job)).writer.close()
    scoring = functools.partial(_score_shard, lists, table, scheme, length, settings.min_size)
    kept = over_rows(
        job,
        "Scoring neighbourhoods",
        lists,
        scoring,
        lambda: _Kept(job, settings),
        least_shard(lists),
    )
    return ranked(kept.heap)


class _Digests(Reducer):
    def __init__(self, job: Job) -> None:
        self.writer = ColumnWriter(job.scratch_path("signatures"), "digests", np.int32)

    def add(self, digests: I32) -> None:
        self.writer.append(digests)


class _Kept(Reducer):
    def __init__(self, job: Job, settings: Settings) -> None:
        self.heap = new_heap(job.budget, settings.keep, 1)

    def add(self, first: int, keys: I64) -> None:
        _offer_nodes(first, keys, self.heap)


def _score_shard(
    lists: Rows,
    table: Column,
    scheme: Scheme,
    length: int,
    min_size: int,
    job: Job,
    nodes: range,
    outlet: Outlet,
) -> None:
    buckets = job.budget.array((job.threads, 3 * (length + 1) * scheme.width // 2), np.int64)
    shape = gather_shape(job, 4 * scheme.width, row_bytes=4 * scheme.width + 8)
    shape = shape._replace(entries=max(shape.entries, length))
    own = job.budget.array((job.threads, shape.rows, scheme.width), np.int32)
    keys = job.budget.array((job.threads, shape.rows), np.int64)
    least_size = min(min_size, length + 1)

    def work(lane: int, blocks: Iterator[tuple[Block, NeighbourValues]]) -> None:
        for block, far in blocks:
            count = len(block.indptr) - 1
            table.read(block.first * scheme.width, own[lane, :count])
            others = far.values.view(np.int32).reshape(-1, scheme.width)
            _score(block, own[lane], others, far.places, least_size, buckets[lane], keys[lane])
            outlet.emit(block.first, keys[lane, :count])

    gather(job, lists, nodes, outlet.advance, table, shape, range(job.threads), work)


def _sign_shard(rows: Rows, scheme: Scheme, job: Job, shard: range, outlet: Outlet) -> None:
    shape = block_shape(job, 0.8, row_bytes=12 * scheme.width + 4)
    wide = job.budget.array((job.threads, shape.rows, scheme.width), np.int64)
    narrow = job.budget.array(wide.shape, np.int32)
    minima = [new_minima(job.budget, scheme) for _ in range(job.threads)]

    def work(lane: int, blocks: Iterator[Block]) -> I32:
        for block in blocks:
            count = len(block.indptr) - 1
            nodes = np.arange(block.first, block.first + count, dtype=np.int32)
            sign(block, nodes, scheme, minima[lane], wide[lane])
        # Among one node's few buckets, 31 bits of a digest are enough.
        np.copyto(narrow[lane, :count], wide[lane, :count], casting="unsafe")
        return narrow[lane, :count]

    def commit(_: int, digests: I32) -> None:
        for first in range(0, digests.size, MOST_EMITTED):
            outlet.emit(digests.reshape(-1)[first : first + MOST_EMITTED])

    scan(job, rows, shard, outlet.advance, shape, range(job.threads), work, commit)


@kernel
def _score(
    lists: Block,
    own: I32Matrix,
    others: I32Matrix,
    places: I32,
    least_size: int,
    table: I64,
    keys: I64,
) -> None:
    for row in range(len(lists.indptr) - 1):
        start = lists.indptr[row]
        count = lists.indptr[row + 1] - start
        best_share, best_size = 0.0, 0
        if count + 1 >= least_size:
            buckets = table[: 3 * (count + 1) * own.shape[1] // 2]
            for slot in range(len(buckets)):
                buckets[slot] = 0
            _drop_in_buckets(own[row], count, buckets)
            for i in range(count):
                _drop_in_buckets(others[places[start + i]], i, buckets)
            for bucket in buckets:
                size = bucket >> _SIZE & 255
                if size >= least_size:
                    share = (bucket >> _FLAGGED & 255) / size
                    if share > best_share or (share == best_share and size > best_size):
                        best_share, best_size = share, size
        keys[row] = node_key(best_share, best_size, lists.first + row)


@helper
def _drop_in_buckets(signatures: I32, member: int, buckets: I64) -> None:
    for signature in signatures:
        digest = signature >> 1 & 2**31 - 1
        slot = (mix(digest) >> 31) * len(buckets) >> 32
        while buckets[slot] and buckets[slot] >> _DIGEST != digest:
            slot = slot + 1 if slot + 1 < len(buckets) else 0
        bucket = buckets[slot]
        if not bucket or bucket & 255 != member:
            counts = (bucket & 0xFFFF00) + (1 << _SIZE) + ((signature & 1) << _FLAGGED)
            buckets[slot] = digest << _DIGEST | counts | member


@kernel
def _offer_nodes(first: int, keys: I64, heap: Heap) -> None:
    for row in range(len(keys)):
        place = offer(heap, keys[row])
        if place >= 0:
            heap.sets[place, 0] = first + row
