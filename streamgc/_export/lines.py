"""Edges as text, without a Python step for each."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamgc._compiled.declare import I32, I64, U8, U8Matrix, helper, inline, kernel
from streamgc._export.view import Edges, View
from streamgc._runtime.sizes import MIB
from streamgc._store.ids import write_integer
from streamgc._tables.cells import get_byte, get_word
from streamgc._tables.labels import offsets_of
from streamgc._tables.table import Table

# Two ids fit in half of this, even if every byte of them is escaped.
_TEXT_BYTES = 2 * MIB
_SPACE, _NEWLINE = b" \n"


class Names(NamedTuple):
    """Cells of the ids as a format spells them. Without any, nodes go by their numbers from 1."""

    offsets: U8
    text: U8


NUMBERS = Names(np.zeros(0, np.uint8), np.zeros(0, np.uint8))


@contextlib.contextmanager
def spelled(view: View, spell: Callable[[str], str]) -> Iterator[Names]:
    lengths, text = Table(view.job, 0), Table(view.job, 0, np.uint8)
    for names in view.names():
        texts = [spell(name).encode() for name in names]
        lengths.append(np.fromiter(map(len, texts), np.int32, len(texts)))
        text.append(np.frombuffer(b"".join(texts), np.uint8))
    offsets = offsets_of(view.job, lengths)
    with offsets.opened(0.4, writes=False) as starts, text.opened(0.7, writes=False) as letters:
        yield Names(starts, letters)


def _padded(texts: np.ndarray) -> U8Matrix:
    """Rows of bytes that end at their first zero."""
    return texts.view(np.uint8).reshape(len(texts), texts.dtype.itemsize)


def edge_lines(edges: Iterable[Edges], names: Names, marks: Sequence[str]) -> Iterator[memoryview]:
    """The marks come before the source, the target and any weight, and then at the end."""
    text, between = np.empty(_TEXT_BYTES, np.uint8), _padded(np.array([m.encode() for m in marks]))
    for sources, targets, weights in edges:
        # numpy writes the shortest digits that give a float32 back.
        distinct, places = np.unique(
            np.zeros(0) if weights is None else weights, return_inverse=True
        )
        digits = _padded(distinct.astype("S16")[places])
        while len(sources):
            used, size = _edge_lines(sources, targets, digits, names, between, text)
            yield text[:size].data
            sources, targets, digits = sources[used:], targets[used:], digits[used:]


def row_lines(edges: Iterable[Edges], nodes: int, with_weights: bool) -> Iterator[memoryview]:
    """A line for each node, of its neighbours' numbers, each perhaps with a whole weight."""
    text, row = np.empty(_TEXT_BYTES, np.uint8), 0
    last: Edges = np.array([nodes], np.int32), np.array([-1], np.int32), None
    for batches in (edges, [last]):
        for sources, targets, weights in batches:
            whole = (weights if with_weights and weights is not None else np.zeros(0)).astype(
                np.int64
            )
            while len(sources):
                used, size, row = _row_lines(sources, targets, whole, row, text)
                yield text[:size].data
                sources, targets, whole = sources[used:], targets[used:], whole[used:]


def id_column(nodes: I32, names: Names) -> Iterator[tuple[I32, U8]]:
    """Offsets and bytes, as Arrow keeps text, in as many parts as it takes."""
    while len(nodes):
        text, offsets = np.empty(_TEXT_BYTES, np.uint8), np.zeros(len(nodes) + 1, np.int32)
        used = _copy_names(nodes, names, text, offsets)
        yield offsets[: used + 1], text[: offsets[used]]
        nodes = nodes[used:]


@helper
def _write_name(names: Names, node: int, text: U8, at: int) -> int:
    if not len(names.offsets):
        return write_integer(node + 1, text, at)
    for byte in range(get_word(names.offsets, node), get_word(names.offsets, node + 1)):
        text[at] = get_byte(names.text, byte)
        at += 1
    return at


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
    sources: I32, targets: I32, weights: U8Matrix, names: Names, marks: U8Matrix, text: U8
) -> tuple[int, int]:
    used = at = 0
    while used < len(sources) and 2 * at < len(text):
        at = _write_name(names, sources[used], text, _write_row(marks, 0, text, at))
        at = _write_name(names, targets[used], text, _write_row(marks, 1, text, at))
        if len(weights):
            at = _write_row(weights, used, text, _write_row(marks, 2, text, at))
        used, at = used + 1, _write_row(marks, 3, text, at)
    return used, at


@kernel
def _row_lines(
    sources: I32, targets: I32, weights: I64, row: int, text: U8
) -> tuple[int, int, int]:
    """A negative target only ends the rows before its source."""
    used = at = 0
    while used < len(sources) and 2 * at < len(text):
        if row < sources[used]:
            text[at], at, row = _NEWLINE, at + 1, row + 1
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
def _copy_names(nodes: I32, names: Names, text: U8, offsets: I32) -> int:
    used = 0
    while used < len(nodes) and 2 * offsets[used] < len(text):
        offsets[used + 1] = _write_name(names, nodes[used], text, offsets[used])
        used += 1
    return used
