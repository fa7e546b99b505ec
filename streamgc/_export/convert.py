"""Results as the objects of other libraries. These are in memory, as large as they have to be."""

import dataclasses
import itertools
import operator
from collections.abc import Iterable, Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from streamgc._api.jobs import Inputs
from streamgc._api.options import GraphOptions
from streamgc._api.public import public_function
from streamgc._cluster import Cluster
from streamgc._export.export import Chosen, open_exported
from streamgc._export.memberships import Results, listed, opened, read_all, read_one, several
from streamgc._export.nodetable import as_integers, cluster_titles, has_integer_ids
from streamgc._job.job import Job
from streamgc._passes.idcopy import id_lists
from streamgc._read.clusters.layout import ClustersFormat
from streamgc._read.clusters.source import GivenClusters
from streamgc._read.table.texts import Texts
from streamgc._read.table.values import in_lists
from streamgc._store.graph import Graph, Store
from streamgc._store.idreading import Ids, decode_ids
from streamgc._system.errors import require, require_installed
from streamgc._system.sizes import MIB
from streamgc._tables.items import NONE
from streamgc._tables.lists import take_lists
from streamgc._tables.table import Table

# So few that they are gone before the garbage collector looks at them.
_CLUSTERS_AT_ONCE = 256


def to_dataframe(clusters: Cluster | Iterable[Cluster]) -> Any:
    """A pandas table with a row for each cluster. `to_node_table` has one for each member.

    Args:
        clusters: A result, or one `Cluster`.

    Returns:
        A DataFrame whose index has the clusters' labels, with `size`, their figures and `members`.

    >>> import streamgc
    >>> streamgc.to_dataframe(streamgc.components([(1, 2), (2, 3), (7, 8)]))["size"].tolist()
    [3, 2]
    """
    require_installed("pandas", "pandas", "to_dataframe")
    import pandas

    fields = (field.name for field in dataclasses.fields(Cluster))
    figures = (name for name in fields if name not in ("members", "names", "_origin"))
    columns: dict[str, list[Any]] = {name: [] for name in ["size", *figures, "members", "names"]}
    for batch in in_lists(several(clusters), _CLUSTERS_AT_ONCE):
        for name, column in columns.items():
            column += map(operator.attrgetter(name), batch)
    count = len(columns["size"])
    for name in ("members", "names"):
        columns[name] = [tuple(ids) if ids is not None else None for ids in columns[name]]
    gaps = {name: column.count(None) for name, column in columns.items()}
    filled = {
        name: [np.nan if value is None else value for value in column] if gaps[name] else column
        for name, column in columns.items()
        if gaps[name] < count
    }
    titles = None if count else ["size", "density", "conductance", "members"]
    table = pandas.DataFrame(filled, columns=titles)
    if "number" in table and not gaps["number"]:
        table = table.set_index("number")
    return table.rename_axis("cluster")


@public_function()
def to_labels(
    graph: Graph | Inputs,
    clusters: Cluster | GivenClusters,
    *,
    clusters_format: ClustersFormat | None = None,
    **options: Unpack[GraphOptions],
) -> NDArray[Any]:
    """Each node's cluster as an array, as scikit-learn gives them.

    Args:
        graph: A `Graph`, the path of a store, or any input that `ingest` takes.
        clusters: A result, one `Cluster`, collections of ids, a dict from id to label, a table of
            nodes, or the path of a file from any tool.
        clusters_format: The layout of that file, as for `evaluate`.

    Returns:
        The label of each node's first cluster, in the order of `Graph.ids()`: for a matrix, by row.
        They are integers, or strings if any is a word. A node in no cluster has -1.

    >>> import streamgc
    >>> edges = [(0, 1), (1, 2), (3, 4)]
    >>> streamgc.to_labels(edges, streamgc.components(edges, min_size=3)).tolist()
    [0, 0, 0, -1, -1]
    """
    with opened(graph, several(clusters), clusters_format, options) as (job, store, source):
        found = read_one(job, store, source)
    labels = found.labels_at(found.firsts(store.rows.nodes), NONE)
    is_narrow = not found.has_words and labels.max(initial=0) < 2**31
    return labels.astype(np.int32) if is_narrow else labels


