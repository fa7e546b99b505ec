"""A graph that is a store already, and that the options leave as it is."""

import contextlib
from typing import Any

from streamgc._api.diskspace import DiskNeed, require_disk
from streamgc._api.merging import (
    applies_to_files,
    local_store,
    manifest_files,
    opened,
    split_stores,
    use_scratch,
)
from streamgc._api.options import GraphOptions, InputOptions, hints_of, rules_of
from streamgc._job.job import Job
from streamgc._store.check import check_belonging
from streamgc._store.contents import note_store
from streamgc._store.graph import Store
from streamgc._store.remote import Remote
from streamgc._system.errors import require

# The options of inputs that a store may be given too. The encoding may be that of other tables.
_ALLOWED = ("min_weight", "loops", "insist", "no_missing", "encoding")


def lone_store(graph: Any, options: GraphOptions) -> Any:
    """The graph as it was named, if it is one store and no copy of it is to be kept; else None."""
    stores, others = split_stores(graph)
    return stores[0] if len(stores) == 1 and not others and options.get("store") is None else None


def existing_store(graph: Any, options: GraphOptions) -> Store | None:
    """The graph, opened, if it is a store that needs no ingest. Options for files are refused."""
    if unknown := options.keys() - GraphOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    if (named := lone_store(graph, options)) is None:
        return None
    store, given = opened(named), dict[str, Any](options)
    given["bipartite"] = given.get("bipartite") or None
    given["directed"] = (given.get("directed") and not store.manifest.directed) or None
    for name in InputOptions.__annotations__:
        require(given.get(name) is None or name in _ALLOWED, applies_to_files(store.root, name))
    weight, loops, dropped = options.get("min_weight"), options.get("loops"), store.manifest.dropped
    # Even 0 asks for the edges that an earlier threshold left out.
    has_same_weights = weight is None or (weight == 0 and not dropped["below_min_weight"])
    has_same_loops = (
        loops is None
        or (loops == "drop" and not store.loops)
        or (loops == "keep" and not dropped["loops"])
    )
    if not (has_same_weights and has_same_loops):
        return None
    # No edges are read by these, but they refuse values that are not valid.
    rules_of(options, hints_of(options))
    return store


class ExistingStore:
    """Offers `start_job` what an `Ingest` does, with nothing to build."""

    work = settings = None
    need, imports = 0, ()

    def __init__(self, store: Store, is_lazy: bool, insists: bool) -> None:
        self._store, self._is_lazy, self._insists = store, is_lazy, insists
        self.stores, self.files = [store], manifest_files([store])

    def open(self, _job: Job, _files: contextlib.ExitStack) -> None:
        note_store(self._store.root)

    def check_disk(self, job: Job) -> None:
        if isinstance(self._store.root, Remote) and not self._is_lazy:
            need = DiskNeed(self._store.nbytes)
            require_disk(job, "download", need, lambda: need, self._insists)

    def store(self, job: Job) -> Store:
        """A store at a URL is downloaded, unless the method reads only a few of its rows."""
        if not (self._is_lazy and isinstance(self._store.root, Remote)):
            return local_store(job, self._store)
        use_scratch(job, self._store)
        check_belonging(job, self._store)
        return self._store
