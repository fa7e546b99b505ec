"""Reading and writing files whole: an output appears only when it is complete."""

import bz2
import contextlib
import gzip
import lzma
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from io import FileIO, RawIOBase
from pathlib import Path
from typing import Any, BinaryIO

from numpy.typing import NDArray

from streamgc._errors import StreamgcError, require
from streamgc._runtime.locking import abandoned, new_locked

StrPath = str | os.PathLike[str]
# Fast settings, whose memory fits any budget.
PACKERS: dict[str, Callable[[BinaryIO], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 1, file, mtime=0),
    ".bz2": lambda file: bz2.BZ2File(file, "wb", compresslevel=5),
    ".xz": lambda file: lzma.LZMAFile(file, "wb", preset=0),  # noqa: SIM115
}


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


def write_at(path: Path, offset: int, data: memoryview) -> None:
    """It never shortens the file, so work that is done twice does no harm."""
    with FileIO(
        path, "r+", opener=lambda own, flags: os.open(own, flags | os.O_CREAT, 0o666)
    ) as file:
        file.seek(offset)
        write_fully(file, data)


def partial_affixes(path: Path) -> tuple[str, str]:
    """Of the hidden folders in which an output is made: beside it, so a rename can publish it."""
    return f".{path.name[:50]}.", ".partial"


@contextlib.contextmanager
def open_output(path: StrPath) -> Iterator[BinaryIO]:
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
    with contextlib.ExitStack() as stack:
        try:
            written = path if in_place else _partial_file(stack, path := path.resolve())
            file = stack.enter_context(open(written, "wb" if in_place else "w+b"))
        except OSError as error:
            raise StreamgcError(
                f"{target}: cannot write there ({error.strerror}). Choose another path."
            ) from error
        yield file
        file.close()
        if not in_place:
            written.replace(path)


def _partial_file(stack: contextlib.ExitStack, path: Path) -> Path:
    for dead in abandoned(path.parent, *partial_affixes(path)):
        dead.remove()
    folder = new_locked(path.parent, *partial_affixes(path))
    stack.callback(folder.remove)
    return folder.path / "unfinished"


def is_plain_file(output: StrPath) -> bool:
    """Whether this output is, or will be, a file and not a pipe or a device."""
    return output != "-" and (os.path.isfile(output) or not os.path.exists(output))


def require_one_pipe(inputs: Iterable[object]) -> None:
    pipes = sum(isinstance(item, str) and item == "-" for item in inputs)
    require(pipes < 2, "Standard input can be read only once. Name - once.")


def refuse_overwriting(output: StrPath | None, inputs: Iterable[object]) -> None:
    if output and os.path.isfile(output):
        paths = (item for item in inputs if isinstance(item, str | os.PathLike))
        is_input = any(os.path.exists(path) and os.path.samefile(path, output) for path in paths)
        require(not is_input, f"{output} is both input and output. Pass another file as -o.")
