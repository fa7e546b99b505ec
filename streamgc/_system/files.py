"""Reading and writing files whole: an output appears only when it is complete."""

import bz2
import contextlib
import errno
import gzip
import lzma
import os
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from io import FileIO, RawIOBase
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from streamgc._system.disks import copy_rights, is_mount_point, sync
from streamgc._system.errors import ReaderLeftError, StreamgcError, require
from streamgc._system.locking import abandoned, folders_named, new_locked
from streamgc._system.overwriting import replacing
from streamgc._system.owners import was_outwaited
from streamgc._system.urls import WRITE_HERE, refuse_url

if TYPE_CHECKING:
    from numpy.typing import NDArray

StrPath = str | os.PathLike[str]
# Fast settings, whose memory fits any budget.
PACKERS: dict[str, Callable[[BinaryIO], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 1, file, mtime=0),
    ".bz2": lambda file: bz2.BZ2File(file, "wb", compresslevel=5),
    ".xz": lambda file: lzma.LZMAFile(file, "wb", preset=0),  # noqa: SIM115
}
# On Windows, what is made in a private folder stays private wherever it is moved.
PARTIAL_MODE = 0o777 if sys.platform == "win32" else 0o700
# Of an output's name in its hidden folder's: 50 letters may take 200 of a name's 255 bytes.
_LONGEST_NAME = 50
_DESCRIPTOR = re.compile(r"(?:/dev|/proc/(\d+)(?:/task/\d+)?)/fd/(\d+)")
# Linux follows no more symbolic links than this.
_MOST_LINKS = 40


def bytes_of(array: "NDArray[Any]") -> memoryview:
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


def write_at(path: Path, offset: int, data: memoryview) -> None:
    """Write into a file, new or not. It is never shortened, so work done twice does no harm."""
    with FileIO(
        path, "r+", opener=lambda name, flags: os.open(name, flags | os.O_CREAT, 0o666)
    ) as file:
        file.seek(offset)
        write_fully(file, data)


def partial_affixes(path: Path) -> tuple[str, str]:
    """Prefix and suffix of the hidden folder beside an output, in which that is made."""
    name = path.name
    if len(name) > _LONGEST_NAME:
        name = f"{name[:_LONGEST_NAME]}{zlib.crc32(os.fsencode(name)):08x}"
    return f".{name}.", ".partial"


def partials_of(path: Path) -> list[Path]:
    return folders_named(path.parent, *partial_affixes(path))


@contextlib.contextmanager
def open_output(path: StrPath) -> Iterator[BinaryIO]:
    """Standard output for `-`; or else a file, compressed if its extension says so."""
    refuse_url(path, WRITE_HERE)
    pack = PACKERS.get(os.path.splitext(path)[1].lower(), contextlib.nullcontext)
    with (_whole_file if is_plain_file(path) else _stream)(path) as file, pack(file) as packed:
        yield packed


def is_plain_file(output: StrPath) -> bool:
    """Whether this output is, or will be, a file: not a pipe, a device or an open descriptor."""
    is_file = os.path.isfile(output) or not os.path.exists(output)
    return is_file and _descriptor_of(output) is None


def _descriptor_of(output: StrPath) -> int | None:
    """The descriptor behind /dev/stdout or its like. Opening the name would empty a `>>` log."""
    if output == "-":
        return 1
    path = os.path.abspath(output)
    for _ in range(_MOST_LINKS):
        folder = os.path.realpath(os.path.dirname(path))
        found = _DESCRIPTOR.fullmatch(os.path.join(folder, os.path.basename(path)))
        if found and found[1] in (None, str(os.getpid())):
            return int(found[2])
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None


@contextlib.contextmanager
def _stream(target: StrPath) -> Iterator[BinaryIO]:
    """Write straight to a pipe, device or descriptor, which has no old contents to protect."""
    if (descriptor := _descriptor_of(target)) == 1:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    with _explained(target):
        file = open(target if descriptor is None else os.dup(descriptor), "wb")  # noqa: SIM115
    try:
        with file:
            yield file
    except BrokenPipeError as error:
        error.filename = error.filename or os.fspath(target)
        raise


@contextlib.contextmanager
def _whole_file(target: StrPath) -> Iterator[BinaryIO]:
    """Write a file that appears under its name only when it is complete."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(replacing(target))
        with _explained(target):
            path = Path(target).resolve()
            written = _partial_folder(stack, path) / "unfinished"
            file = stack.enter_context(open(written, "w+b"))
        try:
            yield file
        except ReaderLeftError:
            raise StreamgcError(
                f"{target}: it was not written, since the reader of standard output left. "
                "Read that to its end, or write it to a file."
            ) from None
        file.close()
        sync(written)
        copy_rights(path, written)
        try:
            written.replace(path)
        except OSError as error:
            if error.errno not in (errno.EBUSY, errno.EXDEV):
                raise OSError(error.errno, error.strerror, os.fspath(target)) from None
            _fill(path, written)
    for dead in abandoned(partials_of(path), was_outwaited):
        dead.remove()


def _fill(mounted: Path, written: Path) -> None:
    """Copy into a file that is mounted into a container, since it cannot be replaced."""
    try:
        shutil.copyfile(written, mounted)
        sync(mounted)
    except BaseException:
        # A part of the output could pass for the whole.
        with contextlib.suppress(OSError):
            os.truncate(mounted, 0)
        raise


def _partial_folder(stack: contextlib.ExitStack, path: Path) -> Path:
    for dead in abandoned(partials_of(path)):
        dead.remove()
    try:
        folder = new_locked(path.parent, *partial_affixes(path), PARTIAL_MODE)
    except OSError:
        # The folder around a mounted file is often read-only.
        if not (is_mount_point(path) and os.access(path, os.W_OK)):
            raise
        folder = new_locked(Path(tempfile.gettempdir()), *partial_affixes(path))
    stack.callback(folder.remove)
    return folder.path


@contextlib.contextmanager
def _explained(target: StrPath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StreamgcError(
            f"{target}: cannot write there ({error.strerror}). Choose another path."
        ) from error


def require_one_pipe(inputs: Iterable[object]) -> None:
    pipes = sum(isinstance(item, str) and item == "-" for item in inputs)
    require(pipes < 2, "Standard input can be read only once. Name - once.")
