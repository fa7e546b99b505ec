"""Memory straight from the system, which has it back the moment its last view dies.

malloc would keep freed blocks for as long as it likes, and so break the cap. But touching a fresh
page costs as much as filling it dozens of times, so a few small mappings are kept for reuse.
"""

import collections
import contextlib
import math
import mmap
import sys
import weakref

import numpy as np

from streamgc._kernels.declare import U8
from streamgc._system.sizes import MIB

# From this size on, a mapping gets large pages, which are cheap to touch and spare the TLB.
_LARGE_PAGES_FROM = 2 * MIB
# Smaller mappings than this are kept for reuse, and at most so many of them.
REUSED_BELOW, _MOST_KEPT = 4 * MIB, 64
# A kept mapping serves sizes within this factor of its own. Only Linux can resize one in place.
_LEEWAY = 2 if sys.platform == "linux" else 1


def in_pages(size: int) -> int:
    return max(1, -(-size // mmap.PAGESIZE)) * mmap.PAGESIZE


class Mappings:
    """Hands out memory, to one thread at a time."""

    def __init__(self) -> None:
        self._kept: list[mmap.mmap] = []
        self._sizes: list[int] = []
        # Those whose views have just died, in any thread.
        self._returned: collections.deque[mmap.mmap] = collections.deque(maxlen=_MOST_KEPT)
        self._is_open = True

    def zeros(self, size: int, sparse: bool = False) -> U8:
        """This many bytes, in whole pages. A large or `sparse` array is not yet resident."""
        is_small = size < REUSED_BELOW and not sparse
        kept = self._take(size) if is_small else None
        mapping = kept or _fresh(size, sparse)
        memory: U8 = np.ndarray(size, np.uint8, mapping)
        if kept:
            memory.fill(0)
        if is_small:
            weakref.finalize(memory, self._put_back, mapping).atexit = False
        return memory

    def keep_at_most(self, size: int) -> None:
        """Give the oldest unused mappings back to the system, until they take no more than this."""
        while self._returned:
            self._kept.append(mapping := self._returned.popleft())
            self._sizes.append(len(mapping))
        while self._kept and (len(self._kept) > _MOST_KEPT or sum(self._sizes) > size):
            del self._kept[0], self._sizes[0]

    def close(self) -> None:
        """Keep no mapping from now on."""
        self._is_open = False
        self.keep_at_most(0)

    def _put_back(self, mapping: mmap.mmap) -> None:
        if self._is_open:
            self._returned.append(mapping)

    def _take(self, size: int) -> mmap.mmap | None:
        """The kept mapping that is nearest in size, if it is near enough."""
        if size in self._sizes:
            place = self._sizes.index(size)
        else:
            ratios = [max(size / other, other / size) for other in self._sizes]
            if (ratio := min(ratios, default=math.inf)) > _LEEWAY:
                return None
            self._kept[place := ratios.index(ratio)].resize(size)
        del self._sizes[place]
        return self._kept.pop(place)


def _fresh(size: int, sparse: bool) -> mmap.mmap:
    if sys.platform == "win32":
        return mmap.mmap(-1, size)
    mapping = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
    if size >= _LARGE_PAGES_FROM and not sparse and hasattr(mmap, "MADV_HUGEPAGE"):
        with contextlib.suppress(OSError):
            mapping.madvise(mmap.MADV_HUGEPAGE)
    return mapping
