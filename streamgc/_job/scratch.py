"""A job's scratch folder: where it lies, which of its files are still wanted, and who cleans up.

A file goes once no object stands for it and the journal has not pinned it. A job that can be
resumed always gets the same folder. Every job sweeps away what dead runs left and cannot use.
"""

import contextlib
import functools
import hashlib
import itertools
import json
import logging
import os
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Iterator, Set
from pathlib import Path
from typing import Any

from streamgc._kernels.cache import user_folder
from streamgc._system import owners
from streamgc._system.disks import exists, is_in_ram, status_of
from streamgc._system.errors import StreamgcError
from streamgc._system.files import StrPath
from streamgc._system.locking import (
    KEPT_DAYS,
    TOKEN_LETTERS,
    LockedFolder,
    abandoned,
    claim,
    folders_named,
    is_long_gone,
    is_private,
    new_locked,
    new_token,
    remove_path,
)
from streamgc._system.urls import refuse_url

log = logging.getLogger("streamgc")

JOURNAL = "journal"
# In a folder beside an output: the store that is being replaced.
OLD = "old"
# What others must know of saved work: its job, its inputs, and its folders beside outputs.
_ABOUT = "about.json"
_PREFIX = "streamgc-"
Stamps = dict[str, list[int] | None]


def default_scratch() -> Path:
    """A folder on a real disk: the usual temporary folder is often RAM."""
    folders = [Path("/var/tmp")] if sys.platform != "win32" else []
    with contextlib.suppress(FileNotFoundError):
        folders.insert(0, Path(tempfile.gettempdir()))
    if cache := user_folder():
        folders.append(cache.parent)
    folders = [folder for folder in folders if os.access(folder, os.W_OK)]
    if not folders:
        raise StreamgcError("No temporary folder can be written. Pass a folder as --scratch.")
    if on_disk := next((folder for folder in folders if not is_in_ram(folder)), None):
        return on_disk
    _warn_of_ram(folders[0])
    return folders[0]


@functools.cache
def _warn_of_ram(folder: Path) -> None:
    log.warning(
        f"Scratch files go to {folder}, which lies in RAM, so they take memory on top of --memory. "
        "Pass a folder on a disk as --scratch."
    )


def stamp_of(path: StrPath) -> list[int] | None:
    """A value that changes whenever the file does, even if its date is then put back."""
    status = status_of(path)
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns] if status else None


