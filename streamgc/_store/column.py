"""A column: one long array on disk, as raw zarr chunks with checksums.

Each page of a chunk has the CRC-32 of the chunk up to the page's end, seeded with the chunk's
name. So any run of pages is checked by one call, and a chunk in the wrong place fails too.
"""

import functools
import os
import shutil
import zlib
from collections.abc import Iterator
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from streamgc._errors import StreamgcError
from streamgc._stream.files import bytes_of, read_fully, write_fully
from streamgc._stream.table import Table

PAGE_BYTES = 4096
# Small enough for zarr's own concurrent reads, large enough that 100 billion edges are not
# millions of files. A store records the size that it was written with.
CHUNK_BYTES = 4 * 2**20
CHECKSUMS = "checksums"
# The checksums of this many chunks, half a MiB, stay in memory for lazy reads.
_CACHED_CHUNKS = 128


def _seed(name: str, chunk: int) -> int:
    return zlib.crc32(f"{name}/c/{chunk}".encode())


class Column:
    def __init__(
        self, root: Path, name: str, dtype: DTypeLike, length: int, chunk_bytes: int
    ) -> None:
        self.root, self.name, self.length, self.chunk_bytes = root, name, length, chunk_bytes
        self.dtype = np.dtype(dtype)
        self.nbytes = length * self.dtype.itemsize
        self._chunks = os.path.join(root, name, "c", "")
        self._checksums = functools.lru_cache(_CACHED_CHUNKS)(
            functools.partial(_read_checksums, root / CHECKSUMS / name / "c")
        )

    def read(self, start: int, into: NDArray[Any]) -> None:
        """Fill an array with the items from `start` on."""
        self.read_bytes(start * self.dtype.itemsize, bytes_of(into))

    def slice(self, start: int, stop: int) -> NDArray[Any]:
        """A few items, in a new array."""
        items = np.empty(stop - start, self.dtype)
        self.read(start, items)
        return items

    def runs(self, step: int) -> Iterator[NDArray[Any]]:
        for start in range(0, self.length, step):
            yield self.slice(start, min(start + step, self.length))

    def read_bytes(self, at: int, into: memoryview) -> None:
        if not 0 <= at <= self.nbytes - len(into):
            raise damaged(self.root / self.name, "another array points past its end")
        while into:
            chunk, offset = divmod(at, self.chunk_bytes)
            size = min(len(into), self.chunk_bytes - offset)
            self._read_within(chunk, offset, into[:size])
            at, into = at + size, into[size:]

    def _read_within(self, chunk: int, offset: int, into: memoryview) -> None:
        stop = offset + len(into)
        first_page, end_page = offset // PAGE_BYTES, -(-stop // PAGE_BYTES)
        end = min(end_page * PAGE_BYTES, self.nbytes - chunk * self.chunk_bytes)
        path = f"{self._chunks}{chunk}"
        sums = self._checksums(chunk)
        if len(sums) < end_page:
            raise damaged(self.root / CHECKSUMS / self.name / "c" / str(chunk), "it is cut short")
        crc = sums.item(first_page - 1) if first_page else _seed(self.name, chunk)
        before, after = bytearray(offset % PAGE_BYTES), bytearray(end - stop)
        with _open_chunk(path) as file:
            file.seek(first_page * PAGE_BYTES)
            for part in filter(None, (memoryview(before), into, memoryview(after))):
                if read_fully(file, part) < len(part):
                    raise damaged(path, "it is cut short")
                crc = zlib.crc32(part, crc)
        if crc != sums.item(end_page - 1):
            raise damaged(path, "it does not match its checksum")

    def remove(self) -> None:
        for folder in (self.root / self.name, self.root / CHECKSUMS / self.name):
            shutil.rmtree(folder, ignore_errors=True)


def damaged(path: str | Path, cause: str) -> StreamgcError:
    return StreamgcError(f"{path}: the store is damaged: {cause}. Ingest the graph again.")


def _open_chunk(path: str | Path) -> FileIO:
    try:
        return FileIO(path)
    except FileNotFoundError:
        raise damaged(path, "this file is missing") from None
    except PermissionError as error:
        raise StreamgcError(f"{path}: {error.strerror}. Make the store readable.") from error


def _read_checksums(folder: Path, chunk: int) -> NDArray[np.uint32]:
    with _open_chunk(folder / str(chunk)) as file:
        data = file.readall()
    return np.frombuffer(data, "<u4", len(data) // 4)


class ColumnWriter:
    """Appends to a new column, from one thread at a time."""

    def __init__(self, root: Path, name: str, dtype: DTypeLike) -> None:
        self._root, self.name, self._dtype = root, name, np.dtype(dtype)
        self.chunk_bytes = CHUNK_BYTES
        self._written = 0
        self._crc = 0
        self._sums: list[int] = []
        # One CRC over all the page checksums ties every chunk to this column.
        self.checksum = 0
        for folder in (root / name, root / CHECKSUMS / name):
            (folder / "c").mkdir(parents=True)

    @property
    def length(self) -> int:
        return self._written // self._dtype.itemsize

    def append(self, items: NDArray[Any]) -> None:
        data = bytes_of(items)
        while data:
            chunk, offset = divmod(self._written, self.chunk_bytes)
            part, data = data[: self.chunk_bytes - offset], data[self.chunk_bytes - offset :]
            with FileIO(self._chunk_path(chunk), "a") as file:
                write_fully(file, part)
            self._add_to_checksums(part, chunk, offset)
            self._written += len(part)
            if offset + len(part) == self.chunk_bytes:
                self._write_checksums(chunk)

    def close(self) -> Column:
        chunk, offset = divmod(self._written, self.chunk_bytes)
        if offset % PAGE_BYTES:
            self._sums.append(self._crc)
        if offset:
            self._write_checksums(chunk)
        if offset and chunk:
            # zarr's chunks are all one size. A column of one chunk just has a smaller size.
            os.truncate(self._chunk_path(chunk), self.chunk_bytes)
            os.truncate(self._checksum_path(chunk), self.chunk_bytes // PAGE_BYTES * 4)
        return self.column

    @property
    def column(self) -> Column:
        """Readable once the writer is closed."""
        return Column(self._root, self.name, self._dtype, self.length, self.chunk_bytes)

    def _add_to_checksums(self, part: memoryview, chunk: int, offset: int) -> None:
        crc = self._crc if offset else _seed(self.name, chunk)
        start = 0
        for stop in range(PAGE_BYTES - offset % PAGE_BYTES, len(part) + 1, PAGE_BYTES):
            crc = zlib.crc32(part[start:stop], crc)
            self._sums.append(crc)
            start = stop
        self._crc = zlib.crc32(part[start:], crc)

    def _write_checksums(self, chunk: int) -> None:
        data = np.array(self._sums, "<u4").tobytes()
        self._checksum_path(chunk).write_bytes(data)
        self.checksum = zlib.crc32(data, self.checksum)
        self._sums.clear()

    def _chunk_path(self, chunk: int) -> Path:
        return self._root / self.name / "c" / str(chunk)

    def _checksum_path(self, chunk: int) -> Path:
        return self._root / CHECKSUMS / self.name / "c" / str(chunk)


def written(root: Path, name: str, table: Table) -> ColumnWriter:
    """A closed writer of the table's numbers."""
    writer = ColumnWriter(root, name, table.dtype)
    for _, run in table.runs():
        writer.append(run.ravel())
    writer.close()
    return writer
