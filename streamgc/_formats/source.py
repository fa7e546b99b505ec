"""The bytes of an input: a file, a pipe or standard input, unpacked if its content says so."""

import bz2
import gzip
import io
import lzma
import os
import re
import stat
import sys
import zlib
from collections.abc import Callable
from typing import Any

from streamgc._errors import StreamgcError
from streamgc._stream.files import StrPath, read_fully
from streamgc._stream.sizes import MIB, format_size

_PACKED_READ = 2**16
# Every unpacker but xz's fits in this; bzip2 takes most.
_UNPACKER_BYTES = 4 * MIB
_BZIP2 = re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)")


class Source:
    """Opening one only peeks at it, so that every input is checked before any work starts."""

    def __init__(self, path: StrPath) -> None:
        self._path = path
        self.name = "standard input" if path == "-" else os.fspath(path)
        self._file: io.FileIO | None = None
        file = self._open()
        status = os.fstat(file.fileno())
        rereadable = stat.S_ISREG(status.st_mode) and path != "-"
        self.size = status.st_size if rereadable else None
        head = bytearray(4096)
        self._head = bytes(head[: read_fully(file, memoryview(head))])
        # A pipe stays open. Files do not, since there may be thousands.
        if rereadable:
            self.close()
        if not self._head:
            raise StreamgcError(f"{self.name}: it is empty. Check the step that made it.")
        self.memory = 0
        self._unpack: Callable[[_Raw], Any] = lambda raw: raw
        self._choose_unpacker()
        self._raw: _Raw | None = None
        self._stream: Any = None

    def _open(self) -> io.FileIO:
        try:
            if self._path == "-":
                self._file = io.FileIO(sys.stdin.fileno(), closefd=False)
            else:
                self._file = io.FileIO(self._path)
        except IsADirectoryError:
            raise StreamgcError(
                f"{self.name} is a folder, and not a streamgc store. Name the files in it."
            ) from None
        except OSError as error:
            raise StreamgcError(f"{self.name}: {error.strerror}. Check the path.") from error
        return self._file

    def _choose_unpacker(self) -> None:
        if self._head.startswith(b"\x1f\x8b"):
            self._unpack = lambda raw: gzip.GzipFile(fileobj=raw)
        elif _BZIP2.match(self._head):
            self.memory = _UNPACKER_BYTES
            self._unpack = lambda raw: _Streams(raw, bz2.BZ2Decompressor)
        elif self._head.startswith(b"\xfd7zXZ\0"):
            limit = self.memory = _xz_memory(self._head)
            self._unpack = lambda raw: _Streams(raw, lambda: lzma.LZMADecompressor(memlimit=limit))

    @property
    def position(self) -> int:
        """How many bytes of the file itself have been read."""
        return self._raw.position if self._raw else 0

    def read(self, into: memoryview) -> int:
        """Fill `into` unless the input ends first, and return the bytes read."""
        if self._raw is None:
            self._raw = _Raw(self._file, self._head) if self._file else _Raw(self._open(), b"")
            self._stream = self._unpack(self._raw)
        try:
            return read_fully(self._stream, into)
        except EOFError:
            problem = "the compressed data is cut short. Download or copy the file again."
        except (OSError, zlib.error, lzma.LZMAError) as error:
            problem = f"it cannot be read ({error}). Download or copy the file again."
            if "limit" in str(error):
                problem = (
                    f"a later part needs more than {format_size(self.memory)} to unpack. "
                    "Pipe it in with xz -dc."
                )
        raise StreamgcError(f"{self.name}: {problem}")

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file = self._stream = None


def _xz_memory(head: bytes) -> int:
    """What xz needs for this file's dictionary, found by asking it."""
    for power in range(22, 32):
        limit = 2**power + MIB
        try:
            lzma.LZMADecompressor(memlimit=limit).decompress(head, 1)
        except lzma.LZMAError as error:
            if "limit" in str(error):
                continue
        break
    return limit


class _Raw(io.RawIOBase):
    """A file, with the bytes that were peeked at put back."""

    def __init__(self, file: io.FileIO, head: bytes) -> None:
        self._file, self._head = file, head
        self.position = 0

    def readable(self) -> bool:
        return True

    def readinto(self, into: Any) -> int:
        if self._head:
            count = min(len(into), len(self._head))
            into[:count], self._head = self._head[:count], self._head[count:]
        else:
            count = self._file.readinto(into)
        self.position += count
        return count


class _Streams:
    """Unpacks bzip2 or xz streams in a row.

    bz2.open and lzma.open take a damaged later stream for the end, and set no memory limit.
    """

    def __init__(self, raw: _Raw, start: Callable[[], Any]) -> None:
        self._raw, self._start = raw, start
        self._unpacker = start()

    def readinto(self, into: memoryview) -> int:
        while True:
            packed = b""
            if self._unpacker.eof:
                packed = self._unpacker.unused_data.lstrip(b"\0")
                while not packed:
                    if not (packed := self._raw.read(_PACKED_READ)):
                        return 0
                    packed = packed.lstrip(b"\0")
                self._unpacker = self._start()
            elif self._unpacker.needs_input and not (packed := self._raw.read(_PACKED_READ)):
                raise EOFError
            if data := self._unpacker.decompress(packed, min(len(into), 4 * _PACKED_READ)):
                into[: len(data)] = data
                return len(data)
