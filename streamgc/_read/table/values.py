"""Cells as other libraries hold them, turned into text and ids."""

import contextlib
import decimal
import itertools
import math
import numbers
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamgc._build.batch import span_ends
from streamgc._kernels.declare import I64, U8
from streamgc._kernels.machine import WORD
from streamgc._read.table.texts import Texts
from streamgc._store.layout import LONGEST_ID, MOST_NODES

# Control characters, bytes that are no UTF-8, or the start of what `as_text` makes of those.
_NO_TEXT = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\udc80-\udcff]|^\\x")
_TOO_LONG = "an id is longer than 64 KiB, the limit", "Mend it"


@dataclass(frozen=True)
class TextColumn:
    """Cells that lie in one buffer of UTF-8, in order, perhaps with other bytes between them."""

    starts: I64
    lengths: I64
    text: U8
    # The delimiter of the text file that holds the cells; or 0 if text is their type.
    separator: int = 0

    @classmethod
    def of(cls, texts: Texts, separator: int = 0) -> "TextColumn":
        return cls(texts.lengths.cumsum() - texts.lengths, texts.lengths, texts.data, separator)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, part: Any) -> "TextColumn":
        return TextColumn(self.starts[part], self.lengths[part], self.text, self.separator)

    def tolist(self) -> list[bytes]:
        return as_texts(self).encoded()


# Numbers, with NaN for a gap; Python objects, with None for a gap; or text, empty for a gap.
Column = NDArray[Any] | TextColumn


class BadIdError(Exception):
    """A cell that cannot be an id. `at` is its place in its column."""

    def __init__(self, cause: str, advice: str, at: int = 0) -> None:
        self.cause, self.advice, self.at = cause, advice, at


def as_text(value: Any) -> str:
    r"""A gap has none, and a whole number has no point.

    Bytes are text if they can be, and else hex after `\x`. No two give the same text.
    """
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        text = value.decode(errors="surrogateescape")
        return rf"\x{value.hex()}" if _NO_TEXT.search(text) else text
    if _may_have_fraction(value):
        if math.isnan(value):
            return ""
        return str(int(value) if math.isfinite(value) and value == int(value) else value)
    return "" if value is None or type(value).__name__ in ("NAType", "NaTType") else str(value)


def _may_have_fraction(value: Any) -> bool:
    is_real = isinstance(value, numbers.Real | decimal.Decimal)
    return is_real and not isinstance(value, numbers.Integral)


def as_texts(column: Column) -> Texts:
    """The text of each cell, which is empty for a gap."""
    if not isinstance(column, TextColumn):
        if column.dtype.kind in "iu":
            return Texts.of_bytes(column.astype("S"))
        return Texts.of(list(map(as_text, column.tolist())))
    filled = column[column.lengths > 0]
    bounds = np.stack([filled.starts, filled.starts + filled.lengths], 1).ravel()
    is_inside = (np.arange(len(bounds) - 1) % 2 == 0).repeat(np.diff(bounds))
    first = bounds[0] if len(bounds) else 0
    return Texts(column.lengths, column.text[first : first + len(is_inside)][is_inside])


def objects(cells: Sequence[Any]) -> NDArray[Any]:
    """The cells as a column of objects. `np.array` would look into tuples and lists."""
    return np.fromiter(cells, object, len(cells))


def is_instance(given: Any, module: str, *classes: str) -> bool:
    """`isinstance` without an import: the library that made an object is loaded already."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(given, tuple(getattr(loaded, c) for c in classes))


def in_lists(items: Iterable[Any], size: int) -> Iterator[list[Any]]:
    """The items in lists of this size, but for the last. `itertools.batched` needs Python 3.12."""
    iterator = iter(items)
    return iter(lambda: list(itertools.islice(iterator, size)), [])


def are_texts(ids: Column) -> bool:
    """Whether a column of ids has text as its type, going by its first."""
    if isinstance(ids, TextColumn):
        return not ids.separator
    return any(isinstance(first, str | bytes) for first in ids[:1])


def as_id(value: Any) -> bytes:
    """The UTF-8 of an id, or nothing for a gap. A tuple is an id, as it is to networkx."""
    if not isinstance(value, str | int):
        if isinstance(value, list | dict | set | np.ndarray):
            raise BadIdError("an id is a list or an object", "Mend it")
        if _may_have_fraction(value) and not math.isnan(value):
            _require_exact(value)
    try:
        text = as_text(value).encode()
    except UnicodeEncodeError:
        raise BadIdError("it is not UTF-8", "Pass its encoding as --encoding") from None
    if len(text) > LONGEST_ID:
        raise BadIdError(*_TOO_LONG)
    return text


def _exact_below(kind: Any) -> int:
    """The least value at which a float of this type stands for several integers."""
    return 2 << np.finfo(kind).nmant


def _require_exact(number: Any) -> None:
    if isinstance(number, float | np.floating) and abs(float(number)) >= _exact_below(type(number)):
        cause = f"the id {number!s} is a float so large that it may have lost digits"
        raise BadIdError(cause, "Save the ids as integers or text, from their source")
    if not math.isfinite(number) or number != int(number):
        advice = "Pass other columns as --source and --target, or turn the ids into text"
        raise BadIdError(f"the id {number!s} is a fraction", advice)


def as_ids(ids: Column) -> I64 | TextColumn:
    """A column of ids: small integers as they are, and any others as text."""
    if isinstance(ids, TextColumn):
        if ids.lengths[longest := int(ids.lengths.argmax())] > LONGEST_ID:
            raise BadIdError(*_TOO_LONG, longest)
        return ids
    kinds = set(map(type, cells := ids.tolist())) if ids.dtype.kind in "OU" else None
    if kinds == {int}:
        with contextlib.suppress(OverflowError):
            ids = ids.astype(np.int64)
    if kinds == {str}:
        with contextlib.suppress(UnicodeEncodeError):
            return as_ids(TextColumn.of(Texts.of(cells, errors="strict")))
    if (
        ids.dtype.kind == "f"
        and ((abs(ids) < _exact_below(ids.dtype)) & (ids == ids.round())).all()
    ):
        ids = ids.astype(np.int64)
    if ids.dtype.kind in "iu":
        is_small = ids.min() >= 0 and ids.max() <= MOST_NODES
        return ids.astype(np.int64, copy=False) if is_small else TextColumn.of(as_texts(ids))
    encoded: list[bytes] = []
    try:
        # What comes before a bad id is kept, which tells its place. A float32 must stay one.
        encoded.extend(map(as_id, ids if ids.dtype.kind == "f" else ids.tolist()))
    except BadIdError as bad:
        raise BadIdError(bad.cause, bad.advice, len(encoded)) from None
    lengths = np.fromiter(map(len, encoded), np.int64, len(encoded))
    return TextColumn.of(Texts(lengths, np.frombuffer(b"".join(encoded), np.uint8)))


def as_ends(*columns: I64 | TextColumn) -> tuple[I64, U8]:
    """The `ends` and `text` of an EdgeBatch, from columns that `as_ids` gave. A row for each."""
    ends, texts, size = [], [], 0
    for column in columns:
        if isinstance(column, TextColumn):
            first = column.starts.min()
            texts.append(column.text[first : (column.starts + column.lengths).max()])
            column = span_ends(column.starts - first + size, column.lengths)
            size += len(texts[-1])
        ends.append(column)
    return np.stack(ends, 1), np.concatenate([*texts, np.zeros(WORD, np.uint8)])
