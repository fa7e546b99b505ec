"""Edges as text, without a Python step for each."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamgc._build.packing import MOST_EDGES
from streamgc._export.exported import Edges, ExportedGraph
from streamgc._kernels.declare import F64, I32, I64, U8, U8Matrix, inline, kernel
from streamgc._kernels.machine import AHEAD, move_bytes, prefetch
from streamgc._read.table.texts import Texts
from streamgc._store.ids import write_integer
from streamgc._system.sizes import MIB
from streamgc._tables.items import Items
from streamgc._tables.lists import Lists, ListWriter, take_lists
from streamgc._tables.table import Table

# Two ids fit in half of this, even if every byte of them is escaped.
_TEXT_BYTES = 2 * MIB
_SPACE, _NEWLINE = b" \n"
# Names that come through a join are read in runs of at most this size.
_NAME_BYTES = 8 * MIB
# Each round of that join reads all names, so it serves this many edges for each node.
_EDGES_PER_NODE = 2


class SpelledIds(NamedTuple):
    """Ids as a format spells them. Without any, nodes go by their numbers from 1."""

    offsets: I64
    text: U8


# Edges whose ends are places among these names.
NamedEdges = tuple[I32, I32, F64 | None, SpelledIds]


def numbered(edges: Iterable[Edges]) -> Iterator[NamedEdges]:
    return ((*batch, SpelledIds(np.zeros(0, np.int64), np.zeros(0, np.uint8))) for batch in edges)


def named(
    graph: ExportedGraph, spell: Callable[[str], str], edges: Iterable[Edges]
) -> Iterator[NamedEdges]:
    """The edges with their ends' ids, as `spell` writes those that are not plain.

    Ids without room come by a join.
    """
    job, writer = graph.job, ListWriter(graph.job, np.uint8)
    for plain, others in graph.ids_to_spell():
        writer.append(*(Texts.of(list(map(spell, others))) if others else plain))
    names = writer.lists
    if names.offsets.nbytes + names.items.nbytes <= job.budget.grant(0.8):
        with names.offsets.resident() as offsets, names.items.resident() as text:
            yield from ((*batch, SpelledIds(offsets, text)) for batch in edges)
        return
    ends, weights, stops = Table(job, 0), Table(job, 0, np.float64), [0]
    for sources, targets, run in edges:
        ends.append(np.stack([sources, targets], 1).ravel())
        weights.append(np.zeros(0) if run is None else run)
        stops.append(stops[-1] + len(sources))
        if stops[-1] >= _EDGES_PER_NODE * names.length:
            yield from _joined(take_lists(job, names, ends), weights, stops)
            ends, weights, stops = Table(job, 0), Table(job, 0, np.float64), [0]
    yield from _joined(take_lists(job, names, ends), weights, stops)


def _joined(ends: Lists, weights: Table, stops: list[int]) -> Iterator[NamedEdges]:
    """`ends` names each edge's source and target in turn, and batches end at `stops`."""
    for start, stop in itertools.pairwise(stops):
        offsets = ends.offsets.slice(2 * start, 2 * stop + 1)
        while start < stop:
            count = max(1, int(offsets[::2].searchsorted(offsets[0] + _NAME_BYTES, "right")) - 1)
            text = ends.items.slice(offsets.item(0), offsets.item(2 * count))
            sources = np.arange(0, 2 * count, 2, dtype=np.int32)
            run = weights.slice(start, start + count) if weights.length else None
            yield sources, sources + 1, run, SpelledIds(offsets[: 2 * count + 1] - offsets[0], text)
            start, offsets = start + count, offsets[2 * count :]


def _padded(texts: np.ndarray) -> U8Matrix:
    """Rows of bytes that end at their first zero."""
    return texts.view(np.uint8).reshape(len(texts), texts.dtype.itemsize)


def edge_lines(edges: Iterable[NamedEdges], marks: Sequence[str]) -> Iterator[memoryview]:
    """A line for each edge. The marks come before its source, target and weight, and at its end."""
    text, between = np.empty(_TEXT_BYTES, np.uint8), _padded(np.array([m.encode() for m in marks]))
    for sources, targets, weights, names in edges:
        # numpy writes the shortest digits that give a float64 back, in at most 23 bytes.
        distinct, places = np.unique(
            np.zeros(0) if weights is None else weights, return_inverse=True
        )
        digits = _padded(distinct.astype("S24")[places])
        while len(sources):
            used, size = _edge_lines(sources, targets, digits, names, between, text)
            yield text[:size].data
            sources, targets, digits = sources[used:], targets[used:], digits[used:]


