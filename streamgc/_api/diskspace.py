"""Refuse a job that cannot fit on its disks, and warn of one that may not."""

import logging
import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from streamgc._job.job import Job
from streamgc._system.errors import TransientError
from streamgc._system.sizes import format_size

log = logging.getLogger("streamgc")


class DiskNeed(NamedTuple):
    """Bytes in scratch, and in the job's new store."""

    scratch: int = 0
    store: int = 0


def require_disk(
    job: Job,
    work: str,
    likely: DiskNeed,
    least: Callable[[], DiskNeed],
    insists: bool,
    store: Path | None = None,
) -> None:
    """`least` must err low, and is asked only if a disk lacks what is `likely`.

    Without a path, the store lies in scratch. A resumed job has written a part, and is let be.
    """
    if job.journal.is_resumed or not any(likely):
        return
    paths = job.scratch.parent, store.resolve() if store else job.scratch.parent
    folders = [next(each for each in (path, *path.parents) if each.exists()) for path in paths]
    devices = [os.stat(folder).st_dev for folder in folders]

    def share(need: DiskNeed, device: int) -> int:
        return sum(size for size, other in zip(need, devices, strict=True) if other == device)

    for device in dict.fromkeys(devices):
        folder, size = folders[devices.index(device)], share(likely, device)
        if _free_in(folder) >= size:
            continue
        # A job sweeps away the files of dead ones when it takes its folder.
        _ = job.scratch.folder
        moved = ["--scratch"] * (device == devices[0])
        moved += ["the store"] * bool(store and device == devices[1])
        advice = f"Free some space, or move {' or '.join(moved)} to a larger disk."
        has = f"{folder} has {format_size(free := _free_in(folder))} free, and this {work}"
        if not insists and free < (sure := share(least(), device)):
            raise TransientError(
                f"{has} needs at least {format_size(sure)} there, and probably "
                f"{format_size(max(sure, size))}. {advice} To try anyway, pass --insist."
            )
        if free < size:
            log.warning(f"{has} may need {format_size(size)} or more. {advice}")


def _free_in(folder: Path) -> float:
    """Some network file systems report a size of 0, and so tell nothing."""
    usage = shutil.disk_usage(folder)
    return usage.free if usage.free or usage.total else float("inf")
