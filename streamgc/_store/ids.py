"""Write a store's ids: their UTF-8 bytes end to end, and where each begins."""

import numpy as np

from streamgc._compiled.declare import I64, U8, kernel
from streamgc._errors import require
from streamgc._store.batch import MOST_DIGITS, write_integer
from streamgc._store.column import ColumnWriter, Folder
from streamgc._store.graph import Rows
from streamgc._store.layout import DTYPES, MOST_NODES


class IdWriter:
    def __init__(self, root: Folder) -> None:
        self._offsets = ColumnWriter(root, "ids/offsets", DTYPES["ids/offsets"])
        self._text = ColumnWriter(root, "ids/text", DTYPES["ids/text"])
        self._offsets.append(np.zeros(1, np.int64))
        self.columns = [self._offsets, self._text]

    @property
    def count(self) -> int:
        return self._offsets.length - 1

    def append(self, text: U8, stops: I64) -> None:
        """Add the ids that end at `stops` in `text`. This overwrites `stops`."""
        require(
            self.count + len(stops) <= MOST_NODES,
            f"The graph has more than {MOST_NODES:,} nodes, the limit of a store. Split it.",
        )
        if len(stops):
            text = text[: stops[-1]]
            stops += self._text.length
            self._text.append(text)
            self._offsets.append(stops)

    def append_integers(self, integers: I64) -> None:
        text, stops = np.empty(MOST_DIGITS * len(integers), np.uint8), np.empty_like(integers)
        _write_integers(integers, text, stops)
        self.append(text, stops)

    @property
    def rows(self) -> Rows:
        """Readable once the writer is closed."""
        return Rows(self._offsets.column, self._text.column, None)

    def close(self) -> None:
        for column in self.columns:
            column.close()


@kernel
def _write_integers(integers: I64, text: U8, stops: I64) -> None:
    at = 0
    for i in range(len(integers)):
        at = stops[i] = write_integer(integers[i], text, at)
