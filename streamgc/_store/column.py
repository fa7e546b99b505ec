"""A column: one long array on disk, as raw zarr chunks with checksums.

Each page of a chunk has the CRC-32 of the chunk up to the page's end, seeded with the chunk's
name. So any run of pages is checked by one call, and a chunk in the wrong place fails too.
zarr's crc32c codec can do neither. Chunks are not compressed, so that a few rows can be read alone.
"""

import functools
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

# zlib-ng gives the same sums as zlib, many times faster. Every pass checks all that it reads.
from zlib_ng.zlib_ng import crc32

from streamgc._job.job import Job
from streamgc._job.scratch import Place
from streamgc._store.files import CHECKSUMS, Root, damaged, open_file, read_file, with_retries
from streamgc._store.remote import Remote
from streamgc._system import page_cache
from streamgc._system.errors import StreamgcError
from streamgc._system.files import bytes_of, read_fully, write_at
from streamgc._tables.items import Items

PAGE_BYTES = 4096
# Small enough for zarr's own concurrent reads, large enough that 100 billion edges are not
# millions of files. A store records the size that it was written with.
CHUNK_BYTES = 4 * 2**20
# The checksums of this many chunks, half a MiB, stay in memory for lazy reads.
_CACHED_CHUNKS = 128
# All files of a job take about this many times its largest column. If the page cache holds that,
# a column comes from the disk only once. Reading ahead would then slow down every later pass,
# since it fills the cache with smaller pages than plain reads do.
_JOB_PER_COLUMN = 4

Folder = Path | Place


def seed_of(name: str, chunk: int) -> int:
    return crc32(f"{name}/c/{chunk}".encode())


