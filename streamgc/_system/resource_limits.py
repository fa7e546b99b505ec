"""The memory and cores that a container or a batch system allows this process.

This is our own code since psutil and `os` report the whole machine, and a job that believed them
would be killed. dask's `distributed.system` reads a limit, but not how much of it is in use, and
dask is optional.
"""

import contextlib
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

_MEMBERSHIPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# In control groups of version 2 and 1: the limits, what is in use, and the page cache in that.
_MEMORY_FILES = {
    "": (("memory.max", "memory.high"), "memory.current", ("active_file", "inactive_file")),
    "memory": (
        ("memory.limit_in_bytes",),
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}
# Slurm, PBS Pro, Torque, Grid Engine and LSF: what marks a job, and what counts its cores.
_BATCH_CORES = {
    "SLURM_JOB_ID": ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"),
    "PBS_JOBID": ("NCPUS", "PBS_NUM_PPN"),
    "JOB_ID": ("NSLOTS",),
    "LSB_JOBID": ("LSB_DJOB_NUMPROC",),
}


class Limit(NamedTuple):
    size: int
    # The bytes in use, by this process and others. The page cache gives way, and is left out.
    used: int


def group_limits() -> Iterator[Limit]:
    """The limits of control groups, which bound the page cache too."""
    for controller, (limits, usage, caches) in _MEMORY_FILES.items():
        for group in _groups(controller):
            words = _words(group / "memory.stat")
            counts = dict(zip(words[::2], words[1::2], strict=False))
            cached = sum(_positive(counts.get(name)) for name in caches)
            used = max(0, _number(group / usage) - cached)
            # Version 1 also tells of limits in groups that a container cannot see.
            sizes = [_positive(counts.get("hierarchical_memory_limit"))]
            sizes += [_number(group / name) for name in limits]
            yield from (Limit(size, used) for size in sizes if size)


def memory_limits() -> Iterator[Limit]:
    yield from group_limits()
    process = psutil.Process().memory_info()
    # Where Slurm has no control groups, it watches a job and kills it.
    each = _variable("SLURM_MEM_PER_CPU") * _variable("SLURM_CPUS_ON_NODE")
    if mebibytes := _variable("SLURM_MEM_PER_NODE") or each:
        yield Limit(mebibytes * 2**20, process.rss)
    if sys.platform == "linux":
        import resource

        kinds = {resource.RLIMIT_AS: process.vms, resource.RLIMIT_DATA: process.data}
        for kind, used in (kinds | {resource.RLIMIT_RSS: process.rss}).items():
            if (size := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield Limit(size, used)


def spare_addresses() -> int:
    """What `ulimit -v` still leaves of the address space. Other systems do not enforce it."""
    if sys.platform != "linux":
        return sys.maxsize
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return sys.maxsize
    return limit - psutil.Process().memory_info().vms


def core_limits() -> Iterator[int]:
    shares = [_words(group / "cpu.max") for group in _groups("")]
    for group in _groups("cpu"):
        shares.append(_words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us"))
    for share in shares:
        if len(share) == 2 and all(map(_positive, share)):
            yield math.ceil(int(share[0]) / int(share[1]))
    for mark, names in _BATCH_CORES.items():
        if mark in os.environ:
            yield from filter(None, map(_variable, names))


def _groups(controller: str) -> Iterator[Path]:
    """The folders of our group and of those above it. In a container, ours is often the root."""
    ours = PurePosixPath("/")
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                ours = PurePosixPath(path)
    for group in (ours, *ours.parents):
        yield _GROUPS.joinpath(controller, *group.parts[1:])


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _positive(text: str | None) -> int:
    """The number in a text, or 0 for any of the ways to say that there is no limit."""
    return int(text) if text and text.isdecimal() else 0


def _number(path: Path) -> int:
    return _positive("".join(_words(path)))


def _variable(name: str) -> int:
    return _positive(os.environ.get(name))
