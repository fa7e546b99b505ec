"""Clusters of any source as arrays in memory, for the conversions that build on them."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from streamgc._api.jobs import start_job
from streamgc._api.options import cluster_options
from streamgc._cluster import Cluster
from streamgc._job.job import Job
from streamgc._kernels.declare import I32, I64
from streamgc._read.clusters.layout import ClustersFormat
from streamgc._read.clusters.source import ClusterSource
from streamgc._read.meaning.sweeps import SeveralResultsError
from streamgc._store.graph import Store
from streamgc._tables.items import NONE, Array


class Memberships(NamedTuple):
    """The members of one clustering, cluster by cluster."""

    nodes: I32
    # The place of each member's cluster; and each cluster's label, as int64 or as objects of str.
    owners: I32
    labels: Array

    def firsts(self, count: int) -> I64:
        """For each of so many nodes, the place of its first cluster, or NONE."""
        nodes, places = np.unique(self.nodes, return_index=True)
        firsts = np.full(count, NONE, np.int64)
        firsts[nodes] = self.owners[places]
        return firsts

    def labels_at(self, places: I64, missing: Any) -> Array:
        """The labels of the clusters at these places, with `missing` for NONE."""
        return np.append(self.labels, np.array([missing]))[places]

    @property
    def has_words(self) -> bool:
        return self.labels.dtype == object


# The clusterings of a sweep by resolution or threshold; or just one, under None.
Results = dict[float | None, Memberships]


def label_array(labels: list[Any]) -> Array:
    if any(issubclass(kind, str) for kind in set(map(type, labels))):
        return np.array(list(map(str, labels)), object)
    return np.array(labels, np.int64)


def several(clusters: Any) -> Any:
    """A list in place of one `Cluster`."""
    return [clusters] if isinstance(clusters, Cluster) else clusters


def listed(clusters: Any) -> Any:
    """A list in place of one `Cluster`, or of what can be iterated over only once."""
    return list(clusters) if isinstance(clusters, Iterator) else several(clusters)


@contextlib.contextmanager
def opened(
    graph: Any, clusters: Any, layout: ClustersFormat | None, options: Any, work: object = None
) -> Iterator[tuple[Job, Store, ClusterSource]]:
    """A job on the graph that can read the clusters. `work` is the rest, as for `Job.start`."""
    with (
        ClusterSource(clusters, layout, "clusters", cluster_options(options, clusters)) as source,
        start_job(graph, options, (source, work), source.need) as (job, store),
    ):
        yield job, store, source


def read_one(job: Job, store: Store, source: ClusterSource) -> Memberships:
    groups, labels = source.read_labelled(job, store)
    nodes, owners = (table.slice(0, table.length) for table in (groups.members, groups.owners))
    return Memberships(nodes, owners, label_array(labels.tolist()))


def read_all(job: Job, store: Store, source: ClusterSource) -> Results:
    """Each clustering of a sweep, unless the source picks one."""
    values = source.known_values
    if len(values) < 2:
        try:
            return {None: read_one(job, store, source)}
        except SeveralResultsError as error:
            values = error.values
    results: Results = {}
    for value in values:
        with source.picking(value) as one:
            results[value] = read_one(job, store, one)
    return results
