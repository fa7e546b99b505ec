"""A graph's rows as tables, which stay in memory while the budget allows."""

from collections.abc import Sequence
from typing import Any, Self

from numpy.typing import NDArray

from streamgc._job.job import Job
from streamgc._job.scratchfile import ScratchFile
from streamgc._store.column import Column
from streamgc._system.errors import StreamgcError
from streamgc._system.files import bytes_of
from streamgc._tables.chains import Chain
from streamgc._tables.table import Table


class RowTable(Table):
    """A table that takes the place of a column of rows."""

    # The column that it is a copy of, which another program may have written.
    source: Column | None = None

    @classmethod
    def of_column(cls, job: Job, column: Column) -> Self:
        """A table that is read from the column, and so need never be written to scratch."""
        table = cls(job, column.length, column.dtype)
        table.file, table.source = ScratchFile(job, "rows", _ColumnBytes(column)), column
        return table

    @classmethod
    def of_parts(cls, parts: Sequence[Table]) -> Self:
        """A table that is read from these, one after another."""
        chain = Chain([part for part in parts if part.length] or parts)
        table = cls(chain.job, chain.length, chain.dtype)
        table.file = ScratchFile(chain.job, "rows", _ChainBytes(chain))
        return table

    def items(self, _job: Job) -> Self:
        return self

    def close(self) -> Self:
        return self

    def damaged(self, cause: str) -> StreamgcError:
        assert self.source, cause
        return self.source.damaged(cause)


class _ColumnBytes:
    """A column as the bytes of a scratch file that nobody writes."""

    def __init__(self, column: Column) -> None:
        self._column, self.size = column, column.nbytes

    def read(self, start: int, into: NDArray[Any]) -> None:
        self._column.read_bytes(start, bytes_of(into))

    def first(self, _size: int) -> Self:
        return self


class _ChainBytes:
    """As `_ColumnBytes`, for a chain. Only whole items are read."""

    def __init__(self, chain: Chain) -> None:
        self._chain, self.size = chain, chain.nbytes

    def read(self, start: int, into: NDArray[Any]) -> None:
        self._chain.read(start // self._chain.dtype.itemsize, into.view(self._chain.dtype))

    def first(self, _size: int) -> Self:
        return self
