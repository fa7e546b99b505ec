"""The bytes of an input: a file, a pipe or standard input, unpacked if its content says so."""

import io
import os
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from streamgc._job.job import Job
from streamgc._job.scratch import Place
from streamgc._read.bytes.archives import ArchiveMember
from streamgc._read.bytes.failures import explained, system_calls
from streamgc._read.bytes.partnames import suffix_of
from streamgc._read.bytes.unpack import HEAD_BYTES, Unpacked, unpack
from streamgc._system import page_cache
from streamgc._system.errors import StreamgcError
from streamgc._system.files import StrPath, read_fully
from streamgc._system.overwriting import note_input
from streamgc._system.urls import refuse_url


class EmptyError(StreamgcError):
    """An input has no bytes, or unpacks to none."""


class Source:
    """One file or pipe. `head` opens it, and `read` goes on from there; once closed, it restarts.

    `size` is None for a pipe, and `memory` is what unpacking takes.
    """

    def __init__(self, path: StrPath, member: ArchiveMember | None = None, name: str = "") -> None:
        """`member` is a file within the archive at `path`. `name` is what messages call it."""
        self._path, self._member = path, member
        self.name = name or ("standard input" if path == "-" else os.fspath(path))
        self.size: int | None = member.size if member else None
        self.memory, self.is_packed = member.memory if member else 0, False
        # The extension of the unpacked file.
        self.suffix = sys.intern(suffix_of(self.member_name or os.fspath(path)))
        # Whether what has been read is taken out of the page cache.
        self.is_dropped = False
        self._file: Any = None
        self._unpacked: Unpacked | None = None
        self._copy: Place | None = None
        self._head_of_pipe = b""
        # Every input is checked before any work starts: a member was when it was listed.
        if not member:
            refuse_url(path)
            self._opened()

    def _opened(self) -> Unpacked:
        if self._unpacked:
            return self._unpacked
        try:
            with explained(self.name):
                self._file = self._member.open(self._member) if self._member else self._open_file()
                raw, stream, memory = self._unpacked = unpack(self._file)
            if not stream.head:
                raise EmptyError(f"{self.name}: it is empty. Check the step that made it.")
        except BaseException:
            self.close()
            raise
        self.memory, self.is_packed = max(memory, self.memory), stream is not raw
        self._head_of_pipe = stream.head if self.size is None else b""
        return self._unpacked

    def _open_file(self) -> io.FileIO:
        is_input = self._path == "-"
        with system_calls(self.name):
            try:
                self._file = io.FileIO(
                    sys.stdin.fileno() if is_input else self._path, closefd=not is_input
                )
            except IsADirectoryError:
                raise StreamgcError(f"{self.name} is a folder. Name a file.") from None
        if self.size is None:
            note_input(self._file.fileno())
            status = os.fstat(self._file.fileno())
            self.size = status.st_size if stat.S_ISREG(status.st_mode) and not is_input else None
        return self._file

    @property
    def head(self) -> bytes:
        """The first unpacked bytes."""
        return self._head_of_pipe or self._opened().stream.head[:HEAD_BYTES]

    def longer_head(self, size: int) -> bytes:
        """The first `size` unpacked bytes. Nothing may have been read yet."""
        with explained(self.name):
            return self._opened().stream.peek(size)

    @property
    def whole_path(self) -> str:
        """The file whose change would change this input."""
        return os.path.abspath(self._path)

    @property
    def member_name(self) -> str:
        """Its path within an archive, if it lies in one."""
        return self._member.name if self._member else ""

    @property
    def position(self) -> int:
        """How many bytes of the file itself have been read."""
        return self._unpacked.raw.position if self._unpacked else 0

    def read(self, into: memoryview) -> int:
        """Fill `into` unless the input ends first, and return the bytes read."""
        window = self.position // page_cache.WINDOW
        with explained(self.name):
            count = read_fully(self._opened().stream, into)
        is_due = self.position // page_cache.WINDOW > window or count < len(into)
        if self.is_dropped and is_due and not self._member:
            page_cache.drop(self._file.fileno(), 0, self.position)
        return count

    def chunks(self, size: int = HEAD_BYTES) -> Iterator[bytes]:
        buffer = memoryview(bytearray(size))
        while count := self.read(buffer):
            yield buffer[:count].tobytes()

    def as_file(self, job: Job) -> Path:
        """A path, for a library that seeks. A pipe or a packed file is copied to scratch."""
        self._opened()
        if self.size is not None and not self.is_packed and not self._member:
            return Path(self._path)
        self._copy = job.scratch_path("input")
        with open(self._copy, "wb") as file:
            file.writelines(self.chunks())
        return self._copy.path

    def set_aside(self) -> None:
        """Close a file until its turn, since there may be thousands. A pipe must stay open."""
        if self.size is not None:
            self.close()

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file = self._unpacked = self._copy = None
