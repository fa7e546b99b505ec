"""Tables of edges that come as columns: arrays, Arrow batches and Parquet files."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from streamgc._build.packing import MOST_EDGES
from streamgc._errors import cause_of
from streamgc._formats.columns import (
    Columns,
    choose_columns,
    describe_columns,
    names_ends,
)
from streamgc._formats.edgewriter import EdgeWriter
from streamgc._formats.matrices import STEP
from streamgc._formats.source import Source
from streamgc._formats.values import TextColumn
from streamgc._runtime.ending import DISK_FULL
from streamgc._runtime.sizes import MIB

# What a library's buffers must leave to the builder.
LEAST_ROOM = 16 * MIB


def start_table(
    writer: EdgeWriter, what: str, titles: Sequence[Any], is_third_numeric: bool
) -> Columns:
    """Columns whose titles are just 0, 1, 2 have no names."""
    count = len(titles)
    names = [] if list(titles) == list(range(count)) else [str(title) for title in titles]
    if count < 2:
        raise writer.fault("", "an edge needs two columns", "Pass a table of sources and targets")
    lower = [name.lower() for name in names]
    columns = choose_columns(writer.origin, writer.hints, lower, count, is_third_numeric)
    writer.start("; ".join([what, *describe_columns(columns, names, count)]), columns.weight >= 0)
    return columns


def add_batches(writer: EdgeWriter, batches: Iterable[Sequence[Any]]) -> None:
    """Each batch has sources and targets, and perhaps weights."""
    done = 0
    for sources, targets, *weights in batches:
        if any(len(column) != len(sources) for column in [targets, *weights]):
            raise writer.fault("", "its columns differ in length", "Save it again")

        def place(at: int, done: int = done) -> str:
            return f"record {done + at + 1}"

        writer.columns(sources, targets, weights[0] if weights else None, place)
        done += len(sources)


def add_table(
    writer: EdgeWriter, what: str, table: Mapping[str, Any], positional: bool = True
) -> None:
    """Each column can be sliced. Unless they are `positional`, their order means nothing."""
    if not (positional or names_ends(table) or (writer.hints.source and writer.hints.target)):
        raise writer.fault(
            "", f"{what} has no usual names for an edge's ends", "Pass --source and --target"
        )
    chosen = start_table(writer, what, list(table), False)
    columns = [list(table.values())[column] for column in chosen if column >= 0]
    firsts = range(0, max(column.shape[0] for column in columns), STEP)
    add_batches(writer, ([own[first : first + STEP] for own in columns] for first in firsts))


def add_array(writer: EdgeWriter, what: str, array: Any) -> None:
    """An edge a row; or, in two or three long rows, an edge a column."""
    if len(array.shape) != 2 or min(array.shape) > 3:
        cause = f"the array has the shape {array.shape}, and edges have two or three columns"
        raise writer.fault("", cause, "Pass an adjacency matrix as a scipy sparse one")
    is_wide = array.shape[1] > 3
    chosen = start_table(writer, what, range(array.shape[not is_wide]), True)
    parts = (slice(first, first + STEP) for first in range(0, array.shape[is_wide], STEP))
    blocks = (
        np.asarray(array[:, part]) if is_wide else np.asarray(array[part]).T for part in parts
    )
    add_batches(writer, ([block[column] for column in chosen if column >= 0] for block in blocks))


def arrow_columns(batch: Any, names: Sequence[str]) -> list[Any]:
    """The first two are ids."""
    batch.validate(full=True)
    return [_from_arrow(batch.column(name), number < 2) for number, name in enumerate(names)]


def _from_arrow(column: Any, holds_ids: bool) -> Any:
    kind = str(column.type)
    if kind.startswith("dictionary"):
        return _from_arrow(column.dictionary_decode(), holds_ids)
    # With gaps it comes as Python objects, since floats would round its integers.
    if len(column) and not column.null_count:
        if kind.startswith(("int8", "int16", "int32", "int64", "uint", "float", "double")):
            return np.from_dlpack(column)
        if holds_ids and kind in ("string", "large_string") and column.buffers()[2]:
            _, offsets, text = column.buffers()
            bounds = np.frombuffer(offsets, np.int32 if kind == "string" else np.int64)
            bounds = bounds[column.offset :][: len(column) + 1].astype(np.int64)
            return TextColumn(bounds[:-1], np.diff(bounds), np.frombuffer(text, np.uint8))
    return np.fromiter(column.to_pylist(), object, len(column))


def unreadable(writer: EdgeWriter, error: Exception) -> Exception:
    """For a library's error. A full disk is our own scratch's fault, and not the input's."""
    if getattr(error, "errno", None) in DISK_FULL:
        return error
    return writer.fault("", f"it cannot be read ({cause_of(error)})", "Download or save it again")


def read_parquet(source: Source, writer: EdgeWriter) -> None:
    import pyarrow
    from pyarrow import parquet

    path = source.as_file(writer.job)
    try:
        with parquet.ParquetFile(path, buffer_size=MIB, pre_buffer=False) as file:
            titles = file.schema_arrow.names
            chosen = start_table(writer, "Parquet", titles, False)
            names = [titles[column] for column in chosen if column >= 0]
            # One row group at a time, or pyarrow keeps the buffers of all.
            batches = (
                batch
                for group in range(file.num_row_groups)
                for batch in file.iter_batches(MOST_EDGES, [group], names, use_threads=False)
            )
            add_batches(writer, (arrow_columns(batch, names) for batch in batches))
    except (pyarrow.ArrowException, OSError, ValueError, KeyError) as error:
        raise unreadable(writer, error) from error
    finally:
        pyarrow.default_memory_pool().release_unused()
