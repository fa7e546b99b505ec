"""A table of nodes, as CSV or Parquet: a row for each membership, a batch at a time.

For several thresholds or resolutions, a row is a node, with a column of clusters for each.
"""

import itertools
import json
import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from streamgc._api.clustering import Clustering
from streamgc._cluster import Cluster
from streamgc._clusterfiles import WORD_COST, ClusterFiles
from streamgc._export import arrow
from streamgc._export.columns import LinePart, joined, picked
from streamgc._export.spelling import STARTS_FORMULA
from streamgc._export.text import NEGATIVE_NUMBER
from streamgc._kernels.declare import I64, U8
from streamgc._kernels.resident import release_code
from streamgc._read.clusters.labels import label_texts
from streamgc._read.meaning.sweeps import spelled
from streamgc._read.table.texts import Texts
from streamgc._store.graph import Store
from streamgc._store.idreading import Ids, id_texts
from streamgc._system.errors import counted
from streamgc._system.sizes import MIB
from streamgc._tables.items import NONE, Array

log = logging.getLogger("streamgc")

# What pyarrow takes, with the largest row group.
PARQUET_BYTES = 76 * MIB
# A batch has about this many numbers of clusters, and bytes of text.
_CELLS_AT_ONCE, _TEXT_AT_ONCE = 2**15, 2 * MIB
# A row group is built in memory, and each of its columns adds to a footer that stays there.
_GROUP_BYTES, _FOOTER_BYTES = 3 * MIB, 2048
_LARGEST = np.frombuffer(b"9223372036854775807", np.uint8)
_ZERO, _MINUS = b"0-"
_NEGATIVE = re.compile(NEGATIVE_NUMBER.pattern.encode())
# Some spreadsheets also split at semicolons or spaces.
_NEEDS_QUOTES = ',;" \t\r\n'


class Schema(NamedTuple):
    has_integer_ids: bool
    has_names: bool
    # The titles of the columns of clusters.
    titles: Sequence[str] = ("cluster",)
    # Whether the labels of clusters are text.
    has_words: bool = False


class NodeBatch(NamedTuple):
    ids: Texts
    # A column for each title: integers, or strings of bytes. NONE or nothing is no cluster.
    clusters: list[Array]
    names: Texts | None


def cluster_titles(values: Sequence[float | None], stem: str = "cluster") -> list[str]:
    """The titles of the columns of clusters, one for each threshold or resolution of a result."""
    if len(values) < 2:
        return [stem]
    return [f"{stem}_{'' if value is None else spelled(value)}" for value in values]


def has_integer_ids(store: Store) -> bool:
    """Whether a table gives its ids as int64. Ids that came as text stay text, even digits."""
    return store.manifest.ids_are != "text" and are_integers(store.ids)


def are_integers(ids: Ids) -> bool:
    """Whether each id is the shortest spelling of an int64, so that no two would become one."""
    batches = id_texts(ids, 0, ids.length, _CELLS_AT_ONCE)
    return all(itertools.starmap(_are_integers, batches))


def _are_integers(offsets: I64, text: U8) -> bool:
    is_negative = text[offsets[:-1]] == _MINUS
    firsts = offsets[:-1] + is_negative
    digits = offsets[1:] - firsts
    if np.count_nonzero(text - _ZERO > 9) > is_negative.sum() or digits.min() < 1:
        return False
    if ((text[firsts] == _ZERO) & ((digits > 1) | is_negative)).any():
        return False
    is_long = digits == len(_LARGEST)
    longest = text[firsts[is_long, None] + np.arange(len(_LARGEST))].view(f"S{len(_LARGEST)}")
    bounds = np.where(is_negative[is_long], b"9223372036854775808", _LARGEST.tobytes())
    return digits.max() <= len(_LARGEST) and (longest.ravel() <= bounds).all()


def as_integers(ids: Texts) -> I64:
    """The values of ids that `are_integers`."""
    stops, values = ids.lengths.cumsum(), np.zeros(len(ids.lengths), np.int64)
    is_negative = ids.data[stops - ids.lengths] == _MINUS
    digits = ids.lengths - is_negative
    for place in range(digits.max(initial=0), 0, -1):
        values *= 10
        values += (ids.data.take(stops - place, mode="clip") - _ZERO) * (place <= digits)
    return np.negative(values, values, where=is_negative)


def id_array(ids: Texts, are_integers: bool) -> Any:
    return arrow.numbers(as_integers(ids)) if are_integers else arrow.strings(ids)


def batches_of(clusters: Iterable[Cluster]) -> Iterator[NodeBatch]:
    if isinstance(clusters, Clustering):
        return _from_files(clusters)
    return _from_objects(clusters)


def _from_files(clustering: Clustering) -> Iterator[NodeBatch]:
    parts = clustering._placed_parts()
    has_k = clustering._has_several_k
    others = parts[1:] if clustering._values and not has_k else []
    most = _CELLS_AT_ONCE // (len(others) + 1) // (WORD_COST if clustering._has_words else 1) + 1
    for files, first in parts[:1] if others else parts:
        # The place of the next member among all in these files.
        place = 0
        for run in files.id_runs(first):
            offsets, row = np.append(0, run.ids.lengths.cumsum()), 0
            for count, names in _names_of(files, place, place + len(run.clusters), most):
                rows, text = slice(row, row + count), slice(offsets[row], offsets[row + count])
                columns = [run.numbers[run.clusters[rows]]]
                columns += [other.aligned(place, place + count, at) for other, at in others]
                columns += [np.full(count, run.value, np.int64)] if has_k else []
                yield NodeBatch(Texts(run.ids.lengths[rows], run.ids.data[text]), columns, names)
                row, place = row + count, place + count


