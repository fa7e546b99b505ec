"""Loops, parallel edges and directions count as they do in networkx."""

import random

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import streamgc
from streamgc._methods.communities import coarsest
from tests.conftest import tiny_buffers, write
from tests.reference import exact_edges

KINDS = [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]


def random_graph(kind, seed, nodes=60):
    rng, graph = random.Random(seed), kind()
    graph.add_nodes_from(range(nodes))
    for _ in range(5 * nodes):
        source = rng.randrange(nodes - 2)
        target = rng.choice(
            [source, rng.randrange(nodes - 2), *[source // 6 * 6 + rng.randrange(4)] * 5]
        )
        graph.add_edge(source, target, **({"weight": rng.randint(1, 40) / 8} if seed % 2 else {}))
    return graph


def sets_of(clusters):
    return [set(map(int, cluster.members)) for cluster in clusters]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_modularity_equals_that_of_networkx(kind, seed, tmp_path, monkeypatch):
    graph, resolution = random_graph(kind, seed), [1, 1, 0.5, 2][seed]
    if seed > 1:
        monkeypatch.setattr(coarsest, "_MOST_BYTES", 1000)
    found = streamgc.communities(graph, resolution=resolution, supernodes=tmp_path / "super")
    expected = nx.community.modularity(graph, sets_of(found), resolution=resolution)
    assert found.modularity == pytest.approx(expected, abs=1e-12)
    rival = nx.community.louvain_communities(graph, resolution=resolution, seed=0)
    assert expected > nx.community.modularity(graph, rival, resolution=resolution) - 0.01
    plain = pytest.approx(nx.community.modularity(graph, sets_of(found)), abs=1e-12)
    assert streamgc.evaluate(igraph.Graph.from_networkx(graph), found)["modularity"] == plain
    # Left out of the clusters, each supernode counts as one of its own.
    assert streamgc.evaluate(tmp_path / "super", [[0]])["modularity"] == plain


@pytest.mark.parametrize("ceiling", [0, 2000])
def test_directions_change_the_communities(ceiling, monkeypatch):
    """Every pair of a block is linked, so only the directions tell its two halves apart."""
    monkeypatch.setattr(coarsest, "_MOST_BYTES", 0 if ceiling else coarsest._MOST_BYTES)
    rng, graph = random.Random(0), nx.DiGraph()
    for a in range(40):
        for b in range(a):
            graph.add_edge(*((a, b) if a // 20 != b // 20 or rng.random() < 0.5 else (b, a)))
    with tiny_buffers(ceiling):
        found = streamgc.communities(graph)
    halves = [set(range(20)), set(range(20, 40))]
    assert found.modularity >= nx.community.modularity(graph, halves) - 1e-9 > 0.1


def test_a_loop_adds_to_the_volume_and_to_nothing_else(tmp_path):
    graph = nx.barbell_graph(4, 0)
    graph.add_edges_from([(0, 0), (4, 4), (5, 5)])
    store = streamgc.ingest(graph, tmp_path / "store")
    assert (store.edges, store.neighbors(0)) == (graph.number_of_edges(), ["1", "2", "3"])
    conductance = pytest.approx(nx.conductance(graph, range(4)))
    for found in (
        streamgc.communities(store),
        streamgc.partition(store, max_size=4),
        streamgc.clique_communities(store, k=4),
    ):
        assert [(c.size, c.density, c.conductance) for c in found] == [(4, 1, conductance)] * 2
    assert not streamgc.clique_communities(store, k=5)
    assert streamgc.evaluate(store, [range(4), range(4, 8)])["cut_edges"] == 1
    assert streamgc.info(store, loops="drop")["edges"] == 13


def test_supernodes_stay_apart(tmp_path):
    graph = nx.ring_of_cliques(12, 8)
    streamgc.communities(graph, supernodes=tmp_path / "communities")
    streamgc.partition(graph, max_size=8, supernodes=tmp_path / "parts")
    for name in ("communities", "parts"):
        weights = exact_edges(streamgc.open(tmp_path / name))
        assert [weights[f"{n}", f"{n}"] for n in range(12)] == [28] * 12
        assert len(streamgc.communities(tmp_path / name)) == 12


MATRIX = np.array([[4, 1, 0, 0], [1, 0, 2, 0], [0, 2, 0, 3], [0, 0, 3, 0]])
BLAST = "".join(f"{a}\t{b}\t100\t9\t0\t0\t1\t9\t1\t9\t1e-9\t4\n" for a, b in ["aa", "ab"])


@pytest.mark.parametrize(
    ("given", "is_kept"),
    [
        ("a\ta\t4\na\tb\t1\n", True),
        ("from,to,weight\na,a,4\na,b,1\n", True),
        ("*Vertices 2\n*Edges\n1 1 4\n1 2 1\n", True),
        (nx.Graph([(0, 0, {"weight": 4}), (0, 1)]), True),
        ("id1,id2,similarity_score\na,a,4\na,b,1\n", False),
        (BLAST, False),
        (pd.DataFrame(MATRIX, list("abcd"), list("abcd")).to_csv(), False),
        (pd.DataFrame(MATRIX, list("abcd"), list("abcd")), False),
        (sparse.csr_array(MATRIX), False),
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 4\n2 1 1\n", False),
        ("*Vertices 2\n*Matrix\n4 1\n1 0\n", False),
    ],
)
def test_the_diagonal_and_self_hits_stay_out_by_default(given, is_kept, tmp_path):
    given = write(tmp_path / "given", given) if isinstance(given, str) else given
    for loops, expected in [(None, is_kept), ("keep", True), ("drop", False)]:
        graph = streamgc.ingest(given, tmp_path / "store", loops=loops, force=True)
        assert [w for (a, b), w in exact_edges(graph).items() if a == b] == [4] * expected


@pytest.mark.parametrize(("column", "loops"), [("cosine_sim", 0), ("trip_distance", 1)])
def test_self_hits_stay_out_where_the_similarity_is_not_the_weight(column, loops, tmp_path):
    given = write(tmp_path / "given.csv", f"from,to,{column}\na,a,4\na,b,1\n")
    graph = streamgc.ingest(given, tmp_path / "store", weight="none")
    assert sum(a == b for a, b in exact_edges(graph)) == loops


@pytest.mark.parametrize("prefix", ["", "n"])
def test_a_node_without_edges_has_no_loop(ingest, prefix):
    edges = [(f"{prefix}1", f"{prefix}2"), (f"{prefix}3", "NA"), (f"{prefix}4", f"{prefix}4")]
    graph = ingest(edges, missing="NA", nodes=[f"{prefix}5"], header=False)
    assert (graph.nodes, set(exact_edges(graph))) == (5, {edges[0], edges[2]})


def test_the_callers_options_win_over_what_a_graph_says():
    graph = nx.MultiDiGraph([(0, 1), (0, 1), (1, 0)])
    facts = streamgc.info(graph, directed=False, duplicates="max")
    assert (facts["directed"], facts["edges"], facts["total_weight"]) == (False, 1, 1)


def test_equal_nodes_of_networkx_are_one():
    graph = nx.Graph([(1, 2.0), (2, 3.0), (3, True), ((0, 1), 1), (2, (0.0, np.int64(1)))])
    assert [set(c) for c in streamgc.components(graph)] == [set(map(str, graph))]


@pytest.mark.parametrize("heavy", [1e17, 1e30])
def test_figures_are_exact_beside_a_heavy_edge(heavy):
    edges = [("a", "b", heavy), ("b", "c", 5), ("c", "d", 7), ("d", "e", 7), ("c", "e", 7)]
    assert [c.conductance for c in streamgc.communities(edges)] == pytest.approx([5 / 47] * 2)
    assert streamgc.evaluate(edges, [[*"ab"], [*"cde"]])["mean_conductance"] == pytest.approx(
        5 / 47
    )
    overlapping = streamgc.evaluate(edges, [[*"ab"], [*"abc"]])
    assert overlapping["mean_conductance"] == pytest.approx((5 / 47 + 14 / 28) / 2)
