"""What the methods return."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from streamgc._notebook import clusters_table


@dataclass(frozen=True, slots=True, kw_only=True)
class Cluster:
    """A set of nodes with its figures. Those that its method does not give are None.

    The ids of a store are strings; those of a graph in memory are its own objects.
    """

    __module__ = "streamgc"

    # A tuple; or, for a cluster too large to hold, a sequence that is read from disk.
    members: Sequence[Any]
    density: float
    conductance: float
    # From top_clusters.
    score: float | None = None
    # From local_cluster.
    fitness: float | None = None
    starts: tuple[Any, ...] | None = None
    rows_read: int | None = None
    stopped_because: str | None = None
    # From clique_communities.
    k: int | None = None
    # Of a component, its first member in the store's order; of a community, the member with most
    # weight inside.
    representative: Any = None
    # From components: the least weight of an edge.
    threshold: float | None = None
    # From communities: in a sweep, its resolution; from an earlier result, the number it goes by.
    resolution: float | None = None
    number: int | None = None

    @property
    def size(self) -> int:
        return len(self.members)

    @property
    def start(self) -> Any:
        """The first of the starts."""
        return self.starts[0] if self.starts else None

    def _number_at(self, place: int) -> int:
        """A cluster without a number of its own goes by its place in the result."""
        return place if self.number is None else self.number

    def _repr_html_(self) -> str:
        return clusters_table([self])


def _restore(cluster: Cluster, state: list[Any]) -> None:
    """An earlier release pickled fewer fields. The later ones are None."""
    for field, value in itertools.zip_longest(fields(Cluster), state):
        object.__setattr__(cluster, field.name, value)


# Early versions of Python 3.11 replace any such method in the body of a dataclass with slots.
Cluster.__setstate__ = _restore  # type: ignore[attr-defined]


class ClusterList(list[Cluster]):
    """A list that a notebook shows as a table. It is copied and pickled as a plain one."""

    def _repr_html_(self) -> str:
        return clusters_table(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)
