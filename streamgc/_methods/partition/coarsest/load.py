"""A level with few nodes, in memory. If it has too many edges, a sample stands for them."""

import numpy as np

from streamgc._kernels.declare import F32, I32, kernel
from streamgc._kernels.machine import mix
from streamgc._methods.engine import (
    Block,
    Job,
    Table,
    count_by,
    map_edges,
    map_items,
    row_within,
    step,
    weight_of,
)
from streamgc._methods.engine.tables import offsets_of
from streamgc._methods.multilevel.level import Level, in_memory, node_sizes
from streamgc._methods.partition.coarsest.graph import SmallGraph

# Weights are counted in classes that share all but this many bits of a float32.
_CLASS_BITS = 20
# A sample aims a little lower than the limit, so that chance seldom takes it above.
_AIM = 0.98


def small_graph(job: Job, level: Level, entries: int, salt: int) -> SmallGraph:
    offsets, indices, weights = _sample(job, level, entries, salt)
    indptr = map_items(lambda run: run, offsets, dtype=np.int32)
    return SmallGraph(*map(in_memory, (indptr, indices, weights, node_sizes(job, level))))


@step
def _sample(job: Job, level: Level, entries: int, salt: int) -> tuple[Table, Table, Table]:
    """An edge lighter than a threshold stays by chance, and then weighs that. So cuts are kept."""
    threshold = _threshold(job, level, entries) if level.rows.entries > entries else 0.0
    dtypes = np.int32, np.int32, np.float32
    while True:
        rows, indices, weights = map_edges(
            job, "Sampling", _keep_edges, level.rows, level.scale, threshold, salt, dtypes=dtypes
        )
        if rows.length <= entries:
            return offsets_of(job, count_by(job, rows, level.nodes)), indices, weights
        threshold *= rows.length / (_AIM * entries)


def _threshold(job: Job, level: Level, entries: int) -> float:
    """The threshold at which about this many entries stay."""
    wanted = _AIM * entries
    if not level.rows.weights:
        return level.rows.entries / wanted
    classes = np.arange(np.float32(np.inf).view(np.int32) >> _CLASS_BITS, dtype=np.int32)
    counts = np.zeros(len(classes), np.int64)
    for run in level.rows.weights.items(job).runs():
        counts += np.bincount(run.view(np.int32) >> _CLASS_BITS, minlength=len(classes))
    weights = (classes << _CLASS_BITS).view(np.float32).astype(float) * level.scale
    # With the classes up to each one sampled, and the heavier ones whole.
    light, room = np.cumsum(counts * weights), wanted - (counts.sum() - counts.cumsum())
    fitting = light[room > 0] / room[room > 0]
    return float(np.maximum(fitting, weights[room > 0]).min())


@kernel
def _keep_edges(
    block: Block, scale: float, threshold: float, salt: int, rows: I32, indices: I32, weights: F32
) -> int:
    count = 0
    for row in range(len(block.indptr) - 1):
        node = block.first + row
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            other, weight = block.indices[entry], weight_of(block, entry) * scale
            # Both ends draw the same number.
            draw = mix(salt ^ min(node, other) << 31 ^ max(node, other)) / 2.0**63
            rows[count], indices[count], weights[count] = node, other, max(weight, threshold)
            count += (weight >= draw * threshold) & (weights[count] > 0)
    return count
