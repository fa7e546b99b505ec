"""Open tables as cells, for the walks that must reach single items at random."""

import contextlib
import ctypes
import errno
import logging
import sys
import weakref
from collections.abc import Iterator
from io import FileIO
from typing import Any

import numpy as np

from streamgc._job.framedfile import spoiled
from streamgc._job.job import Job
from streamgc._kernels import machine
from streamgc._kernels.declare import U8, kernel
from streamgc._kernels.machine import CALLBACK, WORD, callback_address, load_word
from streamgc._system.sizes import format_size
from streamgc._tables.cells import (
    FAILED,
    FAILED_READ,
    FAILED_WRITE,
    HEADER,
    SLOT_BYTES,
    SLOTS,
    write_back,
)
from streamgc._tables.table import Table

log = logging.getLogger("streamgc")

# Without the C library's pread, kernels read and write pages through Python.
_HAS_PREAD = sys.platform != "win32"
# What the tables of a walk may take of the budget, if that holds them all.
_WHOLE_FRACTION = 0.9


def fit_whole(job: Job, size: int) -> bool:
    """Whether a walk's tables of this many bytes can all be resident."""
    return size <= job.budget.grant(_WHOLE_FRACTION)


def warn_unless_whole(job: Job, walk: str, size: int, beside: int = 0) -> None:
    """Warn if a walk's tables do not fit, with the `beside` bytes that it holds for other uses."""
    if not fit_whole(job, size + beside):
        cap = job.cap_for(int((size + beside) / _WHOLE_FRACTION))
        log.warning(
            f"{walk} reads at random, and its {format_size(size)} of tables do not fit in memory, "
            f"so it may be very slow. --memory {cap} would hold them."
        )


@contextlib.contextmanager
def open_cells(
    table: Table, fraction: float, *, writes: bool = True, keeps: bool = True
) -> Iterator[U8]:
    """Cells within this fraction of the budget. Until they close, nothing else may write.

    The table must be filled with zeros. Without `keeps`, it is of no use afterwards.
    Whole cells may serve several threads. They are freed once no name holds them.
    """
    budget, scratch_file = table.job.budget, table.file
    is_whole = table.nbytes <= budget.grant(fraction) or not table.length
    slots = 0 if is_whole else budget.grant(fraction, SLOT_BYTES)
    block = budget.array(HEADER + (table.nbytes if is_whole else slots * SLOT_BYTES), np.uint8)
    if is_whole:
        scratch_file.read(0, block[HEADER : HEADER + scratch_file.size])
    else:
        (framed := scratch_file.on_disk()).settle(table.nbytes, writes=writes)
        file = framed.open("r+" if writes else "r")
        calls = _page_calls(file)
        # A kernel may outlive an interrupt, so these last as long as the cells do.
        weakref.finalize(block, lambda _: file.close(), calls).atexit = False
        header = slots, file.fileno(), *map(callback_address, calls), framed.salt
        block[: WORD * len(header)].view(np.int64)[:] = header
    try:
        yield block
        if writes and keeps and is_whole:
            scratch_file.write(0, block[HEADER:])
        elif writes and keeps:
            _flush(block)
    finally:
        failure = load_word(block, FAILED)
        if failure == FAILED_WRITE:
            raise OSError(errno.ENOSPC, "a scratch file could not be written")
        if failure == FAILED_READ:
            raise OSError(errno.EIO, "this scratch file could not be read", str(framed.path))
        if failure:
            raise spoiled(framed.path, "a page is missing or does not match its checksum")


def _page_calls(file: FileIO) -> list[Any]:
    """The C functions that read and write a page."""
    if _HAS_PREAD:
        library = ctypes.CDLL(None)
        return [library["pread"], library["pwrite"]]

    def through(move: Any) -> Any:
        def call(_file: int, address: int, size: int, offset: int) -> int:
            try:
                file.seek(offset)
                return move(machine.bytes_at(address, size).data)
            except OSError:
                return -1

        return CALLBACK(call)

    return [through(file.readinto), through(file.write)]


@kernel
def _flush(block: U8) -> None:
    for slot in range(load_word(block, SLOTS)):
        write_back(block, slot)
