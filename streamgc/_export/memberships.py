"""Clusters of any source as arrays in memory, for the conversions that build on them."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from streamgc._cluster import Cluster
from streamgc._clustering import Clustering
from streamgc._compiled.declare import I32, I64
from streamgc._formats.clustersource import ClusterSource
from streamgc._opening import start_job
from streamgc._options import GraphOptions
from streamgc._runtime.job import Job
from streamgc._store.graph import Store
from streamgc._tables.items import NONE


class Memberships(NamedTuple):
    """Cluster by cluster."""

    nodes: I32
    # The number that each one's cluster goes by.
    numbers: I64
    # The thresholds or resolutions of a sweep, or just None; and each one's place among them.
    values: list[float | None]
    columns: I64

    def labels(self, count: int, column: int | None = None) -> I64:
        """Each node's first cluster, or NONE; with `column`, among those of that value."""
        chosen = slice(None) if column is None else self.columns == column
        nodes, firsts = np.unique(self.nodes[chosen], return_index=True)
        labels = np.full(count, NONE, np.int64)
        labels[nodes] = self.numbers[chosen][firsts]
        return labels


def several(clusters: Any) -> Any:
    return [clusters] if isinstance(clusters, Cluster) else clusters


def is_listed(clusters: Any) -> bool:
    """Whether they come one by one, and not as a file, a table or a dict."""
    return isinstance(clusters, list | tuple | Clustering | Iterator)


def value_of(cluster: Cluster) -> float | None:
    return cluster.resolution if cluster.threshold is None else cluster.threshold


def values_in(clusters: Any, met: Iterable[float | None]) -> list[float | None]:
    """A result knows its values, even one at which it has no cluster."""
    known = clusters._values if isinstance(clusters, Clustering) else []
    return [*(known or dict.fromkeys(met))] or [None]


def read_memberships(
    graph: Any,
    clusters: Any,
    options: GraphOptions,
    convert: Callable[[Job, Store, Memberships], Any],
) -> Any:
    """What `convert` makes of them, while the graph is open."""
    given, noted = several(clusters), list[tuple[int, float | None]]()

    def noting(items: Iterable[Any]) -> Iterator[Any]:
        for place, own in enumerate(items):
            if isinstance(own, Cluster):
                noted.append((own._number_at(place), value_of(own)))
            yield own

    with (
        ClusterSource(noting(given) if is_listed(given) else given, None, "clusters") as source,
        start_job(graph, options, (source, convert), source.need) as (job, store),
    ):
        groups = source.read(job, store)
        nodes, owners = (own.slice(0, own.length) for own in (groups.members, groups.owners))
        if len(noted) != groups.length:
            noted = [(place, None) for place in range(groups.length)]
        values = values_in(given, (value for _, value in noted))
        places = {value: at for at, value in enumerate(values)}
        rows = np.array([(number, places[value]) for number, value in noted], np.int64)
        numbers, columns = rows.reshape(-1, 2)[owners].T
        return convert(job, store, Memberships(nodes, numbers, values, columns))
