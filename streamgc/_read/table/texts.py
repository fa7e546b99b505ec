"""Many short texts as two arrays, so that Python need not touch each."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from streamgc._kernels.declare import I64, U8
from streamgc._tables.items import Array

# A byte that was not valid stays a lone surrogate, and so matches no id.
ERRORS = "surrogatepass"


class Texts(NamedTuple):
    lengths: I64
    # UTF-8, end to end.
    data: U8

    @classmethod
    def of(cls, texts: Sequence[str], errors: str = ERRORS) -> "Texts":
        joined = "".join(texts)
        data = bytearray(joined, "utf-8", errors)
        sized = texts if len(data) == len(joined) else [one.encode(errors=ERRORS) for one in texts]
        return cls(
            np.fromiter(map(len, sized), np.int64, len(texts)), np.frombuffer(data, np.uint8)
        )

    @classmethod
    def of_bytes(cls, strings: Array) -> "Texts":
        """The texts of a numpy array of bytes, which hold no zero."""
        letters = strings.view(np.uint8)
        return cls(np.strings.str_len(strings), letters[letters > 0])

    @classmethod
    def repeated(cls, text: bytes, count: int) -> "Texts":
        return cls(np.full(count, len(text)), np.frombuffer(text * count, np.uint8))

    def chosen(self, which: slice | Array) -> "Texts":
        marks = np.zeros(len(self.lengths), np.bool_)
        marks[which] = True
        return Texts(self.lengths[marks], self.data[marks.repeat(self.lengths)])

    def plus(self, more: "Texts") -> "Texts":
        return Texts(np.append(self.lengths, more.lengths), np.append(self.data, more.data))

    def holding(self, letters: Iterable[str]) -> Array:
        """Which texts hold any of these ASCII letters."""
        data, marks = self.data.tobytes(), np.zeros(len(self.lengths), np.bool_)
        for letter in filter(data.__contains__, map(ord, letters)):
            marks |= self._counts(letter) > 0
        return marks

    def replaced(self, replacements: Mapping[str, str]) -> "Texts":
        """With other ASCII text for each of these ASCII letters, which are replaced in turn."""
        texts, data = self, bytearray(self.data.data)
        for letter, other in replacements.items():
            if ord(letter) in data:
                lengths = texts.lengths + (len(other) - 1) * texts._counts(ord(letter))
                data = data.replace(letter.encode(), other.encode())
                texts = Texts(lengths, np.frombuffer(data, np.uint8))
        return texts

    def _counts(self, byte: int) -> I64:
        before = np.flatnonzero(self.data == byte).searchsorted(self.lengths.cumsum())
        return np.diff(before, prepend=0)

    def decoded(self) -> list[str]:
        return [text.decode(errors="replace") for text in self.encoded()]

    def encoded(self) -> list[bytes]:
        data, stops = self.data.tobytes(), self.lengths.cumsum().tolist()
        return [data[start:stop] for start, stop in zip([0, *stops], stops, strict=False)]


def side_by_side(columns: Sequence[Texts]) -> U8:
    """The first text of each column, then the second of each, and so on, end to end."""
    lengths = np.stack([column.lengths for column in columns], 1)
    numbers = np.arange(len(columns), dtype=np.min_scalar_type(len(columns)))
    owners = np.tile(numbers, len(lengths)).repeat(lengths.ravel())
    text = np.empty(len(owners), np.uint8)
    for number, column in enumerate(columns):
        text[owners == number] = column.data
    return text
