"""Work on whole columns of any type: their numbers, their markers, and their ids by dataset."""

import contextlib
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamgc._kernels.declare import F64, I64, U8, kernel
from streamgc._read.table import fields
from streamgc._read.table.numbers import number
from streamgc._read.table.texts import Texts, side_by_side
from streamgc._read.table.values import Column, TextColumn, as_ids, as_texts
from streamgc._store.weights import as_written, number_as_written

# An integer of up to 64 bits, as it is written when it becomes an id.
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,19}")
# The types that become a float64 as they stand.
PLAIN_NUMBERS = frozenset([int, float, np.float64])


def number_of(value: Any) -> float:
    """The number in a cell, or NaN if it holds none."""
    try:
        return math.nan if isinstance(value, str) and "_" in value else number_as_written(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def numbers_of(cells: Column) -> F64:
    """The number in each cell, or NaN where it holds none."""
    if isinstance(cells, TextColumn):
        spans = np.stack([cells.starts, cells.starts + cells.lengths], 1).ravel()
        text, values = np.require(cells.text, requirements="W"), np.empty(len(cells))
        _parse(text, spans, cells.separator == fields.SEMICOLON, values)
        return values
    if cells.dtype.kind in "biuf":
        return as_written(cells)
    if cells.dtype.kind == "O" and set(map(type, cells)) <= PLAIN_NUMBERS:
        with contextlib.suppress(OverflowError):
            return cells.astype(np.float64)
    return np.fromiter(map(number_of, cells.tolist()), np.float64, len(cells))


@kernel
def _parse(text: U8, spans: I64, decimal_comma: bool, values: F64) -> None:
    for row in range(len(values)):
        start, stop = spans[2 * row], spans[2 * row + 1]
        while start < stop and text[start] == fields.SPACE:
            start += 1
        while start < stop and text[stop - 1] == fields.SPACE:
            stop -= 1
        values[row] = number(text, start, stop, decimal_comma)


def are_among(cells: Column, texts: Collection[str]) -> NDArray[np.bool_]:
    """Which cells are one of these texts. A gap is "", and among floats also "nan"."""
    marks = np.zeros(len(cells), np.bool_)
    if not isinstance(cells, TextColumn):
        if cells.dtype.kind == "f":
            has_gap = any(text.lower() in ("", "nan") for text in texts)
            is_listed = np.isin(as_written(cells), list(map(number_of, texts)))
            return is_listed | (np.isnan(cells) & has_gap)
        if cells.dtype.kind in "iu":
            for text in filter(_INTEGER.fullmatch, texts):
                marks |= cells == int(text)
            return marks
        cells = TextColumn.of(as_texts(cells))
    for wanted in map(str.encode, texts):
        rows = np.flatnonzero(cells.lengths == len(wanted))
        for place, byte in enumerate(wanted):
            rows = rows[cells.text[cells.starts[rows] + place] == byte]
        marks[rows] = True
    return marks


def scoped(datasets: Column | str, ids: Column, missing: Sequence[str] = ()) -> TextColumn:
    """Each id as `DATASET:ID`. One that is empty or among the `missing` stays as it is."""
    if isinstance(datasets, str):
        datasets = TextColumn.of(Texts.repeated(datasets.encode(), len(ids)))
    ids = TextColumn.of(as_texts(as_ids(ids)))
    is_id, scopes = ~are_among(ids, ["", *missing]), TextColumn.of(as_texts(datasets))
    prefixes = as_texts(replace(scopes, lengths=scopes.lengths * is_id))
    colons = Texts(is_id.astype(np.int64), np.full(is_id.sum(), ord(":"), np.uint8))
    parts = [prefixes, colons, Texts(ids.lengths, ids.text)]
    return TextColumn.of(Texts(prefixes.lengths + is_id + ids.lengths, side_by_side(parts)))
