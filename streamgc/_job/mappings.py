"""Memory straight from the system, which has it back the moment its last view dies.

malloc would keep freed blocks for as long as it likes, and so break the cap. But touching a fresh
page costs as much as filling it dozens of times. So while there is room to spare, small mappings
are kept for reuse, and the others are padded to whole large pages, which are cheap to touch.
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

# Only Linux gives large pages when asked, and resizes a mapping in place.
_IS_LINUX = sys.platform == "linux"
_LARGE_PAGE, _PADDED_FROM = 2 * MIB, MIB // 2
# Smaller mappings than this are kept for reuse, and at most so many of them.
REUSED_BELOW, _MOST_KEPT = 4 * MIB, 64
# A kept mapping serves sizes within this factor of its own.
_LEEWAY = 2 if _IS_LINUX else 1


def in_pages(size: int, page: int = mmap.PAGESIZE) -> int:
    return max(1, -(-size // page)) * page


class Mappings:
    """Hands out memory, to one thread at a time."""

    def __init__(self) -> None:
        self._kept: list[mmap.mmap] = []
        self._sizes: list[int] = []
        # Those whose views have just died, in any thread.
        self._returned: collections.deque[mmap.mmap] = collections.deque(maxlen=_MOST_KEPT)
        # Each padded mapping that is in use, and where its padding starts.
        self._padded = weakref.WeakKeyDictionary[mmap.mmap, int]()
        self._spare, self._is_open = 0, True

    def zeros(self, size: int, sparse: bool = False) -> U8:
        """This many bytes, in whole pages. A large or `sparse` array is not yet resident."""
        is_padded = _IS_LINUX and size >= _PADDED_FROM and self._spare >= _LARGE_PAGE and not sparse
        length = in_pages(size, _LARGE_PAGE) if is_padded else size
        is_small = size < REUSED_BELOW and not sparse
        kept = self._take(length, _LEEWAY if length < _LARGE_PAGE else 1) if is_small else None
        mapping = kept or _fresh(length, sparse)
        memory: U8 = np.ndarray(size, np.uint8, mapping)
        if kept:
            memory.fill(0)
        if size < length:
            self._padded[mapping] = size
        if is_small:
            weakref.finalize(memory, self._put_back, mapping).atexit = False
        return memory

    def keep_at_most(self, size: int) -> None:
        """Give unused mappings and then padding back, until they take no more than this."""
        while self._returned:
            self._kept.append(mapping := self._returned.popleft())
            self._sizes.append(len(mapping))
            self._padded.pop(mapping, None)
        self._spare = size - _LARGE_PAGE * len(self._padded)
        while self._kept and (len(self._kept) > _MOST_KEPT or sum(self._sizes) > self._spare):
            del self._kept[0], self._sizes[0]
        while self._spare < 0 and self._padded:
            with contextlib.suppress(KeyError):
                _unpad(*self._padded.popitem())
            self._spare += _LARGE_PAGE
        self._spare -= sum(self._sizes)

    def close(self) -> None:
        """Keep no mapping from now on."""
        self._is_open = False
        self.keep_at_most(0)

    def _put_back(self, mapping: mmap.mmap) -> None:
        if self._is_open:
            self._returned.append(mapping)

    def _take(self, size: int, leeway: int) -> mmap.mmap | None:
        """The kept mapping that is nearest in size, if it is near enough."""
        if size in self._sizes:
            place = self._sizes.index(size)
        else:
            # Advice may have split a mapping with large pages, and such a one cannot be resized.
            ratios = [
                max(size / other, other / size) if other < _LARGE_PAGE else math.inf
                for other in self._sizes
            ]
            if (ratio := min(ratios, default=math.inf)) > leeway:
                return None
            self._kept[place := ratios.index(ratio)].resize(size)
        del self._sizes[place]
        return self._kept.pop(place)


def _fresh(size: int, sparse: bool) -> mmap.mmap:
    if sys.platform == "win32":
        return mmap.mmap(-1, size)
    mapping = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
    if size >= _LARGE_PAGE and not sparse and _IS_LINUX:
        # A system without large pages refuses the advice.
        with contextlib.suppress(OSError):
            mapping.madvise(mmap.MADV_HUGEPAGE)
    return mapping


def _unpad(mapping: mmap.mmap, start: int) -> None:
    """Free the padding, and keep the system from making a large page of it again."""
    with contextlib.suppress(OSError):
        mapping.madvise(mmap.MADV_NOHUGEPAGE, start - start % _LARGE_PAGE)
    mapping.madvise(mmap.MADV_DONTNEED, start)
