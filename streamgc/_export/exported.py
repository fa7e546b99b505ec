"""What is exported: the whole graph, or the part of it that some clusters cover."""

import itertools
import string
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamgc._build.merge import new_folder
from streamgc._build.packing import MOST_EDGES
from streamgc._export.cut import write_cut
from streamgc._kernels.declare import F64, I32
from streamgc._methods.engine import (
    NONE,
    Items,
    Job,
    Rows,
    Store,
    Table,
    arange,
    compress,
    count_by,
    map_items,
    take,
)
from streamgc._methods.engine.figures import degrees
from streamgc._methods.engine.inputs import Labels
from streamgc._methods.engine.tables import changes, invert, largest, sort_pairs, where
from streamgc._methods.quality.selection import Selection, selected_places
from streamgc._passes.idcopy import copy_ids
from streamgc._passes.scan import BlockReader, BlockShape, spans
from streamgc._read.clusters.source import ClusterSource
from streamgc._read.table.texts import Texts
from streamgc._store.idreading import Ids, decode_ids, id_batches, id_texts
from streamgc._store.ids import IdWriter
from streamgc._store.weights import exact_weights, loop_weights
from streamgc._system.errors import require
from streamgc._tables.items import run_length

Edges = tuple[I32, I32, F64 | None]
Label = int | str
_PLAIN_LETTERS = f"{string.ascii_letters}{string.digits}_.:/".encode()


class NodeLabels(NamedTuple):
    """Each membership as a node and the label of a cluster, in order of node."""

    nodes: Table
    clusters: Labels


class ExportedGraph(NamedTuple):
    """The graph that a writer gets, with the job that reads it."""

    job: Job
    # What is exported, and the whole graph that it was cut from.
    store: Store
    whole: Store
    # Whether to write what the format cannot hold, or some tool would misread.
    insists: bool
    memberships: NodeLabels | None = None

    @property
    def rows(self) -> Rows:
        return self.store.rows

    @property
    def directed(self) -> bool:
        return self.store.manifest.directed

    @property
    def weighted(self) -> bool:
        return self.store.manifest.weighted

    @property
    def cluster_type(self) -> type[str | np.int32 | np.int64]:
        """The narrowest type that holds every label of a cluster."""
        assert self.memberships is not None
        keys, words = self.memberships.clusters
        return str if words else np.int32 if largest(keys) < 2**31 else np.int64

    def batches(self, ids: Ids) -> Iterator[list[str]]:
        return id_batches(ids, 0, ids.length, MOST_EDGES)

    def each(self, ids: Ids) -> Iterator[str]:
        return itertools.chain.from_iterable(self.batches(ids))

    def ids_to_spell(self) -> Iterator[tuple[Texts, list[str]]]:
        """Its ids in arrays; and as strings, unless they are all plain.

        No format needs to check, escape or quote a plain id.
        """
        ids = self.store.ids
        for offsets, text in id_texts(ids, 0, ids.length, MOST_EDGES):
            is_plain = not text.tobytes().translate(None, _PLAIN_LETTERS)
            yield Texts(np.diff(offsets), text), [] if is_plain else decode_ids(offsets, text)

    def labelled_nodes(self) -> Iterator[tuple[tuple[str, list[Label]], str | None]]:
        """Each node's id and clusters, and its name from `--names`."""
        names = self.store.names
        return itertools.zip_longest(self.nodes(), self.each(names) if names else ())

    def clusters(self) -> Iterator[list[Label]]:
        """The labels of each node's clusters, node by node."""
        if self.memberships is None:
            return itertools.repeat([], self.rows.nodes)
        nodes = itertools.chain.from_iterable(run.tolist() for run in self.memberships.nodes.runs())
        pairs = zip(nodes, self.memberships.clusters.each(), strict=True)
        return (
            [label for _, label in group]
            for _, group in itertools.groupby(pairs, lambda pair: pair[0])
        )

    def nodes(self) -> Iterator[tuple[str, list[Label]]]:
        return zip(self.each(self.store.ids), self.clusters(), strict=True)

    def edges(self, every_entry: bool = False) -> Iterator[Edges]:
        """Sorted batches, with loops, and with the weights as they were written.

        An undirected edge comes once, lower end first, unless `every_entry`.
        """
        loops = loop_weights(self.job, self.store)
        for nodes, sources, targets, weights in entries_of(self.job, self.rows):
            kept = (sources < targets) | self.directed | every_entry
            edges = sources[kept], targets[kept], weights[kept]
            if self.store.loops:
                edges = _with_loops(*edges, nodes.start, loops.slice(nodes.start, nodes.stop))
            yield edges[0], edges[1], edges[2] if self.weighted else None

    def isolated(self) -> Ids:
        """The ids of the nodes that no edge names."""
        job, rows = self.job, self.rows
        counts = [degrees(job, rows), loop_weights(job, self.store)]
        if self.directed:
            counts.append(count_by(job, rows.indices.items(job), rows.nodes))
        is_isolated = map_items(lambda *runs: ~np.any(runs, 0), *counts)
        [nodes] = compress(job, is_isolated, arange(job, rows.nodes))
        return _chosen_ids(job, self.store.ids, nodes)