class Column:
    def __init__(
        self, root: Root, name: str, dtype: DTypeLike, length: int, chunk_bytes: int
    ) -> None:
        self.root, self.name, self.length, self.chunk_bytes = root, name, length, chunk_bytes
        self.dtype = np.dtype(dtype)
        self.nbytes = length * self.dtype.itemsize
        self.chunks = -(-self.nbytes // chunk_bytes)
        self._stored_sums = functools.lru_cache(_CACHED_CHUNKS)(
            functools.partial(_read_checksums, root, name, chunk_bytes)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Column, (self.root, self.name, self.dtype, self.length, self.chunk_bytes)

    def damaged(self, cause: str) -> StreamgcError:
        return damaged(self.root, self.name, cause)

    def bytes_in(self, chunk: int) -> int:
        """The size of a chunk without its padding."""
        return min(self.chunk_bytes, self.nbytes - chunk * self.chunk_bytes)

    def read(self, start: int, into: NDArray[Any]) -> None:
        """Fill an array with the items from `start` on."""
        self.read_bytes(start * self.dtype.itemsize, bytes_of(into))

    def slice(self, start: int, stop: int) -> NDArray[Any]:
        """A few items, in a new array."""
        items = np.empty(stop - start, self.dtype)
        self.read(start, items)
        return items

    def item(self, place: int) -> int:
        return self.slice(place, place + 1).item()

    def items(self, job: Job) -> Items:
        """The column as a read-only table, which is what joins take."""
        return _ColumnItems(job, self)

    def read_bytes(self, at: int, into: memoryview) -> None:
        if not 0 <= at <= self.nbytes - len(into):
            raise self.damaged("another array points past its end")
        is_scan = len(into) >= page_cache.LEAST_SCAN
        while into:
            chunk, offset = divmod(at, self.chunk_bytes)
            if is_scan and not offset:
                self._advise(chunk)
            size = min(len(into), self.chunk_bytes - offset)
            read = functools.partial(self._read_within, chunk, offset, into[:size])
            with_retries(self.root, read, functools.partial(self._forget, chunk))
            at, into = at + size, into[size:]

    def _advise(self, chunk: int) -> None:
        """Tell the page cache that a scan has come to this chunk."""
        if isinstance(self.root, Remote) or page_cache.can_stay(_JOB_PER_COLUMN * self.nbytes):
            return
        if (ahead := chunk + page_cache.AHEAD) < self.chunks:
            page_cache.read_ahead(self.root / f"{self.name}/c/{ahead}", 0, self.bytes_in(ahead))
        if (behind := chunk - page_cache.BEHIND) >= 0 and not page_cache.can_stay(self.nbytes):
            page_cache.drop(self.root / f"{self.name}/c/{behind}")

    def _forget(self, chunk: int) -> None:
        assert isinstance(self.root, Remote)
        self._stored_sums.cache_clear()
        self.root.forget(f"{self.name}/c/{chunk}")

    def running_crcs(self) -> bytes:
        """The CRC of its checksums before each part, and after all. Only a store has any."""
        return b""

    def _sums(self, chunk: int) -> bytes:
        sums, size = self._stored_sums(chunk), sum_bytes(self.bytes_in(chunk))
        if len(sums) < size:
            raise damaged(self.root, f"{CHECKSUMS}/{self.name}/c/{chunk}", "it is cut short")
        return sums[:size]

    def _read_within(self, chunk: int, offset: int, into: memoryview) -> None:
        stop, name = offset + len(into), f"{self.name}/c/{chunk}"
        first_page, end_page = offset // PAGE_BYTES, -(-stop // PAGE_BYTES)
        end = min(end_page * PAGE_BYTES, self.bytes_in(chunk))
        sums = np.frombuffer(self._sums(chunk), "<u4")
        crc = sums.item(first_page - 1) if first_page else seed_of(self.name, chunk)
        before, after = bytearray(offset % PAGE_BYTES), bytearray(end - stop)
        span = range(first_page * PAGE_BYTES, end)
        with open_file(self.root, name, self.chunk_bytes, span) as file:
            for part in filter(None, (memoryview(before), into, memoryview(after))):
                if read_fully(file, part) < len(part):
                    raise damaged(self.root, name, "it is cut short")
                crc = crc32(part, crc)
        if crc != sums.item(end_page - 1):
            raise mismatch(self.root, name)


class _ColumnItems(Items):
    def __init__(self, job: Job, column: Column) -> None:
        super().__init__(job, column.length, column.dtype)
        self._column = column

    def read(self, start: int, into: NDArray[Any]) -> None:
        self._column.read(start, into)


def sum_bytes(data_bytes: int) -> int:
    return 4 * -(-data_bytes // PAGE_BYTES)


def mismatch(root: Root, name: str) -> StreamgcError:
    return damaged(root, name, f"it does not match its checksums in {CHECKSUMS}/{name}")


def _read_checksums(root: Root, name: str, chunk_bytes: int, chunk: int) -> bytes:
    return read_file(root, f"{CHECKSUMS}/{name}/c/{chunk}", sum_bytes(chunk_bytes))


class ColumnWriter:
    """Appends to a new column, from one thread at a time. A saved one goes on where it was."""

    def __init__(self, root: Folder, name: str, dtype: DTypeLike) -> None:
        self._root, self.name, self._dtype = root, name, np.dtype(dtype)
        self.chunk_bytes = CHUNK_BYTES
        self._written = 0
        self._crc = 0
        self._sums: list[int] = []
        # One CRC over all the page checksums ties every chunk to this column.
        self.checksum = 0
        for folder in (root / name, root / CHECKSUMS / name):
            (folder / "c").mkdir(parents=True, exist_ok=True)

    @property
    def length(self) -> int:
        return self._written // self._dtype.itemsize

    def append(self, items: NDArray[Any]) -> None:
        data = bytes_of(items)
        while data:
            chunk, offset = divmod(self._written, self.chunk_bytes)
            part, data = data[: self.chunk_bytes - offset], data[self.chunk_bytes - offset :]
            write_at(self._chunk_path(chunk), offset, part)
            self._add_to_checksums(part, chunk, offset)
            self._written += len(part)
            if offset + len(part) == self.chunk_bytes:
                self._write_checksums(chunk)
                if isinstance(self._root, Path):
                    # The disk takes the chunk while work goes on, so the last sync waits less.
                    page_cache.drop(self._chunk_path(chunk))

    def close(self) -> Column:
        chunk, offset = divmod(self._written, self.chunk_bytes)
        if offset % PAGE_BYTES:
            self._sums = [*self._sums, self._crc]
        if offset:
            self._write_checksums(chunk)
        if offset and chunk:
            # zarr's chunks are all one size. A column of one chunk just has a smaller size.
            os.truncate(self._chunk_path(chunk), self.chunk_bytes)
            os.truncate(self._checksum_path(chunk), self.chunk_bytes // PAGE_BYTES * 4)
        return self.column

    @property
    def column(self) -> Column:
        """The column that is written. It can be read once the writer is closed."""
        return Column(self._root, self.name, self._dtype, self.length, self.chunk_bytes)

    def _add_to_checksums(self, part: memoryview, chunk: int, offset: int) -> None:
        crc = self._crc if offset else seed_of(self.name, chunk)
        start = 0
        for stop in range(PAGE_BYTES - offset % PAGE_BYTES, len(part) + 1, PAGE_BYTES):
            crc = crc32(part[start:stop], crc)
            self._sums.append(crc)
            start = stop
        self._crc = crc32(part[start:], crc)

    def _write_checksums(self, chunk: int) -> None:
        data = np.array(self._sums, "<u4").tobytes()
        write_at(self._checksum_path(chunk), 0, memoryview(data))
        self.checksum = crc32(data, self.checksum)
        self._sums = []

    def _chunk_path(self, chunk: int) -> Path:
        return self._root / self.name / "c" / str(chunk)

    def _checksum_path(self, chunk: int) -> Path:
        return self._root / CHECKSUMS / self.name / "c" / str(chunk)


def write_column(root: Folder, name: str, table: Items) -> ColumnWriter:
    """A closed writer of the table's numbers."""
    writer = ColumnWriter(root, name, table.dtype.base)
    for run in table.runs():
        writer.append(run.ravel())
    writer.close()
    return writer
