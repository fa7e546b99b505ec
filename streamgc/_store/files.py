"""A store's files, on disk or at a URL, and the errors that name them."""

import contextlib
import itertools
import json
import os
from collections.abc import Callable, Iterable, Iterator
from io import BytesIO, FileIO
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from streamgc._job.framedfile import spoiled
from streamgc._job.lanes import Pool, each
from streamgc._job.scratch import Place
from streamgc._store.remote import RefusedError, Remote
from streamgc._system.errors import StreamgcError, TransientError, UnreadableError

R = TypeVar("R")
T = TypeVar("T")
Root = Path | Place | Remote

CHECKSUMS, METADATA = "checksums", "zarr.json"
# Our metadata is a few hundred bytes; a far larger file belongs to someone else.
_LONGEST_METADATA = 2**22
# Bytes that a network has spoiled are fetched this many times in all.
_REMOTE_TRIES = 3
# Small files are fetched over as many connections as a browser opens, in batches of this size.
_CONNECTIONS, _BATCH = 6, 128


class DamageError(UnreadableError):
    pass


class _RemoteDamageError(DamageError, TransientError):
    """Damage at a URL, which may pass: an upload may be under way, or a cache out of date."""


class _MissingError(DamageError):
    pass


class _RemoteMissingError(_MissingError, _RemoteDamageError):
    pass


# What a file that is not there may raise.
MISSING = (_MissingError, RefusedError)


def damaged(root: Root, name: str, cause: str, is_missing: bool = False) -> StreamgcError:
    if isinstance(root, Place):
        return spoiled(root / name, cause)
    message = f"{root / name}: the store is damaged: {cause}."
    if isinstance(root, Remote):
        advice = "Let any upload finish, and purge any cache; or upload it again."
        kind: type[DamageError] = _RemoteMissingError if is_missing else _RemoteDamageError
    else:
        advice, kind = "Ingest or copy it again.", _MissingError if is_missing else DamageError
    return kind(f"{message} {advice}", root / name)


def open_file(root: Root, name: str, most: int, span: range | None = None) -> BinaryIO:
    """Open a file of at most `most` bytes. With a span, only that part can be read."""
    try:
        if isinstance(root, Remote):
            return BytesIO(root.read_span(name, span, most) if span else root.read(name, most))
        file = FileIO(os.path.join(root, name))
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        raise damaged(root, name, "this file is missing", is_missing=True) from None
    except PermissionError as error:
        raise TransientError(
            f"{root / name}: {error.strerror}. Make the store readable."
        ) from error
    if span:
        file.seek(span.start)
    return file


def read_file(root: Root, name: str, most: int) -> bytes:
    """A whole file, cut after `most` + 1 bytes, so that the caller can tell a longer one."""
    with open_file(root, name, most) as file:
        return file.read(most + 1)


def read_document(root: Root, name: str) -> Any:
    try:
        return json.loads(read_file(root, name, _LONGEST_METADATA))
    except (ValueError, RecursionError):
        raise damaged(root, name, "it is not valid JSON") from None


def with_retries(
    root: Root, read: Callable[[], R], forget: Callable[[], object] = lambda: None
) -> R:
    """Read, and at a URL try again after damage, once `forget` has dropped any kept copy."""
    for _ in range(_REMOTE_TRIES - 1 if isinstance(root, Remote) else 0):
        try:
            return read()
        except DamageError:
            forget()
    return read()


def in_order(root: Root, read: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
    """As `map`, for small files. At a URL, several are on their way at once."""
    tasks = iter(tasks)
    if not isinstance(root, Remote):
        yield from map(read, tasks)
    while batch := list(itertools.islice(tasks, _BATCH)):
        found: list[R] = []
        lanes = [found] * min(_CONNECTIONS, len(batch))
        with contextlib.closing(Pool()) as pool:
            pool.run(lanes, each(batch), lambda _, task: read(task), list.append)
        yield from found
