"""Piles: pieces of a long list, which come in any order and each know their place in it.

They are dealt to a file for each stretch of the list, so nothing is sorted. A stretch that is too
long for memory is dealt again. Each lane gathers a pile's pieces in a tray, to write many at once.
"""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamgc._job.job import Job
from streamgc._job.spread import Reducer
from streamgc._kernels.declare import I64, U8, U8Matrix, inline, kernel
from streamgc._kernels.machine import WORD, load_word, move_bytes
from streamgc._tables.dealing import deal
from streamgc._tables.table import Table

# A piece is a word with its place and its length, and then that many entries of a fixed size.
# The length has room for the longest id.
_LENGTH_BITS = 17
PLACE_BITS = 63 - _LENGTH_BITS
# Trays of these sizes make writes cheap. `stretch_for` keeps the piles few enough for them.
_USUAL_TRAY, _MOST_TRAY = 2**15, 2**18
# Where the caller asks for more piles than that, trays shrink to no less than this.
_SMALLEST_TRAY = 2**11
# Piles are read through a buffer that holds the longest piece, and stays in the cache.
_READ_BYTES = 2**18
# The share of the budget that all trays take together.
_TRAY_FRACTION = 0.2
# Each lane of each shard writes a file for each pile, which takes this much as a Python object.
# So the shards are few, however long the list is.
MOST_SHARDS, _FILE_BYTES = 4, 2048


@inline
def piece_header(place: int, length: int) -> int:
    return place << _LENGTH_BITS | length


@inline
def header_at(pieces: U8, at: int) -> tuple[int, int]:
    """The place and the length of the piece that starts at this byte."""
    header = load_word(pieces, at)
    return header >> _LENGTH_BITS, header & (1 << _LENGTH_BITS) - 1


class Pile(NamedTuple):
    """The pieces whose places lie from `start` to `stop`."""

    start: int
    stop: int
    entry_bytes: int
    files: list[Table]

    def pieces(self, buffer: U8) -> Iterator[U8]:
        """Whole pieces, a bufferful at a time."""
        for file in self.files:
            start = 0
            while start < file.length:
                file.job.check()
                file.read(start, data := buffer[: file.length - start])
                size = _whole_pieces(data, self.entry_bytes)
                yield data[:size]
                start += size

    def cut(self, job: Job, size: int) -> Iterator["Pile"]:
        """This pile as piles of at most `size` places. Call it from the job's main thread."""
        if self.stop - self.start <= size:
            yield self
            return
        places = range(self.start, self.stop)
        stretch, expected = (
            stretch_for(job, len(places), size),
            sum(file.length for file in self.files),
        )
        piles = Piles(job, places, stretch, self.entry_bytes, expected)
        dealer = Dealer(piles, job.budget.grant(_TRAY_FRACTION))
        for data in self.pieces(read_buffer(job)):
            dealer.add(data)
        dealer.flush()
        del dealer, data
        for pile in piles.piles:
            yield from pile.cut(job, size)


def read_buffer(job: Job) -> U8:
    """It is followed by a spare word, so that kernels may load one at any byte."""
    return job.budget.array(_READ_BYTES + WORD, np.uint8)[:-WORD]


