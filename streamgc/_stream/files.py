"""Files that hold work in progress: scratch, and outputs that are not yet whole."""

import bz2
import contextlib
import gzip
import lzma
import os
import secrets
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from io import RawIOBase
from pathlib import Path
from typing import Any, BinaryIO

import platformdirs
import psutil
from numpy.typing import NDArray

from streamgc._errors import StreamgcError, require

StrPath = str | os.PathLike[str]
# Fast settings, whose memory fits any budget.
PACKERS: dict[str, Callable[[BinaryIO], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 1, file, mtime=0),
    ".bz2": lambda file: bz2.BZ2File(file, "wb", compresslevel=5),
    ".xz": lambda file: lzma.LZMAFile(file, "wb", preset=0),  # noqa: SIM115
}


def default_scratch() -> Path:
    """A folder on a real disk: the usual temporary folder is often RAM."""
    usual = Path(tempfile.gettempdir())
    for folder in (usual, Path("/var/tmp"), platformdirs.user_cache_path().parent):
        if os.access(folder, os.W_OK) and not _is_in_ram(folder.resolve()):
            return folder
    return usual


def _is_in_ram(folder: Path) -> bool:
    mounts = [m for m in psutil.disk_partitions(all=True) if folder.is_relative_to(m.mountpoint)]
    nearest = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return nearest is not None and nearest.fstype in ("tmpfs", "ramfs")


def bytes_of(array: NDArray[Any]) -> memoryview:
    """The memory of a contiguous array."""
    return array.data.cast("B") if array.size else memoryview(bytearray())


def read_fully(file: RawIOBase | BinaryIO, into: memoryview) -> int:
    """Fill `into` unless the file ends first, and return the bytes read."""
    done = 0
    while done < len(into) and (count := file.readinto(into[done:])):  # type: ignore[union-attr]
        done += count
    return done


def write_fully(file: RawIOBase, data: memoryview) -> None:
    while data:
        data = data[file.write(data) :]


class ScratchFile:
    """Arrays written and read by position, from any thread."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = open(path, "x+b", buffering=0)  # noqa: SIM115
        self._lock = threading.Lock()
        self.size = 0

    def allot(self, size: int) -> int:
        """Claim `size` bytes at the end, and return where they start."""
        with self._lock:
            self.size += size
            return self.size - size

    def fill(self, size: int) -> None:
        """Make the file `size` bytes of zeros, which take no room until they are written."""
        self.size = size
        self._file.truncate(size)

    def fileno(self) -> int:
        return self._file.fileno()

    def append(self, array: NDArray[Any]) -> int:
        start = self.allot(array.nbytes)
        self.write(start, array)
        return start

    def write(self, start: int, array: NDArray[Any]) -> None:
        with self._lock:
            self._file.seek(start)
            write_fully(self._file, bytes_of(array))

    def read(self, start: int, into: NDArray[Any]) -> None:
        with self._lock:
            self._file.seek(start)
            count = read_fully(self._file, bytes_of(into))
        if count != into.nbytes:
            raise StreamgcError(f"{self._path}: this scratch file was cut short. Run again.")

    def remove(self) -> None:
        self._file.close()
        self._path.unlink(missing_ok=True)


def partial_name(path: Path) -> Path:
    """A fresh name beside `path`, on the same disk, so that a rename can publish it."""
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.partial")


@contextlib.contextmanager
def opened_for_writing(path: StrPath) -> Iterator[BinaryIO]:
    """Standard output for `-`; or else a file, compressed if its extension says so."""
    if path == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    pack = PACKERS.get(os.path.splitext(path)[1].lower(), contextlib.nullcontext)
    with _whole_file(path) as file, pack(file) as packed:
        yield packed


@contextlib.contextmanager
def _whole_file(target: StrPath) -> Iterator[BinaryIO]:
    """Write a file that appears under its name only when it is complete."""
    path = Path(target)
    # A pipe or a device cannot be replaced, and holds nothing to lose.
    in_place = path.exists() and not path.is_file()
    written = path if in_place else partial_name(path := path.resolve())
    try:
        file = open(written, "wb" if in_place else "w+b")  # noqa: SIM115
    except OSError as error:
        raise StreamgcError(
            f"{target}: cannot write there ({error.strerror}). Choose another path."
        ) from error
    try:
        with file:
            yield file
        if not in_place:
            written.replace(path)
    finally:
        if not in_place:
            written.unlink(missing_ok=True)


def refuse_overwriting(output: str | None, inputs: Iterable[StrPath]) -> None:
    if output and os.path.isfile(output):
        is_input = any(os.path.exists(path) and os.path.samefile(path, output) for path in inputs)
        require(not is_input, f"{output} is both input and output. Pass another file as -o.")
