"""The public functions on stores: make one, open it, check it, and describe it."""

import logging
from typing import Any, Unpack

from streamgc._errors import StreamgcError, require
from streamgc._needs import needs_of
from streamgc._opening import Command, Inputs, existing_store, start_job
from streamgc._options import GraphOptions, IngestOptions
from streamgc._runtime.files import StrPath
from streamgc._runtime.job import Job, JobOptions
from streamgc._store.check import find_faults
from streamgc._store.graph import Graph, facts_of

log = logging.getLogger("streamgc")


def ingest(inputs: Inputs, store: StrPath, **options: Unpack[IngestOptions]) -> Graph:
    """Turn files, or a graph that Python holds, into a store at the path `store`, and open it.

    `-` is standard input. docs/api.md lists the options.
    """
    given: Any = {**options, "store": store}
    with start_job(inputs, given, resumes=Command("ingest"), is_lazy=True):
        return Graph(store)


def open(store: StrPath) -> Graph:
    """Open a store. This reads only its metadata."""
    return Graph(store)


def verify(store: Graph | StrPath, **options: Unpack[JobOptions]) -> None:
    """Read a whole store. A `StreamgcError` names a damaged file; any others are logged."""
    checked, first, count = (store if isinstance(store, Graph) else Graph(store))._store, "", 0

    def tell(fault: StreamgcError) -> None:
        nonlocal first, count
        if first:
            log.warning(str(fault))
        first, count = first or str(fault), count + 1

    with Job(**options) as job:
        job.start(find_faults)
        find_faults(job, checked, tell)
    require(not count, first + f" In all, there are {count:,} faults." * (count > 1))


def info(graph: Graph | Inputs, **options: Unpack[GraphOptions]) -> dict[str, Any]:
    """The size and kind of a graph, what ingest left out of it, and what each command needs."""
    store = existing_store(graph, options)
    if store is None:
        with start_job(graph, options, is_lazy=True) as (_, store):
            pass
    return facts_of(store) | {"needs": needs_of(store.manifest)}
