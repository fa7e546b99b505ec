import functools
import logging

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import streamgc
from streamgc import StreamgcError, local_cluster, local_clusters
from streamgc._methods.local import crawl
from tests.conftest import real_data, tiny_buffers
from tests.local import METHODS
from tests.reference import (
    best_fitness,
    clique,
    clumpy_edges,
    is_reached,
    local_figures,
    random_graph,
)

every_method = pytest.mark.parametrize("method", METHODS)


def nodes_of(cluster):
    return [int(member) for member in cluster.members]


def last_walk(graph):
    """What the last search left at each node."""
    view = crawl._kept[graph._store][1].view
    places = view.places[: view.state["places"].item()]
    by_node = np.zeros(graph.nodes, places.dtype)
    by_node[places["node"]] = places
    return by_node


def walk_matrix(matrix, share=0.5):
    strengths = matrix.sum(1, keepdims=True)
    moves = np.where(strengths > 0, matrix / np.maximum(strengths, 1e-300), np.eye(len(matrix)))
    return (1 - share) * np.eye(len(matrix)) + share * moves


@every_method
@pytest.mark.parametrize("cave_size", [5, 10, 30])
def test_every_start_of_a_caveman_graph_finds_its_cave(tmp_path, method, cave_size):
    streamgc.generate("caveman", tmp_path / "caves", nodes=600, cave_size=cave_size)
    for start, cluster in enumerate(local_clusters(tmp_path / "caves", range(600), method=method)):
        first = start - start % cave_size
        assert sorted(nodes_of(cluster)) == list(range(first, first + cave_size))


