"""Nodes by degree: the order of starts (H1), and the hubs that are set aside (H9)."""

from collections.abc import Iterator

import numpy as np

from streamgc._compiled.declare import I64
from streamgc._partition.level import Level
from streamgc._store.graph import Rows
from streamgc._store.relabel import relabelled
from streamgc._stream.job import Job
from streamgc._stream.labels import NONE, descending, inverted, ordered_by
from streamgc._stream.table import Table, run_length


def degrees(job: Job, rows: Rows) -> Iterator[I64]:
    step = run_length(job)
    for first in range(0, rows.nodes, step):
        yield np.diff(rows.indptr.slice(first, min(first + step, rows.nodes) + 1))


def by_degree(job: Job, rows: Rows, largest_first: bool) -> Table:
    keys = degrees(job, rows)
    return ordered_by(job, "Ranking nodes", map(descending, keys) if largest_first else keys)


def hub_clusters(job: Job, rows: Rows, clusters: int, max_size: int) -> Table:
    """Each node's cluster of hubs, or NONE. A hub has at least `max_size` neighbours."""
    hubs = sum(int((run >= max_size).sum()) for run in degrees(job, rows))
    hubs = min(hubs, clusters * max_size)
    ranks = inverted(job, by_degree(job, rows, largest_first=True))
    return Table.of(job, (np.where(run < hubs, run // max_size, NONE) for _, run in ranks.runs()))


def without_hubs(job: Job, level: Level, hubs: Table) -> Level:
    """The hubs stay as nodes, without their edges."""
    kept = (
        np.where(run == NONE, np.arange(start, start + len(run)), NONE)
        for start, run in hubs.runs()
    )
    writer = relabelled(job, "Removing hubs", level.rows, Table.of(job, kept), level.nodes)
    return Level(writer.close(), level.scale, writer.total_weight * level.scale / 2)


def with_hubs(job: Job, labels: Table, hubs: Table, count: int) -> Table:
    """The other clusters are numbered without gaps, so those of hubs can follow them."""

    def runs() -> Iterator[I64]:
        for start, run in hubs.runs():
            yield np.where(run == NONE, labels.slice(start, start + len(run)), count + run)

    return Table.of(job, runs())
