import collections
import itertools
import sys

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import streamgc
from streamgc import StreamgcError, local_cluster, local_clusters
from tests.conftest import tiny_buffers
from tests.local import METHODS
from tests.reference import random_graph


def plain(cluster, number=int):
    figures = cluster.fitness, cluster.conductance, cluster.rows_read, cluster.stopped_because
    return [number(member) for member in cluster.members], figures


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("limit", [{}, {"max_rows": 9}, {"max_nodes": 30}], ids=str)
def test_all_sources_give_the_same_cluster(ingest, method, weighted, directed, limit):
    edges, matrix = random_graph(7, 60, 0.08, weighted, directed)
    if method == "exact" and "max_nodes" in limit:
        limit = {}
    options = {"method": method, "max_size": 5 if method == "exact" else 20} | limit
    starts = [0, 1, [2, 30]]
    expected = [
        plain(c)
        for c in local_clusters(ingest(edges, directed=directed, loops="drop"), starts, **options)
    ]

    def row(node):
        neighbours = np.flatnonzero(matrix[node]).tolist()
        return {n: matrix[node, n] for n in neighbours} if weighted else iter(neighbours)

    in_networkx = nx.DiGraph() if directed else nx.Graph()
    in_networkx.add_nodes_from(range(60))
    in_networkx.add_weighted_edges_from(
        (a, b, matrix[a, b]) for a, b in np.argwhere(matrix).tolist()
    )
    for source, extra in [
        (row, {"directed": directed}),
        (lambda nodes: map(row, nodes), {"directed": directed, "batch_size": 4}),
        (lambda nodes: {n: row(n) for n in nodes}, {"directed": directed, "batch_size": 99}),
        (in_networkx, {}),
        (sparse.coo_array(matrix), {}),
    ]:
        assert [plain(c) for c in local_clusters(source, starts, **options, **extra)] == expected


def grid(cell):
    x, y = cell
    return [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)]


@pytest.mark.parametrize("method", METHODS)
def test_a_row_limit_ends_the_crawl_of_an_endless_graph(method):
    asked = collections.Counter()

    def counting(cell):
        asked[cell] += 1
        return grid(cell)

    cluster = local_cluster(counting, (0, 0), method=method, max_rows=8)
    assert (cluster.start, cluster.stopped_because) == ((0, 0), "row_limit")
    assert cluster.size > 1
    assert sum(asked.values()) == len(asked) == cluster.rows_read == 8


def test_a_row_is_asked_again_only_after_it_left_the_cache():
    def asks(ceiling):
        asked = []
        with tiny_buffers(ceiling):
            found = list(local_clusters(lambda c: asked.append(c) or grid(c), [(0, 0), (0, 1)] * 2))
        return found, len(asked) / len(set(asked))

    (roomy, once), (tight, often) = asks(None), asks(2000)
    assert roomy == tight
    assert once == 1 < often


def test_a_size_limit_may_be_as_large_as_one_likes():
    assert local_cluster(lambda _: ["a", "b", "c"], "a", max_size=10**30).size == 3


def test_a_batch_function_gets_batches():
    sizes = []

    def rows(cells):
        sizes.append(len(cells))
        return map(grid, cells)

    cluster = local_cluster(rows, (0, 0), method="pagerank", batch_size=10)
    assert sum(sizes) == cluster.rows_read > 4 * len(sizes)
    assert max(sizes) == 10


def test_rows_are_cleaned_as_ingest_would():
    rows = {"a": [("a", 9), ("b", 1), ("b", 3), ("c", 0)], "b": [("a", 3)]}
    cluster = local_cluster(rows.__getitem__, "a", weighted=True)
    assert (cluster.members, cluster.density, cluster.conductance) == (("a", "b"), 3, 0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("answer", "cause"),
    [(lambda: 1 / 0, ZeroDivisionError), (lambda: None, TypeError), (lambda: {1: -1}, ValueError)],
)
def test_a_source_s_error_names_the_node(method, answer, cause):
    with pytest.raises(StreamgcError, match=r"neighbours of \(0, 1\) failed") as error:
        local_cluster(lambda c: answer() if c == (0, 1) else grid(c), (0, 0), method=method)
    assert isinstance(error.value.__cause__, cause)


def test_an_interrupt_in_a_source_stays_an_interrupt():
    def interrupted(cell):
        if cell != (0, 0):
            raise KeyboardInterrupt
        return grid(cell)

    with pytest.raises(KeyboardInterrupt):
        local_cluster(interrupted, (0, 0))


@pytest.mark.skipif(sys.implementation.name != "cpython", reason="counts live objects")
@pytest.mark.parametrize("start", [0, 1])
def test_a_hub_s_row_is_never_held(start):
    most = 0

    def neighbours(node):
        nonlocal most
        if node:
            yield from [0] * (node == 1 or node > 9) + [n for n in range(1, 10) if node < 10]
            return
        for leaf in itertools.chain([1], range(10, 300_000)):
            most = max(most, sys.getallocatedblocks() if leaf % 1000 == 0 else 0)
            yield leaf

    before = sys.getallocatedblocks()
    cluster = local_cluster(neighbours, start, max_nodes=1000, max_size=9)
    assert start == 0 or set(cluster.members) == set(range(1, 10))
    assert 0 < most < before + 30_000


