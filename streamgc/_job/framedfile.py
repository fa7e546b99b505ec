"""The bytes of a scratch file on disk, which are checked when they are read.

Each page is followed by a checksum of its bytes, its number and its file: a frame.
Bytes that do not yet fill a page stay in memory, so an append never touches a written frame.
Frames that have been saved are never overwritten either: the file is copied first.
"""

import copy
import secrets
import shutil
import threading
from io import FileIO
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from streamgc._job.scratch import Place, Scratch
from streamgc._kernels.declare import U8, helper, kernel
from streamgc._kernels.machine import WORD, load_word, move_bytes, store_word, wide
from streamgc._system.errors import StreamgcError, UnreadableError
from streamgc._system.files import bytes_of, read_fully, write_fully
from streamgc._system.page_cache import LEAST_SCAN, follow_scan

# A kernel's miss costs a system call, and for pages this small little else.
PAGE_BITS = 9
PAGE = 1 << PAGE_BITS
FRAME = PAGE + WORD
# Frames pass through a buffer that stays in the processor's cache.
_PIECE = 512 * PAGE
# 2**64 over the golden ratio: an odd factor that spreads bits well.
_GOLDEN = 0x9E3779B97F4A7C15
_buffers = threading.local()


def spoiled(path: str | Path, cause: str) -> StreamgcError:
    message = f"{path}: this scratch file is damaged: {cause}. Run the command again."
    return UnreadableError(message, path)