@public_function()
def to_node_table(
    graph: Graph | Inputs,
    clusters: Cluster | GivenClusters,
    *,
    clusters_format: ClustersFormat | None = None,
    **options: Unpack[GraphOptions],
) -> Any:
    """A pandas table with a row for each membership, to join with your own records.

    Args:
        graph: A `Graph`, the path of a store, or any input that `ingest` takes.
        clusters: A result, one `Cluster`, collections of ids, a dict from id to label, a table of
            nodes, or the path of a file from any tool.
        clusters_format: The layout of that file, as for `evaluate`.

    Returns:
        A DataFrame with `node` and `cluster`, and with `names`, `name`. `node` is int64 if every
        id of the graph is a plain integer that fits and did not come as text, and else text. A node
        in no cluster has no row. For several thresholds or resolutions, a row is a node, with a
        column for each value, such as `cluster_0.5`. Cliques of several sizes get a column `k`.

    >>> import streamgc
    >>> edges = [(10, 20), (20, 30), (70, 80)]
    >>> streamgc.to_node_table(edges, streamgc.components(edges)).to_dict("list")
    {'node': [10, 20, 30, 70, 80], 'cluster': [0, 0, 0, 1, 1]}
    """
    require_installed("pandas", "pandas", "to_node_table")
    given = listed(clusters)
    has_k = isinstance(given, Sequence) and any(getattr(one, "k", None) for one in given[:1])
    with opened(graph, given, clusters_format, options, _node_table) as (job, store, source):
        return _node_table(job, store, read_all(job, store, source), has_k)


def _node_table(job: Job, store: Store, results: Results, has_k: bool) -> Any:
    import pandas

    nodes = np.concatenate([found.nodes for found in results.values()])
    clusters: list[Any]
    titles = cluster_titles(list(results))
    if len(results) == 1:
        clusters = [found.labels[found.owners] for found in results.values()]
    elif has_k:
        labels = np.concatenate([found.labels[found.owners] for found in results.values()])
        values = np.repeat(list(results), [len(found.nodes) for found in results.values()])
        titles, clusters = ["cluster", "k"], [labels, values.astype(np.int64)]
    else:
        require(
            all(len(np.unique(found.nodes)) == len(found.nodes) for found in results.values()),
            "The clusters overlap, and are for several values. Pass one as --cluster-column.",
        )
        nodes = pandas.unique(nodes)
        clusters = [
            pandas.array(found.labels, "string" if found.has_words else "Int64").take(
                found.firsts(store.rows.nodes)[nodes], allow_fill=True
            )
            for found in results.values()
        ]
    keys = Table.of(job, [nodes])

    def column(ids: Ids, is_integer: bool) -> Any:
        batches = take_lists(job, id_lists(job, ids), keys).batches(MIB)
        if is_integer:
            parts = (as_integers(Texts(np.diff(offsets), text)) for offsets, text in batches)
            return np.concatenate([np.zeros(0, np.int64), *parts])
        texts = itertools.chain.from_iterable(itertools.starmap(decode_ids, batches))
        return pandas.Series(list(texts), dtype=str)

    columns = {"node": column(store.ids, has_integer_ids(store))}
    columns |= dict(zip(titles, clusters, strict=True))
    return pandas.DataFrame(columns | ({"name": column(store.names, False)} if store.names else {}))


@public_function()
def to_networkx(
    graph: Graph | Inputs,
    clusters: Cluster | GivenClusters | None = None,
    *,
    clusters_format: ClustersFormat | None = None,
    **options: Unpack[GraphOptions],
) -> Any:
    """A graph, or the part of it that some clusters cover, as a networkx graph.

    Args:
        graph: A `Graph`, the path of a store, or any input that `ingest` takes.
        clusters: A result, one `Cluster`, collections of ids, a dict from id to label, a table of
            nodes, or the path of a file from any tool. Without any, the whole graph.
        clusters_format: The layout of that file, as for `evaluate`.

    Returns:
        The members and the edges among them, with loops and any `weight`. A node is its id as text,
        and has its `clusters`, and the first as `cluster`.

    >>> import streamgc
    >>> edges = [tuple(pair) for pair in "ab bc ca cd de ef fd".split()]
    >>> list(streamgc.to_networkx(edges, [["a", "b", "c"]]).edges)
    [('a', 'b'), ('a', 'c'), ('b', 'c')]
    """
    require_installed("networkx", "networkx", "to_networkx")
    import networkx

    chosen = Chosen(several(clusters), None, clusters_format)
    with open_exported(graph, chosen, options) as exported:
        result = networkx.DiGraph() if exported.directed else networkx.Graph()
        for name, labels in exported.nodes():
            result.add_node(name, **({"cluster": labels[0], "clusters": labels} if labels else {}))
        names = np.fromiter(result, object, len(result))
        for sources, targets, weights in exported.edges():
            if weights is None:
                result.add_edges_from(zip(names[sources], names[targets], strict=True))
            else:
                edges = zip(names[sources], names[targets], weights.tolist(), strict=True)
                result.add_weighted_edges_from(edges)
    return result
