"""What holds for every method."""

import math
import random

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamgc
from streamgc import StreamgcError
from streamgc._methods.multilevel import parts
from streamgc._methods.partition import compact
from tests.conftest import real_data, tiny_buffers
from tests.partition.conftest import plain_bound, sets_of
from tests.reference import (
    breadth_first_clusters,
    caves,
    clique,
    clumpy_edges,
    graph_of,
    random_graph,
)

METHODS = ["multilevel", "nibble", "bfs"]
# With this many nodes, no table fits in the buffers that the test allows.
SHAPES = {
    "star": [(0, leaf) for leaf in range(1, 160)],
    "path": [(node, node + 1) for node in range(159)],
    "components": [
        edge for first in range(0, 150, 5) for edge in clique(range(first, first + first % 4 + 1))
    ]
    + [(node, node) for node in range(160)],
    "clumps": clumpy_edges(3, 50, weighted=True) + [(node, node, 1) for node in range(160)],
}


def assert_valid(result, edges, max_size):
    graph, clusters = graph_of(edges), sets_of(result)
    assert sorted(member for cluster in result for member in cluster.members) == sorted(graph)
    assert 0 < min(map(len, clusters)) <= max(map(len, clusters)) <= max_size
    assert result.bundled == sum(not nx.is_connected(graph.subgraph(own)) for own in clusters)
    cut = sum(nx.cut_size(graph, own) for own in clusters) // 2
    assert result.cut_edges == cut
    assert result.edge_compression == (graph.size() / cut if cut else math.inf)
    assert result.node_compression == len(graph) / len(clusters)
    return graph


@settings(max_examples=25)
@given(
    seed=st.integers(0, 999),
    nodes=st.integers(1, 40),
    chance=st.sampled_from([0.03, 0.1, 0.5]),
    weighted=st.booleans(),
    method=st.sampled_from(METHODS),
    max_size=st.sampled_from([1, 2, 5, 13, 40, 41, 10**12]),
    options=st.sampled_from([{}, {"refine": False}, {"objective": "ncut"}]),
)
def test_clusters_cover_the_graph_and_their_figures_are_right(
    partition, seed, nodes, chance, weighted, method, max_size, options
):
    edges, matrix = random_graph(seed, nodes, chance, weighted)
    result = partition(edges, max_size, method=method, seed=seed, loops="drop", **options)
    graph = assert_valid(result, edges, max_size)
    assert not result.bundled
    cuts = [nx.cut_size(graph, cluster.members, weight="weight") for cluster in result]
    assert result.cut_weight == pytest.approx(sum(cuts) / 2)
    for cluster, cut in zip(result, cuts, strict=True):
        inside = 2 * graph.subgraph(cluster.members).size("weight") / max(1, matrix.max())
        assert cluster.density == pytest.approx(inside / max(1, cluster.size * (cluster.size - 1)))
        expected = nx.conductance(graph, cluster.members, weight="weight") if cut else 0
        assert cluster.conductance == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", SHAPES)
def test_labels_on_disk_and_threads_change_nothing(partition, shape, method):
    # The refinement is the same for all methods.
    options = {"method": method, "refine": method == "multilevel"}
    resident = partition(SHAPES[shape], 12, threads=1, **options)
    assert_valid(resident, SHAPES[shape], 12)
    assert list(partition(SHAPES[shape], 12, threads=3, **options)) == list(resident)
    with tiny_buffers(590):
        assert list(partition(SHAPES[shape], 12, threads=2, **options)) == list(resident)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"parts": 7, "objective": "ncut"},
        {"max_size": 9, "compaction": "cp1"},
        {"max_size": 9, "compaction": "cp2", "method": "nibble", "refine": False},
        {"max_size": 9, "compaction": "cp3", "hub_clusters": 2},
    ],
    ids=str,
)
def test_options_give_the_same_on_disk(partition, options):
    edges = clumpy_edges(5, 150, weighted=True) + [(node, node, 1) for node in range(150, 600)]
    resident = partition(edges, threads=1, **options)
    assert_valid(resident, edges, options.get("max_size", 89))
    with tiny_buffers(2000):
        assert list(partition(edges, threads=2, **options)) == list(resident)