class FramedFile:
    """Bytes by position, which read as zeros until they are written. It holds no file open."""

    def __init__(self, scratch: Scratch, purpose: str) -> None:
        self._scratch, self._purpose = scratch, purpose
        self._place: Place | None = None
        self.salt = secrets.randbits(62)
        self._pages, self._tail = 0, b""
        self._saved_pages = 0
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())

    @property
    def size(self) -> int:
        return self._pages * PAGE + len(self._tail)

    @property
    def path(self) -> Path:
        assert self._place is not None
        return self._place.path

    def rewind(self) -> None:
        """Empty it. Unless it has been saved, its room on disk is used again."""
        self._place = None if self._saved_pages else self._place
        self._pages, self._tail, self._saved_pages = 0, b"", 0

    def first(self, size: int) -> Self:
        """A saved file of its first bytes, as they are now. The two share their frames."""
        with self._lock:
            saved, pages = copy.copy(self), size // PAGE
            self.read(pages * PAGE, tail := np.empty(size % PAGE, np.uint8))
            self._saved_pages = max(self._saved_pages, pages)
        saved._pages, saved._saved_pages, saved._tail = pages, pages, tail.tobytes()
        saved._place = self._place if pages else None
        return saved

    def write(self, start: int, array: NDArray[Any]) -> None:
        data = np.frombuffer(bytes_of(array), np.uint8)
        if not len(data):
            return
        # Kernels take only arrays that can be written to.
        data = data if data.flags.writeable else data.copy()
        with self._lock:
            if start == 0 and len(data) >= self.size and self._saved_pages:
                self.rewind()
            if start < self._saved_pages * PAGE or self._scratch.is_contested(self._place):
                self.unshare()
            self._extend(start)
            for done in range(0, len(data), _PIECE):
                self._write_piece(start + done, data[done : done + _PIECE])

    def _extend(self, size: int) -> None:
        while self.size < size:
            self._write_piece(self.size, np.zeros(min(_PIECE, size - self.size), np.uint8))

    def unshare(self) -> None:
        """Go on in a copy of the file, so that the saved one stays as it is."""
        if not self._place:
            return
        place = self._scratch.place(self._purpose)
        self.open("r").close()
        shutil.copyfile(self.path, place)
        self._place, self._saved_pages = place, 0

    def _write_piece(self, start: int, data: U8) -> None:
        (first, offset), (last, rest) = divmod(start, PAGE), divmod(start + len(data), PAGE)
        if first == last == self._pages:
            self._tail = self._tail[:offset] + data.tobytes() + self._tail[rest:]
            return
        # The bytes beside these in their first and last pages.
        edges = np.zeros((2, PAGE), np.uint8)
        if offset:
            self.read(first * PAGE, edges[0, :offset])
        if rest:
            self.read(last * PAGE + rest, edges[1, rest:])
        count = last - first + (rest > 0)
        frames = _buffer()[: count * FRAME]
        frames[:offset] = edges[0, :offset]
        frames[(last - first) * FRAME :][rest:PAGE] = edges[1, rest : PAGE if rest else 0]
        _frame(data, offset, frames, self.salt + first)
        tail = self._tail
        if last >= self._pages:
            size = max(rest, len(tail) if last == self._pages else 0)
            count = last - first
            tail = frames[count * FRAME :][:size].tobytes() if rest else self._tail[:size]
        is_new, self._place = not self._place, self._place or self._scratch.place(self._purpose)
        with self.open("x" if is_new else "r+") as file:
            file.seek(first * FRAME)
            write_fully(file, frames[: count * FRAME].data)
        self._pages, self._tail = max(self._pages, first + count), tail

    def read(self, start: int, into: NDArray[Any]) -> None:
        data = np.frombuffer(bytes_of(into), np.uint8)
        with self._lock:
            framed, tail = self._pages * PAGE - start, self._tail
        if framed < len(data):
            data, rest = data[: max(0, framed)], data[max(0, framed) :]
            known = tail[max(0, -framed) :][: len(rest)]
            rest[len(known) :] = 0
            rest.data[: len(known)] = known
        for done in range(0, len(data), _PIECE):
            self._read_piece(start + done, data[done : done + _PIECE])

    def _read_piece(self, start: int, into: U8) -> None:
        first, offset = divmod(start, PAGE)
        frames = _buffer()[: -(-(offset + len(into)) // PAGE) * FRAME]
        # A write beside these bytes may be rewriting their first or last frame, hence a second try.
        if self._load(first, frames) and _unframe(frames, offset, into, self.salt + first):
            return
        with self._lock:
            if not self._load(first, frames):
                raise spoiled(self.path, "it is cut short")
            if not _unframe(frames, offset, into, self.salt + first):
                raise spoiled(self.path, "it does not match its checksum")

    def _load(self, first: int, frames: U8) -> bool:
        with self.open("r") as file:
            file.seek(start := first * FRAME)
            if len(frames) >= LEAST_SCAN:
                follow_scan(file.fileno(), start, start + len(frames), self.size)
            return read_fully(file, frames.data) == len(frames)

    def open(self, mode: str) -> FileIO:
        try:
            return FileIO(self.path, mode)
        except FileNotFoundError:
            raise spoiled(self.path, "it is missing") from None

    def settle(self, size: int, *, writes: bool) -> None:
        """Put at least this many bytes into frames, for a kernel to read or write them."""
        with self._lock:
            if (writes and self._saved_pages) or self._scratch.is_contested(self._place):
                self.unshare()
            self._extend(-(-max(size, 1) // PAGE) * PAGE)


def _buffer() -> U8:
    if not hasattr(_buffers, "frames"):
        _buffers.frames = np.empty((_PIECE // PAGE + 1) * FRAME, np.uint8)
    return _buffers.frames


@helper
def page_sum(frames: U8, at: int, salt: int) -> int:
    """A page's checksum. Each word has another odd factor, so a change to any one shows."""
    total = np.uint64(salt) * np.uint64(_GOLDEN)
    for i in range(PAGE // WORD):
        word = np.uint64(load_word(frames, at + WORD * i))
        total += (word ^ word >> np.uint64(32)) * (np.uint64(2 * i + 1) * np.uint64(_GOLDEN))
    return wide(total)


@kernel
def _frame(data: U8, offset: int, frames: U8, salt: int) -> None:
    """Put the data at `offset` in the first page and on, and give each page its checksum."""
    for page in range(len(frames) // FRAME):
        start, at = max(0, page * PAGE - offset), page * FRAME
        stop = min(len(data), (page + 1) * PAGE - offset)
        move_bytes(data, start, frames, at + (start + offset & PAGE - 1), stop - start)
        store_word(frames, at + PAGE, page_sum(frames, at, salt + page))


@kernel
def _unframe(frames: U8, offset: int, data: U8, salt: int) -> bool:
    """The reverse of `_frame`. False if a page does not match its checksum."""
    for page in range(len(frames) // FRAME):
        start, at = max(0, page * PAGE - offset), page * FRAME
        stop = min(len(data), (page + 1) * PAGE - offset)
        if load_word(frames, at + PAGE) != page_sum(frames, at, salt + page):
            return False
        move_bytes(frames, at + (start + offset & PAGE - 1), data, start, stop - start)
    return True
