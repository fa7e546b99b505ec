"""A job's scratch folder: where it lies, which of its files are still wanted, and who cleans up.

A file goes once no object stands for it and the journal has not pinned it. A job that can be
resumed always gets the same folder. Every job sweeps away what dead runs left and cannot use.
"""

import contextlib
import hashlib
import itertools
import json
import os
import tempfile
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Sequence, Set
from pathlib import Path

import platformdirs
import psutil

from streamgc._errors import StreamgcError
from streamgc._runtime.files import StrPath
from streamgc._runtime.locking import (
    TOKEN_LETTERS,
    LockedFolder,
    abandoned,
    claim,
    new_locked,
    new_token,
    remove_path,
)

JOURNAL = "journal"
# In a folder beside an output: the store that is being replaced.
OLD = "old"
# What a sweep must know of saved work: its inputs, and its folders beside outputs.
_ABOUT = "about.json"
_PREFIX = "streamgc-"
KEPT_DAYS = 7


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


def stamp_of(path: StrPath) -> list[int] | None:
    """Changes whenever the file does, even if its date is then put back."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


class Place:
    """A path in scratch. What lies there lasts as long as this object."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def __fspath__(self) -> str:
        return str(self.path)

    def __truediv__(self, name: str) -> Path:
        return self.path / name


class Scratch:
    def __init__(self, parent: StrPath | None) -> None:
        self._parent = parent
        self._locked: LockedFolder | None = None
        self._folder: Path | None = None
        self._lock = threading.Lock()
        # Workers and earlier runs name files in the same folder.
        self._token, self._numbers = new_token()[:10], itertools.count()
        self._live: weakref.WeakValueDictionary[str, Place] = weakref.WeakValueDictionary()
        self._pinned: Set[str] = frozenset()
        self._is_open = True
        self._inputs: dict[str, list[int] | None] = {}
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
        for dead in abandoned(self.parent, _PREFIX):
            if not _may_resume(dead.path):
                _remove_partials(dead.path)
                dead.remove()

    def new_folder(self) -> LockedFolder:
        """One beside the job's own, which the caller must remove."""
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

    def claim(self, subject: object, files: Sequence[str]) -> bool:
        """Take the folder for this subject, unless a live run has it."""
        name = repr((subject, getattr(os, "getuid", int)())).encode()
        with self.writable_parent() as parent:
            locked = claim(parent / (_PREFIX + hashlib.sha256(name).hexdigest()[:TOKEN_LETTERS]))
        if locked:
            self._inputs = {file: stamp_of(file) for file in files}
            self._hold(locked)
        return locked is not None

    @property
    def stamps(self) -> object:
        return self._inputs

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
        about = {"inputs": self._inputs, "partials": [str(own.path) for own in self._partials]}
        (self.folder / _ABOUT).write_text(json.dumps(about))

    def attach(self, partial: LockedFolder) -> None:
        """This folder is kept or removed with the job's own."""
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

    def also_pin(self, names: Set[str]) -> None:
        self._pinned = self._pinned | names

    def _remove_unpinned(self, name: str) -> None:
        if self._is_open and self._folder and name not in self._pinned:
            remove_path(self._folder / name)

    def freeze(self) -> None:
        """From now on, no file goes by itself."""
        self._is_open = False

    def keep(self) -> None:
        for locked in filter(None, [*self._partials, self._locked]):
            locked.release()

    def remove(self) -> None:
        if self._locked:
            remove_path(self._locked.path / JOURNAL)
        for locked in filter(None, [*self._partials, self._locked]):
            locked.remove()


def _when_dropped(
    owner: object, remove: Callable[..., object], *arguments: object
) -> Callable[[], object]:
    """Only in this process: a forked child has the object too, but does not own its files."""
    process = os.getpid()
    return weakref.finalize(owner, lambda: os.getpid() == process and remove(*arguments))


class _Keeper:
    def __init__(self, locked: LockedFolder) -> None:
        self.path = locked.path
        _when_dropped(self, locked.remove)


# A lock takes an open file, so all lasting places under one parent share a folder.
_keepers: weakref.WeakValueDictionary[tuple[int, Path], _Keeper] = weakref.WeakValueDictionary()


class LastingPlace(Place):
    """It may outlast its job."""

    def __init__(self, scratch: Scratch) -> None:
        key = os.getpid(), scratch.parent
        keeper = _keepers.get(key)
        if keeper is None or not keeper.path.exists():
            keeper = _keepers[key] = _Keeper(scratch.new_folder())
        super().__init__(path := keeper.path / new_token())
        self.remove = _when_dropped(self, lambda _: remove_path(path), keeper)


def _about(folder: Path) -> dict[str, dict[str, object]]:
    try:
        return dict(json.loads((folder / _ABOUT).read_text()))
    except (OSError, ValueError, TypeError):
        return {}


def _may_resume(folder: Path) -> bool:
    try:
        age = time.time() - (folder / JOURNAL).stat().st_mtime
    except OSError:
        return False
    inputs = _about(folder).get("inputs", {})
    return age < KEPT_DAYS * 86400 and all(stamp_of(own) == inputs[own] for own in inputs)


def _remove_partials(folder: Path) -> None:
    for path in map(Path, _about(folder).get("partials", ())):
        prefix, suffix = path.stem[:-TOKEN_LETTERS], path.suffix
        for dead in abandoned(path.parent, prefix, suffix):
            # A store that was being replaced waits there for the next run that names it.
            if dead.path == path and not (path / OLD).exists():
                dead.remove()
