"""A cluster as the methods return it, and the table that a notebook shows for some."""

import itertools
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, make_dataclass
from typing import Any

from streamgc._system.errors import counted
from streamgc._system.html_table import html_table

# A table is to fit on a screen.
_MOST_ROWS, _MOST_MEMBERS, _LONGEST_ID = 10, 8, 40
_FIGURES = (
    "k",
    "threshold",
    "resolution",
    "size",
    "score",
    "fitness",
    "density",
    "conductance",
    "unclear",
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Cluster:
    """A set of nodes with its figures. Those that its method does not give are None.

    `len`, `in` and iteration go to its members. The ids of a store are strings; those of a graph
    that `local_cluster` searches in memory are its own objects.

    Attributes:
        members: The ids of its nodes.
        names: With the option `names`, the name of each member, or its id if it has none.
        size: How many members it has.
        density: The mean weight over all pairs of members, so 1 for a clique without weights. It is
            divided by the graph's largest weight if that is above 1, but not by `local_cluster`.
        conductance: The share of its edges' weight that leads out. Lower is better.
        score: From `top_clusters`: the density times the root of the size.
        fitness: From `local_cluster`: the density times the share of weight that stays inside.
        starts: The nodes that its search began at; `start` is the first.
        rows_read: How many nodes' neighbours its search read.
        stopped_because: Why its search ended, such as "finished" or "row_limit".
        support: From the method "consensus": for each member, how sure it is, from above 0.5 to 1.
        unclear: From the method "consensus": True if its start belongs to no clear cluster.
        k: From `clique_communities`: the size of its cliques.
        representative: Of a component, its first member in the store's order; of a community, the
            member with most weight inside.
        threshold: From `components` with `thresholds`: the least weight of an edge.
        resolution: From `communities` with several resolutions: the one that gave it.
        number: From `communities` with `initial`: the label that it goes by, which is text if
            any earlier label was a word. Other clusters go by their place in the result.

    >>> import streamgc
    >>> [cluster] = streamgc.components([("TP53", "MDM2")])
    >>> len(cluster), "TP53" in cluster, list(cluster), cluster.density
    (2, True, ['MDM2', 'TP53'], 1.0)
    """

    __module__ = "streamgc"

    # A tuple; or, for a cluster too large to hold, a sequence that is read from disk.
    members: Sequence[Any]
    density: float
    conductance: float
    score: float | None = None
    fitness: float | None = None
    starts: tuple[Any, ...] | None = None
    rows_read: int | None = None
    stopped_because: str | None = None
    k: int | None = None
    representative: Any = None
    threshold: float | None = None
    resolution: float | None = None
    number: int | str | None = None
    names: Sequence[str] | None = field(default=None, repr=False)
    # New fields come last, since a pickle holds them in order.
    support: tuple[float, ...] | None = field(default=None, repr=False)
    unclear: bool | None = None
    # For `annotate`: what its graph's ids are, as the manifest has it, and how many there are.
    _origin: tuple[str | None, int] | None = field(default=None, repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.members)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.members)

    def __contains__(self, node: object) -> bool:
        """As for a start, an integer stands for its digits."""
        is_number = isinstance(node, numbers.Integral) and not isinstance(node, bool)
        return node in self.members or (is_number and str(node) in self.members)

    @property
    def size(self) -> int:
        return len(self.members)

    @property
    def start(self) -> Any:
        """The first of the starts."""
        return self.starts[0] if self.starts else None

    @property
    def _value(self) -> float | None:
        """In a sweep, its threshold, resolution or k."""
        values = self.threshold, self.resolution, self.k
        return next((value for value in values if value is not None), None)

    def _number_at(self, place: int) -> int | str:
        """A cluster without a number of its own goes by its place in the result."""
        return place if self.number is None else self.number

    def _repr_html_(self) -> str:
        return clusters_table([self])


def _restore(cluster: Cluster, state: list[Any]) -> None:
    """Unpickle a cluster. Fields that were added since it was pickled are None."""
    for slot, value in itertools.zip_longest(fields(Cluster), state):
        object.__setattr__(cluster, slot.name, value)


# Early versions of Python 3.11 replace any such method in the body of a dataclass with slots.
Cluster.__setstate__ = _restore  # type: ignore[attr-defined]


# A frozen class sets each field by a call, which takes ten times as long. This twin has the same
# slots, so its objects can change their class once they are filled.
_Unfrozen = make_dataclass("_Unfrozen", Cluster.__slots__, slots=True, repr=False, eq=False)


def many_clusters(
    columns: Mapping[str, Iterable[Any]], shared: Mapping[str, Any]
) -> Iterator[Cluster]:
    """Clusters from a column for some fields, and a value for others. The rest are None.

    A `representative` is given as its place among the members.
    """
    values = (columns.get(name) or itertools.repeat(shared.get(name)) for name in Cluster.__slots__)
    for cluster in map(_Unfrozen, *values):
        if cluster.representative is not None:
            cluster.representative = cluster.members[cluster.representative]
        cluster.__class__ = Cluster
        yield cluster


class ClusterList(list[Cluster]):
    """A list that a notebook shows as a table. It is copied and pickled as a plain one."""

    def _repr_html_(self) -> str:
        return clusters_table(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


def clusters_table(clusters: Sequence[Cluster], remark: str = "") -> str:
    """An HTML table of the first few clusters. The others are not read."""
    first = list(itertools.islice(clusters, _MOST_ROWS))
    names = [name for name in _FIGURES if any(getattr(one, name) is not None for one in first)]
    rows = (
        [
            str(cluster._number_at(place)),
            *(getattr(cluster, name) for name in names),
            some_members(cluster.names or cluster.members, len(cluster), _MOST_MEMBERS),
        ]
        for place, cluster in enumerate(first)
    )
    caption = f"The first {len(first)} of " * (len(first) < len(clusters))
    caption += counted(len(clusters), "cluster") + remark
    return html_table(caption, ["", *names, "members"], rows)


def some_members(members: Iterable[Any], size: int, most: int) -> str:
    """The first `most` of `size` members, as a short text."""
    ids = map(str, itertools.islice(members, most))
    short = [text[:_LONGEST_ID] + "…" * (len(text) > _LONGEST_ID) for text in ids]
    return ", ".join(short + ["…"] * (size > len(short)))
