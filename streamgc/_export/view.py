"""What is exported: the whole graph, or the part of it that some clusters cover."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamgc._build.packing import MOST_EDGES
from streamgc._compiled.declare import F32, I32
from streamgc._errors import require
from streamgc._formats.clustersource import ClusterSource
from streamgc._method import (
    NONE,
    Items,
    Job,
    Labels,
    Rows,
    Store,
    Table,
    arange,
    changes,
    compress,
    count_by,
    degrees,
    invert,
    largest,
    map_items,
    relabel,
    runs,
    sort_pairs,
    take,
    where,
)
from streamgc._passes.idcopy import copy_ids
from streamgc._passes.scan import BlockReader, Shape, spans
from streamgc._quality.selection import Selection, selected_places
from streamgc._store.idreading import Ids, id_batches
from streamgc._store.ids import IdWriter
from streamgc._tables.items import run_length

Edges = tuple[I32, I32, F32 | None]
Label = int | str


class Memberships(NamedTuple):
    """Nodes, which ascend; and for each, the label of one of its clusters."""

    nodes: Table
    clusters: Labels


class View(NamedTuple):
    job: Job
    rows: Rows
    ids: Ids
    directed: bool
    memberships: Memberships | None = None
    # What `--names` calls each node.
    labels: Ids | None = None

    @property
    def cluster_type(self) -> type[str | np.int32 | np.int64]:
        """The narrowest that holds every label of a cluster."""
        assert self.memberships is not None
        keys, words = self.memberships.clusters
        return str if words else np.int32 if largest(keys) < 2**31 else np.int64

    @property
    def edge_count(self) -> int:
        return self.rows.entries // (1 if self.directed else 2)

    def names(self) -> Iterator[list[str]]:
        return id_batches(self.ids, 0, self.rows.nodes, MOST_EDGES)

    def label_batches(self) -> Iterator[list[str]]:
        assert self.labels is not None
        return id_batches(self.labels, 0, self.rows.nodes, MOST_EDGES)

    def labelled_nodes(self) -> Iterator[tuple[tuple[str, list[Label]], str | None]]:
        labels = itertools.chain.from_iterable(self.label_batches()) if self.labels else ()
        return itertools.zip_longest(self.nodes(), labels)

    def clusters(self) -> Iterator[list[Label]]:
        """Those of each node in turn."""
        if self.memberships is None:
            return itertools.repeat([], self.rows.nodes)
        nodes = itertools.chain.from_iterable(run.tolist() for run in self.memberships.nodes.runs())
        pairs = zip(nodes, self.memberships.clusters.each(), strict=True)
        return (
            [own for _, own in group] for _, group in itertools.groupby(pairs, lambda pair: pair[0])
        )

    def nodes(self) -> Iterator[tuple[str, list[Label]]]:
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
    job: Job, store: Store, source: ClusterSource, select: Selection | None
) -> tuple[Table, Memberships]:
    """The members of the chosen clusters: each once; and with each of their clusters."""
    groups, labels = source.read_labelled(job, store)
    chosen: Items = groups.members
    if select is not None:
        ranks = invert(job, selected_places(job, labels, select), groups.length)
        is_chosen = map_items(lambda run: run != NONE, take(job, ranks, groups.owners))
        chosen = where(is_chosen, chosen, NONE)
    members, owners = sort_pairs(job, "Choosing nodes", chosen, groups.owners)
    require(members.length > 0, "There is no cluster to export. Check the clusters.")
    return compress(job, changes(members), members)[0], Memberships(members, labels.chosen(owners))


def view_of_clusters(
    job: Job, store: Store, source: ClusterSource, select: Selection | None
) -> View:
    """The members of the chosen clusters, and all edges among them."""
    kept, memberships = chosen_nodes(job, store, source, select)

    def of_kept(ids: Ids) -> Ids:
        copy_ids(job, ids, kept, writer := IdWriter(job.scratch_path("ids")))
        return writer.ids

    numbers = invert(job, kept, store.rows.nodes)
    rows = relabel(job, "Choosing edges", store.rows, numbers, kept.length).rows
    labels = store.names and of_kept(store.names)
    return View(job, rows, of_kept(store.ids), store.manifest.directed, memberships, labels)
