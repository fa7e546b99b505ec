"""Graphs that Python already holds. No library is imported: one that made the object is loaded."""

import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from streamgc._read.graphs import tables
from streamgc._read.graphs.arrays import matrices
from streamgc._read.graphs.arrays.edgearray import add_array
from streamgc._read.graphs.edgewriter import EdgeWriter, numbered_places
from streamgc._read.meaning.edges import settle
from streamgc._read.meaning.meaning import Meaning
from streamgc._read.meaning.sample import sample_of
from streamgc._read.table.arrays import GridTable
from streamgc._read.table.columns import PLAIN_NUMBERS
from streamgc._read.table.objects import is_table, table_of
from streamgc._read.table.table import SAMPLE_ROWS, batch_rows
from streamgc._read.table.values import as_text, in_lists, is_instance, objects

_NOT_OF_EDGES = ("shape", "columns", "schema", "dtype", "__array__", "nodes", "edges", "vertices")
# Enough to outweigh the work for each batch, and few enough to stay in the processor's cache.
_EDGES_AT_ONCE = 2**12


def read(graph: Any, writer: EdgeWriter) -> None:
    _reader_for(graph)(graph, writer)


def require_readable(graph: Any) -> None:
    _reader_for(graph)


def implied_options(graph: Any) -> dict[str, Any]:
    """What a networkx or igraph graph says of itself. The caller's own options win."""
    if is_instance(graph, "networkx", "Graph"):
        has_parallels = graph.is_multigraph()
    elif is_instance(graph, "igraph", "Graph"):
        has_parallels = graph.has_multiple()
    else:
        return {}
    return {"directed": graph.is_directed(), "duplicates": "sum" if has_parallels else None}


def _reader_for(graph: Any) -> Callable[[Any, EdgeWriter], None]:
    if is_table(graph):
        return _read_table
    for kind, reader in _READERS.items():
        if is_instance(graph, *kind):
            return reader
    # What a table, an array or a graph iterates over is seldom its edges.
    is_other = isinstance(graph, bytes | Mapping) or any(
        hasattr(type(graph), mark) for mark in _NOT_OF_EDGES
    )
    if isinstance(graph, Iterator) or (isinstance(graph, Iterable) and not is_other):
        return _read_edges
    raise _unknown(graph, "a graph")


def _unknown(graph: Any, role: str) -> TypeError:
    kind = type(graph)
    name = f"{kind.__module__.partition('.')[0]}.{kind.__name__}".removeprefix("builtins.")
    return TypeError(
        f"a {name} is not {role} that streamgc knows; pass (source, target) tuples, a numpy "
        "array, a scipy sparse matrix, or an object of pandas, polars, pyarrow, anndata, networkx "
        "or igraph"
    )


def _read_table(given: Any, writer: EdgeWriter) -> None:
    table = table_of(given, writer.origin)
    assert table is not None
    tables.add_table(writer, "a table", table)


def _read_array(array: Any, writer: EdgeWriter) -> None:
    if len(array.shape) == 1 and array.dtype.kind == "O":
        _read_edges(array, writer)
    elif _has_sparse_blocks(array):
        _read_matrix(array, writer)
    else:
        add_array(writer, "an array of edges", array)


def _read_series(series: Any, writer: EdgeWriter) -> None:
    if series.index.nlevels == 2:
        _read_table(series.to_frame(series.name or "weight"), writer)
    else:
        _read_edges(series, writer)


def _read_anndata(cells: Any, writer: EdgeWriter) -> None:
    """Read a matrix of `obsp` or `varp` with the names of its rows, as from a file."""
    from streamgc._read.graphs.arrays.anndata import matrix_key

    keys = [f"{group}/{key}" for group in ("obsp", "varp") for key in getattr(cells, group)]
    group, _, key = matrix_key(writer, keys).partition("/")
    writer.refuse_reversed(key)
    if hasattr(matrix := getattr(cells, group)[key], "format") or _has_sparse_blocks(matrix):
        _read_matrix(matrix, writer)
    else:
        size = matrices.size_of(writer, matrix.shape)
        writer.start(f"the dense matrix {group}/{key}")
        matrices.add_dense(writer, size, matrix)
    writer.traits.names_are, names = "text", cells.obs_names if group == "obsp" else cells.var_names
    for row, name in enumerate(() if writer.two_sided else names):
        writer.label(row, name, f"the name of row {row}")


def _has_sparse_blocks(array: Any) -> bool:
    return is_instance(array, "dask.array", "Array") and hasattr(array._meta, "tocoo")


