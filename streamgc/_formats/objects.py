"""Graphs that Python already holds. No library is imported: one that made the object is loaded."""

import itertools
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from streamgc._build.packing import MOST_EDGES
from streamgc._formats import matrices, tables
from streamgc._formats.edgewriter import EdgeWriter
from streamgc._formats.matrices import STEP


def _is(graph: Any, module: str, *classes: str) -> bool:
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(graph, tuple(getattr(loaded, own) for own in classes))


def read(graph: Any, writer: EdgeWriter) -> None:
    if _is(graph, "scipy.sparse", "sparray", "spmatrix"):
        _read_matrix(graph, writer)
    elif _is(graph, "networkx", "Graph"):
        _read_networkx(graph, writer)
    elif _is(graph, "igraph", "Graph"):
        _read_igraph(graph, writer)
    elif _is(graph, "pandas", "DataFrame"):
        _read_frames(graph, [graph], writer)
    elif _is(graph, "dask.dataframe", "DataFrame"):
        _read_frames(graph, (part.compute() for part in graph.partitions), writer)
    elif _is(graph, "pyarrow", "Table", "RecordBatch", "RecordBatchReader"):
        _read_arrow(graph, writer)
    elif isinstance(graph, np.ndarray) and graph.dtype.names:
        tables.add_table(writer, "records", {name: graph[name] for name in graph.dtype.names})
    elif isinstance(graph, np.ndarray) or _is(graph, "dask.array", "Array"):
        tables.add_array(writer, "an array of edges", graph)
    else:
        _read_edges(graph, writer)


def is_readable(graph: Any) -> bool:
    is_library_s = _is(graph, "igraph", "Graph") or hasattr(graph, "schema")
    return is_library_s or (isinstance(graph, Iterable) and not isinstance(graph, bytes | Mapping))


def _read_matrix(matrix: Any, writer: EdgeWriter) -> None:
    nodes = matrices.square_size(writer, matrix.shape)
    writer.start("a sparse matrix")
    if matrix.format in ("csr", "csc"):
        indices = matrix.indices[: matrix.indptr[-1]]
        matrices.add_compressed(
            writer, nodes, matrix.indptr, indices, matrix.data, matrix.format == "csc"
        )
    else:
        matrix = matrix.tocoo()
        matrices.add_coordinates(writer, nodes, matrix.row, matrix.col, matrix.data)


def _weight_in(writer: EdgeWriter, attributes: Mapping[Any, Any], place: str) -> float | None:
    lower = {str(name).lower(): value for name, value in attributes.items()}
    name = next((name for name in writer.hints.weight_names() if lower.get(name) is not None), None)
    return None if name is None else writer.weight(lower[name], place)


def _add_edges(writer: EdgeWriter, edges: Iterable[tuple[Any, Any, Any]], both_ways: bool) -> None:
    """An edge's third item is its weight, its attributes or None."""
    has_weight = False
    for number, (source, target, own) in enumerate(edges, 1):
        place = f"edge {number}"
        if isinstance(own, Mapping):
            own = _weight_in(writer, own, place)
        has_weight |= own is not None
        is_used = own is not None and writer.hints.wants_weights
        writer.edge(source, target, writer.weight(own, place) if is_used else 1.0, place, both_ways)
    writer.require_named_weight(has_weight)


def _read_networkx(graph: Any, writer: EdgeWriter) -> None:
    writer.start("a networkx graph")
    for number, node in enumerate(graph, 1):
        writer.node(str(node), f"node {number}")
    edges = ((str(source), str(target), own) for source, target, own in graph.edges(data=True))
    _add_edges(writer, edges, not graph.is_directed())
    writer.expected_nodes = len(graph)


def _read_igraph(graph: Any, writer: EdgeWriter) -> None:
    writer.start("an igraph graph")
    if "name" in graph.vs.attributes():
        for vertex in graph.vs:
            writer.label(vertex.index, vertex["name"], f"vertex {vertex.index}")
    writer.numbered_nodes(range(graph.vcount()))
    _add_edges(
        writer, ((*edge.tuple, edge.attributes()) for edge in graph.es), not graph.is_directed()
    )


def _read_frames(whole: Any, frames: Iterable[Any], writer: EdgeWriter) -> None:
    chosen = tables.start_table(writer, "a data frame", list(whole.columns), True)

    def values(series: Any) -> Any:
        return series.to_numpy() if isinstance(series.dtype, np.dtype) else series.to_numpy(object)

    batches = (
        [values(frame.iloc[first : first + STEP, column]) for column in chosen if column >= 0]
        for frame in frames
        for first in range(0, len(frame), STEP)
    )
    tables.add_batches(writer, batches)


def _read_arrow(table: Any, writer: EdgeWriter) -> None:
    titles = table.schema.names
    names = [
        titles[own]
        for own in tables.start_table(writer, "an Arrow table", titles, False)
        if own >= 0
    ]
    # A table, one batch, or a reader of batches.
    whole = table.to_batches() if _is(table, "pyarrow", "Table") else table
    whole = [table] if _is(table, "pyarrow", "RecordBatch") else whole
    parts = (
        own.slice(first, MOST_EDGES) for own in whole for first in range(0, len(own), MOST_EDGES)
    )
    tables.add_batches(writer, (tables.arrow_columns(part, names) for part in parts))


def _read_edges(edges: Iterable[Any], writer: EdgeWriter) -> None:
    def triple(number: int, edge: Any) -> tuple[Any, Any, Any]:
        is_sequence = isinstance(edge, Iterable) and not isinstance(edge, str | bytes | Mapping)
        items = list(itertools.islice(edge, 4)) if is_sequence else []
        if not 2 <= len(items) <= 3:
            raise writer.fault(
                f"edge {number}", "it is not two ids and perhaps a weight", "Mend it"
            )
        return items[0], items[1], items[2] if len(items) == 3 else None

    writer.start("an iterable of edges")
    _add_edges(writer, itertools.starmap(triple, enumerate(edges, 1)), both_ways=False)
