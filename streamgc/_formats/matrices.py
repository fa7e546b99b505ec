"""Sparse matrices whose arrays can be sliced, wherever they lie. Rows keep their order."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from streamgc._build.packing import MOST_EDGES
from streamgc._formats.edgewriter import EdgeWriter

# Entries are read this many at a time.
STEP = 4 * MOST_EDGES


def square_size(writer: EdgeWriter, shape: Any) -> int:
    sizes = [int(size) for size in np.ravel(shape)]
    if len(sizes) != 2 or sizes[0] != sizes[1] or sizes[0] < 0:
        cause = f"the matrix is {' by '.join(map(str, sizes[:4]))}, and a graph's is square"
        raise writer.fault("", cause, "Pass an adjacency matrix")
    writer.count_nodes(sizes[0], "")
    return sizes[0]


def add_compressed(
    writer: EdgeWriter, nodes: int, indptr: Any, indices: Any, data: Any, by_column: bool
) -> None:
    """CSR, or CSC. Each array is read once, from front to back."""
    for first, rows in _rows_of_entries(writer, nodes, indptr, indices.shape[0]):
        part = slice(first, first + len(rows))
        others = np.asarray(indices[part])
        rows, others = (others, rows) if by_column else (rows, others)
        _add(writer, nodes, rows, others, None if data is None else data[part])
    writer.numbered_nodes(range(nodes))


def add_coordinates(writer: EdgeWriter, nodes: int, rows: Any, columns: Any, data: Any) -> None:
    for first in range(0, rows.shape[0], STEP):
        part = slice(first, first + STEP)
        _add(writer, nodes, np.asarray(rows[part]), np.asarray(columns[part]), data[part])
    writer.numbered_nodes(range(nodes))


def add_dense(writer: EdgeWriter, nodes: int, matrix: Any) -> None:
    height = max(1, STEP // max(1, nodes))
    for row in range(0, nodes, height):
        for column in range(0, nodes, STEP):
            block = np.asarray(matrix[row : row + height, column : column + STEP])
            rows, columns = block.nonzero()
            _add(writer, nodes, row + rows, column + columns, block[rows, columns])
    writer.numbered_nodes(range(nodes))


def _rows_of_entries(
    writer: EdgeWriter, nodes: int, indptr: Any, entries: int
) -> Iterator[tuple[int, Any]]:
    damaged = writer.fault("", "its indptr does not fit its shape and indices", "Save it again")
    if indptr.shape != (nodes + 1,) or indptr[0:1][0] != 0:
        raise damaged
    stop = 0
    for row in range(0, nodes, STEP):
        bounds = np.concatenate([[stop], np.asarray(indptr[row + 1 : row + 1 + STEP], np.int64)])
        start, stop = stop, bounds.item(-1)
        if (np.diff(bounds) < 0).any() or stop > entries:
            raise damaged
        for first in range(start, stop, STEP):
            counts = np.diff(bounds.clip(first, first + STEP))
            yield first, np.arange(row, row + len(counts)).repeat(counts)
    if stop != entries:
        raise damaged


def _add(writer: EdgeWriter, nodes: int, rows: Any, columns: Any, values: Any) -> None:
    def place(at: int) -> str:
        return f"row {rows[at]}, column {columns[at]}"

    if len(rows) != len(columns) or (values is not None and len(values) != len(rows)):
        raise writer.fault("", "its arrays differ in length", "Save it again")
    if rows.dtype.kind not in "iu" or columns.dtype.kind not in "iu":
        raise writer.fault("", "its indices are not integers", "Save it again")
    is_outside = (np.minimum(rows, columns) < 0) | (np.maximum(rows, columns) >= nodes)
    if is_outside.any():
        raise writer.fault(
            place(is_outside.argmax()), "this lies outside the matrix", "Save it again"
        )
    writer.matrix(rows, columns, values, place)