def _read_matrix(matrix: Any, writer: EdgeWriter) -> None:
    """Read a sparse matrix: scipy's, dask's, or one that anndata has left in its file."""
    size, what = matrices.size_of(writer, matrix.shape), "a sparse matrix"
    if _has_sparse_blocks(matrix):
        writer.start(what)
        _add_blocks(writer, matrix)
    elif matrix.format in ("csr", "csc"):
        writer.start(what)
        if hasattr(matrix, "group"):
            indptr, indices, data = (matrix.group[name] for name in ("indptr", "indices", "data"))
        else:
            indptr, indices, data = matrix.indptr, matrix.indices[: matrix.indptr[-1]], matrix.data
        matrices.add_compressed(writer, size, indptr, indices, data, matrix.format == "csc")
    else:
        matrix = matrix.tocoo()
        matrices.add_coordinates(writer, what, size, matrix.row, matrix.col, matrix.data)


def _add_blocks(writer: EdgeWriter, matrix: Any) -> None:
    tops, lefts = (np.cumsum([0, *sizes]) for sizes in matrix.chunks)
    for down, across in np.ndindex(matrix.numblocks):
        block = matrix.blocks[down, across].compute().tocoo(copy=True)
        if not writer.hints.duplicates:
            block.sum_duplicates()
        writer.matrix(block.row + tops[down], block.col + lefts[across], block.data)
    matrices.add_nodes(writer, matrix.shape)


def _weight_in(writer: EdgeWriter, attributes: Mapping[Any, Any]) -> Any:
    lower = {str(name).lower(): value for name, value in attributes.items()}
    values = map(lower.get, writer.hints.weight_names())
    return next((value for value in values if value is not None), None)


def _weights_in(writer: EdgeWriter, values: Sequence[Any]) -> Sequence[Any]:
    """The values, with its weight or None in place of each dict of attributes."""
    kinds = set(map(type, values))
    if kinds == {dict}:
        names = writer.hints.weight_names()
        keys = [key for key in set().union(*values) if str(key).lower() in names]
        if len(keys) < 2:
            return [edge.get(keys[0]) for edge in values] if keys else [None] * len(values)
    if not any(issubclass(kind, Mapping) for kind in kinds):
        return values
    return [_weight_in(writer, edge) if isinstance(edge, Mapping) else edge for edge in values]


def _in_columns(edges: Iterable[tuple[Any, Any, Any]]) -> Iterator[list[Sequence[Any]]]:
    """Batches of three columns. The first ids tell how many edges fit."""
    rest = iter(edges)
    first = list(itertools.islice(rest, SAMPLE_ROWS))
    longest = max((len(str(end)) for edge in first for end in edge[:2]), default=0)
    step = min(_EDGES_AT_ONCE, batch_rows(2 * (8 + longest)))
    # Tuples that were kept would make the garbage collector walk the whole graph, time and again.
    for cells in in_lists(itertools.chain.from_iterable(itertools.chain(first, rest)), 3 * step):
        yield [cells[column::3] for column in range(3)]


def _add_edges(writer: EdgeWriter, batches: Iterable[Sequence[Any]], both_ways: bool) -> None:
    """A batch has sources, targets, and for each edge its weight, its attributes or None."""
    has_weight, done = False, 0
    for sources, targets, given in batches:
        values = _weights_in(writer, given)
        kinds = set(map(type, values))
        has_weight |= (is_weighted := kinds != {type(None)})
        place = numbered_places("edge", range(done + 1, (done := done + len(values)) + 1))
        if not is_weighted or (kinds <= PLAIN_NUMBERS and not writer.missing):
            weights = objects(values) if is_weighted else None
            writer.columns(objects(sources), objects(targets), weights, place, both_ways)
        else:
            # A weight that is absent counts as 1, and one that is missing gives no edge.
            for at, edge in enumerate(zip(sources, targets, values, strict=True)):
                writer.edge(*edge, place(at), both_ways)
    writer.require_named_weight(has_weight)


class _Probe:
    """Looked up in place of a node, it keeps the equal object that the graph holds."""

    def __init__(self, node: Any) -> None:
        self.node = node

    def __hash__(self) -> int:
        return hash(self.node)

    def __eq__(self, held: object) -> bool:
        if is_equal := bool(held == self.node):
            self.node = held
        return is_equal


def _read_networkx(graph: Any, writer: EdgeWriter) -> None:
    kinds = set(map(type, graph))
    plain = kinds & {int, str} if len(kinds) == 1 else set()

    def id_of(node: Any) -> str:
        """The text of the node that the graph holds: an edge may say 3.0 for the node 3."""
        if type(node) not in plain and graph.has_node(probe := _Probe(node)):
            node = probe.node
        return str(node)

    def ids_of(nodes: Sequence[Any]) -> Sequence[Any]:
        return nodes if set(map(type, nodes)) <= plain else list(map(id_of, nodes))

    writer.start("a networkx graph", two_sided=False)
    for number, (node, neighbours) in enumerate(graph.adjacency(), 1):
        if not neighbours:
            writer.node(str(node), f"node {number}")
    edges = ((ids_of(u), ids_of(v), data) for u, v, data in _in_columns(graph.edges(data=True)))
    _add_edges(writer, edges, not graph.is_directed())
    writer.traits.expected_nodes = len(graph)
    writer.traits.ids_are = "text" if any(issubclass(kind, str) for kind in kinds) else None


