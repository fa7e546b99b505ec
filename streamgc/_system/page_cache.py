"""Advice to the system's page cache: what will be read soon, and what will not be read again.

The system reads ahead only within one open file, and a job opens a file for each read. Advice
changes no result, so its failures are ignored. Only Linux is given any.
"""

import contextlib
import functools
import io
import os
import sys
import time

import psutil

from streamgc._system.resource_limits import group_limits
from streamgc._system.sizes import KIB, MIB

File = int | str | os.PathLike[str]

# A shorter read is a look-up, which says nothing of what is read next.
LEAST_SCAN = 32 * KIB
# A scan is advised in windows of this size.
WINDOW = 4 * MIB
# How many windows are fetched ahead of a scan, and kept behind it for threads that lag.
AHEAD, BEHIND = 2, 8
# Linux cuts a request to read ahead at what the disk takes at once, which is usually this or more.
_REQUEST = MIB


def read_ahead(file: File, start: int, size: int) -> None:
    """Have the disk fetch these bytes while work goes on. `file` is a path or a descriptor."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError), _opened(file) as opened:
            for at in range(start, start + size, _REQUEST):
                length = min(_REQUEST, start + size - at)
                os.posix_fadvise(opened.fileno(), at, length, os.POSIX_FADV_WILLNEED)


def drop(file: File, start: int = 0, size: int = 0) -> None:
    """Take these bytes, or all, out of the cache. New ones stay, but start to go to disk."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError), _opened(file) as opened:
            os.posix_fadvise(opened.fileno(), start, size, os.POSIX_FADV_DONTNEED)


def _opened(file: File) -> io.FileIO:
    return io.FileIO(file, closefd=not isinstance(file, int))


def can_stay(size: int) -> bool:
    """Whether the cache has room for this much. A scan of more evicts all else, and then itself."""
    return size <= BEHIND * WINDOW or size <= _room(int(time.monotonic()))


@functools.lru_cache(1)
def _room(_second: int) -> int:
    """The memory that no process uses. It is measured at most once a second."""
    return min([psutil.virtual_memory().available, *(size - used for size, used in group_limits())])


def follow_scan(file: File, start: int, stop: int, total: int) -> None:
    """Advise on one read of a file that is read in order. `total` is all that the scan reads."""
    first, end = -(-start // WINDOW), -(-stop // WINDOW)
    if first < end:
        read_ahead(file, (first + AHEAD) * WINDOW, (end - first) * WINDOW)
        if first >= BEHIND and not can_stay(total):
            drop(file, (first - BEHIND) * WINDOW, (end - first) * WINDOW)
