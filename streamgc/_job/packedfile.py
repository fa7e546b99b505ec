"""The bytes of a scratch file on disk, in packed blocks.

Blocks differ in size, so they are only ever appended to a log, and an index says where each lies.
The log is cut into segments, and one whose blocks have all been replaced is removed.
"""

import copy
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from streamgc._job.bitpacking import BLOCK, GROUP, MOST_PACKED, pack, unpack
from streamgc._job.framedfile import FramedFile
from streamgc._job.scratch import Scratch
from streamgc._kernels.declare import I64, U8, I64Matrix, kernel
from streamgc._kernels.machine import WORD
from streamgc._system.files import bytes_of

# An entry of the index is a block's address in the log, above its size. A block of zeros may be 0.
_SIZE_BITS = MOST_PACKED.bit_length()
_SIZE_MASK = (1 << _SIZE_BITS) - 1
# This many blocks pass through a buffer that stays in the processor's cache.
_BUFFERED = 64
# The index is read or written once for this many bytes.
_STEP = 1024 * BLOCK
# A new segment starts once this share of the last has been replaced, if that is not tiny.
_REPLACED_SHARE, _FEWEST_REPLACED = 1 / 8, 2**18
_buffers = threading.local()


@dataclass
class _Segment:
    address: int
    file: FramedFile
    # The bytes of its blocks that have not been replaced.
    live: int = 0

    @property
    def is_worn(self) -> bool:
        size = self.file.size
        return size - self.live > max(_FEWEST_REPLACED, _REPLACED_SHARE * size)


class _Run(NamedTuple):
    """Blocks that follow each other in a segment. Without one, they are zeros."""

    segment: _Segment | None
    offset: int
    size: int
    blocks: int