def id_attributes(graph: Any, or_labels: bool = False) -> list[str]:
    """Where igraph's readers leave ids, the likeliest first.

    `from_networkx` uses `_nx_name`, and `Read_GraphML` a textual `id`. In GML, `id` is a number
    that only links edges to nodes.
    """
    attributes = graph.vs.attributes()
    is_text = "id" in attributes and all(isinstance(vertex["id"], str) for vertex in graph.vs)
    usual = ["name", "_nx_name", *["id"] * is_text, *["label", "id"] * or_labels]
    return [attribute for attribute in dict.fromkeys(usual) if attribute in attributes]


def vertex_names(graph: Any, attribute: str) -> Iterator[str]:
    return map(str if attribute == "_nx_name" else as_text, graph.vs[attribute])


def _read_igraph(graph: Any, writer: EdgeWriter) -> None:
    writer.start("an igraph graph", two_sided=False)
    writer.traits.ids_are = "rows"
    for attribute in id_attributes(graph)[:1]:
        for vertex, name in enumerate(vertex_names(graph, attribute)):
            writer.label(vertex, name, f"vertex {vertex}")
        if any(isinstance(name, str) for name in graph.vs[attribute]):
            writer.traits.names_are = "text"
    writer.numbered_nodes(range(graph.vcount()))
    edges = ((*edge.tuple, edge.attributes()) for edge in graph.es)
    _add_edges(writer, _in_columns(edges), not graph.is_directed())


def _read_edges(edges: Iterable[Any], writer: EdgeWriter) -> None:
    def triple(number: int, edge: Any) -> tuple[Any, Any, Any]:
        if type(edge) not in (tuple, list):
            if hasattr(type(edge), "shape") and not _is_plain_row(edge):
                raise _unknown(edge, "an edge")
            is_sequence = isinstance(edge, Iterable) and not isinstance(edge, str | bytes | Mapping)
            edge = list(itertools.islice(edge, 4)) if is_sequence else []
        if not 2 <= len(edge) <= 3:
            raise writer.fault(
                f"edge {number}", "it is not two ids and perhaps a weight", "Mend it"
            )
        if isinstance(edge[0], str) or isinstance(edge[1], str):
            writer.traits.ids_are = "text"
        return edge[0], edge[1], edge[2] if len(edge) == 3 else None

    rows = map(triple, itertools.count(1), edges)
    first = list(itertools.islice(rows, SAMPLE_ROWS))
    meaning = _meaning_of_rows(writer, first)
    writer.start_table("an iterable of edges", meaning)
    pick = operator.itemgetter(meaning.source, meaning.target, meaning.weight)
    batches = _in_columns(itertools.chain(first, rows))
    _add_edges(writer, (pick([*batch, [None] * len(batch[0])]) for batch in batches), False)


def _meaning_of_rows(writer: EdgeWriter, rows: list[tuple[Any, Any, Any]]) -> Meaning:
    """Settle tuples as a table would be, except that any later one may bring a weight."""
    hints = replace(writer.hints, columns=None)
    is_named = hints.wants_weights and not str(hints.weight or 3).isdecimal()
    has_values = not is_named and any(not isinstance(row[2], Mapping | None) for row in rows)
    if not has_values:
        hints = replace(hints, weight="none", weight_transform=None)
    are_nested = all(isinstance(u, tuple) and isinstance(v, int | float) for u, v, _ in rows)
    if rows and are_nested and not has_values and hints.source is None:
        advice = "Pass (source, target, weight); or --source 1 --target 2 if the tuples are ids"
        raise writer.fault("", "each item seems to be a pair of ids and its weight", advice)
    cells = objects([cell for row in rows for cell in row]).reshape(-1, 3)[:, : 2 + has_values]
    meaning = settle(sample_of(GridTable(writer.origin, cells), hints), hints)
    if meaning.columns == [0, 1] or not has_values:
        meaning = replace(meaning, weight=2, transform=writer.hints.weight_transform, facts=[])
    return replace(meaning, record=None)


def _is_plain_row(edge: Any) -> bool:
    """Whether its items are the ids themselves. Those of a tensor, for one, are not."""
    return isinstance(edge, np.ndarray | np.generic) or is_instance(edge, "pandas", "Series")


# The reader of each kind of object, by its module and classes.
_READERS: dict[tuple[str, ...], Callable[[Any, EdgeWriter], None]] = {
    ("numpy", "ndarray"): _read_array,
    ("scipy.sparse", "sparray", "spmatrix"): _read_matrix,
    ("networkx", "Graph"): _read_networkx,
    ("igraph", "Graph"): _read_igraph,
    ("pandas", "Series"): _read_series,
    ("pandas", "Index"): _read_edges,
    ("anndata", "AnnData"): _read_anndata,
    ("dask.array", "Array"): _read_array,
    ("h5py", "Dataset"): _read_array,
    ("zarr", "Array"): _read_array,
}
