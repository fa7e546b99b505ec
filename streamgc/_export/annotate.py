"""Put each node's cluster into the user's own object: AnnData, networkx or igraph."""

import itertools
import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from streamgc._cluster import Cluster
from streamgc._compiled.declare import I64
from streamgc._errors import counted, require, shown
from streamgc._export.memberships import (
    Memberships,
    are_clusters,
    listed,
    loaded_memberships,
    memberships_of,
    opened_groups,
)
from streamgc._export.nodetable import cluster_titles
from streamgc._formats.clustersource import GivenClusters
from streamgc._formats.objects import is_instance
from streamgc._store.idreading import id_batches
from streamgc._tables.items import NONE

log = logging.getLogger("streamgc")

_IDS_AT_ONCE = 2**14


def annotate(target: Any, clusters: Cluster | GivenClusters, key: str = "cluster") -> None:
    """Put each node's cluster into your own object, in place.

    Nodes are matched by id. Members that are row numbers, as a bare matrix gives them, match the
    rows of AnnData or igraph. Of overlapping clusters, a node gets the first.

    Args:
        target: AnnData gets a categorical in `obs`, whose categories are text, as scanpy's are.
            A networkx or igraph graph gets an attribute of nodes, with integers.
            A node in no cluster has no value.
        clusters: A result, one `Cluster`, collections of ids, a dict from id to label, a table of
            nodes, or the path of a file from any tool.
        key: The name of the column or attribute. Several thresholds or resolutions give one each,
            such as `cluster_0.5`.

    Returns:
        None.

    >>> import networkx, streamgc
    >>> graph = networkx.Graph([(1, 2), (2, 3), (7, 8)])
    >>> streamgc.annotate(graph, streamgc.components(graph), key="part")
    >>> dict(graph.nodes(data="part"))
    {1: 0, 2: 0, 3: 0, 7: 1, 8: 1}
    """
    nodes: Sequence[Any]
    write: Callable[[Any, str, I64], None]
    if is_instance(target, "anndata", "AnnData"):
        nodes, write = list(target.obs_names), _write_obs
    elif is_instance(target, "networkx", "Graph"):
        nodes, write = list(target), _write_networkx
    elif is_instance(target, "igraph", "Graph"):
        is_named = "name" in target.vs.attributes()
        nodes, write = target.vs["name"] if is_named else range(target.vcount()), _write_igraph
    else:
        raise TypeError(
            f"a {type(target).__name__} cannot be annotated; pass AnnData, networkx or igraph, "
            "or join a table with to_node_table"
        )
    ids, memberships = _with_their_ids(target, clusters)
    has_rows = write is not _write_networkx
    places = _places_of(ids, list(map(str, nodes)), has_rows)[memberships.nodes]
    is_known = places != NONE
    found = memberships._replace(
        nodes=places[is_known],
        numbers=memberships.numbers[is_known],
        columns=memberships.columns[is_known],
    )
    for column, title in enumerate(cluster_titles(found.values, key)):
        if several_times := int((np.bincount(found.nodes[found.columns == column]) > 1).sum()):
            log.warning(
                f"{title} has only the first cluster of {counted(several_times, 'node')} that "
                "are in several. to_node_table lists them all."
            )
        write(target, title, found.labels(len(nodes), column))


def _with_their_ids(target: Any, clusters: Any) -> tuple[list[str], Memberships]:
    """Distinct ids, and memberships whose nodes are places among those.

    Only the graph can tell how a file or a table is meant, so for those the target is read.
    """
    if not are_clusters(given := listed(clusters)):
        with opened_groups(target, given, {}) as (_, store, groups):
            batches = id_batches(store.ids, 0, store.ids.length, _IDS_AT_ONCE)
            return list(itertools.chain.from_iterable(batches)), loaded_memberships(groups, given)
    places: dict[str, int] = {}
    pairs = [
        (places.setdefault(str(node), len(places)), owner)
        for owner, cluster in enumerate(given)
        for node in cluster
    ]
    nodes, owners = np.array(pairs, np.int32).reshape(-1, 2).T
    return list(places), memberships_of(nodes, owners, given)


def _places_of(ids: list[str], nodes: list[str], has_rows: bool) -> I64:
    """The target's node for each id, or NONE. A matrix without distinct names gives row numbers."""

    def among(texts: Any) -> I64:
        known = {text: at for at, text in enumerate(texts)}
        return np.fromiter(map(known.get, ids, itertools.repeat(NONE)), np.int64, len(ids))

    is_distinct = len(set(nodes)) == len(nodes)
    by_name = among(nodes if is_distinct else ())
    missing = np.flatnonzero(by_name == NONE)
    if not len(missing):
        return by_name
    # The names of some of the rows may be numbers too, as after a filter on the default ones.
    may_be_rows = has_rows and (len(missing) == len(ids) or len(ids) == len(nodes))
    if may_be_rows and (by_row := among(map(str, range(len(nodes))))).min() != NONE:
        return by_row
    require(is_distinct, "Some nodes of the object share a name. Give each a name of its own.")
    require(
        len(missing) < len(ids),
        f"No member of the clusters, such as {shown(ids[0])}, is a node of the object. "
        "Pass the object that they were found in.",
    )
    log.warning(
        f"Left out {counted(len(missing), 'member')} that the object lacks, "
        f"such as {shown(ids[missing[0]])}."
    )
    return by_name


def _write_obs(cells: Any, title: str, labels: I64) -> None:
    """As scanpy's own clusterings are: categories of text, in the order of their numbers."""
    import pandas

    numbers = np.unique(labels[labels != NONE])
    codes = np.where(labels == NONE, NONE, numbers.searchsorted(labels))
    cells.obs[title] = pandas.Categorical.from_codes(codes, numbers.astype(str).tolist())


def _write_networkx(graph: Any, title: str, labels: I64) -> None:
    for attributes, label in zip(graph.nodes.values(), labels.tolist(), strict=True):
        if label == NONE:
            attributes.pop(title, None)
        else:
            attributes[title] = label


def _write_igraph(graph: Any, title: str, labels: I64) -> None:
    graph.vs[title] = [None if label == NONE else label for label in labels.tolist()]
