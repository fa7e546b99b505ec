"""Copy a store's ids in another order.

Each batch is fetched in the order of the store, so it reads no page twice, however it is scattered.
"""

import numpy as np

from streamgc._compiled.declare import I64, U8, kernel
from streamgc._compiled.machine import LOW_HALF
from streamgc._passes.fetch import FIXED_BYTES, Fetcher, Pages, byte_at, row_span
from streamgc._runtime.job import Job
from streamgc._runtime.sizes import MIB
from streamgc._store.graph import Rows
from streamgc._store.ids import IdWriter
from streamgc._store.layout import LONGEST_ID
from streamgc._tables.table import Table

# Kernels copy this many ids before they let Python hear Ctrl-C.
_IDS_AT_ONCE = 2**18


def copy_ids(job: Job, ids: Rows, nodes: Table, writer: IdWriter) -> None:
    """Write the id of each node in the table, and close the writer."""
    fetcher = Fetcher(job, ids._replace(weights=None), FIXED_BYTES + MIB)
    id_bytes = 1.25 * ids.entries / ids.nodes
    most = job.budget.grant(0.8, 16 + id_bytes, most=nodes.length)
    all_keys, all_bounds = job.budget.array((2, most + 1), np.int64)
    text = job.budget.array(int(most * id_bytes) + LONGEST_ID, np.uint8)
    done = 0
    with job.phase("Naming members", nodes.length, " ids") as advance:
        while done < nodes.length:
            keys = all_keys[: min(most, nodes.length - done)]
            for start, run in nodes.runs(range(done, done + len(keys))):
                places = np.arange(start - done, start - done + len(run))
                keys[start - done :][: len(run)] = run.astype(np.int64) << 32 | places
            keys.sort()
            bounds, parts = all_bounds[: len(keys) + 1], range(0, len(keys), _IDS_AT_ONCE)
            for first in parts:
                _measure(fetcher.pages, keys[first : first + _IDS_AT_ONCE], bounds[1:])
            fetcher.check()
            if not 0 < bounds[1:].min() <= bounds.max() <= LONGEST_ID:
                raise ids.indptr.damaged("its offsets are out of order")
            # If these ids are longer than most, the rest of them wait for the next batch.
            bounds = bounds[: _accumulate(bounds, len(text))]
            for first in parts:
                _copy(fetcher.pages, keys[first : first + _IDS_AT_ONCE], bounds, text)
            fetcher.check()
            writer.append(text, bounds[1:])
            done += len(bounds) - 1
            advance(len(bounds) - 1)
    writer.close()


@kernel
def _measure(pages: Pages, keys: I64, lengths: I64) -> None:
    for key in keys:
        start, stop = row_span(pages, key >> 32)
        lengths[key & LOW_HALF] = stop - start


@kernel
def _accumulate(bounds: I64, most: int) -> int:
    """Turn lengths into bounds, and count those of at most `most`."""
    for i in range(1, len(bounds)):
        bounds[i] += bounds[i - 1]
        if bounds[i] > most:
            return i
    return len(bounds)


@kernel
def _copy(pages: Pages, keys: I64, bounds: I64, text: U8) -> None:
    for key in keys:
        place = key & LOW_HALF
        if place + 1 < len(bounds):
            shift = row_span(pages, key >> 32)[0] - bounds[place]
            for at in range(bounds[place], bounds[place + 1]):
                text[at] = byte_at(pages, at + shift)
