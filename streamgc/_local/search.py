"""One lane's searches: a view, and the kernels of the chosen method."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from streamgc._cluster import Cluster
from streamgc._compiled.declare import I32
from streamgc._errors import StreamgcError, require
from streamgc._local import members
from streamgc._local.anneal import anneal
from streamgc._local.descent import descend, take_neighbours
from streamgc._local.exact import exact
from streamgc._local.modified_nibble import heuristics_of, modified_nibble
from streamgc._local.nibble import nibble
from streamgc._local.pagerank import pagerank
from streamgc._local.settings import ENTRIES_PER_NODE, Settings
from streamgc._local.view import FINISHED, STOPS, TOO_LARGE, View, new_view, view_bytes
from streamgc._passes.fetch import Pages
from streamgc._runtime.budget import Budget
from streamgc._runtime.seeds import salt_of

_MODULES = {
    "anneal": ("descent", "anneal"),
    "exact": ("descent", "exact"),
    "modified-nibble": ("walk", "sweep", "modified_nibble"),
    "nibble": ("walk", "sweep", "nibble"),
    "pagerank": ("walk", "sweep", "pagerank"),
}


class Extent(NamedTuple):
    """The most that a graph can hold, as far as is known."""

    nodes: int = 2**62
    entries: int = 2**62


class Source(Protocol):
    """Where one lane's rows and ids come from."""

    pages: Pages
    is_directed: bool

    def attach(self, view: View) -> None: ...

    def nodes_of(self, starts: Sequence[Hashable]) -> list[int]:
        """Begin a search. An unknown start is an error."""

    def ids_of(self, nodes: I32) -> tuple[Hashable, ...]: ...

    def max_weight(self) -> float:
        """Infinite if it is not known."""

    def check(self) -> None:
        """Raise what went wrong while a kernel ran."""


def kernels_for(settings: Settings) -> list[str]:
    return [f"streamgc._local.{name}." for name in ("members", *_MODULES[settings.method])]


def _view_size(settings: Settings, extent: Extent) -> tuple[int, int]:
    limit = settings.node_limit
    return min(limit, extent.nodes), min(ENTRIES_PER_NODE * limit, extent.entries)


def search_bytes(settings: Settings, extent: Extent) -> int:
    return view_bytes(*_view_size(settings, extent))


class Searcher:
    def __init__(self, budget: Budget, settings: Settings, source: Source, extent: Extent) -> None:
        self._settings, self.source = settings, source
        self.view = new_view(budget, *_view_size(settings, extent), source.pages)
        state, limit = self.view.state, settings.node_limit
        self._max_size = min(int(settings.max_size), limit)
        self._max_rows = min(int(settings.max_rows or limit), limit)
        state["max_nodes"], state["max_entries"] = limit, ENTRIES_PER_NODE * limit
        state["max_rows"], state["max_size"] = self._max_rows, min(self._max_size, extent.nodes)
        state["is_directed"] = source.is_directed
        source.attach(self.view)
        self._salt = salt_of(settings.seed, 31)
        self._heuristics = heuristics_of(settings, self._max_size)

    def search(self, starts: Sequence[Hashable]) -> Cluster:
        source, view = self.source, self.view
        nodes = list(dict.fromkeys(source.nodes_of(starts)))
        require(bool(nodes), "A search needs a start. Name a node.")
        if len(nodes) > min(self._max_size, self._max_rows):
            raise StreamgcError(
                f"There are {len(nodes):,} starts, more than --max-size, --max-rows or "
                "--max-nodes allows. Raise that limit."
            )
        stop = members.begin(view, np.array(nodes, np.int32))
        source.check()
        require(stop != TOO_LARGE, "The starts have too many edges together. Raise --max-nodes.")
        if stop == FINISHED:
            stop = self._run_method()
            source.check()
        if stop == TOO_LARGE:
            raise StreamgcError(
                f"The neighbourhood of {starts[0]!r} is too large for an exact search. "
                "Lower --max-size, or pass --method anneal."
            )
        size, density, conductance, fitness, rows, limit = members.end(view)
        ids = source.ids_of(view.queue[:size])
        return Cluster(
            members=ids,
            density=density,
            conductance=conductance,
            fitness=fitness,
            starts=ids[: len(nodes)],
            rows_read=rows,
            stopped_because=STOPS[limit or stop],
        )

    def _run_method(self) -> int:
        view, settings = self.view, self._settings
        if settings.method == "pagerank":
            return pagerank(view, settings.alpha, settings.epsilon, settings.rise)
        if settings.method == "nibble":
            target, steps = settings.target_conductance, self._heuristics.max_steps
            return nibble(view, target, settings.epsilon, steps, settings.rise)
        if settings.method == "modified-nibble":
            return modified_nibble(view, self._heuristics)
        take_neighbours(view)
        if settings.method == "anneal":
            anneal(view, settings.restarts, self._salt)
        descend(view)
        return exact(view, self.source.max_weight()) if settings.method == "exact" else FINISHED
