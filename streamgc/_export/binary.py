"""The binary formats, through their own libraries."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np

from streamgc._compiled.declare import F32, I32
from streamgc._export.lines import Names, id_column, named
from streamgc._export.text import checked, tidied, with_isolated
from streamgc._export.view import Edges, View
from streamgc._tables.items import run_length

_ZERO = re.compile("\0")
# A row group is built in memory, and each adds a little to a footer that stays there.
_GROUP_BYTES = 2**22
_LABELS_AT_ONCE = 2**12


def write_hdf5(view: View, file: BinaryIO) -> None:
    """As AnnData lays it out: the matrix in obsp/connectivities, and the ids as names of cells."""
    import h5py

    def group(parent: Any, name: str, kind: str, version: str, **more: Any) -> Any:
        own = parent.require_group(name)
        own.attrs.update({"encoding-type": kind, "encoding-version": version, **more})
        return own

    def array(parent: Any, name: str, length: int, dtype: Any, runs: Any) -> None:
        own, at = parent.create_dataset(name, (length,), dtype, track_times=False), 0
        kind = "string-array" if own.dtype.kind == "O" else "array"
        own.attrs.update({"encoding-type": kind, "encoding-version": "0.2.0"})
        for run in runs:
            own[at : at + len(run)] = run
            at += len(run)

    rows, step, text = view.rows, run_length(view.job), h5py.string_dtype()
    with h5py.File(file, "w") as root:
        group(root, "/", "anndata", "0.1.0")
        of_nodes = ["name"] * bool(view.labels) + ["cluster"] * bool(view.memberships)
        for name, columns in [("obs", of_nodes), ("var", [])]:
            order = np.array(columns, text)
            group(root, name, "dataframe", "0.2.0", **{"_index": "_index", "column-order": order})
        names = ([checked(name, _ZERO) for name in batch] for batch in view.names())
        array(root["obs"], "_index", rows.nodes, text, names)
        array(root["var"], "_index", 0, text, [])
        if view.labels:
            labels = ([tidied(own, _ZERO) for own in batch] for batch in view.label_batches())
            array(root["obs"], "name", rows.nodes, text, labels)
        if view.memberships:
            firsts = (clusters[0] for clusters in view.clusters())
            runs = iter(lambda: list(itertools.islice(firsts, _LABELS_AT_ONCE)), [])
            kind = view.cluster_type
            array(root["obs"], "cluster", rows.nodes, text if kind is str else kind, runs)
        pairs = group(root, "obsp", "dict", "0.1.0")
        matrix = group(pairs, "connectivities", "csr_matrix", "0.1.0", shape=(rows.nodes,) * 2)
        ones = (np.ones(min(step, rows.entries - at)) for at in range(0, rows.entries, step))
        array(matrix, "indptr", rows.nodes + 1, np.int64, rows.indptr.items(view.job).runs())
        array(matrix, "indices", rows.entries, np.int32, rows.indices.items(view.job).runs())
        array(
            matrix,
            "data",
            rows.entries,
            np.float32,
            rows.weights.items(view.job).runs() if rows.weights else ones,
        )


def write_parquet(view: View, file: BinaryIO) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    def column(nodes: Any, names: Names) -> Any:
        parts = [
            pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(text))
            for offsets, text in id_column(nodes, names)
        ]
        return pa.chunked_array(parts, pa.string())

    fields = [("source", pa.string()), ("target", pa.string())]
    schema = pa.schema(fields + [("weight", pa.float32())] * bool(view.rows.weights))
    longest = max(max(map(len, batch)) for batch in view.names())
    step = max(1, _GROUP_BYTES // (2 * longest + 12))
    with parquet.ParquetWriter(file, schema) as writer:
        for sources, targets, weights, names in named(
            view, str, _regrouped(with_isolated(view), step)
        ):
            columns = [column(sources, names), column(targets, names)]
            if view.rows.weights:
                buffers = [None, pa.py_buffer(weights)]
                columns.append(pa.Array.from_buffers(pa.float32(), len(sources), buffers))
            writer.write_table(pa.Table.from_arrays(columns, schema=schema), step)


def _regrouped(edges: Iterable[Edges], step: int) -> Iterator[tuple[I32, I32, F32]]:
    """Batches of one length, whatever the budget made of them."""
    group, count = (
        (np.empty(step, np.int32), np.empty(step, np.int32), np.ones(step, np.float32)),
        0,
    )
    for batch in edges:
        done = 0
        while size := min(len(batch[0]) - done, step - count):
            for own, column in zip(group, batch, strict=True):
                if column is not None:
                    own[count : count + size] = column[done : done + size]
            done, count = done + size, count + size
            if count == step:
                yield group
                count = 0
    if count:
        yield group[0][:count], group[1][:count], group[2][:count]
