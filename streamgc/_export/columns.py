"""Lines of text from columns of short texts, without a Python step for each line."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamgc._kernels.declare import I64, U8, kernel
from streamgc._kernels.machine import move_bytes
from streamgc._read.table.texts import Texts
from streamgc._tables.items import NONE, Array


class Picked(NamedTuple):
    """Some texts, and for each line the place of its text among them, or NONE for no text."""

    offsets: I64
    data: U8
    places: I64


# A text for each line; or one string for all.
LinePart = Texts | Picked | str


def picked(texts: Texts | Sequence[str], places: Array) -> Picked:
    lengths, data = texts if isinstance(texts, Texts) else Texts.of(texts)
    return Picked(np.append(0, lengths.cumsum()), data, places.astype(np.int64, copy=False))


def joined(parts: Sequence[LinePart], count: int) -> Texts:
    """So many lines, each of which has its text of every part in turn."""
    columns = [_as_picked(part, count) for part in parts if part]
    lengths = np.zeros(count, np.int64)
    for column in columns:
        _append(column, lengths, np.zeros(0, np.uint8))
    text, ends = np.empty(lengths.sum(), np.uint8), lengths.cumsum() - lengths
    for column in columns:
        _append(column, ends, text)
    return Texts(lengths, text)


def _as_picked(part: LinePart, count: int) -> Picked:
    if isinstance(part, str):
        return picked([part], np.zeros(count, np.int64))
    return picked(part, np.arange(count)) if isinstance(part, Texts) else part


@kernel
def _append(column: Picked, ends: I64, text: U8) -> None:
    """Add a text to each line, which so far has this end. An empty `text` is only measured."""
    for line in range(len(ends)):
        place = column.places[line]
        if place != NONE:
            start, stop = column.offsets[place], column.offsets[place + 1]
            if len(text) and start < stop:
                move_bytes(column.data, start, text, ends[line], stop - start)
            ends[line] += stop - start
