"""Each of the talk's heuristics changes what it should."""

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.partition.conftest import sets_of
from tests.reference import caves, clique, clumpy_edges, graph_of

PATH = [(node, node + 1) for node in range(59)]
FAST = {"batch_start": 0, "batch_increment": 0, "abandoned": "ignore"}


@pytest.fixture
def nibble(partition):
    def run(edges, max_size, **options):
        found = partition(edges, max_size, **{"method": "nibble", "refine": False} | options)
        return [set(map(int, cluster)) for cluster in sets_of(found)]

    return run


def largest(clusters):
    return max(map(len, clusters))


def test_h1_starts_from_the_largest_or_the_smallest_degree(nibble):
    lollipop = [*clique(range(4)), (3, 4), (4, 5), (5, 6), (6, 7), (7, 8)]
    assert nibble(lollipop, 6, abandoned="ignore")[0] == set(range(6))
    assert nibble(lollipop, 6, abandoned="ignore", start="min-degree")[-1] == set(range(4, 9))


def test_h2_single_spreads_reach_less_far(nibble):
    singly = nibble(PATH, 30, spread="single", single_spreads=1, max_steps=1, abandoned="ignore")
    assert largest(singly) < largest(nibble(PATH, 30, epsilon=0, abandoned="ignore"))


def test_h3_a_walk_that_spreads_more_reaches_further(nibble):
    slow, quick = (nibble(PATH, 60, spread_probability=p, max_steps=12) for p in (0.05, 0.9))
    assert largest(slow) < largest(quick)


def test_h4_the_first_batch_decides_when_the_first_sweep_comes(nibble):
    edges, groups = caves(12, 5)
    late = nibble(edges, 30, batch_start=15, epsilon=0, abandoned="ignore")
    assert largest(nibble(edges, 30, epsilon=0, **FAST)) < largest(late) == 6 * len(groups[0])


def test_h5_limits_the_steps(nibble):
    assert largest(nibble(PATH, 30, max_steps=2, abandoned="ignore")) == 5
    assert largest(nibble(PATH, 30, abandoned="ignore")) > 10


def test_h6_and_h7_bound_the_active_nodes(nibble):
    edges = clumpy_edges(1, 600)
    graph = graph_of(edges)

    def cut(**options):
        clusters = nibble(edges, 20, epsilon=0, abandoned="ignore", **options)
        return sum(nx.cut_size(graph, map(str, cluster)) for cluster in clusters)

    assert cut(active_factor=30) < cut(active_factor=1)
    assert cut(active_factor=3, on_active_bound="continue") < cut(active_factor=3)


def test_truncation_shortens_the_walk(nibble):
    assert largest(nibble(PATH, 60, epsilon=0.2)) < largest(nibble(PATH, 60, epsilon=0))


# Two triangles of their own, a K4 of its own, and a chain of three triangles.
LOOSE = [edge for first in (0, 3, 10, 13, 16) for edge in clique(range(first, first + 3), 9)]
LOOSE += [*clique(range(6, 10), 9), (12, 13, 1), (15, 16, 2)]


@pytest.mark.parametrize(
    ("compaction", "expected", "bundled"),
    [
        ("none", [[0], [3], [6], [10], [13], [16]], 0),
        ("cp1", [[0, 6], [3, 16], [10, 13]], 2),
        ("cp2", [[0], [3], [6], [10], [13, 16]], 0),
        ("cp3", [[0, 3], [6], [10], [13], [16]], 1),
    ],
)
def test_h8_compactions(partition, compaction, expected, bundled):
    options = {"method": "nibble", "refine": False, "rise": 1.2, "compaction": compaction}
    result = partition(LOOSE, 7, **options)
    firsts = [sorted({0, 3, 6, 10, 13, 16} & set(map(int, own))) for own in sets_of(result)]
    assert (firsts, result.bundled) == (expected, bundled)


@pytest.mark.parametrize("refine", [False, True])
def test_h9_sets_hubs_aside(partition, refine):
    edges, groups = caves(8, 5)
    edges += [(hub, node) for hub in range(100, 107) for node in range(hub - 80)]
    result = partition(edges, 5, method="nibble", hub_clusters=1, refine=refine)
    assert {"102", "103", "104", "105", "106"} in sets_of(result)
    assert result.bundled == 1
    both = sets_of(partition(edges, 8, method="nibble", hub_clusters=3, refine=refine))
    assert set(map(str, range(100, 107))) < set().union(*both)
    assert all(any(set(map(str, group)) <= own for own in both) for group in groups[6:])


def abandoned_beside_room(edges, clusters, max_size):
    graph = graph_of(edges)
    cluster_of = {str(node): cluster for cluster in clusters for node in cluster}
    return [
        node
        for node in graph
        if all(cluster_of[other] is not cluster_of[node] for other in graph[node])
        and any(len(cluster_of[other]) < max_size for other in graph[node])
    ]


@settings(max_examples=8)
@given(st.integers(0, 999), st.sampled_from([4, 15, 60]), st.sampled_from(["aware", "add"]))
def test_h10_leaves_no_abandoned_node_where_there_is_room(nibble, seed, max_size, abandoned):
    edges = clumpy_edges(seed, 300) + [(node, 300 + node) for node in range(0, 300, 3)]
    clusters = nibble(edges, max_size, abandoned=abandoned)
    assert largest(clusters) <= max_size
    assert not abandoned_beside_room(edges, clusters, max_size)


def test_without_h10_nodes_are_abandoned(nibble):
    edges = clumpy_edges(1, 300) + [(node, 300 + node) for node in range(0, 300, 3)]
    assert abandoned_beside_room(edges, nibble(edges, 60, abandoned="ignore", rise=1.01), 60)
