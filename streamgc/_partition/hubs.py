"""Nodes by degree: the order of starts (H1), and the hubs that are set aside (H9)."""

from collections.abc import Iterator

import numpy as np

from streamgc._compiled.declare import I32, I64
from streamgc._compiled.machine import LOW_HALF
from streamgc._multilevel.level import Level
from streamgc._passes.relabel import relabel
from streamgc._runtime.job import Job
from streamgc._runtime.journal import step
from streamgc._store.graph import Rows
from streamgc._tables.labels import NONE, argsort, counting, descending, invert, renumber
from streamgc._tables.table import Table

# A key of 31 bits holds a degree, and below it a hash of the node.
_SCATTER_BITS = 10
_MOST_DEGREE = 2 ** (31 - _SCATTER_BITS) - 1
_GOLDEN = 0x9E3779B1


def degrees(job: Job, rows: Rows) -> Iterator[I64]:
    for nodes in counting(job, rows.nodes):
        yield _degrees_of(rows, nodes)


def _degrees_of(rows: Rows, run: I32) -> I64:
    return np.diff(rows.indptr.slice(run.item(0), run.item(-1) + 2))


def starts_in_order(job: Job, rows: Rows, largest_first: bool) -> Table:
    """Equal degrees are scattered, or a batch's walks would overlap where ids are local."""

    def keys() -> Iterator[I64]:
        for nodes in counting(job, rows.nodes):
            scatter = (nodes.astype(np.int64) * _GOLDEN & LOW_HALF) >> 32 - _SCATTER_BITS
            rank = np.minimum(_degrees_of(rows, nodes), _MOST_DEGREE)
            yield (_MOST_DEGREE - rank if largest_first else rank) << _SCATTER_BITS | scatter

    return argsort(job, "Ranking nodes", keys())


@step
def hub_clusters(job: Job, rows: Rows, clusters: int, max_size: int) -> Table:
    """Each node's cluster of hubs, or NONE. A hub has at least `max_size` neighbours."""
    hubs = sum(int((run >= max_size).sum()) for run in degrees(job, rows))
    hubs = min(hubs, clusters * max_size)
    ranks = invert(job, argsort(job, "Finding hubs", map(descending, degrees(job, rows))))
    return Table.of(job, (np.where(run < hubs, run // max_size, NONE) for _, run in ranks.runs()))


def without_hubs(job: Job, level: Level, hubs: Table) -> Level:
    """The hubs stay as nodes, without their edges."""
    kept = (
        np.where(run == NONE, np.arange(start, start + len(run)), NONE)
        for start, run in hubs.runs()
    )
    written = relabel(job, "Removing hubs", level.rows, Table.of(job, kept), level.nodes)
    return Level(written.rows, level.scale, written.total_weight * level.scale / 2)


@step
def with_hubs(job: Job, labels: Table, hubs: Table) -> Table:
    """The other clusters are numbered without gaps first, so those of hubs can follow them."""
    labels, count = renumber(job, labels, labels.length)

    def runs() -> Iterator[I64]:
        for start, run in hubs.runs():
            yield np.where(run == NONE, labels.slice(start, start + len(run)), count + run)

    return renumber(job, Table.of(job, runs()), count + hubs.length)[0]