@pytest.mark.parametrize("method", ["multilevel", "nibble"])
@pytest.mark.parametrize(("size", "max_size"), [(10, 10), (10, 25), (6, 400), (40, 100)])
def test_caves_stay_whole(partition, method, size, max_size):
    edges, groups = caves(80, size)
    name = random.Random(size).sample(range(80 * size), 80 * size)
    for ids in (range(80 * size), name):
        clusters = sets_of(partition([(ids[a], ids[b]) for a, b in edges], max_size, method=method))
        label = {node: number for number, cluster in enumerate(clusters) for node in cluster}
        assert all(len({label[str(ids[node])] for node in group}) == 1 for group in groups)


@pytest.mark.parametrize("method", METHODS)
def test_a_bound_above_the_graph_gives_its_components(partition, method):
    edges = SHAPES["path"] + [(a + 500, b + 500) for a, b in SHAPES["components"]]
    components = list(nx.connected_components(graph_of(edges)))
    assert sets_of(partition(edges, 10**6, method=method)) == components


@settings(max_examples=10)
@given(st.integers(0, 999), st.booleans(), st.integers(1, 12))
def test_bfs_equals_a_plain_one(partition, seed, weighted, max_size):
    edges, _ = random_graph(seed, 50, 0.15, weighted)
    found = partition(edges, max_size, method="bfs", refine=False)
    assert sets_of(found) == breadth_first_clusters(graph_of(edges), max_size)


@pytest.mark.parametrize("method", METHODS)
def test_refinement_lowers_the_cut(partition, method):
    edges = clumpy_edges(1, 2000)
    plain, refined = (partition(edges, 50, method=method, refine=on) for on in (False, True))
    assert refined.cut_edges < plain.cut_edges


@settings(max_examples=15)
@given(
    seed=st.integers(0, 999),
    nodes=st.integers(1, 60),
    chance=st.sampled_from([0.02, 0.1]),
    parts=st.integers(1, 12),
    options=st.sampled_from([{}, {"refine": False}, {"objective": "ncut"}]),
)
def test_parts_are_exact_in_number_and_even(partition, seed, nodes, chance, parts, options):
    edges, _ = random_graph(seed, nodes, chance)
    result = partition(edges, parts=parts, **options)
    assert len(result) == min(parts, nodes)
    assert_valid(result, edges, plain_bound(nodes, len(result)))


def test_parts_follow_the_structure(partition):
    assert partition(caves(4, 25)[0], parts=4).cut_edges == 4


def test_ncut_is_no_worse_than_the_plain_cut_on_a_mesh(partition):
    graph = nx.convert_node_labels_to_integers(nx.triangular_lattice_graph(30, 60))
    by_cut, by_ncut = (
        partition(list(graph.edges), parts=6, objective=name) for name in ("cut", "ncut")
    )
    graph = nx.relabel_nodes(graph, str)
    assert normalised_cut(graph, by_ncut) <= normalised_cut(graph, by_cut)


def normalised_cut(graph, clusters):
    return sum(nx.cut_size(graph, own) / nx.volume(graph, own) for own in sets_of(clusters))


def test_each_objective_wins_on_its_own_measure(partition):
    edges = clumpy_edges(2, 1500)
    graph = graph_of(edges)
    by_cut, by_ncut = (partition(edges, 400, parts=6, objective=name) for name in ("cut", "ncut"))
    assert normalised_cut(graph, by_ncut) < normalised_cut(graph, by_cut)
    assert by_cut.cut_edges < by_ncut.cut_edges


