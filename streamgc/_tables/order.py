"""Items in order: sorts of tables, through a spill."""

from collections.abc import Callable

import numpy as np

from streamgc._job.job import Job
from streamgc._job.steps import pure_step
from streamgc._kernels.declare import I32, I64
from streamgc._tables.items import Array, Items, run_length
from streamgc._tables.scans import largest
from streamgc._tables.spill import Spill
from streamgc._tables.table import Table, Tables
from streamgc._tables.views import arange, map_items

_LARGEST_HALF = 2**31 - 1


@pure_step
def argsort(job: Job, title: str, keys: Items, *, descending: bool = False) -> Table:
    """The places of keys of 31 bits, by key and then by place. Negative keys are left out."""
    if descending:
        keys = map_items(lambda run: np.where(run < 0, run, _LARGEST_HALF - run), keys)
    records = map_items(_packed, keys, arange(job, keys.length))
    [order] = _sort(job, title, records, None, lambda packed, _: [packed.astype(np.int32)])
    return order


@pure_step
def sort(job: Job, title: str, keys: Items) -> Table:
    """Keys of 63 bits, rising. Negative keys are left out."""
    records = map_items(lambda run: run, keys, dtype=np.int64)
    return _sort(job, title, records, None, lambda ordered, _: [ordered])[0]


@pure_step
def sort_pairs(job: Job, title: str, keys: Items, values: Items) -> list[Table]:
    """Keys of 63 bits and their values of 31, by key and then value; without negative keys."""
    if largest(keys) > _LARGEST_HALF:
        return _sort(job, title, keys, values, lambda *pair: list(pair))

    def halves(packed: I64, _: I32) -> list[Array]:
        return [(packed >> 32).astype(np.int32), packed.astype(np.int32)]

    # Bare keys sort several times faster.
    return _sort(job, title, map_items(_packed, keys, values), None, halves)


def _packed(high: Array, low: Array) -> I64:
    return high.astype(np.int64) << 32 | low


def _sort(
    job: Job,
    title: str,
    keys: Items,
    values: Items | None,
    unpack: Callable[[I64, I32], list[Array]],
) -> list[Table]:
    """Sort through a spill. `unpack` turns sorted keys and values into the result's columns."""
    spill, length = Spill(job, values is not None), run_length(job)
    # Every lane has temporary arrays of this length.
    part = max(1, length // job.threads)
    kinds = unpack(np.zeros(0, np.int64), np.zeros(0, np.int32))
    ordered = Tables(job, (array.dtype for array in kinds))

    def fill(lane: int, start: int) -> None:
        run = keys.slice(start, start + part)
        is_kept = run >= 0
        kept = None if values is None else values.slice(start, start + part)[is_kept]
        writers[lane].add(run[is_kept], kept)

    def keep(all_keys: I64, all_values: I32) -> None:
        for at in range(0, len(all_keys), length):
            ordered.add(*unpack(all_keys[at : at + length], all_values[at : at + length]))

    with spill.filling(0.8, most=spill.buffer_bytes * keys.length) as writers:
        job.share_out(range(0, keys.length, part), fill)
    with job.phase(title, len(spill), " records") as advance:
        spill.drain(keep, advance)
    return ordered.tables
