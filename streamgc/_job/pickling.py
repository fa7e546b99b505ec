"""Objects in scratch: for the journal, and between the driver and its workers.

Scratch files are pickled by name and jobs by role, so whoever loads them gets its own job and the
same files. Large arrays go beside the pickle, and come back in memory from the budget.
"""

import io
import pickle
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from streamgc._job.scratch import Place
from streamgc._job.scratchfile import Host, ScratchFile, Snapshot
from streamgc._kernels.declare import U8
from streamgc._kernels.machine import WORD
from streamgc._system.errors import StreamgcError

# A smaller array stays within its pickle.
_SMALL_BYTES = 2048
# Each array starts on a line of the processor's cache.
_ALIGNMENT = 64
# A call to the disk costs as much as copying many pages, so short parts are gathered to this size.
_GATHERED_BYTES = 2**19
_FILES = Place, ScratchFile


def pickled(job: Host, value: object) -> tuple[bytes, set[str]]:
    """The value's bytes, and the names of the files in scratch that it needs."""
    names = set()

    def name_of(item: object) -> str | None:
        if not isinstance(item, Place):
            return None
        names.add(item.path.name)
        return item.path.name

    return _dumps(job, value, name_of), names


def unpickled(job: Host, data: bytes) -> Any:
    return _loads(job, data, job.scratch.adopt)


class PickledOnce:
    """Stands for a value in many pickles, and is unpickled as that value."""

    def __init__(self, job: Host, value: object) -> None:
        self._job, (self._data, self.names) = job, pickled(job, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return unpickled, (self._job, self._data)


class _Pickler(pickle.Pickler):
    """Only refers to the job, and to whatever else has a key."""

    job: Host
    key_of: Callable[[object], object]

    def persistent_id(self, item: object) -> object:
        if item is self.job or item is self.job.scratch:
            return "job" if item is self.job else "scratch"
        return self.key_of(item) if isinstance(item, _FILES) else None

    def reducer_override(self, item: object) -> Any:
        """Within a job an error keeps its private class, which decides how it is handled."""
        return Exception.__reduce__(item) if isinstance(item, StreamgcError) else NotImplemented


class _Unpickler(pickle.Unpickler):
    job: Host
    find: Callable[[Any], object]

    def persistent_load(self, key: Any) -> object:
        return {"job": self.job, "scratch": self.job.scratch}.get(key) or self.find(key)


def _dumps(job: Host, value: object, key_of: Callable[[object], object], **options: Any) -> bytes:
    pickler = _Pickler(data := io.BytesIO(), 5, **options)
    pickler.job, pickler.key_of = job, key_of
    pickler.dump(value)
    return data.getvalue()


def _loads(job: Host, data: bytes, find: Callable[[Any], object], **options: Any) -> Any:
    unpickler = _Unpickler(io.BytesIO(data), **options)
    unpickler.job, unpickler.find = job, find
    return unpickler.load()


class PickleFile:
    """Values in a scratch file. Each is its sizes, its pickle, and then its large arrays.

    The files that they need are kept as they were, and reach the disk when this is pickled.
    If it is `on_disk` from the start, as a worker's results are, its numbers are packed.
    """

    def __init__(self, job: Host, purpose: str, on_disk: bool = False) -> None:
        self._job, self._file = job, ScratchFile(job, purpose, has_numbers=on_disk)
        if on_disk:
            self._file.evict()
        self._room, self._gathered = 0, bytearray()
        self._files: list[object] = []

    @property
    def bytes_in_memory(self) -> int:
        """About how much of its files has yet to reach the disk."""
        return sum(file.unwritten for file in self._files if isinstance(file, Snapshot))

    def write(self, value: object) -> None:
        self.add(value)
        self.flush()

    def flush(self) -> None:
        self._file.append(np.frombuffer(self._gathered, np.uint8))
        self._gathered = bytearray()

    def add(self, value: object) -> None:
        """As `write`, for one of many values. Flush after the last."""
        arrays: list[U8] = []
        keys: dict[int, int] = {}

        def key_of(file: object) -> int:
            if id(file) not in keys:
                keys[id(file)] = len(self._files)
                self._files.append(Snapshot(file) if isinstance(file, ScratchFile) else file)
            return keys[id(file)]

        def is_small(buffer: pickle.PickleBuffer) -> bool:
            if buffer.raw().nbytes > _SMALL_BYTES:
                arrays.append(np.frombuffer(buffer.raw(), np.uint8))
            return buffer.raw().nbytes <= _SMALL_BYTES

        data = _dumps(self._job, value, key_of, buffer_callback=is_small)
        sizes = np.array([len(arrays), len(data), *map(len, arrays)], np.int64)
        for part in np.frombuffer(sizes.tobytes() + data, np.uint8), *arrays:
            self._append(part)
        self._room = max(self._room, sum(len(array) + _ALIGNMENT for array in arrays))

    def _append(self, part: U8) -> None:
        if len(self._gathered) + len(part) > _GATHERED_BYTES:
            self.flush()
        if len(part) > _GATHERED_BYTES:
            self._file.append(part)
        else:
            self._gathered += part.data
        # Numbers pack well only if they are aligned.
        self._gathered += bytes(-len(part) % WORD)

    def values(self) -> Iterator[Any]:
        """The values in order. They share one buffer, so each overwrites the last one's arrays."""
        room = self._job.budget.array(self._room, np.uint8) if self._room else None
        file = io.BufferedReader(_Stream(self._file), min(_GATHERED_BYTES, self._file.size + 1))

        def read(into: Any) -> Any:
            file.readinto(into)
            file.read(-into.nbytes % WORD)
            return into

        while file.tell() < self._file.size:
            count, size = read(np.empty(2, np.int64)).tolist()
            head = read(np.empty(WORD * count + size, np.uint8))
            arrays, start = [], 0
            for length in head[: WORD * count].view(np.int64).tolist():
                assert room is not None
                arrays.append(read(room[start : start + length]))
                start += -(-length // _ALIGNMENT) * _ALIGNMENT
            data = head[WORD * count :].tobytes()
            yield _loads(self._job, data, self._files.__getitem__, buffers=arrays)


class _Stream(io.RawIOBase):
    """A scratch file from its start, for a reader that buffers."""

    def __init__(self, file: ScratchFile) -> None:
        self._file, self._at = file, 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._at

    def readinto(self, buffer: Any) -> int:
        self._file.read(
            self._at, into := np.frombuffer(buffer, np.uint8)[: self._file.size - self._at]
        )
        self._at += len(into)
        return len(into)
