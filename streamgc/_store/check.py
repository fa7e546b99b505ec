"""Check a store as a whole: its chunks, that they belong together, and its zarr metadata."""

import functools
import itertools
import os
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from streamgc._errors import StreamgcError, require
from streamgc._runtime.job import Job
from streamgc._runtime.lanes import each
from streamgc._store.column import (
    CHECKSUMS,
    Column,
    DamageError,
    Root,
    damaged,
    patiently,
    sum_bytes,
)
from streamgc._store.graph import Store
from streamgc._store.layout import documents, read_document, read_manifest

# Other programs may add these to zarr metadata without changing what it means.
_HARMLESS_KEYS = ("consolidated_metadata", "dimension_names")
# A download passes through about this many buffers of its size.
_COPIES = 4


def chunks_of(store: Store) -> Iterator[tuple[Column, int]]:
    for column in store.manifest.columns(store.root):
        yield from zip(itertools.repeat(column), range(column.chunks))


def chunk_lanes(job: Job, store: Store) -> range:
    return range(job.budget.grant(0.9, _COPIES * store.manifest.chunk_bytes, most=job.threads))


def check_belonging(store: Store) -> None:
    """A chunk of another store would pass with its own checksums. This reads 0.1% of the bytes."""
    for column in store.manifest.columns(store.root):
        _check_belonging(store, column)


def _check_belonging(store: Store, column: Column) -> None:
    expected, found = store.manifest.arrays[column.name]["checksum"], 0
    if column.checksum() == expected:
        return
    # A chunk that fails by itself makes for a better message. Or else the network was at fault.
    for chunk in range(column.chunks):
        *_, sums = patiently(store.root, functools.partial(column.checked_files, chunk)).values()
        found = zlib.crc32(sums[: sum_bytes(column.bytes_in(chunk))], found)
    if found != expected:
        raise column.damaged(f"some of its chunks and {CHECKSUMS} are of another store")


def require_unreplaced(store: Store) -> None:
    """Chunks of two stores each match their checksums, but give a wrong answer together."""
    if isinstance(store.root, Path):
        require(
            read_manifest(store.root) == store.manifest,
            f"{store.root}: the store was replaced while it was read. Run the command again.",
        )


def find_faults(job: Job, store: Store, tell: Callable[[StreamgcError], object]) -> None:
    """Tell of each damaged file, in a fixed order."""
    root, faulty = store.root, set()

    def fault_in(check: Callable[[], object]) -> StreamgcError | None:
        try:
            patiently(root, check)
        except DamageError as error:
            return error.with_traceback(None)
        return None

    def work(_: int, task: tuple[Column, int]) -> tuple[Column, StreamgcError | None]:
        column, chunk = task
        fault = fault_in(functools.partial(column.checked_files, chunk))
        advance(column.bytes_in(chunk))
        return column, fault

    def commit(_: int, result: tuple[Column, StreamgcError | None]) -> None:
        if result[1]:
            faulty.add(result[0].name)
            tell(result[1])

    with job.phase("Checking", store.nbytes, "B") as advance:
        job.run(chunk_lanes(job, store), each(chunks_of(store)), work, commit)
    sound = [column for column in store.manifest.columns(root) if column.name not in faulty]
    checks = [functools.partial(_check_belonging, store, column) for column in sound]
    checks += [
        functools.partial(_check_document, root, *own) for own in documents(store.manifest).items()
    ]
    checks += [functools.partial(_check_no_weights, store)]
    for fault in filter(None, map(fault_in, checks)):
        tell(fault)


def _check_document(root: Root, name: str, expected: dict[str, dict[str, object]]) -> None:
    found = read_document(root, name)
    if isinstance(found, dict) and isinstance(attributes := found.get("attributes"), dict):
        found = {key: value for key, value in found.items() if key not in _HARMLESS_KEYS}
        found["attributes"] = {key: attributes.get(key) for key in expected["attributes"]}
    if found != expected:
        raise damaged(root, name, "it does not describe what the store holds")


def _check_no_weights(store: Store) -> None:
    """zarr would read them, and streamgc would not."""
    is_plain = isinstance(store.root, Path) and not store.manifest.weighted
    for _, _, names in os.walk(store.root / "data/c") if is_plain else ():
        if chunks := sorted(filter(str.isdigit, names)):
            raise damaged(
                store.root, f"data/c/{chunks[0]}", "a graph without weights has no such file"
            )
