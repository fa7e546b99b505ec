"""Give a finished store its name: build under another one, sync, then rename."""

import contextlib
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from streamgc._errors import StreamgcError
from streamgc._store.layout import is_store
from streamgc._stream.files import partial_name
from streamgc._stream.job import Job


def check_target(target: Path, force: bool) -> None:
    if not os.path.lexists(target) or (target.is_dir() and not any(target.iterdir())):
        return
    if not is_store(target):
        raise StreamgcError(f"{target} exists and is not a streamgc store. Choose another path.")
    if not force:
        raise StreamgcError(f"{target}: this store exists. Pass --force to replace it.")


@contextlib.contextmanager
def building(job: Job, target: Path, force: bool) -> Iterator[Path]:
    """Yield an empty folder that becomes `target` if all goes well, and vanishes if not."""
    final = target.resolve()
    folder = partial_name(final)
    try:
        folder.mkdir()
    except OSError as error:
        raise StreamgcError(
            f"{target}: cannot write a store there ({error.strerror}). Choose another path."
        ) from error
    try:
        yield folder
        for parent, _, names in os.walk(folder):
            job.on_each([os.path.join(parent, name) for name in [*names, "."]], _sync)
        check_target(target, force)
        _replace(folder, final)
        _sync(str(final.parent))
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _replace(new: Path, final: Path) -> None:
    old = partial_name(final)
    try:
        if final.exists():
            final.rename(old)
        new.rename(final)
    finally:
        if old.exists() and not final.exists():
            old.rename(final)
        shutil.rmtree(old, ignore_errors=True)


def _sync(path: str) -> None:
    windows = sys.platform == "win32"
    if windows and os.path.isdir(path):
        return
    descriptor = os.open(path, os.O_RDWR if windows else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
