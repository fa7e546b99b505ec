"""Clusters of any source as arrays in memory, for the conversions that build on them."""

from collections.abc import Callable, Iterator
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


def listed(clusters: Any) -> Any:
    """A list in place of one `Cluster`, or of what can be iterated over only once."""
    return list(clusters) if isinstance(clusters, Iterator) else several(clusters)


def are_clusters(given: Any) -> bool:
    """Whether they have numbers of their own, as those of a file, a table or a dict have not."""
    is_list = isinstance(given, list | tuple) and all(isinstance(own, Cluster) for own in given)
    return is_list or isinstance(given, Clustering)


def memberships_of(nodes: I32, owners: I32, given: Any) -> Memberships:
    """`owners` are places among the clusters given."""
    if not are_clusters(given):
        return Memberships(nodes, owners.astype(np.int64), [None], np.zeros(len(nodes), np.int64))
    values: list[float | None]
    if isinstance(given, Clustering):
        parts, values = given._placed_parts(), [*given._values] or [None]
        numbers = np.concatenate([files.numbers(0, files.count, first) for files, first in parts])
        # Parts that are no sweep, as those for each k of cliques, share a column.
        places = np.arange(len(parts)) * bool(given._values)
        columns = places.repeat([files.count for files, _ in parts])
    else:
        met = [own.resolution if own.threshold is None else own.threshold for own in given]
        values = [*dict.fromkeys(met)] or [None]
        numbers = np.array([own._number_at(place) for place, own in enumerate(given)], np.int64)
        columns = np.array(list(map(values.index, met)), np.int64)
    return Memberships(nodes, numbers[owners], values, columns[owners])


def read_memberships(
    graph: Any,
    clusters: Any,
    options: GraphOptions,
    convert: Callable[[Job, Store, Memberships], Any],
) -> Any:
    """What `convert` makes of them, while the graph is open."""
    with (
        ClusterSource(given := listed(clusters), None, "clusters") as source,
        start_job(graph, options, (source, convert), source.need) as (job, store),
    ):
        groups = source.read(job, store)
        nodes, owners = (own.slice(0, own.length) for own in (groups.members, groups.owners))
        return convert(job, store, memberships_of(nodes, owners, given))