def row_lines(edges: Iterable[Edges], nodes: int, loads: Items | None) -> Iterator[memoryview]:
    """For each node a line end, any load, and its neighbours' numbers with any whole weights."""
    text, row = np.empty(_TEXT_BYTES, np.uint8), -1
    last: Edges = np.array([nodes - 1], np.int32), np.array([-1], np.int32), None
    for sources, targets, weights in itertools.chain(edges, [last]):
        whole = (np.zeros(0) if weights is None else weights).astype(np.int64)
        while len(sources):
            ahead = loads.slice(row + 1, row + 1 + MOST_EDGES) if loads else np.zeros(0, np.int32)
            used, size, row = _row_lines(sources, targets, whole, row, ahead, text)
            yield text[:size].data
            sources, targets, whole = sources[used:], targets[used:], whole[used:]


def id_column(nodes: I32, names: SpelledIds) -> Iterator[Texts]:
    """The ids of these nodes, in as many parts as it takes."""
    while len(nodes):
        text, offsets = np.empty(_TEXT_BYTES, np.uint8), np.zeros(len(nodes) + 1, np.int32)
        used = _copy_names(nodes, names, text, offsets)
        yield Texts(np.diff(offsets[: used + 1]), text[: offsets[used]])
        nodes = nodes[used:]


@inline
def _write_name(names: SpelledIds, node: int, text: U8, at: int) -> int:
    if not len(names.offsets):
        return write_integer(node + 1, text, at)
    start, stop = names.offsets[node], names.offsets[node + 1]
    move_bytes(names.text, start, text, at, stop - start)
    return at + stop - start


@inline
def _expect_names(names: SpelledIds, nodes: I32, place: int) -> None:
    """Fetch the names of the nodes that come after this place, which lie anywhere in memory."""
    if len(names.offsets) and place + 2 * AHEAD < len(nodes):
        prefetch(names.offsets, nodes[place + 2 * AHEAD])
        prefetch(names.text, names.offsets[nodes[place + AHEAD]])


@inline
def _write_row(rows: U8Matrix, row: int, text: U8, at: int) -> int:
    for column in range(rows.shape[1]):
        if not rows[row, column]:
            break
        text[at] = rows[row, column]
        at += 1
    return at


@kernel
def _edge_lines(
    sources: I32, targets: I32, weights: U8Matrix, names: SpelledIds, marks: U8Matrix, text: U8
) -> tuple[int, int]:
    used = at = 0
    while used < len(sources) and 2 * at < len(text):
        _expect_names(names, targets, used)
        at = _write_name(names, sources[used], text, _write_row(marks, 0, text, at))
        at = _write_name(names, targets[used], text, _write_row(marks, 1, text, at))
        if len(weights):
            at = _write_row(weights, used, text, _write_row(marks, 2, text, at))
        used, at = used + 1, _write_row(marks, 3, text, at)
    return used, at


@kernel
def _row_lines(
    sources: I32, targets: I32, weights: I64, row: int, loads: I32, text: U8
) -> tuple[int, int, int]:
    """`loads` are those of the rows after `row`. A negative target only opens its source's row."""
    used = at = opened = 0
    while used < len(sources) and 2 * at < len(text):
        if row < sources[used]:
            if 0 < len(loads) == opened:
                break
            text[at], at, row = _NEWLINE, at + 1, row + 1
            if len(loads):
                at = write_integer(loads[opened], text, at)
                text[at], at, opened = _SPACE, at + 1, opened + 1
            continue
        if targets[used] >= 0:
            at = write_integer(targets[used] + 1, text, at)
            if len(weights):
                text[at] = _SPACE
                at = write_integer(weights[used], text, at + 1)
            text[at], at = _SPACE, at + 1
        used += 1
    return used, at, row


@kernel
def _copy_names(nodes: I32, names: SpelledIds, text: U8, offsets: I32) -> int:
    used = 0
    while used < len(nodes) and 2 * offsets[used] < len(text):
        _expect_names(names, nodes, used)
        offsets[used + 1] = _write_name(names, nodes[used], text, offsets[used])
        used += 1
    return used
