"""What the methods return."""

from collections.abc import Sequence
from dataclasses import dataclass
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

    @property
    def size(self) -> int:
        return len(self.members)

    @property
    def start(self) -> Any:
        """The first of the starts."""
        return self.starts[0] if self.starts else None

    def _repr_html_(self) -> str:
        return clusters_table([self])


class ClusterList(list[Cluster]):
    """A list that a notebook shows as a table. It is copied and pickled as a plain one."""

    def _repr_html_(self) -> str:
        return clusters_table(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)
