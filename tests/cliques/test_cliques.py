import itertools
import json
import random

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamgc
from streamgc import StreamgcError
from streamgc._cli.main import run
from streamgc._methods.cliques import cliques
from tests.conftest import real_data, tiny_buffers, write
from tests.reference import clique, clumpy_edges, graph_of, percolated, random_graph


@pytest.fixture
def communities(tmp_path):
    return lambda edges, *k, **options: streamgc.clique_communities(
        write(tmp_path / "edges.tsv", edges), *k, **options
    )


def of_size(found, k):
    return sorted(sorted(cluster.members) for cluster in found if cluster.k == k)


def multipartite(groups, size):
    return [(a, b) for a, b in clique(range(groups * size)) if a // size != b // size]


@settings(max_examples=20)
@given(st.integers(0, 999), st.integers(1, 32), st.sampled_from([0.1, 0.2, 0.35, 0.5, 0.7]))
def test_communities_equal_networkx_s(communities, seed, nodes, chance):
    edges, _ = random_graph(seed, nodes, chance)
    low = 2 + seed % 4
    found = communities(edges, range(low, low + 3))
    for k in range(low, low + 3):
        assert of_size(found, k) == percolated(graph_of(edges), k)


@pytest.mark.parametrize("seed", range(2))
def test_large_overlapping_cliques(communities, seed):
    """Rows wider than a word, and overlaps on both sides of k - 1."""
    rng = random.Random(seed)
    sizes = [64, 65, 66, 129, *(rng.randint(5, 30) for _ in range(25))]
    edges = [edge for size in sizes for edge in clique(rng.sample(range(1500), size))]
    found, graph = communities(edges, [4, 6, 9, 65]), graph_of(edges)
    for k in (4, 6, 9, 65):
        assert of_size(found, k) == percolated(graph, k)


def uneven_groups(seed):
    rng, graph = random.Random(seed), nx.Graph()
    for _ in range(12):
        members, chance = rng.sample(range(90), rng.randint(5, 20)), rng.uniform(0.4, 1)
        graph.add_edges_from(edge for edge in clique(members) if rng.random() < chance)
    return graph


KINDS = {
    "uneven groups": uneven_groups,
    "geometric": lambda seed: nx.random_geometric_graph(120, 0.2, seed=seed),
    "small world": lambda seed: nx.watts_strogatz_graph(100, 14, 0.15, seed=seed),
    "power law": lambda seed: nx.powerlaw_cluster_graph(120, 7, 0.9, seed=seed),
    "caves": lambda seed: nx.relaxed_caveman_graph(8, 12, 0.25, seed=seed),
    "nearly complete": lambda seed: nx.gnp_random_graph(20, 0.8, seed=seed),
}


@pytest.mark.parametrize("kind", KINDS)
def test_graphs_of_many_kinds(communities, kind):
    graph = nx.disjoint_union_all(map(KINDS[kind], range(4)))
    edges = list(graph.edges)
    found = communities(edges, range(3, 9))
    for k in range(3, 9):
        assert of_size(found, k) == percolated(graph_of(edges), k)


def test_a_wide_row_with_many_groups(communities):
    """Leaves raise the degrees of node 0's neighbours, and at k = 2 none is peeled off."""
    hood = nx.random_geometric_graph(range(1, 141), 0.14, seed=0)
    edges = [*hood.edges, *((0, node) for node in hood)]
    leaves = [(node, 1000 * node + leaf) for node in hood for leaf in range(140)]
    found = communities(edges + leaves, range(2, 7))
    for k in range(3, 7):
        assert of_size(found, k) == percolated(graph_of(edges), k)


def test_figures_and_order(communities):
    edges = clumpy_edges(1, 300, weighted=True) + [(0, leaf, 3) for leaf in range(300, 600)]
    graph, found = graph_of(edges), list(communities(edges, range(3, 6), loops="drop"))
    keys = [(cluster.k, -cluster.size, int(cluster.members[0])) for cluster in found]
    assert keys == sorted(keys)
    for cluster in found:
        inside = 2 * graph.subgraph(cluster.members).size("weight") / 3
        assert cluster.density == pytest.approx(inside / (cluster.size * (cluster.size - 1)))
        assert cluster.conductance == pytest.approx(
            nx.conductance(graph, cluster.members, weight="weight")
        )


@pytest.mark.parametrize("options", [{}, {"stitch": False, "part_size": 20}], ids=str)
def test_the_budget_and_threads_change_nothing(communities, options):
    edges = clumpy_edges(2, 60)
    resident = list(communities(edges, [3, 5], threads=1, **options))
    assert {cluster.k for cluster in resident} == {3, 5}
    with tiny_buffers(1500 if options else 200):
        assert list(communities(edges, [3, 5], threads=3, **options)) == resident


@pytest.mark.parametrize("part_size", [3, 12, 50, 1000])
def test_only_stitching_finds_the_cliques_that_cross_parts(communities, part_size):
    edges = clumpy_edges(3, 200)
    graph = graph_of(edges)
    assert of_size(communities(edges, 4, part_size=part_size), 4) == percolated(graph, 4)
    pooled = of_size(communities(edges, 4, stitch=False, part_size=part_size), 4)
    assert (pooled == percolated(graph, 4)) == (part_size == 1000)
    assert all(len(cluster) <= part_size for cluster in pooled)


def test_without_stitching_each_part_percolates_alone(communities, tmp_path, monkeypatch):
    # The first stage stays as published, without partition's search for few parts.
    monkeypatch.setattr("streamgc._methods.partition.partition.MOST_PARTS", 0)
    edges = clumpy_edges(3, 200)
    pooled, graph = communities(edges, 3, stitch=False, parts=4), graph_of(edges)
    parts = streamgc.partition(tmp_path / "edges.tsv", 65, parts=4, objective="ncut")
    expected = [
        cluster for part in parts for cluster in percolated(graph.subgraph(part.members), 3)
    ]
    assert of_size(pooled, 3) == sorted(expected)


@pytest.mark.parametrize(
    ("edges", "k"), [(clique(range(200)), 5), (multipartite(20, 3), 4), (multipartite(30, 4), 8)]
)
def test_billions_of_cliques_are_one_community(communities, edges, k):
    [found] = communities(edges, k)
    assert found.size == len(set(itertools.chain(*edges)))


def test_an_explosion_stops_with_advice(communities, tmp_path):
    with pytest.raises(StreamgcError, match=r"too dense around the node .* for k=16: .*larger `k`"):
        communities(multipartite(30, 4), [2, 16], scratch=tmp_path / "scratch")
    assert not list((tmp_path / "scratch").iterdir())


def test_too_many_higher_neighbours_are_refused(communities, monkeypatch):
    monkeypatch.setattr(cliques.Hoods, "MOST_HIGHER", 8)
    with pytest.raises(StreamgcError, match="more than 8 neighbours"):
        communities(clique(range(10)))


@pytest.mark.parametrize("directed", [False, True])
def test_a_store_is_thresholded_as_an_ingest_would(communities, ingest, directed):
    edges = clumpy_edges(4, weighted=True)
    expected = list(communities(edges, 3, min_weight=0.7))
    heavy = graph_of([edge for edge in edges if edge[2] >= 0.7])
    assert of_size(expected, 3) == percolated(heavy, 3)
    store = ingest(edges, directed=directed)
    assert list(streamgc.clique_communities(store, 3, min_weight=0.7)) == expected
    assert not streamgc.clique_communities(store, 3, min_weight=2)


def test_the_command_takes_a_range(tmp_path, capfd):
    path = write(tmp_path / "edges", [*clique("abcd"), *clique("cde"), *clique("efg")])
    assert run(["cliques", str(path), "-k", "3..5", "--output-format", "jsonl"]) == 0
    out = capfd.readouterr().out
    found = [
        (cluster["k"], "".join(cluster["members"])) for cluster in map(json.loads, out.splitlines())
    ]
    assert found == [(3, "abcde"), (3, "efg"), (4, "abcd")]
    for wrong in ("1", "5..3", "x", "3..99999999999"):
        assert run(["cliques", str(path), "-k", wrong]) == 2
        assert capfd.readouterr().err.startswith("-k ")


def test_a_real_graph():
    path = real_data("graphs/ca-GrQc.txt")
    found, graph = streamgc.clique_communities(path, range(3, 6)), nx.read_edgelist(path)
    for k in range(3, 6):
        assert of_size(found, k) == percolated(graph, k)
