"""The figures of partition, and of top and cliques, which share their definitions."""

import networkx as nx
import pytest

import streamgc
from tests.reference import clique

METHODS = {
    "partition": lambda graph: streamgc.partition(graph, 4),
    "top": lambda graph: streamgc.top_clusters(graph, min_size=4, max_size=4),
    "cliques": lambda graph: streamgc.clique_communities(graph, 4),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("heavy", [None, ("a", "b"), ("a", "a")], ids=str)
def test_conductance_equals_that_of_networkx_with_loops_and_a_heavy_edge(method, heavy):
    graph = nx.Graph()
    graph.add_weighted_edges_from([*clique("abcd", 7), *clique("efgh", 7), ("d", "x", 5)])
    graph.add_weighted_edges_from([("h", "y", 3), ("c", "c", 2), ("e", "e", 4), ("y", "y", 1)])
    graph.add_weighted_edges_from([(*heavy, 10**17)] if heavy else [])
    found = {frozenset(cluster): cluster for cluster in METHODS[method](graph)}
    assert any({"a", "b"} <= members for members in found)
    assert found[frozenset("efgh")].density > 0
    for members, cluster in found.items():
        assert cluster.conductance == pytest.approx(nx.conductance(graph, members, weight="weight"))


@pytest.mark.parametrize("method", METHODS)
def test_a_graph_of_loops_alone(method):
    found = METHODS[method]([(1, 1), (2, 2)])
    assert [(cluster.size, cluster.density, cluster.conductance) for cluster in found] == [
        (1, 0, 0)
    ] * 2 * (method == "partition")


def test_top_counts_a_directed_loop_once():
    graph = nx.DiGraph([*nx.complete_graph(4, nx.DiGraph).edges, (0, 0), (3, 4), (4, 3)])
    graph.add_edge(9, 9, weight=99)
    [best] = METHODS["top"](graph)
    assert best.conductance == 1 / nx.volume(graph, range(4))