def _names_of(
    files: ClusterFiles, start: int, stop: int, most: int
) -> Iterator[tuple[int, Texts | None]]:
    """Cut these members into batches, each with any names. Long names make short batches."""
    if not files.has_names:
        return ((min(most, stop - first), None) for first in range(start, stop, most))
    batches = id_texts(files.texts("names"), start, stop, most)
    return ((len(offsets) - 1, Texts(np.diff(offsets), text)) for offsets, text in batches)


def _from_objects(clusters: Iterable[Cluster]) -> Iterator[NodeBatch]:
    """Batches of clusters that are held in memory, a few clusters each."""
    waiting: list[tuple[int | str, Cluster]] = []
    size = 0
    for place, cluster in enumerate(clusters):
        waiting.append((cluster._number_at(place), cluster))
        size += sum(map(len, [*cluster.members, *(cluster.names or ())])) + 128 * len(cluster)
        if size >= _TEXT_AT_ONCE:
            yield _batch_of(waiting)
            waiting, size = [], 0
    if waiting:
        yield _batch_of(waiting)


def _batch_of(numbered: list[tuple[int | str, Cluster]]) -> NodeBatch:
    numbers, clusters = zip(*numbered, strict=True)
    ids = list(itertools.chain.from_iterable(clusters))
    names = list(itertools.chain.from_iterable(cluster.names or () for cluster in clusters))
    column = np.array(numbers, np.int64).repeat(list(map(len, clusters)))
    return NodeBatch(Texts.of(ids), [column], Texts.of(names) if names else None)


def write_csv(file: BinaryIO, schema: Schema, batches: Iterable[NodeBatch]) -> None:
    file.write(",".join(["node", *schema.titles, *["name"] * schema.has_names]).encode() + b"\n")
    guarded = 0
    for ids, columns, names in batches:
        cells: Sequence[LinePart]
        cells, count = ([ids], 0) if schema.has_integer_ids else _cells(ids)
        for column in columns:
            words, more = _cells(label_texts(column))
            cells, count = [*cells, ",", *words], count + more
        if names:
            cells += [",", *_cells(names)[0]]
        file.write(joined([*cells, "\n"], len(ids.lengths)).data.data)
        guarded += count
    if guarded:
        log.warning(
            f"{counted(guarded, 'cell' if schema.has_words else 'id')} got a ' in front, so that "
            "no spreadsheet runs them as formulas. Write Parquet to keep them as they are."
        )


def _cells(texts: Texts) -> tuple[list[LinePart], int]:
    """The parts of each cell in turn, and how many cells had to be kept from being formulas."""
    lengths, data = texts
    initials = np.append(data, np.uint8(0))[lengths.cumsum() - lengths] * (lengths > 0)
    is_risky = STARTS_FORMULA[initials]
    if (is_signed := initials == _MINUS).any():
        matches = map(_NEGATIVE.fullmatch, texts.chosen(is_signed).encoded())
        is_risky[is_signed] = ~np.fromiter(map(bool, matches), np.bool_)
    is_quoted = is_risky | texts.holding(_NEEDS_QUOTES)
    if not is_quoted.any():
        return [texts], 0
    opening = picked(["", '"', "\"'"], is_quoted.astype(np.int64) + is_risky)
    return [opening, texts.replaced({'"': '""'}), picked(["", '"'], is_quoted)], int(is_risky.sum())


def parquet_bytes(store: Store, clusters: int) -> int:
    """The memory to write a row for each node, with so many columns of clusters, and the footer."""
    texts = list(filter(None, [store.ids, store.names]))
    columns = clusters + len(texts)
    size = 8 * columns * store.ids.length + sum(ids.text.length for ids in texts)
    return PARQUET_BYTES + size // _GROUP_BYTES * columns * _FOOTER_BYTES


def write_parquet(file: BinaryIO, schema: Schema, batches: Iterable[NodeBatch]) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    # Starting pyarrow maps far more code than writing needs.
    release_code("")

    def labels(column: Array) -> Any:
        if schema.has_words:
            return arrow.strings(Texts.of_bytes(column), column != b"")
        return arrow.numbers(column, column != NONE)

    def as_arrow(batch: NodeBatch) -> Any:
        columns = [id_array(batch.ids, schema.has_integer_ids), *map(labels, batch.clusters)]
        columns += [arrow.strings(batch.names)] if batch.names else []
        return pa.RecordBatch.from_arrays(columns, schema=types)

    fields = [("node", pa.int64() if schema.has_integer_ids else pa.string())]
    fields += [(title, pa.string() if schema.has_words else pa.int64()) for title in schema.titles]
    types = pa.schema(fields + [("name", pa.string())] * schema.has_names, _for_pandas(schema))
    # pyarrow's own allocator keeps much of what it has freed.
    how = {"use_dictionary": list(schema.titles), "memory_pool": pa.system_memory_pool()}
    with parquet.ParquetWriter(file, types, **how) as writer:
        for group in _row_groups(map(as_arrow, batches)):
            writer.write_table(pa.Table.from_batches(group))


def _row_groups(batches: Iterable[Any]) -> Iterator[list[Any]]:
    group, size = [], 0
    for batch in batches:
        group.append(batch)
        if (size := size + batch.get_total_buffer_size()) >= _GROUP_BYTES:
            yield group
            group, size = [], 0
    if group:
        yield group


def _for_pandas(schema: Schema) -> dict[str, str] | None:
    """Metadata that keeps pandas from turning a sweep's columns into floats, for their gaps."""
    if schema.titles[0] == "cluster" or schema.has_words:
        return None
    kind = {"pandas_type": "int64", "numpy_type": "Int64", "metadata": None}
    columns = [{"name": title, "field_name": title, **kind} for title in schema.titles]
    return {"pandas": json.dumps({"index_columns": [], "column_indexes": [], "columns": columns})}
