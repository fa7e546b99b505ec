"""Reducers that put the results of a pass into a table."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from streamgc._compiled.declare import U8
from streamgc._runtime.job import Job
from streamgc._runtime.spread import Reducer
from streamgc._tables.table import Table


class TableReducer(Reducer):
    def __init__(self, job: Job, dtype: DTypeLike = np.int32) -> None:
        self.table = Table(job, 0, dtype)

    def add(self, items: NDArray[Any]) -> None:
        self.table.append(items)


class CellReducer(Reducer):
    """For results that land anywhere in a table."""

    cells: U8

    def __init__(self, table: Table, fraction: float) -> None:
        self.table, self._fraction = table, fraction

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        with self.table.opened(self._fraction) as self.cells:
            yield
        del self.cells
