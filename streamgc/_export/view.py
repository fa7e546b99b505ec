"""What is exported: the whole graph, or the part of it that some clusters cover."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamgc._build.packing import MOST_EDGES
from streamgc._compiled.declare import F32, I32
from streamgc._errors import require
from streamgc._method import (
    NONE,
    Array,
    Groups,
    Job,
    Rows,
    Store,
    Table,
    arange,
    changes,
    compress,
    count_by,
    degrees,
    invert,
    map_items,
    relabel,
    runs,
    sort_pairs,
    where,
)
from streamgc._passes.idcopy import copy_ids
from streamgc._passes.scan import BlockReader, Shape, spans
from streamgc._quality.selection import require_existing
from streamgc._store.idreading import Ids, id_batches
from streamgc._store.ids import IdWriter
from streamgc._tables.items import run_length

Edges = tuple[I32, I32, F32 | None]


class View(NamedTuple):
    job: Job
    rows: Rows
    ids: Ids
    directed: bool
    # Nodes and their clusters, by node.
    memberships: list[Table] | None = None
    # What `--names` calls each node.
    labels: Ids | None = None

    @property
    def edge_count(self) -> int:
        return self.rows.entries // (1 if self.directed else 2)

    def names(self) -> Iterator[list[str]]:
        return id_batches(self.ids, 0, self.rows.nodes, MOST_EDGES)

    def label_batches(self) -> Iterator[list[str]]:
        assert self.labels is not None
        return id_batches(self.labels, 0, self.rows.nodes, MOST_EDGES)

    def labelled_nodes(self) -> Iterator[tuple[tuple[str, list[int]], str | None]]:
        labels = itertools.chain.from_iterable(self.label_batches()) if self.labels else ()
        return itertools.zip_longest(self.nodes(), labels)

    def clusters(self) -> Iterator[list[int]]:
        """Those of each node in turn."""
        if self.memberships is None:
            return itertools.repeat([], self.rows.nodes)
        lists = ((nodes.tolist(), owners.tolist()) for nodes, owners in runs(*self.memberships))
        pairs = (pair for own in lists for pair in zip(*own, strict=True))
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
        counts = [degrees(job, rows)]
        if self.directed:
            counts.append(count_by(job, rows.indices.items(job), rows.nodes))
        for nodes, *own in runs(arange(job, rows.nodes), *counts):
            yield nodes[sum(own) == 0]


def whole_view(job: Job, store: Store) -> View:
    return View(job, store.rows, store.ids, store.manifest.directed, labels=store.names)


def chosen_nodes(
    job: Job, groups: Groups, selection: list[range] | None
) -> tuple[Table, list[Table]]:
    """The members of the chosen clusters: each once; and with each of their clusters."""
    require_existing(selection or [], groups.sizes.length)

    def is_chosen(owners: Array) -> Array:
        marks = np.full(len(owners), selection is None)
        for own in selection or ():
            marks |= (owners >= own.start) & (owners < own.stop)
        return marks

    chosen = where(map_items(is_chosen, groups.owners), groups.members, NONE)
    members, owners = sort_pairs(job, "Choosing nodes", chosen, groups.owners)
    require(members.length > 0, "There is no cluster to export. Check the clusters.")
    return compress(job, changes(members), members)[0], [members, owners]


def view_of_clusters(job: Job, store: Store, groups: Groups, selection: list[range] | None) -> View:
    """The members of the chosen clusters, and all edges among them."""
    kept, memberships = chosen_nodes(job, groups, selection)

    def of_kept(ids: Ids) -> Ids:
        copy_ids(job, ids, kept, writer := IdWriter(job.scratch_path("ids")))
        return writer.ids

    numbers = invert(job, kept, store.rows.nodes)
    rows = relabel(job, "Choosing edges", store.rows, numbers, kept.length).rows
    labels = store.names and of_kept(store.names)
    return View(job, rows, of_kept(store.ids), store.manifest.directed, memberships, labels)
