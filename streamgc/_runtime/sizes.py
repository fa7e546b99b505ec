"""Sizes of memory: as users write them, and as the machine offers them."""

import contextlib
import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

from streamgc._errors import StreamgcError

KIB, MIB, GIB = 2**10, 2**20, 2**30
# The default cap never falls below the one that the benchmarks use.
_LEAST_DEFAULT = 256 * MIB
_SIZE = re.compile(r"(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(ib|i|b)?|b)?")


def parse_size(size: int | str) -> int:
    """Bytes in a size. A bare K, M, G or T is binary, as in ulimit and docker.

    >>> parse_size("256MiB"), parse_size("1.5 gb"), parse_size("2k")
    (268435456, 1500000000, 2048)
    """
    match = _SIZE.fullmatch(str(size).strip().lower())
    if not match:
        raise StreamgcError(f"--memory {size} is not a size. Pass one such as 256MiB or 2GB.")
    number, prefix, kind = match.groups()
    power = "kmgt".index(prefix) + 1 if prefix else 0
    return int(float(number) * (1000 if kind == "b" else 1024) ** power)


def format_size(size: float) -> str:
    if size >= 10 * GIB:
        return f"{size / GIB:.1f} GiB"
    return f"{size / MIB:.0f} MiB" if size >= MIB else f"{math.ceil(size / KIB)} KiB"


def available_memory() -> int:
    """What the machine has free, within any container's limit."""
    limits = _control_values("memory.max", "memory/memory.limit_in_bytes")
    return min([psutil.virtual_memory().available, *(limit[0] for limit in limits)])


def default_cap(processes: int = 1) -> int:
    return max(available_memory() // (4 * processes), _LEAST_DEFAULT)


def most_open_files() -> int:
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return sys.maxsize if limit == resource.RLIM_INFINITY else limit


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [math.ceil(quota / period) for quota, period in _control_values("cpu.max")]
    return min([cores or 1, *quotas])


def _control_values(*names: str) -> Iterator[list[int]]:
    """The numbers in these files of our control group and those above it, where one is set."""
    groups = {Path("/")}
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2])
            groups.update([group, *group.parents])
    for group in groups:
        for name in map(Path, names):
            with contextlib.suppress(OSError, ValueError):
                path = Path("/sys/fs/cgroup", name.parent, group.relative_to("/"), name.name)
                yield [int(word) for word in path.read_text().split()]
