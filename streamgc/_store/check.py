"""Check a store as a whole: its chunks, that they belong together, and its zarr metadata."""

import functools
import itertools
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import numpy as np

from streamgc._job.job import Job
from streamgc._job.lanes import each
from streamgc._store.files import MISSING, DamageError, damaged, with_retries
from streamgc._store.graph import Store
from streamgc._store.layout import DTYPES, documents, read_manifest, replaced, require_same_arrays
from streamgc._store.stored import StoredColumn, fill_value, padded_chunk
from streamgc._store.zarr_copies import check_document
from streamgc._system.errors import StreamgcError

R = TypeVar("R")
# A download passes through about this many buffers of its size.
_COPIES = 4
_WEIGHT = np.dtype(DTYPES["data"])


def chunks_of(store: Store) -> Iterator[tuple[StoredColumn, int]]:
    for column in store.columns.values():
        yield from zip(itertools.repeat(column), range(column.chunks))


def chunk_lanes(job: Job, store: Store) -> range:
    return range(job.budget.grant(0.9, _COPIES * store.manifest.chunk_bytes, most=job.threads))


def check_belonging(job: Job, store: Store) -> None:
    """Check now that all chunks are of this store, or every thread and worker would do so."""
    columns = store.columns.values()
    with job.phase("Opening", sum(column.chunks for column in columns), " chunks") as advance:
        for column in columns:
            column.running_crcs(advance)


def require_unreplaced(store: Store) -> None:
    """Refuse a result whose store has been replaced, since it would pass for the new one's."""
    if isinstance(store.root, Path) and read_manifest(store.root) != store.manifest:
        raise replaced(store.root)


def find_faults(job: Job, store: Store, tell: Callable[[StreamgcError], object]) -> None:
    """Tell of each damaged file, in a fixed order."""
    root, manifest = store.root, store.manifest
    # The CRC of each column's checksums so far, for as long as none of its chunks has failed.
    crcs = dict.fromkeys(store.columns, 0)

    def outcome_of(check: Callable[[], R]) -> R | DamageError:
        try:
            return with_retries(root, check)
        except DamageError as error:
            require_same_arrays(root, manifest.arrays)
            return error.with_traceback(None)

    def work(_: int, task: tuple[StoredColumn, int]) -> tuple[str, bytes | DamageError]:
        column, chunk = task
        outcome = outcome_of(functools.partial(column.checked_sums, chunk))
        advance(column.bytes_in(chunk))
        return column.name, outcome

    def commit(_: int, result: tuple[str, bytes | DamageError]) -> None:
        name, outcome = result
        if isinstance(outcome, DamageError):
            crcs.pop(name, None)
            tell(outcome)
        elif name in crcs:
            crcs[name] = zlib.crc32(outcome, crcs[name])

    with job.phase("Checking", store.nbytes, "B") as advance:
        job.run(chunk_lanes(job, store), each(chunks_of(store)), work, commit)
    for name, crc in crcs.items():
        if crc != store.columns[name].checksum:
            require_same_arrays(root, manifest.arrays)
            tell(store.columns[name].foreign())
    for check in _other_checks(store):
        if fault := outcome_of(check):
            tell(fault)


def _other_checks(store: Store) -> Iterator[Callable[[], None]]:
    for name, document in documents(store.manifest).items():
        yield functools.partial(check_document, store.root, name, document)
    if not store.rows.weights:
        fill = fill_value(store.root, "data", _WEIGHT)
        for chunk in range(store.columns["indices"].chunks):
            yield functools.partial(_check_ones, store, chunk, fill is None or fill.item() == 1)


def _check_ones(store: Store, chunk: int, may_be_missing: bool) -> None:
    """streamgc reads no weights where all are 1, but zarr does: they must still be 1."""
    root, entries, name = store.root, store.columns["indices"], f"data/c/{chunk}"
    used, size = entries.bytes_in(chunk), min(entries.nbytes, entries.chunk_bytes)
    try:
        data = padded_chunk(root, "data", _WEIGHT, chunk, used, size)
    except MISSING:
        if may_be_missing:
            return
        cause = "this file is missing, and the fill value in data/zarr.json is not 1"
        raise damaged(root, name, cause) from None
    if (np.frombuffer(data, _WEIGHT, used // _WEIGHT.itemsize) != 1).any():
        raise damaged(root, name, "it has weights other than 1, and the graph has none")