def stretch_for(job: Job, length: int, size: int) -> int:
    """`size`, or the least multiple of it with which a list of this length has few enough piles."""
    most = job.budget.grant(_TRAY_FRACTION / job.threads, _USUAL_TRAY, least=2)
    return size * -(-length // (size * most))


class Piles(Reducer):
    """A pile for every `stretch` places. A piece must not reach from one pile into the next.

    `expected` is about the bytes of all pieces, unless each place has one entry.
    """

    def __init__(
        self, job: Job, places: range, stretch: int, entry_bytes: int, expected: int = 0
    ) -> None:
        self.job, self.start, self.stretch = job, places.start, stretch
        self.entry_bytes = entry_bytes
        # Piles that cannot all stay in memory would only push other tables out of it.
        self.may_fit = (expected or len(places) * entry_bytes) <= job.budget.grant(0.5)
        self.piles = [
            Pile(start, min(start + stretch, places.stop), entry_bytes, [])
            for start in places[::stretch]
        ]

    def add(self, other: "Piles") -> None:
        for pile, more in zip(self.piles, other.piles, strict=True):
            pile.files.extend(more.files)

    @contextlib.contextmanager
    def filling(self) -> Iterator[list["Dealer"]]:
        """A dealer for each lane. Their trays are written out at the end."""
        room = self.job.budget.grant(_TRAY_FRACTION / self.job.threads)
        dealers = [Dealer(self, room) for _ in range(self.job.threads)]
        with self.job.budget.hold(MOST_SHARDS * _FILE_BYTES * len(dealers) * len(self.piles)):
            yield dealers
            self.job.on_each(dealers, Dealer.flush)
        dealers.clear()

    @property
    def memory(self) -> int:
        """The bytes that its files take as Python objects."""
        return _FILE_BYTES * sum(len(pile.files) for pile in self.piles)


class Dealer:
    """One lane's trays, in about `room` bytes. Flush it when done."""

    def __init__(self, piles: Piles, room: int) -> None:
        self._piles, count = piles, len(piles.piles)
        width = max(_SMALLEST_TRAY, min(room // count, _MOST_TRAY))
        self._trays = piles.job.budget.array((count, width), np.uint8)
        self._used = np.zeros(count, np.int64)
        self._files: dict[int, Table] = {}

    def add(self, pieces: U8) -> None:
        piles = self._piles
        while len(pieces):
            done, full = _fill_trays(
                pieces, piles.start, piles.stretch, piles.entry_bytes, self._trays, self._used
            )
            pieces = pieces[done:]
            if len(pieces) and self._used[full]:
                self._empty(full)
            elif len(pieces):
                # This piece is longer than a whole tray.
                size = WORD + header_at(pieces, 0)[1] * piles.entry_bytes
                self._file(full).append(pieces[:size])
                pieces = pieces[size:]

    def flush(self) -> None:
        for number in np.flatnonzero(self._used).tolist():
            self._empty(number)

    def _empty(self, number: int) -> None:
        self._file(number).append(self._trays[number, : self._used[number]])
        self._used[number] = 0

    def _file(self, number: int) -> Table:
        if number not in self._files:
            piles = self._piles
            self._files[number] = file = Table(piles.job, 0, np.uint8)
            piles.piles[number].files.append(file)
            if not piles.may_fit:
                file.file.evict()
        return self._files[number]


@kernel
def _whole_pieces(pieces: U8, entry_bytes: int) -> int:
    """How many bytes come before the first piece that is cut short."""
    at = 0
    while at + WORD <= len(pieces):
        stop = at + WORD + header_at(pieces, at)[1] * entry_bytes
        if stop > len(pieces):
            break
        at = stop
    return at


# Pieces; the first pile's start, the stretch and the bytes of an entry; and the trays.
_Dealt = tuple[U8, int, int, int, U8Matrix]


@inline
def _pile_of(dealt: _Dealt, at: int) -> int:
    pieces, start, stretch, _, _ = dealt
    return (header_at(pieces, at)[0] - start) // stretch


@inline
def _put_piece(dealt: _Dealt, at: int, number: int, used: int) -> int:
    pieces, _, _, entry_bytes, trays = dealt
    size = WORD + header_at(pieces, at)[1] * entry_bytes
    if used + size > trays.shape[1]:
        return 0
    move_bytes(pieces, at, trays[number], used, size)
    return size


@kernel
def _fill_trays(
    pieces: U8, start: int, stretch: int, entry_bytes: int, trays: U8Matrix, used: I64
) -> tuple[int, int]:
    """Returns the bytes dealt; and if some are left, the tray that is too full."""
    dealt = pieces, start, stretch, entry_bytes, trays
    done = deal(_pile_of, _put_piece, dealt, len(pieces), used)
    return done, _pile_of(dealt, done) if done < len(pieces) else 0
