"""The budget that every buffer is drawn from, and the cache that lives in what they leave.

Memory in the cache counts as free, since it gives way when a buffer needs it. Sizes drawn from
the budget decide speed, never results.
"""

import collections
import contextlib
import math
import sys
import threading
import weakref
from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from streamgc._job.mappings import Mappings, in_pages
from streamgc._kernels.resident import release_heap
from streamgc._system.errors import TransientError
from streamgc._system.sizes import MIB

# The cache leaves this much unused, for numpy's temporary arrays and what malloc keeps of them.
_MARGIN = 8 * MIB


class Cached(Protocol):
    def evict(self) -> None:
        """Move to disk, and leave the cache."""

    def discard(self) -> None:
        """Give up its memory, since the job has ended."""


class Budget:
    """The bytes that a job may still take for buffers."""

    # The largest grant. Tests lower it, so that small graphs take the paths of large ones.
    ceiling = sys.maxsize

    def __init__(self, size: int) -> None:
        # The lock also guards all that is in the cache.
        self.lock, self.mappings = threading.RLock(), Mappings()
        self._free, self._cached_bytes = size, 0
        # The size of everything in the cache, the least recently used first.
        self._cached: dict[weakref.ref[Cached], int] = {}
        # Finalizers run anywhere and may not wait for the lock, so they only leave a note.
        self._returned: collections.deque[int] = collections.deque()
        self._dead: collections.deque[weakref.ref[Cached]] = collections.deque()

    @property
    def free(self) -> int:
        with self.lock:
            while self._returned:
                self._free += self._returned.pop()
            while self._dead:
                self._cached_bytes -= self._cached.pop(self._dead.pop(), 0)
            return self._free

    def grant(
        self, fraction: float, unit: float = 1, *, most: int = sys.maxsize, least: int = 1
    ) -> int:
        """How many items of `unit` bytes fit in this fraction of what is free. Draws nothing."""
        return max(least, min(most, int(min(self.free * fraction, self.ceiling) / unit)))

    def array(
        self, shape: int | tuple[int, ...], dtype: DTypeLike, *, sparse: bool = False
    ) -> NDArray[Any]:
        """A zeroed array, which is paid for until its last view dies.

        `sparse` says that only scattered bits of it may ever be touched.
        """
        count = math.prod(shape) if isinstance(shape, tuple) else shape
        size = count * np.dtype(dtype).itemsize
        with self.lock:
            self.draw(paid := in_pages(size))
            memory = self.mappings.zeros(paid, sparse)
        weakref.finalize(memory, self._returned.append, paid).atexit = False
        return memory[:size].view(dtype).reshape(shape)

    @contextlib.contextmanager
    def hold(self, size: int) -> Iterator[None]:
        """Set room aside for memory that others allocate: a decompressor, Python objects."""
        self.draw(size)
        try:
            yield
        finally:
            self.draw(-size)

    def draw(self, size: int) -> None:
        """Take bytes from the budget. A negative size gives them back."""
        with self.lock:
            if size > self.free:
                raise TransientError(
                    "--memory is too small for this graph with these options. "
                    "Double it, or ask for fewer or smaller clusters."
                )
            self._make_room(size)
            self._free -= size
            if size >= max(MIB, self._free // 2):
                # Little is left now, so what numpy's temporary arrays once took must go.
                release_heap()

    def cache(self, holder: Cached, size: int) -> bool:
        """Let it hold this much as the most recently used, if others can make room for that."""
        self.uncache(holder)
        if size > min(self.free - _MARGIN, self.ceiling):
            return False
        self._make_room(size)
        self._cached[weakref.ref(holder, self._dead.append)] = size
        self._cached_bytes += size
        return True

    def uncache(self, holder: Cached) -> None:
        self._cached_bytes -= self._cached.pop(weakref.ref(holder), 0)

    def close(self) -> None:
        """Give back all memory that is not in use. What is in the cache is lost."""
        for holder in [reference() for reference in list(self._cached)]:
            if holder:
                holder.discard()
        self.mappings.close()

    def _make_room(self, size: int) -> None:
        while self._cached and self._cached_bytes > self.free - size - _MARGIN:
            if holder := next(iter(self._cached), lambda: None)():
                holder.evict()
        self.mappings.keep_at_most(self.free - size - _MARGIN - self._cached_bytes)
