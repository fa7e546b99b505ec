"""Build the store of a graph that is not one yet: in scratch, or at the path of `store`."""

import contextlib
import functools
import logging
import time
from pathlib import Path
from typing import Any

from streamgc._api import needs
from streamgc._api.diskspace import DiskNeed, require_disk
from streamgc._api.merging import StoreInput, split_stores
from streamgc._api.options import GraphOptions, hints_of, rules_of
from streamgc._build.merge import new_folder
from streamgc._job.job import LEAST_WORK, Job
from streamgc._job.steps import remembered
from streamgc._read.graphs.inputs import Input
from streamgc._read.graphs.objects import implied_options
from streamgc._store.check import check_belonging, require_unreplaced
from streamgc._store.column import Folder
from streamgc._store.graph import Store, describe
from streamgc._store.layout import Manifest
from streamgc._store.publish import Draft
from streamgc._system.errors import counted

log = logging.getLogger("streamgc")

# After an ingest of this many seconds, the user hears how to keep its store.
_LONG_INGEST = 5.0
# About the bytes of a store for each entry, with its share of the nodes.
_USUAL_STORED = 6
# A refusal counts on this share of the edges that a sample promises, and on this many bytes for
# each while they wait to be sorted.
_SURE_SHARE, _LEAST_SPILLED = 0.75, 2
# The counts of a manifest that the note on a new store names, with the word for each.
_DROPPED = {
    "loops": "loop",
    "repeats": "repeated edge",
    "zero_weights": "zero weight",
    "below_min_weight": "light edge",
    "comment_lines": "comment line",
}


class Ingest:
    """The way from inputs to a store. `start_job` takes its steps in the order of these methods.

    `kept` is the path of the store, if it is to outlive the job. `is_read` says that a method
    will read its rows.
    """

    def __init__(self, graph: Any, options: GraphOptions, kept: Path | None, is_read: bool) -> None:
        named, others = split_stores(graph)
        self._graph, self._kept, self._is_read, self._has_stores = graph, kept, is_read, bool(named)
        # An object may say more of itself, such as that it is directed; but the user's word wins.
        said: Any = {name: value for name, value in options.items() if value is not None}
        self._options: Any = implied_options(others[0]) | said if others else said
        self._hints = hints_of(self._options)
        self._rules = rules_of(self._options, self._hints)
        # What a resumed job must read its inputs by too.
        self.settings = self._rules, self._hints, options.get("node_column")

    def open(self, job: Job, files: contextlib.ExitStack) -> None:
        """Open the inputs and tell their format, and so what reading them will run and take."""
        self._input: Input | StoreInput
        if self._has_stores:
            given = StoreInput(job, self._graph, self._rules, self._hints, self._options, files)
            self._input, self.stores = given, given.stores
        else:
            self._input, self.stores = Input(self._graph, self._hints, self._options, files), []
        self.work, self.imports = self._input.work, self._input.imports
        self.need = LEAST_WORK + self._input.memory

    @property
    def files(self) -> list[str] | None:
        """The whole paths of the inputs; None if they cannot be read a second time."""
        return self._input.files

    def check_disk(self, job: Job) -> None:
        """The sorted edges and the store lie on disk together. Weights and names take more."""
        entries = self._input.likely_edges * (1 if self._rules.directed else 2)
        # How much of a store reaches a threshold is not known.
        copied = 0 if self._rules.min_weight else sum(store.nbytes for store in self.stores)
        likely = DiskNeed(max(0, entries * needs.INDEX - job.cap), entries * _USUAL_STORED + copied)
        least = functools.partial(self._least_disk, job)
        require_disk(job, "ingest", likely, least, self._hints.insist, self._kept)

    def _least_disk(self, job: Job) -> DiskNeed:
        if self._rules.min_weight:
            return DiskNeed()
        if isinstance(self._input, StoreInput):
            return DiskNeed(store=max(store.rows.indices.nbytes for store in self.stores))
        # A pair is one entry, if the input lists each edge both ways.
        entries = int(_SURE_SHARE * self._input.fewest_edges())
        return DiskNeed(max(0, entries * _LEAST_SPILLED - job.cap), entries * needs.INDEX)

    def store(self, job: Job) -> Store:
        """Read the inputs into the new store."""
        return self._kept_store(job, self._kept) if self._kept else self._temporary_store(job)

    def _kept_store(self, job: Job, path: Path) -> Store:
        draft = Draft(job, path, self._options.get("force", False), is_update=True)
        draft.write(functools.partial(self._build, job))
        for source in self.stores:
            require_unreplaced(source)
        store = draft.publish()
        _tell_size(store.manifest)
        if self._is_read:
            check_belonging(job, store)
        return store

    def _temporary_store(self, job: Job) -> Store:
        def build() -> Store:
            root = new_folder(job)
            return Store(root, self._build(job, root))

        started, store = time.monotonic(), remembered(job, "temporary store", build)
        for source in self.stores:
            require_unreplaced(source)
        _tell_size(store.manifest)
        if time.monotonic() - started > _LONG_INGEST:
            log.info("Pass --store PATH to keep this graph's store, and skip the ingest next time.")
        return store

    def _build(self, job: Job, root: Folder) -> Manifest:
        # Tables of ids are sized by the budget, so a run with far less cannot take them up.
        with job.journal.point("budget") as point:
            earlier = point.saved_or(int)
            if not 0 < earlier <= 2 * job.budget.free:
                point.save(job.budget.free)
            if isinstance(self._input, StoreInput):
                return self._input.build(job, root)
            return self._input.build(job, self._rules, root)


def _tell_size(manifest: Manifest) -> None:
    counts = manifest.dropped
    left_out = [counted(counts[key], thing) for key, thing in _DROPPED.items() if counts[key]]
    log.info(describe(manifest) + (f". Left out: {', '.join(left_out)}" if left_out else ""))
