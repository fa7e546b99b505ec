"""Locked folders: private ones, whose lock dies with its process. So a dead run's can be told."""

import contextlib
import errno
import os
import re
import secrets
import shutil
import stat
import sys
from collections.abc import Iterator
from io import FileIO
from pathlib import Path

TOKEN_LETTERS = 16
_LOCK = "lock"
# A sweep may take a new folder in the instant before it is locked.
_TRIES = 5


def new_token() -> str:
    return secrets.token_hex(TOKEN_LETTERS // 2)


class LockedFolder:
    def __init__(self, path: Path, lock: FileIO) -> None:
        self.path, self._lock = path, lock

    def entries(self) -> list[Path]:
        return [entry for entry in self.path.iterdir() if entry.name != _LOCK]

    def release(self) -> None:
        self._lock.close()

    def remove(self) -> None:
        """The lock goes last, so that nobody takes a folder that is half gone."""
        with contextlib.suppress(OSError):
            for entry in self.entries():
                remove_path(entry)
        if sys.platform == "win32":
            self.release()
        with contextlib.suppress(OSError):
            (self.path / _LOCK).unlink()
            self.release()
            self.path.rmdir()
        self.release()


def remove_path(path: Path) -> None:
    try:
        os.unlink(path)
    except FileNotFoundError:
        pass
    except OSError:
        shutil.rmtree(path, ignore_errors=True)


def claim(path: Path) -> LockedFolder | None:
    """Make or take over a folder. None if a live run holds it, or it is not ours alone."""
    with contextlib.suppress(FileExistsError):
        path.mkdir(0o700)
    return _take(path)


def new_locked(parent: Path, prefix: str, suffix: str = "") -> LockedFolder:
    for _ in range(_TRIES):
        path = parent / f"{prefix}{new_token()}{suffix}"
        path.mkdir(0o700)
        if locked := _take(path, is_new=True):
            return locked
    raise OSError(errno.EBUSY, os.strerror(errno.EBUSY), str(parent))


def abandoned(parent: Path, prefix: str, suffix: str = "") -> Iterator[LockedFolder]:
    """The folders of dead runs, each locked for its turn."""
    pattern = re.compile(f"{re.escape(prefix)}[0-9a-f]{{{TOKEN_LETTERS}}}{re.escape(suffix)}")
    try:
        names = list(filter(pattern.fullmatch, os.listdir(parent)))
    except OSError:
        return
    for name in names:
        try:
            locked = _take(parent / name)
        except OSError:
            continue
        if locked:
            try:
                yield locked
            finally:
                locked.release()


def _is_private(path: Path) -> bool:
    """Saved work is unpickled, so nobody else may have been able to write it."""
    status = os.lstat(path)
    is_own = sys.platform == "win32" or (status.st_uid == os.getuid() and not status.st_mode & 0o22)
    return is_own and stat.S_ISDIR(status.st_mode)


def _take(path: Path, *, is_new: bool = False) -> LockedFolder | None:
    """On a file system without locks or owners, only a new folder can be taken."""
    with contextlib.ExitStack() as unless_taken, contextlib.suppress(FileNotFoundError):
        if is_new or _is_private(path):
            file = unless_taken.enter_context(FileIO(path / _LOCK, "a"))
            is_locked = _lock(file, without_locks=is_new)
            if is_locked and os.path.samestat(os.fstat(file.fileno()), os.stat(path / _LOCK)):
                unless_taken.pop_all()
                return LockedFolder(path, file)
    return None


def _lock(file: FileIO, without_locks: bool) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        return without_locks
    return True