@every_method
def test_two_cliques_joined_by_an_edge(ingest, method):
    graph = ingest([*clique(range(10)), *clique(range(10, 20)), (9, 10)])
    for start in range(20):
        cluster = local_cluster(graph, start, method=method)
        assert {node // 10 for node in nodes_of(cluster)} == {start // 10}
        assert (cluster.size, cluster.start) == (10, str(start))


@every_method
@given(
    seed=st.integers(0, 999),
    weighted=st.booleans(),
    directed=st.booleans(),
    starts=st.lists(st.integers(0, 39), min_size=1, max_size=3, unique=True),
    max_size=st.sampled_from([3, 7, 40, 10**6]),
    limit=st.sampled_from([{}, {"max_rows": 6}, {"max_nodes": 12}]),
)
def test_clusters_are_valid_and_their_figures_right(
    ingest, method, seed, weighted, directed, starts, max_size, limit
):
    edges, matrix = random_graph(seed, 40, 0.08, weighted, directed)
    if method == "exact":
        max_size, limit = min(max_size, 7), {} if "max_nodes" in limit else limit
    graph, steps = (
        ingest(edges, directed=directed, loops="drop"),
        {"max_steps": 200} if "nibble" in method else {},
    )
    cluster = local_cluster(graph, starts, method=method, max_size=max_size, **limit, **steps)
    nodes = nodes_of(cluster)
    assert nodes[: len(starts)] == starts
    assert len(set(nodes)) == len(nodes) <= max_size
    assert is_reached(matrix, starts, nodes)
    figures = cluster.density, cluster.conductance, cluster.fitness
    assert figures == pytest.approx(local_figures(matrix, nodes, directed))
    assert len(nodes) <= cluster.rows_read <= min([40, *limit.values()])


@given(
    seed=st.integers(0, 999),
    weighted=st.booleans(),
    directed=st.booleans(),
    starts=st.lists(st.integers(0, 10), min_size=1, max_size=2, unique=True),
    max_size=st.sampled_from([4, 11]),
    chance=st.sampled_from([0.2, 0.4]),
)
def test_exact_equals_brute_force(ingest, seed, weighted, directed, starts, max_size, chance):
    edges, matrix = random_graph(seed, 11, chance, weighted, directed)
    graph, best = ingest(edges, directed=directed), best_fitness(matrix, starts, max_size, directed)
    found = local_cluster(graph, starts, method="exact", max_size=max_size)
    assert found.fitness == pytest.approx(best)


@given(seed=st.integers(0, 999), weighted=st.booleans(), directed=st.booleans())
@pytest.mark.parametrize("starts", [[0], [1, 2]])
def test_a_store_anneals_as_a_live_source_does(ingest, seed, weighted, directed, starts):
    """Only a store's sums are known to be exact, which allows short cuts."""
    edges, matrix = random_graph(seed, 40, 0.08, weighted, directed)
    stored = local_cluster(ingest(edges, directed=directed, loops="drop"), starts)
    live = local_cluster(sparse.csr_array(matrix), starts, directed=directed)
    assert (nodes_of(stored), stored.rows_read) == (nodes_of(live), live.rows_read)


@pytest.mark.slow
def test_anneal_reaches_the_exact_answer_on_small_graphs():
    misses = {15: 0, 50: 0}
    for seed in range(200):
        matrix = random_graph(seed, 12, 0.3, weighted=seed % 2, directed=seed % 3 == 0)[1]
        search = functools.partial(
            local_cluster, sparse.csr_array(matrix), 0, max_size=4 + seed % 9
        )
        best = pytest.approx(search(method="exact").fitness)
        for restarts in misses:
            misses[restarts] += search(restarts=restarts).fitness != best
    assert misses[15] <= 4
    assert misses[50] == 0


@pytest.mark.parametrize("seed", range(6))
def test_exact_where_the_component_is_too_large_to_read_first(ingest, seed):
    edges, matrix = random_graph(seed, 70, 0.07, weighted=seed % 2, directed=seed % 3 == 0)
    found = local_cluster(ingest(edges, directed=seed % 3 == 0), 0, method="exact", max_size=4)
    assert found.fitness == pytest.approx(best_fitness(matrix, [0], 4, seed % 3 == 0))


@pytest.mark.slow
def test_exact_refuses_a_large_neighbourhood(ingest):
    with pytest.raises(StreamgcError, match="too large for an exact search"):
        local_cluster(ingest(random_graph(1, 300, 0.03)[0]), 0, method="exact")


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("share", [0.5, 0.9])
def test_walk_and_sweep_equal_matrix_arithmetic(ingest, directed, share):
    edges, matrix = random_graph(2, 50, 0.1, True, directed)
    graph, starts = ingest(edges, directed=directed), [3, 4]
    options = {"max_steps": 4, "rise": 0, "abandoned": "ignore", "max_size": 25}
    found = local_cluster(
        graph, starts, method="modified-nibble", spread_probability=share, **options
    )
    mass = np.linalg.matrix_power(walk_matrix(matrix, share), 4)[starts].mean(0)
    np.testing.assert_allclose(last_walk(graph)["mass"], mass, atol=1e-12)
    if not directed and share == 0.5:
        order = starts + [n for n in np.argsort(-mass / matrix.sum(1)) if n not in starts]
        prefixes = [order[:size] for size in range(2, 26)]
        assert all(is_reached(matrix, starts, prefix) for prefix in prefixes)
        best = min(prefixes, key=lambda prefix: local_figures(matrix, prefix, False)[1])
        assert set(nodes_of(found)) == set(best)


def test_nibble_s_walk_equals_a_truncated_matrix_walk(ingest):
    edges, matrix = random_graph(3, 80, 0.06, weighted=True)
    graph, mass = ingest(edges), np.eye(80)[0]
    options = {"epsilon": 0.002, "max_steps": 6, "target_conductance": 1e-9}
    assert local_cluster(graph, 0, method="nibble", **options).stopped_because == "step_limit"
    for _ in range(6):
        mass = mass @ walk_matrix(matrix)
        mass[mass < 0.002 * (matrix > 0).sum(1)] = 0
    assert 0.2 < mass.sum() < 0.99
    np.testing.assert_allclose(last_walk(graph)["mass"], mass, atol=1e-12)


@pytest.mark.parametrize("directed", [False, True])
def test_pushes_keep_pagerank_s_invariant(ingest, directed):
    edges, matrix = random_graph(4, 60, 0.15, True, directed)
    graph = ingest(edges, directed=directed)
    local_cluster(graph, [0, 1], method="pagerank", alpha=0.2, epsilon=1e-3)
    walk = last_walk(graph)
    pagerank = 0.2 * np.linalg.inv(np.eye(60) - 0.8 * walk_matrix(matrix))
    np.testing.assert_allclose(walk["mass"] + walk["pending"] @ pagerank, pagerank[:2].mean(0))
    assert (walk["pending"] < 1e-3 * (matrix > 0).sum(1)).all()


def test_single_spreads_equal_a_plain_version(ingest):
    edges, matrix = random_graph(5, 30, 0.2, weighted=True)
    graph, mass, pending = ingest(edges), np.zeros(30), np.eye(30)[0]
    local_cluster(graph, 0, method="modified-nibble", spread="single", max_size=10, max_steps=1)
    for _ in range(2 * 10):
        node = pending.argmax()
        amount, pending[node] = pending[node], 0
        mass[node] += amount / 2
        pending += amount / 2 * matrix[node] / matrix[node].sum()
    np.testing.assert_allclose(last_walk(graph)["mass"], mass, atol=1e-12)


@pytest.mark.parametrize("spread", ["all", "single"])
@pytest.mark.parametrize("on_bound", ["stop", "continue"])
def test_the_active_bound_is_never_passed(ingest, spread, on_bound):
    graph = ingest(clumpy_edges(1, 400))
    options = {"spread": spread, "on_active_bound": on_bound, "active_factor": 1.5, "max_size": 10}
    for start in range(0, 40):
        found = local_cluster(graph, start, method="modified-nibble", **options)
        walk = last_walk(graph)
        assert np.count_nonzero(walk["mass"] + walk["pending"]) <= 15
        assert (walk["mass"] + walk["pending"]).sum() == pytest.approx(1)
        if start == 0:
            assert (found.stopped_because == "active_limit") == (on_bound == "stop")


@pytest.mark.parametrize(("abandoned", "size"), [("ignore", 6), ("add", 7), ("aware", 7)])
def test_abandoned_nodes(ingest, abandoned, size):
    # One step reaches the clique, but not the node that hangs from it.
    graph = ingest([*clique(range(6)), (5, 6), (4, 7), (7, 8)])
    options = {"method": "modified-nibble", "abandoned": abandoned, "max_steps": 1}
    assert sorted(nodes_of(local_cluster(graph, 0, **options))) == list(range(size))
    assert local_cluster(graph, 0, max_size=6, **options).size <= 6


def test_batches_end_where_the_series_says(ingest):
    graph = ingest([(i, i + 1) for i in range(500)])
    options = {"method": "modified-nibble", "abandoned": "ignore", "max_size": 20, "max_steps": 99}
    # Batches end at steps 4, 12, 20 and 29. The third fills the cluster; the fourth adds nothing.
    assert local_cluster(graph, 0, **options).stopped_because == "no_improvement"
    assert np.count_nonzero(last_walk(graph)["mass"]) == 1 + 29


def test_without_rise_a_sweep_takes_a_whole_component(ingest):
    graph = ingest([*clique(range(6)), *clique(range(6, 12)), (5, 6)])
    assert local_cluster(graph, 0, method="pagerank", rise=0).size == 12


@every_method
def test_edge_cases(ingest, method):
    graph = ingest([*clique(range(1008, 1014), 2e9), ("alone", "alone", 1)])
    alone = local_cluster(graph, "alone", method=method)
    assert (alone.members, alone.stopped_because, alone.rows_read) == (("alone",), "isolated", 1)
    sizes = [local_cluster(graph, 1008, method=method, max_size=s).size for s in (1, 7, 8)]
    assert sizes == [1, 6, 6]
    assert local_cluster(graph, ["1008", 1008], method=method).density == 2e9
    for unknown in ("0", "1014", "01008", "", "x" * 70_000):
        with pytest.raises(StreamgcError, match=f'There is no node "{unknown[:9]}'):
            local_cluster(graph, unknown, method=method)
    with pytest.raises(StreamgcError, match="2 starts, more than max_size"):
        local_cluster(graph, [1008, 1009], method=method, max_size=1)


@every_method
def test_a_hub_beside_the_start_and_a_hub_as_start(ingest, method):
    graph = ingest([*clique(range(1, 9)), (0, 1), *((0, leaf) for leaf in range(10, 30_000))])
    found = local_cluster(graph, 1, method=method, max_nodes=500)
    assert sorted(nodes_of(found)) == list(range(1, 9))
    if method != "exact":
        found = local_cluster(graph, [0, 29_999], method=method, max_nodes=500, max_size=2)
        assert (found.density, found.conductance) == (1, pytest.approx(29_990 / 29_992))


@pytest.mark.parametrize(
    "method",
    [
        "anneal",
        "nibble",
        "pagerank",
        *(
            pytest.param(method, marks=pytest.mark.slow)
            for method in ("consensus", "modified-nibble")
        ),
    ],
)
def test_same_result_alone_or_in_a_batch_at_any_threads_and_cap(ingest, method):
    graph = ingest(clumpy_edges(2, 900, weighted=True) + [(i, i, 1) for i in range(60)])
    starts = [*range(60), [4, 5]]
    expected = [local_cluster(graph, start, method=method) for start in starts]
    for threads, ceiling in [(1, None), (3, 1000)]:
        with tiny_buffers(ceiling):
            assert list(local_clusters(graph, starts, method=method, threads=threads)) == expected


def test_a_sample_is_distinct_seeded_and_even(ingest, caplog):
    graph = ingest([(i, i + 1) for i in range(999)])

    def starts(count, seed):
        return [int(c.start) for c in local_clusters(graph, sample=count, seed=seed, max_size=1)]

    assert starts(300, 1) == starts(300, 1) != starts(300, 2)
    assert np.histogram(starts(400, 3), 4, (0, 1000))[0] == pytest.approx([100] * 4, abs=30)
    assert sorted(starts(5000, 0)) == list(range(1000))
    assert "only 1,000 nodes" in caplog.text


def test_any_id_is_found(ingest):
    ids = [*range(1, 3000, 3), "", "é", "a b", "007", *(f"{'x' * 40}{i}" for i in range(300))][1:]
    ids = [str(name) for name in ids if name != ""]
    with tiny_buffers(10**6):
        graph = ingest([(ids[0], name) for name in ids], header=False)
    assert [cluster.start for cluster in local_clusters(graph, ids, max_size=1)] == ids


def test_a_graph_follows_a_store_that_was_replaced(ingest):
    graph = ingest(clique(range(5)))
    assert local_cluster(graph, 0).size == 5
    ingest(clique(range(7)))
    assert (graph.nodes, local_cluster(graph, 0).size) == (7, 7)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "x"},
        {"max_size": 0},
        {"alpha": 1},
        {"epsilon": 0},
        {"rise": 0.5},
        {"max_rows": 0},
    ],
    ids=str,
)
def test_a_bad_option_is_named(ingest, options):
    with pytest.raises(StreamgcError, match=f"^{next(iter(options))}="):
        local_cluster(ingest("1 2\n"), 1, **options)


def test_an_option_of_another_method_is_pointed_out(ingest, caplog):
    caplog.set_level(logging.WARNING)
    local_cluster(ingest("1 2\n"), 1, alpha=0.5)
    assert '`alpha` has no effect on method="anneal"' in caplog.text


@pytest.mark.parametrize(("options", "least"), [({}, 0.76), ({"method": "consensus"}, 0.79)])
def test_real_communities_are_found(options, least):
    means = []
    for name, file in [
        ("com-dblp", "com-dblp.ungraph.txt.gz"),
        ("amazon-1.90", "amazon-1.90.ungraph.txt"),
        ("collins2007", "collins2007.txt"),
    ]:
        cases = [c.split() for c in real_data(f"graphs/{name}.cases.tsv").read_text().splitlines()]
        found = local_clusters(real_data(f"graphs/{file}"), [case[0] for case in cases], **options)
        pairs = [(set(c.members), set(case[1:])) for c, case in zip(found, cases, strict=True)]
        means.append(np.mean([2 * len(a & b) / (len(a) + len(b)) for a, b in pairs]))
    assert np.mean(means) >= least
