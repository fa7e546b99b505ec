"""One lane's searches: a view, and the kernels of the chosen method."""

import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from streamgc._cluster import Cluster
from streamgc._compiled.declare import I32
from streamgc._errors import StreamgcError, require
from streamgc._local import consensus, members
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


class Extent(NamedTuple):
    """The most that a graph can hold, as far as is known."""

    nodes: int = 2**62
    entries: int = 2**62


class Plan(NamedTuple):
    """Settings, and the method that they name. A job loads the kernels of that one alone."""

    settings: Settings
    method: Callable[["Searcher"], int]
    # The figures of a finished search that only this method gives.
    own_figures: Callable[[View], dict[str, Any]] | None = None


class Found(NamedTuple):
    cluster: Cluster
    # Whether the cluster falls apart between its starts.
    is_split: bool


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


def _view_size(settings: Settings, extent: Extent) -> tuple[int, int]:
    limit = settings.node_limit
    return min(limit, extent.nodes), min(ENTRIES_PER_NODE * limit, extent.entries)


def search_bytes(settings: Settings, extent: Extent) -> int:
    return view_bytes(*_view_size(settings, extent))


class Searcher:
    def __init__(self, budget: Budget, plan: Plan, source: Source, extent: Extent) -> None:
        settings, self._method, self._own_figures = plan
        self.settings, self.source = settings, source
        self.view = new_view(budget, *_view_size(settings, extent), source.pages)
        state, limit = self.view.state, settings.node_limit
        self._max_size = min(int(settings.max_size), limit)
        self._max_rows = min(int(settings.max_rows or limit), limit)
        state["max_nodes"], state["max_entries"] = limit, ENTRIES_PER_NODE * limit
        state["max_rows"], state["max_size"] = self._max_rows, min(self._max_size, extent.nodes)
        state["is_directed"] = source.is_directed
        source.attach(self.view)
        self.salt = salt_of(settings.seed, 31)
        self.heuristics = heuristics_of(settings, self._max_size)

    def search(self, starts: Sequence[Hashable]) -> Found:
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
            stop = self._method(self)
            source.check()
        if stop == TOO_LARGE:
            raise StreamgcError(
                f"The neighbourhood of {starts[0]!r} is too large for an exact search. "
                "Lower --max-size, or pass --method anneal."
            )
        size, density, conductance, fitness, rows, limit = members.end(view)
        ids = source.ids_of(view.queue[:size])
        cluster = Cluster(
            members=ids,
            density=density,
            conductance=conductance,
            fitness=fitness,
            starts=ids[: len(nodes)],
            rows_read=rows,
            stopped_because=STOPS[limit or stop],
            **(self._own_figures(view) if self._own_figures else {}),
        )
        return Found(cluster, len(nodes) > 1 and members.count_pieces(view) > 1)


def _pagerank(searcher: Searcher) -> int:
    settings = searcher.settings
    return pagerank(searcher.view, settings.alpha, settings.epsilon, settings.rise)


def _nibble(searcher: Searcher, default_steps: int | None = None) -> int:
    settings = searcher.settings
    steps = int(settings.max_steps or default_steps or searcher.heuristics.max_steps)
    return nibble(
        searcher.view, settings.target_conductance, settings.epsilon, steps, settings.rise
    )


def _modified_nibble(searcher: Searcher) -> int:
    return modified_nibble(searcher.view, searcher.heuristics)


def _anneal(searcher: Searcher) -> int:
    take_neighbours(searcher.view)
    anneal(searcher.view, searcher.settings.restarts, searcher.salt)
    descend(searcher.view)
    return FINISHED


def _exact(searcher: Searcher) -> int:
    take_neighbours(searcher.view)
    descend(searcher.view)
    return exact(searcher.view, searcher.source.max_weight())


def _consensus(searcher: Searcher) -> int:
    view, state = searcher.view, searcher.view.state[0]
    # It goes first, since it takes all nodes in view for the starts' neighbours.
    _anneal(searcher)
    consensus.vote_for_best(view)
    consensus.vote_for_neighbours(view)
    voters = 2
    for walk in (_pagerank, functools.partial(_nibble, default_steps=consensus.NIBBLE_STEPS)):
        walk(searcher)
        # A walk abstains if it never left the starts, as where they have very many neighbours.
        voters += int(state["best_size"] > state["starts"])
        consensus.vote_for_best(view)
    consensus.elect(view, voters)
    return FINISHED


def _consensus_figures(view: View) -> dict[str, Any]:
    starts, size = view.state["starts"].item(), view.state["size"].item()
    support = view.places["rank"][view.members[starts:size]].tolist()
    return {"support": (*[1.0] * starts, *support), "unclear": not consensus.is_clear(view)}


def plan_of(settings: Settings) -> Plan:
    if settings.method == "consensus":
        return Plan(settings, _consensus, _consensus_figures)
    methods = {
        "anneal": _anneal,
        "exact": _exact,
        "modified-nibble": _modified_nibble,
        "nibble": _nibble,
        "pagerank": _pagerank,
    }
    return Plan(settings, methods[settings.method])