def test_networkx_graphs_of_each_kind():
    graph = nx.MultiDiGraph([("a", "b", {"w": 2}), ("a", "b", {"w": 5}), ("c", "a", {"w": 5})])
    assert local_cluster(graph, "b").stopped_because == "isolated"
    assert local_cluster(graph, "b", directed=False, weight="w").density == 2 + 5
    assert local_cluster(nx.karate_club_graph(), 16, weight="none").density <= 1
    assert {c.start for c in local_clusters(graph, sample=3)} == {"a", "b", "c"}
    assert local_cluster(nx.grid_2d_graph(3, 3), ((0, 0), (0, 1))).starts == ((0, 0), (0, 1))


@pytest.mark.parametrize("graph", [nx.path_graph(3), sparse.eye_array(3)])
@pytest.mark.parametrize("start", [3, -1, "0"])
def test_an_unknown_start(graph, start):
    with pytest.raises(StreamgcError, match=f"There is no node {start!r}"):
        local_cluster(graph, start)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("starts", "kind"), [("0", int), (["0", "3"], int), (["0", 0], int), (0, str), (0.0, str)]
)
def test_a_start_of_another_type_is_the_node_that_the_function_lists(method, starts, kind):
    found = local_cluster(
        lambda node: [kind(n) for n in range(5) if n != int(node)], starts, method=method
    )
    assert sorted(found.members) == list(map(kind, range(5)))
    assert (found.start, found.density) == (kind(0), 1)


def test_two_nodes_that_read_alike_stay_two():
    rows = {"0": [0, 1], 0: ["0", 1], 1: ["0", 0]}
    assert local_cluster(rows.get, "0").members == ("0", 0, 1)


def test_a_whole_float_is_a_start_in_a_store(ingest):
    assert local_cluster(ingest("3 4\n"), 3.0).members == ("3", "4")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("is_stored", [False, True])
def test_figures_are_exact_beside_a_heavy_edge(ingest, method, is_stored):
    edges = [("a", "b", 1e17), ("b", "c", 5), ("c", "d", 7), ("d", "e", 7), ("c", "e", 7)]
    source = ingest(edges) if is_stored else nx.Graph((a, b, {"weight": w}) for a, b, w in edges)
    heavy, light = local_clusters(source, ["a", "d"], method=method, max_size=3)
    assert set(light) == set("cde")
    assert (light.density, light.conductance) == (7, 5 / 47)
    assert light.fitness == pytest.approx(7 * 21 / 26)
    cut = {2: 5, 3: 14}[heavy.size]
    assert heavy.conductance == pytest.approx(cut / 2e17, rel=1e-6, abs=0)


@pytest.mark.parametrize("is_stored", [False, True])
def test_the_light_edges_that_a_long_row_loses_are_in_the_cut(ingest, is_stored):
    edges = [(0, 1, 1e17), *((0, leaf, 1) for leaf in range(2, 50))]
    source = ingest(edges) if is_stored else nx.Graph((a, b, {"weight": w}) for a, b, w in edges)
    found = local_cluster(source, [0, 1], max_nodes=8, max_size=2)
    assert found.conductance == pytest.approx(48 / 2e17, rel=1e-6, abs=0)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("loops", [None, "drop"])
def test_loops_and_parallel_edges_count_as_in_networkx(tmp_path, kind, loops):
    rng, graph = np.random.default_rng(0), kind()
    ends = [*rng.integers(0, 20, (90, 2)).tolist(), *[[node, node] for node in range(0, 20, 2)] * 2]
    graph.add_weighted_edges_from((a, b, int(rng.integers(1, 9))) for a, b in ends)
    matrix = nx.to_scipy_sparse_array(graph, range(20))
    sources = [
        (graph, {}),
        (streamgc.ingest(graph, tmp_path / "graph.zarr"), {}),
        (matrix, {"loops": loops or "keep"}),
        (lambda node: dict(enumerate(matrix.toarray()[node])), {"directed": graph.is_directed()}),
    ]
    counted = graph.copy()
    counted.remove_edges_from(list(nx.selfloop_edges(graph)) if loops else [])
    for (source, options), start in itertools.product(sources, [0, 2]):
        found = local_cluster(source, start, max_size=5, **{"loops": loops} | options)
        members = set(map(int, found))
        cut = sum(weight for *_, weight in nx.edge_boundary(graph, members, data="weight"))
        assert found.conductance == pytest.approx(cut / nx.volume(counted, members, "weight"))
        inside = matrix[list(members)][:, list(members)]
        assert found.density * found.size * (found.size - 1) == pytest.approx(
            inside.sum() - inside.trace()
        )


def test_the_diagonal_of_a_matrix_stays_out_by_default():
    matrix = sparse.csr_array([[np.nan, 1, 0], [1, 9, 1], [0, 1, -1]])
    assert local_cluster(matrix, [0, 1], max_size=2, directed=False).conductance == 1 / 3
