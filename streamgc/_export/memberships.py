"""Clusters of any source as arrays in memory, for the conversions that build on them."""

import contextlib
from collections.abc import Iterator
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
from streamgc._tables.groups import Groups
from streamgc._tables.items import NONE


class Memberships(NamedTuple):
    """Cluster by cluster."""

    nodes: I32
    # The number that each one's cluster goes by.
    numbers: I64
    # The thresholds or resolutions of a sweep, or just None; and each one's place among them.
    values: list[float | None]
    columns: I64

    def labels(self, count: int, column: int) -> I64:
        """Each node's first cluster among those of one value, or NONE."""
        chosen = self.columns == column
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


def numbers_of(given: Any, count: int) -> I64:
    """The number that each of these `count` clusters goes by."""
    if isinstance(given, Clustering):
        parts = given._placed_parts()
        return np.concatenate([files.numbers(0, files.count, first) for files, first in parts])
    if are_clusters(given):
        return np.array([own._number_at(place) for place, own in enumerate(given)], np.int64)
    return np.arange(count)


def memberships_of(nodes: I32, owners: I32, given: Any) -> Memberships:
    """`owners` are places among the clusters given."""
    count = owners.max(initial=NONE) + 1
    values: list[float | None] = [None]
    columns = np.zeros(count, np.int64)
    if isinstance(given, Clustering):
        if given._values:
            values = [*given._values]
            columns = np.arange(len(values)).repeat([files.count for files in given._parts])
    elif are_clusters(given) and given:
        met = [own.resolution if own.threshold is None else own.threshold for own in given]
        values = list(dict.fromkeys(met))
        columns = np.array(list(map(values.index, met)))
    return Memberships(nodes, numbers_of(given, count)[owners], values, columns[owners])


@contextlib.contextmanager
def opened_groups(
    graph: Any, given: Any, options: GraphOptions, work: object = None
) -> Iterator[tuple[Job, Store, Groups]]:
    """`work` is what will be done with them, as for `Job.start`."""
    with (
        ClusterSource(given, None, "clusters") as source,
        start_job(graph, options, (source, work), source.need) as (job, store),
    ):
        yield job, store, source.read(job, store)


def loaded_memberships(groups: Groups, given: Any) -> Memberships:
    nodes, owners = (own.slice(0, own.length) for own in (groups.members, groups.owners))
    return memberships_of(nodes, owners, given)