class Place:
    """A path in scratch. What lies there lasts as long as this object."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def __fspath__(self) -> str:
        return str(self.path)

    def __truediv__(self, name: str) -> Path:
        return self.path / name


class Scratch:
    """A job's folder, which is made and locked only once it is needed."""

    def __init__(self, parent: StrPath | None) -> None:
        refuse_url(parent, "Pass a folder as --scratch.")
        self._parent = parent
        self._locked: LockedFolder | None = None
        self._folder: Path | None = None
        self._lock = threading.Lock()
        # Workers and earlier runs name files in the same folder.
        self._token, self._numbers = new_token()[:10], itertools.count()
        self._live: weakref.WeakValueDictionary[str, Place] = weakref.WeakValueDictionary()
        self._pinned: Set[str] = frozenset()
        self._is_open = True
        self._inputs: Stamps = {}
        self._job = ""
        # Whether its last owner fell silent, and so may yet wake and write.
        self._is_contested = False
        self._partials: list[LockedFolder] = []

    @property
    def parent(self) -> Path:
        self._parent = self._parent or default_scratch()
        return Path(self._parent).absolute()

    @property
    def folder(self) -> Path:
        with self._lock:
            if self._folder is None:
                self._hold(self.new_folder())
            assert self._folder is not None
            return self._folder

    def _hold(self, locked: LockedFolder) -> None:
        self._locked, self._folder = locked, locked.path
        others = [other for other in folders_named(self.parent, _PREFIX) if other != locked.path]
        # Saved work is not even locked for a look, since its job may be starting again just now.
        for dead in abandoned([folder for folder in others if not _may_resume(folder)]):
            if not _may_resume(dead.path):
                _remove_partials(dead.path)
                dead.remove()

    def new_folder(self) -> LockedFolder:
        """A locked folder beside the job's, which the caller must remove."""
        with self.writable_parent() as parent:
            return new_locked(parent, _PREFIX)

    @contextlib.contextmanager
    def writable_parent(self) -> Iterator[Path]:
        try:
            self.parent.mkdir(parents=True, exist_ok=True)
            yield self.parent
        except OSError as error:
            raise StreamgcError(
                f"{self._parent}: cannot put scratch files there ({error.strerror}). "
                "Pass another folder as --scratch."
            ) from error

    def join(self, folder: Path) -> None:
        """Work in a folder that another process holds."""
        self._folder = folder

    def claim(self, subject: object, inputs: Stamps, identity: str) -> bool:
        """Take the folder for this subject; or, if another job has that, one for just this job."""
        self._inputs, self._job = inputs, _digest(identity)
        user = getattr(os, "getuid", int)()
        with self.writable_parent() as parent:
            usual, spare = (
                parent / (_PREFIX + _digest(key)) for key in [(subject, user), (identity, user)]
            )
            folders = [spare, usual] if exists(spare) else [usual, spare]
            locked = next(filter(None, (claim(path, self._may_take) for path in folders)), None)
            # Saved work is unpickled, so nobody else may have been able to write it.
            if locked and not is_private(locked.path):
                locked.remove()
                log.warning(
                    f"{parent}: its file system cannot keep a folder private, so an interrupted "
                    "job would start afresh. To have it resume, pass another --scratch."
                )
                return False
        if locked:
            self._hold(locked)
        return locked is not None

    def _may_take(self, owner: Path) -> bool:
        """Whether to take a folder from its owner. A silent one yields only to the same job."""
        if is_long_gone(owner):
            return True
        if _about(owner.parent).get("job") == self._job and owners.stays_silent(owner):
            self._is_contested = True
            return True
        return False

    def is_contested(self, place: Place | None) -> bool:
        """Whether this file must be copied before it is written to."""
        return self._is_contested and place is not None and self._token not in place.path.name

    def is_lost(self) -> bool:
        """Whether the folder is known to be this job's no more."""
        with contextlib.suppress(OSError):
            return self._locked is not None and self._locked.is_lost()
        return False

    def start_from(self, names: Set[str] | None) -> None:
        """Of what a dead run left, keep only the journal and these files; or nothing."""
        assert self._locked is not None
        if names is None:
            _remove_partials(self.folder)
        self._pinned = names or frozenset()
        kept = set() if names is None else {JOURNAL, _ABOUT, *names}
        for entry in self._locked.entries():
            if entry.name not in kept:
                remove_path(entry)

    def describe(self) -> None:
        """Write what other jobs must know to keep or sweep this folder."""
        if self.is_lost():
            raise StreamgcError(f"{self.folder}: it is no longer this job's. Run again.")
        about = {"job": self._job, "host": owners.this_host(), "inputs": self._inputs}
        about["partials"] = [str(partial.path) for partial in self._partials]
        self.replace_file(_ABOUT, json.dumps(about).encode())

    def replace_file(self, name: str, data: bytes) -> None:
        """Write a small file so that a kill leaves its old or its new bytes."""
        (fresh := self.folder / f"{name}.new").write_bytes(data)
        fresh.replace(self.folder / name)

    def attach(self, partial: LockedFolder) -> None:
        """Have a folder beside an output kept or removed with this one."""
        self._partials.append(partial)

    def place(self, purpose: str) -> Place:
        return self.adopt(f"{purpose}-{self._token}-{next(self._numbers)}")

    def adopt(self, name: str) -> Place:
        place = self._live.get(name)
        if place is None:
            place = self._live[name] = Place(self.folder / name)
            weakref.finalize(place, self._remove_unpinned, name).atexit = False
        return place

    def pin(self, names: Set[str]) -> None:
        """Keep these files, in place of those that were pinned before."""
        before, self._pinned = self._pinned, names
        for name in before - names:
            if name not in self._live:
                self._remove_unpinned(name)

    def _remove_unpinned(self, name: str) -> None:
        if self._is_open and self._folder and name not in self._pinned and not self.is_lost():
            remove_path(self._folder / name)

    def freeze(self) -> None:
        """Stop removing files as their objects go."""
        self._is_open = False

    def keep(self) -> None:
        for locked in filter(None, [*self._partials, self._locked]):
            locked.release()

    def remove(self) -> None:
        if self.is_lost():
            self.keep()
            return
        if self._locked:
            remove_path(self._locked.path / JOURNAL)
        for locked in filter(None, [*self._partials, self._locked]):
            # A store that could not be put back waits for the next run that names it.
            (locked.release if os.path.exists(locked.path / OLD) else locked.remove)()


class _Keeper:
    """Holds the locked folder of lasting places, until the last of them goes."""

    def __init__(self, locked: LockedFolder) -> None:
        self.path = locked.path
        owners.when_dropped(self, locked.remove)


# A lock takes an open file, so all lasting places under one parent share a folder.
_keepers: weakref.WeakValueDictionary[tuple[int, Path], _Keeper] = weakref.WeakValueDictionary()


class LastingPlace(Place):
    """A path in scratch that may outlast its job, as a result's files do."""

    def __init__(self, scratch: Scratch) -> None:
        key = os.getpid(), scratch.parent
        keeper = _keepers.get(key)
        if keeper is None or not keeper.path.exists():
            keeper = _keepers[key] = _Keeper(scratch.new_folder())
        super().__init__(path := keeper.path / new_token())
        self.remove = owners.when_dropped(self, lambda _: remove_path(path), keeper)


def _digest(facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:TOKEN_LETTERS]


def _about(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / _ABOUT).read_text()))
    except (OSError, ValueError, TypeError):
        return {}


def _may_resume(folder: Path) -> bool:
    """Whether the work in a folder can still be resumed; true if unsure."""
    try:
        journal = status_of(folder / JOURNAL) if is_private(folder) else None
        if journal is None or time.time() - journal.st_mtime > KEPT_DAYS * 86400:
            return False
        about = _about(folder)
        # Another host has other files under the same paths. And a disk may be unplugged.
        return about.get("host", owners.this_host()) != owners.this_host() or all(
            stamp_of(path) == stamp or not exists(Path(path).parent)
            for path, stamp in about.get("inputs", {}).items()
        )
    except OSError:
        return True


def _remove_partials(folder: Path) -> None:
    for path in map(Path, _about(folder).get("partials", ())):
        is_partial = path in folders_named(path.parent, path.stem[:-TOKEN_LETTERS], ".partial")
        for dead in abandoned([path] * is_partial):
            # A store that was being replaced waits there for the next run that names it.
            with contextlib.suppress(OSError):
                if not exists(path / OLD):
                    dead.remove()
