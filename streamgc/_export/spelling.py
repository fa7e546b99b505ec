"""How a text format quotes and escapes a list of ids: one list, or many in arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from streamgc._export.columns import LinePart, picked
from streamgc._export.text import FORMULA_STARTS
from streamgc._read.table.texts import Texts
from streamgc._tables.items import Array

STARTS_FORMULA = np.isin(np.arange(256), list(map(ord, FORMULA_STARTS)))


@dataclass(frozen=True)
class Spelling:
    opening: str
    between: str
    closing: str
    # What stands for each letter that cannot stand for itself, in the order of replacing.
    escapes: Mapping[str, str] = field(default_factory=dict)
    # An id with one of the letters `quoted` has `quote` on both sides.
    quoted: frozenset[str] = frozenset()
    quote: str = ""
    # Whether a list that would begin as a formula gets an apostrophe.
    guards: bool = False

    def of(self, ids: Sequence[str]) -> str:
        if any(map("".join(ids).__contains__, [*self.escapes, *self.quoted])):
            ids = list(map(self._escaped, ids))
        guard = "'" * (self.guards and ids[0].startswith(FORMULA_STARTS))
        return f"{self.opening}{guard}{self.between.join(ids)}{self.closing}"

    def _escaped(self, text: str) -> str:
        quote = "" if self.quoted.isdisjoint(text) else self.quote
        return "".join([quote, *map(self.escapes.get, text, text), quote])

    def parts(self, ids: Texts, is_first: Array, is_last: Array, end: str = "") -> list[LinePart]:
        """The text of `of` for many lists, with a line for each id. `end` follows each list."""
        is_quoted, ids = ids.holding(self.quoted), ids.replaced(self.escapes)
        openings = is_first.astype(np.int64)
        if self.guards:
            initials = ids.data[ids.lengths.cumsum() - ids.lengths]
            openings += is_first & ~is_quoted & STARTS_FORMULA[initials]
        quotes = [picked(["", self.quote], is_quoted)] if is_quoted.any() else []
        opening = picked(["", self.opening, f"{self.opening}'"], openings)
        return [opening, *quotes, ids, *quotes, picked([self.between, self.closing + end], is_last)]
