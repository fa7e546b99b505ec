"""What is exported: the whole graph, or the part of it that some clusters cover."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamgc._build.packing import MOST_EDGES
from streamgc._compiled.declare import F32, I32
from streamgc._errors import require
from streamgc._passes.idcopy import copy_ids
from streamgc._passes.relabel import relabel
from streamgc._passes.scan import BlockReader, Shape, spans
from streamgc._quality.selection import require_existing
from streamgc._runtime.job import Job
from streamgc._store.graph import Rows, Store, id_batches
from streamgc._store.ids import IdWriter
from streamgc._tables.groups import Groups
from streamgc._tables.labels import NONE, argsort, invert, take, totals
from streamgc._tables.table import Table, run_length

Edges = tuple[I32, I32, F32 | None]


class View(NamedTuple):
    job: Job
    rows: Rows
    ids: Rows
    directed: bool
    # Nodes and their clusters, by node.
    memberships: tuple[Table, Table] | None = None

    @property
    def edge_count(self) -> int:
        return self.rows.entries // (1 if self.directed else 2)

    def names(self) -> Iterator[list[str]]:
        return id_batches(self.ids, 0, self.rows.nodes, MOST_EDGES)

    def clusters(self) -> Iterator[list[int]]:
        """Those of each node in turn."""
        if self.memberships is None:
            return itertools.repeat([], self.rows.nodes)
        nodes, owners = self.memberships
        pairs = (
            pair
            for start, run in nodes.runs()
            for pair in zip(
                run.tolist(), owners.slice(start, start + len(run)).tolist(), strict=True
            )
        )
        return (
            [own for _, own in group] for _, group in itertools.groupby(pairs, lambda pair: pair[0])
        )

    def nodes(self) -> Iterator[tuple[str, list[int]]]:
        return zip(itertools.chain.from_iterable(self.names()), self.clusters(), strict=True)

    def edges(self, every_entry: bool = False) -> Iterator[Edges]:
        """In batches. An undirected edge comes once, lower end first, unless `every_entry`."""
        job, rows = self.job, self.rows
        shape = Shape(*[min(MOST_EDGES, run_length(job))] * 2)
        reader = BlockReader(job, rows, shape)
        with job.phase("Writing", rows.entries, " edges") as advance:
            for span in spans(job, rows, shape, range(rows.nodes)):
                for block in reader.blocks(span):
                    counts = np.diff(block.indptr.clip(0, len(block.indices)))
                    sources = np.arange(span.first, span.end, dtype=np.int32).repeat(counts)
                    kept = (sources < block.indices) | self.directed | every_entry
                    yield (
                        sources[kept],
                        block.indices[kept],
                        block.weights[kept] if rows.weights else None,
                    )
                    advance(len(sources))

    def isolated(self) -> Iterator[I32]:
        """The nodes that no edge names."""
        job, rows = self.job, self.rows
        ends = Table.of(job, rows.indices.runs(run_length(job)) if self.directed else [])
        for start, run in totals(job, ends, rows.nodes).runs():
            degrees = np.diff(rows.indptr.slice(start, start + len(run) + 1))
            yield (start + np.flatnonzero(run + degrees == 0)).astype(np.int32)


def whole_view(job: Job, store: Store) -> View:
    return View(job, store.rows, store.ids, store.manifest.directed)


def view_of_clusters(job: Job, store: Store, groups: Groups, selection: list[range] | None) -> View:
    """The members of the chosen clusters, and all edges among them."""
    require_existing(selection or [], groups.sizes.length)

    def chosen_members() -> Iterator[I32]:
        for start, run in groups.owners.runs():
            is_chosen = np.full(len(run), selection is None)
            for own in selection or ():
                is_chosen |= (run >= own.start) & (run < own.stop)
            yield np.where(is_chosen, groups.members.slice(start, start + len(run)), NONE)

    order = argsort(job, "Choosing nodes", chosen_members())
    require(order.length > 0, "There is no cluster to export. Check the clusters.")
    members, owners = take(job, groups.members, order), take(job, groups.owners, order)
    counts = totals(job, members, store.rows.nodes)
    kept = Table.of(job, (start + np.flatnonzero(run) for start, run in counts.runs()))
    ids, numbers = IdWriter(job.scratch_path("ids")), invert(job, kept, store.rows.nodes)
    copy_ids(job, store.ids, kept, ids)
    rows = relabel(job, "Choosing edges", store.rows, numbers, kept.length).rows
    return View(job, rows, ids.rows, store.manifest.directed, (members, owners))
