"""Results as the objects of other libraries. These are in memory, as large as they have to be."""

import dataclasses
import itertools
from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from streamgc._cluster import Cluster
from streamgc._errors import require_installed
from streamgc._export.export import open_view
from streamgc._export.memberships import (
    Memberships,
    listed,
    loaded_memberships,
    numbers_of,
    opened_groups,
    several,
)
from streamgc._export.nodetable import are_integers, as_integers, cluster_titles
from streamgc._formats.clustersource import GivenClusters
from streamgc._formats.texts import Texts
from streamgc._manual import with_shared_options
from streamgc._opening import Inputs
from streamgc._options import GraphOptions
from streamgc._passes.idcopy import id_lists
from streamgc._runtime.job import Job
from streamgc._runtime.sizes import MIB
from streamgc._store.graph import Graph, Store
from streamgc._store.idreading import Ids, decode_ids
from streamgc._tables.items import NONE, runs
from streamgc._tables.lists import take_lists
from streamgc._tables.table import Table


def to_dataframe(clusters: Cluster | Iterable[Cluster]) -> Any:
    """A pandas table with a row for each cluster. `to_node_table` has one for each member.

    Args:
        clusters: A result, or one `Cluster`.

    Returns:
        A DataFrame whose index has the clusters' numbers, with `size`, their figures and `members`.

    >>> import streamgc
    >>> streamgc.to_dataframe(streamgc.components([(1, 2), (2, 3), (7, 8)]))["size"].tolist()
    [3, 2]
    """
    require_installed("pandas", "pandas", "to_dataframe")
    import pandas

    fields = (field.name for field in dataclasses.fields(Cluster))
    names = ["size", *(name for name in fields if name not in ("members", "names"))]
    rows = [
        {name: value for name in names if (value := getattr(cluster, name)) is not None}
        | {"members": tuple(cluster.members)}
        | ({"names": tuple(cluster.names)} if cluster.names else {})
        for cluster in several(clusters)
    ]
    columns = None if rows else ["size", "density", "conductance", "members"]
    table = pandas.DataFrame(rows, columns=columns)
    if "number" in table and table["number"].notna().all():
        table = table.set_index("number")
    return table.rename_axis("cluster")


@with_shared_options()
def to_labels(
    graph: Graph | Inputs, clusters: Cluster | GivenClusters, **options: Unpack[GraphOptions]
) -> NDArray[np.int32]:
    """Each node's cluster as an array, as scikit-learn gives them.

    Args:
        graph: A `Graph`, the path of a store, or any input that `ingest` takes.
        clusters: A result, one `Cluster`, collections of ids, a dict from id to label, a table of
            nodes, or the path of a file from any tool.

    Returns:
        Each node's first cluster, or -1, in the order of `Graph.ids()`: for a matrix, by row.

    >>> import streamgc
    >>> edges = [(0, 1), (1, 2), (3, 4)]
    >>> streamgc.to_labels(edges, streamgc.components(edges, min_size=3)).tolist()
    [0, 0, 0, -1, -1]
    """
    with opened_groups(graph, given := listed(clusters), options) as (_, store, groups):
        labels = np.full(store.rows.nodes, NONE, np.int32)
        for members, owners in runs(groups.members, groups.owners):
            # Unsigned, -1 is the largest.
            np.minimum.at(labels.view(np.uint32), members, owners.view(np.uint32))
    return np.append(numbers_of(given, groups.length), NONE).astype(np.int32)[labels]


@with_shared_options()
def to_node_table(
    graph: Graph | Inputs, clusters: Cluster | GivenClusters, **options: Unpack[GraphOptions]
) -> Any:
    """A pandas table with a row for each membership, to join with your own records.

    Args:
        graph: A `Graph`, the path of a store, or any input that `ingest` takes.
        clusters: A result, one `Cluster`, collections of ids, a dict from id to label, a table of
            nodes, or the path of a file from any tool.

    Returns:
        A DataFrame with `node` and `cluster`, and with `names`, `name`. `node` is int64 if every
        id of the graph is a plain integer that fits, and else text. A node in no cluster has no
        row. For several thresholds or resolutions, a row is a node, with a column for each value,
        such as `cluster_0.5`.

    >>> import streamgc
    >>> edges = [(10, 20), (20, 30), (70, 80)]
    >>> streamgc.to_node_table(edges, streamgc.components(edges)).to_dict("list")
    {'node': [10, 20, 30, 70, 80], 'cluster': [0, 0, 0, 1, 1]}
    """
    require_installed("pandas", "pandas", "to_node_table")
    given = listed(clusters)
    with opened_groups(graph, given, options, _node_table) as (job, store, groups):
        return _node_table(job, store, loaded_memberships(groups, given))


def _node_table(job: Job, store: Store, memberships: Memberships) -> Any:
    import pandas

    nodes, titles = memberships.nodes, cluster_titles(memberships.values)
    clusters: list[Any] = [memberships.numbers]
    if len(titles) > 1:
        nodes = pandas.unique(nodes)
        labels = (memberships.labels(store.rows.nodes, at)[nodes] for at in range(len(titles)))
        clusters = [pandas.arrays.IntegerArray(own, own == NONE) for own in labels]
    keys = Table.of(job, [nodes])

    def column(ids: Ids, is_integer: bool) -> Any:
        batches = take_lists(job, id_lists(job, ids), keys).batches(MIB)
        if is_integer:
            parts = (as_integers(Texts(np.diff(offsets), text)) for offsets, text in batches)
            return np.concatenate([np.zeros(0, np.int64), *parts])
        texts = itertools.chain.from_iterable(itertools.starmap(decode_ids, batches))
        return pandas.Series(list(texts), dtype=str)

    columns = {"node": column(store.ids, are_integers(store.ids))}
    columns |= dict(zip(titles, clusters, strict=True))
    return pandas.DataFrame(columns | ({"name": column(store.names, False)} if store.names else {}))


@with_shared_options()
def to_networkx(
    graph: Graph | Inputs,
    clusters: Cluster | GivenClusters | None = None,
    **options: Unpack[GraphOptions],
) -> Any:
    """A graph, or the part of it that some clusters cover, as a networkx graph.

    Args:
        graph: A `Graph`, the path of a store, or any input that `ingest` takes.
        clusters: A result, one `Cluster`, collections of ids, a dict from id to label, a table of
            nodes, or the path of a file from any tool. Without any, the whole graph.

    Returns:
        The members and the edges among them. A node has its `clusters`, and the first as `cluster`.

    >>> import streamgc
    >>> edges = [tuple(pair) for pair in "ab bc ca cd de ef fd".split()]
    >>> list(streamgc.to_networkx(edges, [["a", "b", "c"]]).edges)
    [('a', 'b'), ('a', 'c'), ('b', 'c')]
    """
    require_installed("networkx", "networkx", "to_networkx")
    import networkx

    with open_view(graph, several(clusters), None, None, options) as view:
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