def test_heavy_edges_stay_inside(partition):
    ring = [(node, (node + 1) % 60, 0.01 if node % 6 == 2 else 1) for node in range(60)]
    assert partition(ring, 6).cut_weight == pytest.approx(0.1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("weight", [0.1, 1e-44, 2_000_000_000, 3e38])
def test_any_scale_of_weights_gives_the_same_clusters(partition, method, weight):
    edges = caves(6, 4)[0] + [(100 + node, 100 + (node + 1) % 12) for node in range(12)]
    result = partition([(*edge, weight) for edge in edges], 8, method=method)
    assert sets_of(result) == sets_of(partition(edges, 8, method=method))
    assert result.cut_weight == pytest.approx(result.cut_edges * weight, rel=0.05, abs=0)


def test_directions_are_ignored_with_a_note(partition, caplog):
    caplog.set_level("INFO", "streamgc")
    edges = clumpy_edges(4, weighted=True)
    assert sets_of(partition(edges, 20, directed=True)) == sets_of(partition(edges, 20))
    assert "ignores the directions" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Pass max_size, or `parts`"),
        ({"max_size": 0}, "max_size=0 is not valid"),
        ({"max_size": 2.5}, "max_size=2.5 is not valid"),
        ({"parts": 2, "max_size": 2}, "2 parts of 2 cannot hold 5 nodes"),
        ({"parts": 2, "method": "bfs"}, '`parts` needs method="multilevel"'),
        ({"parts": 2, "compaction": "cp1"}, "do not go with `parts`"),
        ({"max_size": 2, "method": "metis"}, 'method="metis" is not valid'),
        ({"max_size": 2, "spread_probability": 2}, "spread_probability=2 is not valid"),
    ],
)
def test_bad_options_are_refused(partition, options, message):
    with pytest.raises(StreamgcError, match=message):
        partition(clique(range(5)), **options)


def test_compression_on_a_real_graph():
    metis = 11.09
    assert streamgc.partition(real_data("graphs/ca-GrQc.txt"), 400).edge_compression >= metis


@pytest.mark.parametrize("module", [compact, parts])
def test_windows_over_clusters_change_nothing(partition, monkeypatch, module):
    edges = clumpy_edges(5, 150) + [(node, node) for node in range(150, 400)]
    options = (
        {"parts": 40, "refine": False} if module is parts else {"max_size": 9, "compaction": "cp1"}
    )
    whole = list(partition(edges, **options))
    monkeypatch.setattr(module, "_WINDOW", 3)
    assert list(partition(edges, **options)) == whole


@pytest.mark.slow
def test_cp2_merges_the_heaviest_links_first_in_batches_of_any_size(partition):
    edges = clumpy_edges(6, 200, weighted=True)
    options = {"method": "nibble", "refine": False, "max_steps": 1, "abandoned": "ignore"}
    clusters = sets_of(partition(edges, 7, **options))
    quotient = nx.quotient_graph(graph_of(edges), clusters, relabel=True)
    bundles = nx.utils.UnionFind(quotient)
    for a, b, _ in sorted(quotient.edges(data="weight"), key=lambda edge: -edge[2]):
        merged = [own for n, own in enumerate(clusters) if bundles[n] in (bundles[a], bundles[b])]
        if sum(map(len, merged)) <= 7:
            bundles.union(a, b)
    assert len(list(bundles.to_sets())) < len(clusters)
    expected = {frozenset().union(*(clusters[n] for n in own)) for own in bundles.to_sets()}
    for ceiling in (0, 300):
        with tiny_buffers(ceiling):
            found = sets_of(partition(edges, 7, compaction="cp2", **options))
        assert set(map(frozenset, found)) == expected


@pytest.mark.parametrize("method", ["nibble", "bfs"])
def test_only_a_walk_whose_tables_do_not_fit_warns(partition, caplog, method):
    partition(SHAPES["path"], 12, method=method)
    with tiny_buffers(590):
        partition(SHAPES["path"], 12)
    assert "at random" not in caplog.text
    with tiny_buffers(590):
        partition(SHAPES["path"], 12, method=method, refine=False)
    assert f'method="{method}" reads at random' in caplog.text
