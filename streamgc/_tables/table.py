"""A table: an array with an item for each node or cluster, which lives in a scratch file.

Python reads and writes runs of it. Kernels reach single items through its cells.
"""

import contextlib
import ctypes
import errno
import sys
import weakref
from collections.abc import Iterable, Iterator
from io import FileIO
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from streamgc._compiled import machine
from streamgc._compiled.declare import U8, kernel
from streamgc._compiled.machine import CALLBACK, WORD, callback_address, load_word
from streamgc._runtime.frames import spoiled
from streamgc._runtime.job import Job
from streamgc._tables import cells
from streamgc._tables.cells import FAILED, HEADER, SLOT_BYTES, SLOTS, write_back

# Runs of this many items make Python's fraction of the time small.
_LONGEST_RUN = 2**16
# Elsewhere kernels read and write pages through Python.
_HAS_PREAD = sys.platform != "win32"


def run_length(job: Job) -> int:
    """Short enough that numpy's few temporary arrays of this length need no budget."""
    return job.budget.grant(0.02, WORD, most=_LONGEST_RUN)


class Table:
    """It starts as zeros. An item has `width` numbers, which cells count one by one."""

    def __init__(self, job: Job, length: int, dtype: DTypeLike = np.int32, width: int = 1) -> None:
        self._job, self.length, self.dtype = job, length, np.dtype(dtype)
        self._item_shape = (width,) if width > 1 else ()
        self._item_bytes = width * self.dtype.itemsize
        self.nbytes = length * self._item_bytes
        self._file = job.scratch_file("table")

    @classmethod
    def of(cls, job: Job, runs: Iterable[NDArray[Any]], dtype: DTypeLike = np.int32) -> "Table":
        table = cls(job, 0, dtype)
        for run in runs:
            table.append(run)
        return table

    def read(self, start: int, into: NDArray[Any]) -> None:
        self._file.read(start * self._item_bytes, into)

    def read_bytes(self, at: int, into: memoryview) -> None:
        self._file.read(at, np.frombuffer(into, np.uint8))

    def slice(self, start: int, stop: int) -> NDArray[Any]:
        """A run of items, in a new array."""
        items = np.empty((min(stop, self.length) - start, *self._item_shape), self.dtype)
        self.read(start, items)
        return items

    def item(self, place: int) -> int:
        return self.slice(place, place + 1).item()

    def write(self, start: int, items: NDArray[Any]) -> None:
        self._file.write(start * self._item_bytes, np.ascontiguousarray(items, self.dtype))

    def append(self, items: NDArray[Any]) -> None:
        self.write(self.length, items)
        self.length += len(items)
        self.nbytes = self.length * self._item_bytes

    def runs(self, items: range | None = None) -> Iterator[tuple[int, NDArray[Any]]]:
        """Each run of items, after its start."""
        items, step = range(self.length) if items is None else items, run_length(self._job)
        for start in items[::step]:
            self._job.check()
            yield start, self.slice(start, min(start + step, items.stop))

    def fits(self, fraction: float) -> bool:
        return self.nbytes <= self._job.budget.grant(fraction)

    def settle(self) -> None:
        """Call this before workers open its cells, which would each pad the file."""
        self._file.settle(self.nbytes, writes=False)

    @contextlib.contextmanager
    def opened(self, fraction: float, *, writes: bool = True, keeps: bool = True) -> Iterator[U8]:
        """Cells within this fraction of the budget. Until they close, nothing else may write.

        Without `keeps`, the table is of no use afterwards.
        Whole cells may serve several threads. They are freed once no name holds them.
        """
        budget, is_whole = self._job.budget, self.fits(fraction) or not self.length
        slots = 0 if is_whole else budget.grant(fraction, SLOT_BYTES)
        block = budget.array(HEADER + (self.nbytes if is_whole else slots * SLOT_BYTES), np.uint8)
        if is_whole:
            self._file.read(0, block[HEADER : HEADER + self._file.size])
        else:
            self._file.settle(self.nbytes, writes=writes)
            file = self._file.open("r+" if writes else "r")
            calls = _page_calls(file)
            # A kernel may outlive an interrupt, so these last as long as the cells do.
            weakref.finalize(block, lambda _: file.close(), calls).atexit = False
            header = slots, file.fileno(), *map(callback_address, calls), self._file.salt
            block[: WORD * len(header)].view(np.int64)[:] = header
        try:
            yield block
            if writes and keeps and is_whole:
                self._file.write(0, block[HEADER:])
            elif writes and keeps:
                _flush(block)
        finally:
            self._check(block)

    def _check(self, block: U8) -> None:
        failure = load_word(block, FAILED)
        if failure == cells.FAILED_WRITE:
            raise OSError(errno.ENOSPC, "a scratch file could not be written")
        if failure:
            raise spoiled(self._file.path, "a page is missing or does not match its checksum")


def _page_calls(file: FileIO) -> list[Any]:
    if _HAS_PREAD:
        library = ctypes.CDLL(None)
        return [library["pread"], library["pwrite"]]

    def through(move: Any) -> Any:
        def call(_file: int, address: int, size: int, offset: int) -> int:
            try:
                file.seek(offset)
                return move(machine.bytes_at(address, size).data)
            except OSError:
                return -1

        return CALLBACK(call)

    return [through(file.readinto), through(file.write)]


@kernel
def _flush(block: U8) -> None:
    for slot in range(load_word(block, SLOTS)):
        write_back(block, slot)
