"""Graphs in HDF5 files and zarr groups: a sparse matrix, a table of edges, or AnnData.

h5py and zarr offer groups and arrays alike, so one reader serves both.
"""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from streamgc._errors import StreamgcError, shown
from streamgc._formats import matrices, tables
from streamgc._formats.columns import names_ends
from streamgc._formats.edgewriter import EdgeWriter
from streamgc._formats.source import Source

_USUAL_KEYS = ("obsp/connectivities", "uns/neighbors/connectivities", "edges", "edge_index")
# A search for the graph looks this deep, and at this many members of a group.
_MOST_DEPTH, _MOST_MEMBERS = 3, 200
_NAMES_AT_ONCE = 8192


def read_hdf5(source: Source, writer: EdgeWriter) -> None:
    import h5py

    path = source.as_file(writer.job)
    with _explained(writer), h5py.File(path, "r") as root:
        _read(root, writer)


def read_zarr(path: Path, writer: EdgeWriter) -> None:
    import zarr

    with _explained(writer), zarr.config.set({"async.concurrency": 1}):
        _read(zarr.open_group(path, mode="r"), writer)


@contextlib.contextmanager
def _explained(writer: EdgeWriter) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        if getattr(error, "filename", None):
            raise
        raise tables.unreadable(writer, error) from error


def _is_array(item: Any) -> bool:
    return hasattr(item, "dtype")


def _member(group: Any, key: str) -> Any:
    """None if it is missing. A link to another file is not followed."""
    for name in filter(None, key.split("/")):
        if group is None or _is_array(group) or name not in group:
            return None
        is_hdf5 = type(group).__module__.startswith("h5py")
        if is_hdf5 and type(group.get(name, getlink=True)).__name__ == "ExternalLink":
            return None
        group = group[name]
    return None if getattr(group, "external", None) or getattr(group, "is_virtual", None) else group


def _arrays_in(group: Any) -> dict[str, Any]:
    members = ((name, _member(group, name)) for name in sorted(group.keys())[:_MOST_MEMBERS])
    return {name: item for name, item in members if _is_array(item) and len(item.shape) == 1}


def _is_graph(item: Any) -> bool:
    if _is_array(item):
        return bool(item.dtype.names) or (len(item.shape) == 2 and min(item.shape) in (2, 3))
    names = set(_arrays_in(item))
    return {"indptr", "indices"} <= names or names_ends(names)


def _graphs_in(group: Any, path: str, depth: int) -> Iterator[str]:
    if _is_graph(group):
        yield path
    elif not _is_array(group) and depth < _MOST_DEPTH:
        for name in sorted(group.keys())[:_MOST_MEMBERS]:
            if (item := _member(group, name)) is not None:
                yield from _graphs_in(item, f"{path}/{name}".lstrip("/"), depth + 1)


def _find(root: Any, writer: EdgeWriter) -> str:
    wanted, is_anndata = writer.hints.key, "obs" in root
    for key in _USUAL_KEYS if wanted is None else (wanted, f"obsp/{wanted}"):
        if _member(root, key) is not None:
            return key.strip("/")
    pairs = _member(root, "obsp")
    found = list(_graphs_in(root, "", 0)) if not is_anndata else [f"obsp/{k}" for k in pairs or ()]
    if wanted is None and len(found) == 1 and not is_anndata:
        return found[0]
    cause = "it has no single graph" if wanted is None else f"it has no {shown(wanted)}"
    advice = f"Pass as --key one of {', '.join(map(shown, found[:10]))}"
    other = "Run scanpy.pp.neighbors first" if is_anndata else "Save a CSR group or an edge table"
    raise writer.fault("", cause, advice if found else other)


def _chunk_bytes(arrays: list[Any]) -> int:
    """A packed chunk is unpacked whole, however little of it is wanted."""
    return sum(3 * math.prod(own.chunks or [0]) * own.dtype.itemsize for own in arrays)


def _read(root: Any, writer: EdgeWriter) -> None:
    key = _find(root, writer)
    item = _member(root, key)
    arrays = {"": item} if _is_array(item) else _arrays_in(item)
    names = _cell_names(root, key)
    room = _chunk_bytes([*arrays.values(), *([] if names is None else [names])])
    writer.job.require(room + tables.LEAST_ROOM, "the chunks of this file")
    with writer.job.budget.hold(room):
        if {"indptr", "indices"} <= arrays.keys():
            _read_compressed(item, arrays, writer, key or "its root")
        elif not _is_array(item):
            tables.add_table(writer, f"the edge table {key}", arrays, positional=False)
        elif item.dtype.names:
            fields = {name: _Field(item, name) for name in item.dtype.names}
            tables.add_table(writer, f"the edge table {key}", fields)
        elif key.startswith("obsp/") or min(item.shape, default=0) > 3:
            writer.start(f"the dense matrix {key}")
            matrices.add_dense(writer, matrices.square_size(writer, item.shape), item)
        else:
            tables.add_array(writer, f"the edge array {key}", item)
        for first in range(0, 0 if names is None else names.shape[0], _NAMES_AT_ONCE):
            for row, name in enumerate(names[first : first + _NAMES_AT_ONCE].tolist(), first):
                writer.label(row, name, f"the name of row {row}")


def _read_compressed(group: Any, arrays: dict[str, Any], writer: EdgeWriter, key: str) -> None:
    attributes, rows = group.attrs, arrays["indptr"].shape[0] - 1
    shape = arrays["shape"][:4] if "shape" in arrays else (rows, rows)
    nodes = matrices.square_size(
        writer, attributes.get("shape", attributes.get("h5sparse_shape", shape))
    )
    layouts = (attributes.get(name, "") for name in ("encoding-type", "h5sparse_format", "format"))
    by_column = any("csc" in str(layout) for layout in layouts)
    writer.start(f"the {'CSC' if by_column else 'CSR'} matrix in {key}", "data" in arrays)
    matrices.add_compressed(
        writer, nodes, arrays["indptr"], arrays["indices"], arrays.get("data"), by_column
    )


def _cell_names(root: Any, key: str) -> Any:
    cells = _member(root, "obs")
    if cells is None or not key.startswith(("obsp/", "uns/neighbors/")):
        return None
    if _is_array(cells):
        return _Field(cells, cells.dtype.names[0])
    index = cells.attrs.get("_index", "_index")
    names = _member(cells, index.decode() if isinstance(index, bytes) else index)
    # Newer versions keep names that may be missing as values beside a mask.
    names = names if names is None or _is_array(names) else _member(names, "values")
    if names is None:
        raise StreamgcError(f"{index}: the cells' names are not a plain array. Save them as text.")
    return names


class _Field:
    """A column of an array of records."""

    def __init__(self, records: Any, name: str) -> None:
        self._records, self._name = records, name
        self.shape, self.chunks, self.dtype = records.shape, records.chunks, records.dtype

    def __getitem__(self, part: slice) -> Any:
        return np.asarray(self._records[part])[self._name]
