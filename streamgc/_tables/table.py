"""A table: an array with an item for each node, edge or cluster, which lives in a scratch file.

It is either resident or read in order. Only crawlers reach single items on disk, through cells.
"""

import contextlib
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import DTypeLike

from streamgc._job.job import Job
from streamgc._job.scratchfile import ScratchFile
from streamgc._job.spread import Reducer
from streamgc._kernels.declare import U8
from streamgc._tables.items import RUNS_PER_LANE, Array, Items, run_length

# Lanes load a table in parts of this size.
_LOAD_BYTES = 2**22


class Table(Items):
    """Items that can be written, and appended to. Each starts as `fill`.

    `expected` is about the most items that it will have, which spares copies as it grows.
    """

    def __init__(
        self, job: Job, length: int, dtype: DTypeLike = np.int32, fill: float = 0, expected: int = 0
    ) -> None:
        super().__init__(job, length, dtype)
        size = (max(length, expected) + 1) * self.dtype.itemsize
        has_numbers = self.dtype.base.itemsize >= 4
        self.file = ScratchFile(job, "table", expected=size, has_numbers=has_numbers)
        self._fill = fill

    @classmethod
    def of(cls, job: Job, runs: Iterable[Array], dtype: DTypeLike = np.int32) -> "Table":
        table = cls(job, 0, dtype)
        for run in runs:
            table.append(run)
        return table

    def read(self, start: int, into: Array) -> None:
        self.file.read(start * self.dtype.itemsize, into)
        if self._fill:
            into[max(0, self._stored - start) :] = self._fill

    def write(self, start: int, items: Array) -> None:
        while self._fill and self._stored < start:
            gap = np.empty(min(start - self._stored, run_length(self.job)), self.dtype)
            gap.fill(self._fill)
            self.file.append(gap)
        self.file.write(start * self.dtype.itemsize, np.ascontiguousarray(items, self.dtype.base))

    def append(self, items: Array) -> None:
        self.write(self.length, items)
        self.length += len(items)

    @property
    def _stored(self) -> int:
        """How many items the file holds. The later ones still have their first value."""
        return self.file.size // self.dtype.itemsize

    @property
    def is_resident(self) -> bool:
        return self.file.is_pinned

    @contextlib.contextmanager
    def resident(self, *, writes: bool = False) -> Iterator[Array]:
        """The array is the table itself, which cannot grow meanwhile."""

        def load(memory: U8) -> None:
            def read(_: int, start: int) -> None:
                self.file.read(start, memory[start : start + _LOAD_BYTES])

            self.job.share_out(range(0, len(memory), _LOAD_BYTES), read)

        stored, kind = self._stored, self.dtype
        with self.file.pinned(self.nbytes, kind.itemsize, load, writes) as memory:
            array = memory.view(kind.base).reshape(self.length + 1, *kind.shape)
            if self._fill:
                array[stored:] = self._fill
            yield array


def copy(items: Items) -> Table:
    """A new table of these items. Copy a view that would be worked out many times."""
    job, step = items.job, run_length(items.job, items.dtype.itemsize)
    table = Table(job, 0, items.dtype, expected=items.length)
    job.share_out(
        range(0, items.length, step),
        lambda _, start: items.slice(start, start + step),
        lambda _, run: table.append(run),
        RUNS_PER_LANE,
    )
    return table


class Tables(Reducer):
    """A reducer that appends the first array of each result to its first table, and so on."""

    def __init__(self, job: Job, dtypes: Iterable[DTypeLike], expected: int = 0) -> None:
        self.tables = [Table(job, 0, dtype, expected=expected) for dtype in dtypes]

    def add(self, *arrays: Array) -> None:
        for table, array in zip(self.tables, arrays, strict=True):
            table.append(array)