def entries_of(job: Job, rows: Rows) -> Iterator[tuple[range, I32, I32, F64]]:
    """Batches of entries: the nodes whose loops belong among them, sources, targets and weights."""
    shape = BlockShape(*[min(MOST_EDGES, run_length(job))] * 2)
    reader, weights = BlockReader(job, rows, shape), exact_weights(job, rows)
    with job.phase("Writing", rows.entries, " edges") as advance:
        for span in spans(job, rows, shape, range(rows.nodes)):
            first, blocks = span.first, reader.blocks(span, with_weights=False)
            for block, (start, stop) in zip(blocks, span.pieces(shape), strict=True):
                counts = np.diff(block.indptr.clip(0, len(block.indices)))
                sources = np.arange(span.first, span.end, dtype=np.int32).repeat(counts)
                # A hub's row comes in parts, and its loop with the first that passes the diagonal.
                is_past = stop == span.stop or block.indices[-1] > span.first
                nodes = range(first, span.end if is_past else first)
                yield nodes, sources, block.indices, weights.slice(start, stop)
                first = nodes.stop
                advance(len(sources))


def _with_loops(
    sources: I32, targets: I32, weights: F64, first: int, loops: F64
) -> tuple[I32, I32, F64]:
    """Insert loops among sorted edges. `loops` has a weight, or 0, for each node from `first`."""
    nodes = first + np.flatnonzero(loops)
    places = (sources.astype(np.int64) << 32 | targets).searchsorted(nodes << 32 | nodes)
    return (
        np.insert(sources, places, nodes),
        np.insert(targets, places, nodes),
        np.insert(weights, places, loops[nodes - first]),
    )


def _chosen_ids(job: Job, ids: Ids, nodes: Items) -> Ids:
    copy_ids(job, ids, nodes, writer := IdWriter(job.scratch_path("ids")))
    return writer.ids


def chosen_nodes(
    job: Job, store: Store, source: ClusterSource, select: Selection | None
) -> tuple[Table, NodeLabels]:
    """The members of the chosen clusters: each once; and with each of their clusters."""
    groups, labels = source.read_labelled(job, store)
    chosen: Items = groups.members
    if select is not None:
        ranks = invert(job, selected_places(job, labels, select), groups.length)
        is_chosen = map_items(lambda run: run != NONE, take(job, ranks, groups.owners))
        chosen = where(is_chosen, chosen, NONE)
    members, owners = sort_pairs(job, "Choosing nodes", chosen, groups.owners)
    require(members.length > 0, "There is no cluster to export. Check the clusters.")
    return compress(job, changes(members), members)[0], NodeLabels(members, labels.chosen(owners))


def cut_to_clusters(
    graph: ExportedGraph, source: ClusterSource, select: Selection | None
) -> ExportedGraph:
    """The members of the chosen clusters, and all edges among them."""
    job, whole = graph.job, graph.whole
    kept, memberships = chosen_nodes(job, whole, source, select)
    root = new_folder(job)
    store = Store(root, write_cut(job, whole, kept, Path(root)))
    store.names = whole.names and _chosen_ids(job, whole.names, kept)
    return graph._replace(store=store, memberships=memberships)
