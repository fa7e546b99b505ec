"""Give a finished store its name: build under another one, sync, then rename."""

import os
import sys
from collections.abc import Callable
from pathlib import Path

from streamgc._errors import StreamgcError, TransientError
from streamgc._runtime.files import StrPath, partial_affixes
from streamgc._runtime.job import Job
from streamgc._runtime.locking import abandoned, claim, new_locked, new_token, remove_path
from streamgc._runtime.scratch import OLD, stamp_of
from streamgc._runtime.steps import remembered
from streamgc._store.check import find_faults
from streamgc._store.graph import Store
from streamgc._store.layout import METADATA, Manifest, is_store, read_manifest, write_metadata
from streamgc._store.remote import is_url, without_secrets

_STORE, _DISCARDED = "store-", "discarded"
# Another run may publish between our two renames.
_TRIES = 8


def target_path(path: StrPath) -> Path:
    if is_url(path):
        name = without_secrets(str(path))
        raise StreamgcError(
            f"{name}: a store cannot be written to a URL. Write it here, and copy it."
        )
    return Path(path)


def check_target(job: Job, target: Path, force: bool) -> None:
    if not os.path.lexists(target) or (target.is_dir() and not any(target.iterdir())):
        return
    if not is_store(target):
        raise StreamgcError(f"{target} exists and is not a streamgc store. Choose another path.")
    if not force and not _is_own_work(job, target.resolve()):
        raise StreamgcError(f"{target}: this store exists. Pass --force to replace it.")


def _is_own_work(job: Job, final: Path) -> bool:
    """Whether the run that this one resumes got as far as publishing it."""
    return job.journal.notes.get(str(final), []) == stamp_of(final / METADATA)


class Draft:
    """A store in the making. Its folder is kept or removed with the job's scratch."""

    def __init__(self, job: Job, target: Path, force: bool) -> None:
        self._job, self._target, self._force = job, target, force
        self._final = target.resolve()
        prefix, suffix = partial_affixes(self._final)
        own = self._final.with_name(f"{prefix}{job.journal.token}{suffix}")
        try:
            for dead in abandoned(self._final.parent, prefix, suffix):
                self._put_back(dead.path / OLD)
                if dead.path != own:
                    dead.remove()
            locked = claim(own) if job.journal.is_open else None
            locked = locked or new_locked(self._final.parent, prefix, suffix)
            job.scratch.attach(locked)
            # Saved work goes by this name, so none is taken up if the folder has been lost.
            self._root = next(
                locked.path.glob(f"{_STORE}*"), locked.path / f"{_STORE}{new_token()}"
            )
            self._root.mkdir(exist_ok=True)
        except OSError as error:
            raise TransientError(
                f"{target}: cannot write a store there ({error.strerror}). Choose another path."
            ) from error
        check_target(job, target, force)
        self._is_published = _is_own_work(job, self._final)
        self._manifest = read_manifest(self._final) if self._is_published else None

    def write(self, build: Callable[[Path], Manifest]) -> None:
        job, root = self._job, self._root
        if self._is_published:
            return
        with job.journal.point(root.name):
            manifest = remembered(job, "arrays", lambda: build(root))
        self._manifest = manifest
        write_metadata(root, manifest)
        # A machine that lost power may have lost chunks that the journal counts as written.
        if job.journal.is_resumed:
            find_faults(job, Store(root, manifest), _refuse)
        for parent, _, names in os.walk(root):
            job.on_each([os.path.join(parent, name) for name in [*names, "."]], _sync)

    def publish(self) -> Store:
        assert self._manifest is not None
        store = Store(self._target.absolute(), self._manifest)
        if self._is_published:
            return store
        journal, old = self._job.journal, self._root.with_name(OLD)
        journal.notes[str(self._final)] = stamp_of(self._root / METADATA)
        if journal.has_work:
            journal.write()
        try:
            self._replace(old)
        finally:
            self._put_back(old)
        _sync(str(self._final.parent))
        return store

    def _replace(self, old: Path) -> None:
        for tries_left in reversed(range(_TRIES)):
            check_target(self._job, self._target, self._force)
            try:
                if self._force and is_store(self._final):
                    self._put_back(old)
                    self._final.rename(old)
                elif self._final.is_dir():
                    self._final.rmdir()
                self._root.rename(self._final)
                return
            except OSError:
                if not tries_left:
                    raise

    def _put_back(self, old: Path) -> None:
        """Restore a store that was set aside; or remove it, if another has its name."""
        if old.exists() and not self._final.exists():
            old.rename(self._final)
        elif old.exists():
            remove_path(old.with_name(_DISCARDED))
            remove_path(old.rename(old.with_name(_DISCARDED)))


def _refuse(fault: StreamgcError) -> None:
    raise StreamgcError(f"The unfinished store was spoiled between runs. {fault}")


def _sync(path: str) -> None:
    windows = sys.platform == "win32"
    if windows and os.path.isdir(path):
        return
    descriptor = os.open(path, os.O_RDWR if windows else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
