"""The stores that a partition can write: its supernode graph, and the graph in cluster order."""

from pathlib import Path

import numpy as np

from streamgc._passes.idcopy import copy_ids
from streamgc._passes.relabel import relabel
from streamgc._runtime.job import Job
from streamgc._store.column import Column, write_column
from streamgc._store.graph import Rows, Store
from streamgc._store.ids import IdWriter
from streamgc._store.layout import Manifest
from streamgc._tables.labels import counting, invert, take
from streamgc._tables.table import Table, run_length


def write_supernodes(
    job: Job, root: Path, store: Store, rows: Rows, labels: Table, sizes: Table
) -> Manifest:
    """`rows` is the store's undirected form. A supernode's id is its cluster's number."""
    ids = IdWriter(root)
    for numbers in counting(job, sizes.length):
        ids.append_integers(numbers.astype(np.int64))
    ids.close()
    others = [*ids.columns, write_column(root, "sizes", sizes)]
    writer = relabel(job, "Writing supernodes", rows, labels, sizes.length, merges=True, root=root)
    return writer.manifest(False, dict.fromkeys(store.manifest.dropped, 0), others)


def write_reordered(job: Job, root: Path, store: Store, order: Table) -> Manifest:
    """`order` lists the nodes, cluster by cluster."""
    manifest, ids, places = store.manifest, IdWriter(root), invert(job, order)
    copy_ids(job, store.ids, order, ids)
    by_id = take(job, places, _table(job, store.ids.weights)) if store.ids.weights else places
    others = [*ids.columns, write_column(root, "ids/order", by_id)]
    if "sizes" in manifest.arrays:
        sizes = _table(job, manifest.column(store.root, "sizes"))
        others.append(write_column(root, "sizes", take(job, sizes, order)))
    writer = relabel(job, "Reordering", store.rows, places, order.length, root=root)
    return writer.manifest(manifest.directed, manifest.dropped, others)


def _table(job: Job, column: Column) -> Table:
    return Table.of(job, column.runs(run_length(job)))
