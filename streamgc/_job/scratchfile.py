"""Scratch files: arrays written and read by position, from any thread.

A file starts in the budget's cache, and costs no more than an array. It goes to disk when it has
grown too large, or when the cache needs its room. It comes back only to be pinned.
"""

import contextlib
import threading
import weakref
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from streamgc._job.budget import Budget
from streamgc._job.framedfile import FramedFile
from streamgc._job.mappings import REUSED_BELOW, in_pages
from streamgc._job.packedfile import PackedFile
from streamgc._job.scratch import Scratch
from streamgc._kernels.declare import U8
from streamgc._system.files import bytes_of

# A growing file may take this share of the budget. A larger one would soon push all else out.
_LARGEST_SHARE = 0.5
# A file that is expected to be this many times as large goes to disk from the start.
_HOPELESS = 3
# A pinned file may waste this share of the budget on room to grow.
_WASTED_SHARE = 1 / 16

DiskFile = FramedFile | PackedFile


class Host(Protocol):
    """What a scratch file needs of its job."""

    scratch: Scratch
    budget: Budget


class ScratchFile:
    """Bytes by position, which read as zeros until they are written.

    `disk` has its first content, if any. `expected` is about the most that it will hold.
    If it `has_numbers` of four or eight bytes, they are packed on disk.
    """

    def __init__(
        self,
        job: Host,
        purpose: str,
        disk: Any = None,
        expected: int = 0,
        has_numbers: bool = False,
    ) -> None:
        self._job, self._purpose, self._expected = job, purpose, expected
        self._disk: DiskFile | None = disk
        self._has_numbers = has_numbers
        self._memory: U8 | None = None
        self._is_on_disk = disk is not None and disk.size > 0
        # While it is in memory: its bytes, and how many of the first are on disk too.
        self._size = self._flushed = 0
        self._pins = self._writers = 0
        self._snapshots: list[weakref.ref[Snapshot]] = []
        self._appending = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Snapshot(self).__reduce__()

    @property
    def size(self) -> int:
        return self._file().size if self._is_on_disk else self._size

    @property
    def is_in_memory(self) -> bool:
        return self._memory is not None

    @property
    def is_pinned(self) -> bool:
        return self._pins > 0

    def rewind(self) -> None:
        """Empty it, and keep its room for what is written next."""
        with self._job.budget.lock:
            self._before_overwrite()
            self._size = self._flushed = 0
            if self._disk:
                self._disk.rewind()

    def append(self, array: NDArray[Any]) -> int:
        """Add the array's bytes at the end, and return where they start."""
        with self._appending:
            self.write(start := self.size, array)
            return start

    def write(self, start: int, array: NDArray[Any]) -> None:
        if not array.size:
            return
        data = np.frombuffer(bytes_of(array), np.uint8)
        with self._job.budget.lock:
            if start < self._size:
                self._before_overwrite()
            if not self._is_on_disk and self._grow(stop := start + len(data)):
                assert self._memory is not None
                self._memory[self._size : start], self._memory[start:stop] = 0, data
                self._size, self._flushed = max(self._size, stop), min(self._flushed, start)
                return
        self._file().write(start, data)

    def read(self, start: int, into: NDArray[Any]) -> None:
        data = np.frombuffer(bytes_of(into), np.uint8)
        with (budget := self._job.budget).lock:
            if not self._is_on_disk:
                known = self._bytes()[start : start + len(data)]
                data[: len(known)], data[len(known) :] = known, 0
                if len(known) and not self._pins:
                    budget.cache(self, self._cost(self._size))
                return
        self._file().read(start, data)

    @contextlib.contextmanager
    def pinned(
        self, size: int, spare: int, load: Callable[[U8], object], writes: bool = False
    ) -> Iterator[U8]:
        """Its first `size` bytes and some `spare` ones, in memory that the budget must have.

        `load` fills an array with the bytes on disk. Call it from the job's main thread.
        """
        budget, length = self._job.budget, size + spare
        if not self._pins and self._memory is not None:
            waste = self._cost(length) - length
            if waste < 0 or waste > _WASTED_SHARE * budget.free:
                with budget.lock:
                    self._move_to(max(length, self._size), max(length, self._size))
        with self._held(length):
            if self._memory is None:
                self._load(length, load)
            assert self._memory is not None
            if writes:
                self._before_overwrite()
            self._memory[self._size : size], self._size = 0, max(self._size, size)
            self._writers += writes
            try:
                yield self._memory[:length]
            finally:
                self._writers -= writes
                self._flushed *= not writes

    def on_disk(self) -> FramedFile:
        """Its bytes on disk and not packed, for a caller that pages through them."""
        self._has_numbers = False
        self.evict()
        file = self._file()
        self._disk = file = file.unpacked() if isinstance(file, PackedFile) else file
        return file

    def evict(self) -> None:
        with self._job.budget.lock:
            self._flush()
            self._job.budget.uncache(self)
            self._memory, self._is_on_disk, self._size = None, True, 0

    def discard(self) -> None:
        del self._memory

    def _file(self) -> DiskFile:
        kind = PackedFile if self._has_numbers else FramedFile
        self._disk = self._disk or kind(self._job.scratch, self._purpose)
        return self._disk

    def _bytes(self) -> U8:
        return np.zeros(0, np.uint8) if self._memory is None else self._memory[: self._size]

    def _cost(self, size: int, capacity: int = 0) -> int:
        """The memory for this many bytes.

        Beyond them a large mapping is still untouched. It counts by half, since the system may
        limit addresses too.
        """
        capacity = capacity or self._capacity
        return min(capacity, max(size + REUSED_BELOW, capacity // 2))

    @property
    def _capacity(self) -> int:
        return 0 if self._memory is None else len(self._memory)

    def _grow(self, size: int) -> bool:
        """Have memory for this many bytes; or else move to disk, and return False."""
        budget, capacity = self._job.budget, self._capacity
        if self._pins:
            assert size <= capacity, "a pinned file cannot grow"
            return True
        if size <= capacity and budget.cache(self, self._cost(max(size, self._size))):
            return True
        most = budget.grant(_LARGEST_SHARE, least=0)
        if capacity < size <= most and self._expected <= _HOPELESS * most:
            return self._move_to(min(max(size, 2 * capacity, self._expected), most), size)
        self.evict()
        return False

    def _move_to(self, capacity: int, size: int) -> bool:
        """Move to memory of this capacity, to hold `size` bytes; or else to disk."""
        budget, capacity = self._job.budget, in_pages(capacity)
        if not budget.cache(self, self._cost(self._size) + self._cost(size, capacity)):
            self.evict()
            return False
        memory = budget.mappings.zeros(capacity)
        memory[: self._size], self._memory = self._bytes(), memory
        return budget.cache(self, self._cost(size))

    @contextlib.contextmanager
    def _held(self, size: int) -> Iterator[None]:
        """Take the file out of the cache, and pay for its memory, or for this much."""
        budget = self._job.budget
        size = max(size, self.size)
        cost = 0 if self._pins else self._cost(size) or in_pages(size)
        with budget.lock:
            budget.uncache(self)
            self._pins += 1
        try:
            with budget.hold(cost):
                yield
        finally:
            with budget.lock:
                self._pins -= 1
                if not self._pins and not budget.cache(self, cost):
                    self.evict()

    def _load(self, size: int, load: Callable[[U8], object]) -> None:
        stored = self.size
        with self._job.budget.lock:
            memory = self._job.budget.mappings.zeros(in_pages(max(size, stored)))
        load(memory[:stored])
        self._memory, self._is_on_disk = memory, False
        self._size = self._flushed = stored

    def _flush(self) -> None:
        """Bring the disk up to date, and leave it to keep what snapshots stand for."""
        if self._flushed < self._size or self._writers:
            start = 0 if self._writers else self._flushed
            self._file().write(start, self._bytes()[start:])
            self._flushed = self._size
        for snapshot in self._take_snapshots():
            snapshot.content = self._file().first(snapshot.size)

    def _take_snapshots(self) -> list["Snapshot"]:
        references, self._snapshots = self._snapshots, []
        return [snapshot for reference in references if (snapshot := reference())]

    def _before_overwrite(self) -> None:
        """Move the snapshots that need its present bytes to a copy."""
        if not any(reference() for reference in self._snapshots):
            self._snapshots.clear()
        elif self._flushed == self._size and not self._writers:
            self._flush()
        else:
            snapshots = self._take_snapshots()
            twin = ScratchFile(self._job, self._purpose, has_numbers=self._has_numbers)
            with self._held(0):
                twin.write(0, self._bytes())
                for snapshot in snapshots:
                    twin.keep_for(snapshot)

    def keep_for(self, snapshot: "Snapshot") -> None:
        with self._job.budget.lock:
            snapshot.content = self
            self._snapshots.append(weakref.ref(snapshot))
            if self._is_on_disk:
                self._flush()
            elif self._writers:
                self._before_overwrite()


class Snapshot:
    """A file as it is now. It costs nothing until the file is overwritten, or it is pickled.

    It is unpickled as a `ScratchFile`.
    """

    content: ScratchFile | DiskFile

    def __init__(self, file: ScratchFile) -> None:
        self._job, self._purpose, self.size = file._job, file._purpose, file.size
        file.keep_for(self)

    @property
    def unwritten(self) -> int:
        file = self.content
        return max(0, self.size - file._flushed) if isinstance(file, ScratchFile) else 0

    def __reduce__(self) -> tuple[Any, ...]:
        with self._job.budget.lock:
            if isinstance(self.content, ScratchFile):
                self.content._flush()
        return ScratchFile, (self._job, self._purpose, self.content)