class PackedFile:
    """Bytes by position, with the methods of a `FramedFile`."""

    def __init__(self, scratch: Scratch, purpose: str) -> None:
        self._scratch, self._purpose = scratch, purpose
        self._index = FramedFile(scratch, purpose)
        self._segments: list[_Segment] = []
        # The bytes that do not yet fill a block.
        self._tail = b""
        # A copy must not append to the files that it shares, since its original may do so too.
        self._is_copy = False
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())

    @property
    def size(self) -> int:
        with self._lock:
            return self._blocks * BLOCK + len(self._tail)

    @property
    def _blocks(self) -> int:
        return self._index.size // WORD

    def rewind(self) -> None:
        self._index.rewind()
        self._segments, self._tail = [] if self._is_copy else self._segments[:1], b""
        for segment in self._segments:
            segment.file.rewind()
            segment.live = 0

    def first(self, size: int) -> Self:
        with self._lock:
            saved = copy.copy(self)
            saved._index, saved._is_copy = self._index.first(size // BLOCK * WORD), True
            saved._segments = [
                _Segment(each.address, each.file.first(each.file.size), each.live)
                for each in self._segments
            ]
            saved._tail = self._slice(size - size % BLOCK, size).tobytes()
        return saved

    def unpacked(self) -> FramedFile:
        file = FramedFile(self._scratch, self._purpose)
        for start in range(0, self.size, step := _BUFFERED * BLOCK):
            file.write(start, self._slice(start, min(self.size, start + step)))
        return file

    def write(self, start: int, array: NDArray[Any]) -> None:
        data = np.frombuffer(bytes_of(array), np.uint8)
        # Kernels take only arrays that can be written to.
        data = data if data.flags.writeable else data.copy()
        with self._lock:
            if len(data) and start // BLOCK > self._blocks:
                # The index reads as zeros between the old tail's block and the one before the data.
                for place in self.size, start - start % BLOCK - 1:
                    self._write_step(place, np.zeros(BLOCK - place % BLOCK, np.uint8))
            for done in range(0, len(data), _STEP):
                self._write_step(start + done, data[done : done + _STEP])

    def _write_step(self, start: int, data: U8) -> None:
        first, stop = start // BLOCK, start + len(data)
        before = self._slice(first * BLOCK, start)
        after = self._slice(stop, max(stop, min(self.size, stop + -stop % BLOCK)))
        count, rest = divmod(len(before) + len(data) + len(after), BLOCK)
        is_last = stop + len(after) >= self.size
        if count:
            self._write_blocks(first, count, (before, data, after))
        if is_last:
            end = b"".join([before.data, data[-BLOCK:].data, after.data])
            self._tail = end[len(end) - rest :]

    def _write_blocks(self, first: int, count: int, parts: tuple[U8, U8, U8]) -> None:
        replaced = list(self._runs(first, min(first + count, self._blocks)))
        segment, sizes = self._open_segment(), np.empty(count, np.int64)
        address, (group, packed) = segment.address + segment.file.size, _thread_buffers()
        for done in range(0, count, _BUFFERED):
            size = pack(parts, done * BLOCK, group, packed, sizes[done : done + _BUFFERED])
            segment.file.write(segment.file.size, packed[:size])
            segment.live += size
        self._index.write(first * WORD, address + sizes.cumsum() - sizes << _SIZE_BITS | sizes)
        for run in replaced:
            if run.segment:
                run.segment.live -= run.size
        self._segments = [segment for segment in self._segments if segment.live]

    def _open_segment(self) -> _Segment:
        last = self._segments[-1] if self._segments else None
        if last and not last.is_worn and not self._is_copy:
            return last
        if self._is_copy:
            self._index.unshare()
        # The gap keeps a run from reaching into the next segment.
        address = last.address + last.file.size + 1 if last else 0
        self._segments.append(_Segment(address, FramedFile(self._scratch, self._purpose)))
        self._is_copy = False
        return self._segments[-1]

    def read(self, start: int, into: NDArray[Any]) -> None:
        data = np.frombuffer(bytes_of(into), np.uint8)
        for done in range(0, len(data), _STEP):
            self._read_step(start + done, data[done : done + _STEP])

    def _slice(self, start: int, stop: int) -> U8:
        self.read(start, data := np.empty(stop - start, np.uint8))
        return data

    def _read_step(self, start: int, into: U8) -> None:
        with self._lock:
            blocks, tail = self._blocks, self._tail
            runs = list(self._runs(start // BLOCK, min(blocks, -(-(start + len(into)) // BLOCK))))
        (group, packed), at = _thread_buffers(), -(start % BLOCK)
        for segment, offset, size, count in runs:
            if segment:
                segment.file.read(offset, packed[:size])
                unpack(packed, count, group, into, at)
            else:
                into[max(0, at) : at + count * BLOCK] = 0
            at += count * BLOCK
        if len(rest := into[max(0, blocks * BLOCK - start) :]):
            known = tail[max(0, start - blocks * BLOCK) :][: len(rest)]
            rest[len(known) :] = 0
            rest.data[: len(known)] = known

    def _runs(self, first: int, end: int) -> Iterator[_Run]:
        if first >= end:
            return
        self._index.read(first * WORD, entries := np.empty(end - first, np.int64))
        runs = np.empty((len(entries), 3), np.int64)
        for address, size, count in runs[: _list_runs(entries, runs)].tolist():
            if size:
                segment = next(each for each in self._segments[::-1] if each.address <= address)
                yield _Run(segment, address - segment.address, size, count)
            else:
                yield _Run(None, 0, 0, count)


def _thread_buffers() -> tuple[U8, U8]:
    """Room for a group of words, and for packed blocks."""
    if not hasattr(_buffers, "pair"):
        _buffers.pair = np.empty(GROUP, np.uint8), np.empty(_BUFFERED * MOST_PACKED, np.uint8)
    return _buffers.pair


@kernel
def _list_runs(entries: I64, runs: I64Matrix) -> int:
    """Give each run that fits the buffer its address, size and blocks. Returns how many."""
    count = end = 0
    for entry in entries:
        address, size = entry >> _SIZE_BITS, entry & _SIZE_MASK
        # Blocks of zeros join only each other.
        follows = count > 0 and address == end and (size > 0) == (runs[count - 1, 1] > 0)
        if not follows or runs[count - 1, 1] + size > (_BUFFERED - 1) * MOST_PACKED:
            runs[count, 0], runs[count, 1], runs[count, 2] = address, 0, 0
            count += 1
        runs[count - 1, 1] += size
        runs[count - 1, 2] += 1
        end = address + size
    return count
