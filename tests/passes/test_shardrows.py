"""Rows that shards wrote apart read as if one reducer had taken them all."""

import math
from typing import NamedTuple

import numpy as np
import pytest

from streamgc._job.outlet import Outlet
from streamgc._job.pickling import pickled, unpickled
from streamgc._passes import shardrows


class Shard(NamedTuple):
    stops: np.ndarray
    indices: np.ndarray
    weights: np.ndarray


def emit(_job, shard, outlet):
    outlet.emit(shard.stops.copy(), *shard[1:])


@pytest.mark.parametrize("apart", ["0000", "1111", "0110", "1001"])
def test_shards_from_workers_and_from_here(job, apart):
    rng, shards = np.random.default_rng(1), []
    for entries in 3000, 0, 1700, 5:
        stops = np.append(np.sort(rng.integers(0, entries + 1, 9)), entries)
        # From subnormal numbers to nearly the largest.
        weights = (10 ** rng.uniform(-44, 38, entries)).astype(np.float32)
        shards.append(Shard(stops, rng.integers(0, 40, entries, dtype=np.int32), weights))
    written = shardrows._RowsInParts(job)
    for shard, is_apart in zip(shards, map(int, apart), strict=True):
        outlet = Outlet(written.add, print)
        shardrows._write_apart(emit, job, shard, outlet) if is_apart else emit(job, shard, outlet)
    written.close()

    indptr, indices, weights = unpickled(job, pickled(job, written.rows)[0])[:3]
    degrees = np.concatenate([np.diff(shard.stops, prepend=0) for shard in shards])
    assert indptr.slice(0, 41).tolist() == [0, *degrees.cumsum()]
    assert np.array_equal(indices.slice(7, 9999), np.concatenate([s.indices for s in shards])[7:])
    with weights.resident() as array:
        assert np.array_equal(array[:-1], np.concatenate([shard.weights for shard in shards]))
        assert written.total_weight == math.fsum(array[:-1])
