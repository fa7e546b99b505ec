"""Items: a long array that is only ever seen a run at a time.

A table stores its items. A view works them out as they are read, from other items or from nothing.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from streamgc._job.job import Job
from streamgc._kernels.machine import WORD
from streamgc._system.sizes import MIB

Array = NDArray[Any]
# The label of a node that belongs nowhere, and the key of no item.
NONE = -1
# Runs of this many items make Python's part of the time small.
_LONGEST_RUN = 2**16
# Work on runs is mostly Python, so lanes wait for each other, and gain only on many runs.
RUNS_PER_LANE = 8
# Lanes load a table in parts of this size.
_LOAD_BYTES = 4 * MIB


def run_length(job: Job, item_bytes: int = WORD) -> int:
    """The items of a run: so few that numpy's temporary arrays of this length need no budget."""
    return max(1, job.budget.grant(0.02, WORD, most=_LONGEST_RUN) * WORD // max(WORD, item_bytes))


class Items:
    """`length` items. If `dtype` has a shape, as `(np.int32, 2)` has, each item is such a row."""

    def __init__(self, job: Job, length: int, dtype: DTypeLike) -> None:
        self.job, self.length, self.dtype = job, length, np.dtype(dtype)

    @property
    def nbytes(self) -> int:
        return self.length * self.dtype.itemsize

    @property
    def is_resident(self) -> bool:
        """Whether all the items are in memory already, so that `resident` takes nothing more."""
        return False

    @contextlib.contextmanager
    def resident(self, *, writes: bool = False) -> Iterator[Array]:
        """Hold all the items in memory, which the budget must have.

        The array has a spare item at its end, which the key NONE reaches.
        `writes` says that the caller changes the array, which only a table allows.
        """
        assert not writes
        array = new_items(self.job, self.length + 1, self.dtype)
        self.load(0, array[:-1])
        yield array

    def read(self, start: int, into: Array) -> None:
        """Fill an array with the items from `start` on."""
        raise NotImplementedError

    def slice(self, start: int, stop: int) -> Array:
        """A run of items, in a new array."""
        items = np.empty(min(stop, self.length) - start, self.dtype)
        self.read(start, items)
        return items

    def item(self, place: int) -> Any:
        return self.slice(place, place + 1).item()

    def runs(self) -> Iterator[Array]:
        return (run for (run,) in runs(self))

    def load(self, start: int, into: Array) -> None:
        """As `read`, for an array so long that all lanes should help."""
        step = max(1, _LOAD_BYTES // self.dtype.itemsize)
        firsts = range(0, len(into), step)
        self.job.share_out(firsts, lambda _, at: self.read(start + at, into[at : at + step]))


def runs(*columns: Items) -> Iterator[tuple[Array, ...]]:
    """The runs of several arrays of one length, side by side."""
    job = columns[0].job
    step = run_length(job, max(column.dtype.itemsize for column in columns))
    for start in range(0, columns[0].length, step):
        job.check()
        yield tuple(column.slice(start, start + step) for column in columns)


def item_type(array: Array) -> np.dtype[Any]:
    """The type of one row of an array, with its shape."""
    return np.dtype((array.dtype, array.shape[1:]))


def new_items(job: Job, count: int, dtype: DTypeLike) -> Array:
    """An array of this many items, all zeros, drawn from the budget."""
    kind = np.dtype(dtype)
    return job.budget.array(count * math.prod(kind.shape), kind.base).reshape(count, *kind.shape)


def as_bytes(array: Array) -> NDArray[np.uint8]:
    """The memory of a contiguous array."""
    return array.reshape(-1).view(np.uint8)
