"""Results as the objects of other libraries. These are in memory, as large as they have to be."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from streamgc._cluster import Cluster
from streamgc._errors import require_installed
from streamgc._export.export import open_view
from streamgc._formats.clustersource import ClusterSource, GivenClusters
from streamgc._opening import Inputs, start_job
from streamgc._options import GraphOptions
from streamgc._store.graph import Graph
from streamgc._tables.items import runs


def _several(clusters: Any) -> Any:
    return [clusters] if isinstance(clusters, Cluster) else clusters


def to_dataframe(clusters: Cluster | Iterable[Cluster]) -> Any:
    """A pandas table with a row a cluster. `.explode("members")` gives a row a member."""
    require_installed("pandas", "pandas", "to_dataframe")
    import pandas

    names = ["size", *(field.name for field in dataclasses.fields(Cluster)[1:])]
    rows = [
        {name: value for name in names if (value := getattr(cluster, name)) is not None}
        | {"members": tuple(cluster.members)}
        for cluster in _several(clusters)
    ]
    columns = None if rows else ["size", "density", "conductance", "members"]
    table = pandas.DataFrame(rows, columns=columns)
    if "number" in table and table["number"].notna().all():
        table = table.set_index("number")
    return table.rename_axis("cluster")


def to_labels(
    graph: Graph | Inputs, clusters: Cluster | GivenClusters, **options: Unpack[GraphOptions]
) -> NDArray[np.int32]:
    """Each node's first cluster, or -1, in the order of `Graph.ids()`: for a matrix, by row."""
    with (
        ClusterSource(_several(clusters), None, "clusters") as source,
        start_job(graph, options, source, source.need) as (job, store),
    ):
        groups, labels = source.read(job, store), np.full(store.rows.nodes, -1, np.int32)
        for members, owners in runs(groups.members, groups.owners):
            # Unsigned, -1 is the largest.
            np.minimum.at(labels.view(np.uint32), members, owners.view(np.uint32))
    given = _several(clusters)
    if isinstance(given, Sequence) and given and getattr(given[0], "number", None) is not None:
        numbers = [cluster._number_at(place) for place, cluster in enumerate(given)]
        return np.array([*numbers, -1], np.int32)[labels]
    return labels


def to_networkx(
    graph: Graph | Inputs,
    clusters: Cluster | GivenClusters | None = None,
    **options: Unpack[GraphOptions],
) -> Any:
    """The clusters' members and the edges among them; a node's `cluster` is its first."""
    require_installed("networkx", "networkx", "to_networkx")
    import networkx

    with open_view(graph, _several(clusters), None, None, options) as view:
        result = networkx.DiGraph() if view.directed else networkx.Graph()
        for name, own in view.nodes():
            result.add_node(name, **({"cluster": own[0], "clusters": own} if own else {}))
        names = np.fromiter(result, object, len(result))
        for sources, targets, weights in view.edges():
            if weights is None:
                result.add_edges_from(zip(names[sources], names[targets], strict=True))
            else:
                edges = zip(names[sources], names[targets], weights.tolist(), strict=True)
                result.add_weighted_edges_from(edges)
    return result
