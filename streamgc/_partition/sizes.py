"""What a node counts for in the size of its cluster: 1, or its degree."""

import logging

import numpy as np

from streamgc._method import (
    Items,
    Job,
    copy,
    counted,
    degrees,
    map_items,
    total,
)
from streamgc._multilevel.level import Level, cluster_sizes, total_size
from streamgc._partition.bounds import Bounds
from streamgc._partition.settings import Settings

log = logging.getLogger("streamgc")

# Sizes and their sums have 32 bits.
_MOST_SIZE = 2**31 - 1


def sized(job: Job, level: Level, settings: Settings) -> tuple[Level, Bounds]:
    """The level with its nodes' sizes, and the bounds in the same unit."""
    if settings.balance == "nodes":
        return level, settings.bounds(level.nodes, level.nodes)
    # A node without edges must be stored somewhere too.
    ends = map_items(lambda run: np.maximum(run, 1), degrees(job, level.rows))
    size = total(ends)
    bounds = settings.bounds(level.nodes, size)
    unit = 1 if size <= _MOST_SIZE else -(-size // (_MOST_SIZE - level.nodes))
    level = level._replace(sizes=copy(map_items(lambda run: -(-run // unit), ends, dtype=np.int32)))
    rounded = total_size(level)
    least, most = (-(-own * rounded // size) for own in (bounds.least, bounds.most))
    return level, Bounds(bounds.parts, min(least, rounded // max(1, bounds.parts)), most)


def warn_of_misfits(job: Job, level: Level, labels: Items, count: int, bounds: Bounds) -> None:
    sizes = cluster_sizes(job, level, labels, count)
    misfits = total(map_items(lambda run: (run < bounds.least) | (run > bounds.most), sizes))
    if misfits:
        log.warning(
            f"The bounds on the size are missed by {counted(misfits, 'cluster')}, since a node's "
            "edges cannot be divided. Allow larger clusters, or pass --balance nodes."
        )
