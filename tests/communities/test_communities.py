import itertools
import json
import math

import networkx as nx
import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

import streamgc
from streamgc import StreamgcError
from streamgc._cli.main import run
from streamgc._methods.communities import coarsest, leiden
from streamgc._methods.engine import Table
from streamgc._methods.multilevel import potts
from streamgc._methods.multilevel.fused import FusedWaves
from streamgc._methods.multilevel.level import finest_level
from streamgc._methods.multilevel.potts import Potts
from streamgc._methods.multilevel.proposals import MoveLimits
from tests.communities.conftest import as_sets, assert_valid
from tests.conftest import real_data, tiny_buffers, write
from tests.reference import (
    Scorer,
    caves,
    clique,
    clumpy_edges,
    exact_edges,
    graph_of,
    random_graph,
    read_store,
    stored_edges,
)


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def cpm(graph, groups, resolution):
    inside = sum(graph.subgraph(own).size("weight") for own in groups)
    return inside - resolution * sum(math.comb(len(own), 2) for own in groups)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("resolution", [1, *slow(0.4, 2.5)])
def test_modularity_is_networkx_s_and_as_high_as_its_louvain(ingest, weighted, resolution):
    graph = graph_of(edges := clumpy_edges(1, 300, weighted), loops=True)
    found = streamgc.communities(ingest(edges), resolution=resolution)
    assert_valid(found, graph)
    expected = nx.community.modularity(graph, as_sets(found), resolution=resolution)
    assert found.modularity == found.quality == pytest.approx(expected)
    louvain = nx.community.louvain_communities(graph, resolution=resolution, seed=0)
    assert expected > 0.98 * nx.community.modularity(graph, louvain, resolution=resolution)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("weighted", [False, True])
def test_cpm_is_the_reference_s_and_no_two_communities_should_merge(ingest, weighted):
    graph = graph_of(edges := clumpy_edges(2, 150, weighted), loops=True)
    found = streamgc.communities(ingest(edges), objective="cpm", resolution=0.15)
    assert_valid(found, graph)
    groups = as_sets(found)
    assert found.quality == pytest.approx(cpm(graph, groups, 0.15))
    assert found.modularity == pytest.approx(nx.community.modularity(graph, groups))
    gains = [
        nx.cut_size(graph, one, other, "weight") - 0.15 * len(one) * len(other)
        for one, other in itertools.combinations(groups, 2)
    ]
    assert max(gains) < 0.005 * found.quality


@pytest.mark.slow
@pytest.mark.usefixtures("waves")
@settings(max_examples=8)
@given(
    seed=st.integers(0, 999),
    nodes=st.integers(1, 150),
    degree=st.sampled_from([1.5, 4, 12]),
    weighted=st.booleans(),
    options=st.sampled_from(
        [{}, {"objective": "cpm", "resolution": 0.1}, {"min_size": 4, "max_size": 9}]
    ),
)
def test_communities_are_connected_and_the_same_with_every_table_on_disk(
    ingest, seed, nodes, degree, weighted, options
):
    edges, _ = random_graph(seed, nodes, degree / nodes, weighted)
    resident = streamgc.communities(store := ingest(edges), seed=seed, threads=1, **options)
    assert_valid(resident, graph_of(edges))
    with tiny_buffers(400):
        on_disk = streamgc.communities(store, seed=seed, threads=3, **options)
    assert (list(on_disk), on_disk.quality) == (list(resident), resident.quality)


@pytest.mark.usefixtures("either_way")
def test_a_ring_of_cliques_is_recovered(ingest):
    edges, groups = caves(20, 7)
    assert as_sets(streamgc.communities(ingest(edges))) == as_sets(groups)
    # Modularity would pair up this many, but CPM has no such limit.
    edges, groups = caves(200, 5)
    found = streamgc.communities(ingest(edges), objective="cpm", resolution=0.3)
    assert as_sets(found) == as_sets(groups)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("seed", range(3))
def test_a_planted_partition_is_recovered(ingest, seed):
    graph = nx.planted_partition_graph(12, 50, 0.35, 0.012, seed)
    found = streamgc.communities(ingest(list(graph.edges)), seed=seed)
    assert as_sets(found) == as_sets(graph.graph["partition"])


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_graph_that_moves_in_waves_until_its_levels_are_small(tmp_path, is_shuffled):
    rng, nodes, size = np.random.default_rng(0), 60_000, 1500
    sources = rng.integers(0, nodes, 25 * nodes)
    inner = sources // size * size + rng.integers(0, size, len(sources))
    targets = np.where(rng.random(len(sources)) < 0.8, inner, rng.permutation(sources))
    ids = rng.permutation(nodes) if is_shuffled else np.arange(nodes)
    found = streamgc.communities(ids[np.stack([sources, targets], 1)])
    assert as_sets(found) == as_sets(ids.reshape(-1, size).tolist())


@pytest.mark.parametrize("by_volume", [False, True])
def test_the_value_by_which_tries_are_compared(job, ingest, by_volume):
    graph, store = graph_of(edges := clumpy_edges(8, weighted=True)), ingest(edges)
    ids, weight = list(store.ids()), graph.size("weight")
    level = finest_level(store._store.rows, weight)
    volumes = [graph.degree(node, "weight") * level.scale for node in ids]
    level = level._replace(volumes=Table.of(job, [np.array(volumes)], float))
    labels, groups = np.arange(len(ids), dtype=np.int32) % 3, [ids[i::3] for i in range(3)]
    price, expected = 0.1 * level.scale, cpm(graph, groups, 0.1)
    if by_volume:
        now, alone = (nx.community.modularity(graph, own) for own in (groups, zip(ids)))
        price, expected = 1 / (2 * level.weight), (now - alone) * weight
    objective, start = Potts(price, by_volume), Table.of(job, [labels])
    value = leiden._value(job, level, start, objective)
    assert value == pytest.approx(expected * level.scale, rel=1e-5)
    found, gain = coarsest.solve_small(job, level, start, objective, MoveLimits(len(ids)), True)
    assert leiden._value(job, level, found, objective) == pytest.approx(value + gain, rel=1e-5)


def test_weights_decide(ingest):
    edges = [(a, b, 9 if a % 2 == b % 2 else 1) for a, b in clique(range(8))]
    assert as_sets(streamgc.communities(ingest(edges))) == as_sets(["0246", "1357"])


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("weight", [1, *slow(1e-30, 1e30)])
@pytest.mark.parametrize(
    "graph",
    [
        nx.disjoint_union_all([nx.path_graph(2)] * 40),
        nx.cycle_graph(64),
        nx.complete_bipartite_graph(12, 12),
        nx.convert_node_labels_to_integers(nx.hypercube_graph(5)),
    ],
    ids=["pairs", "cycle", "bipartite", "cube"],
)
def test_tied_nodes_do_not_swap_for_ever(ingest, monkeypatch, graph, weight):
    """With no limit on the passes, and no gain too small, the moves must end by themselves."""
    calls = itertools.count()

    def counted(function):
        def call(*arguments):
            assert next(calls) < 2000
            return function(*arguments)

        return call

    for module in leiden, coarsest:
        monkeypatch.setattr(module, "_MOST_PASSES", 10**6)
    monkeypatch.setattr(leiden, "_TOLERANCE", -1.0)
    monkeypatch.setattr(coarsest, "_TOLERANCE", 0.0)
    monkeypatch.setattr(FusedWaves, "move", counted(FusedWaves.move))
    monkeypatch.setattr(potts, "_take_turns", counted(potts._take_turns))
    edges = [(a, b, weight) for a, b in graph.edges]
    found = streamgc.communities(ingest(edges))
    assert_valid(found, graph_of(edges))
    louvain = nx.community.modularity(graph, nx.community.louvain_communities(graph, seed=0))
    assert found.modularity >= louvain - 0.05


@pytest.mark.usefixtures("either_way")
def test_tiny_weights_beside_heavy_ones_still_bind(ingest):
    edges = [*clique("abc", 1e20), *clique("def", 1e20), *clique("xyz", 1e-20), ("p", "q", 1e-20)]
    assert as_sets(streamgc.communities(ingest(edges))) == as_sets(["abc", "def", "xyz", "pq"])


@pytest.mark.slow
@pytest.mark.usefixtures("waves")
def test_a_hub_whose_row_exceeds_every_buffer(ingest):
    edges, _ = caves(40, 6)
    store = ingest(edges := [*edges, *((999, node) for node in range(240))])
    resident = streamgc.communities(store)
    assert_valid(resident, graph_of(edges))
    with tiny_buffers(400):
        assert list(streamgc.communities(store)) == list(resident)


@pytest.mark.usefixtures("either_way")
def test_a_star_with_more_leaves_than_a_node_weighs_up(ingest):
    found = streamgc.communities(ingest([(0, leaf) for leaf in range(1, 40_000)]))
    assert [own.size for own in found] == [40_000]


def test_figures_and_representatives(ingest):
    graph = graph_of(edges := clumpy_edges(3, weighted=True))
    scorer = Scorer(edges)
    for own in streamgc.communities(ingest(edges)):
        assert own.density * own.size**0.5 == pytest.approx(scorer.score(own.members))
        assert own.conductance == pytest.approx(scorer.conductance(own.members))
        inside = dict(graph.subgraph(own.members).degree(weight="weight"))
        assert inside[own.representative] == pytest.approx(max(inside.values()))
        assert (own.resolution, own.number) == (None, None)


def test_edges_that_go_one_way_still_make_communities(ingest):
    edges, groups = caves(5, 6)
    assert as_sets(streamgc.communities(ingest(edges, directed=True))) == as_sets(groups)


@pytest.mark.slow
def test_a_sweep_equals_its_single_runs(ingest):
    store = ingest(clumpy_edges(4, 200))
    sweep = streamgc.communities(store, resolution=[2, 0.5, 1, 2])
    singles = {value: streamgc.communities(store, resolution=value) for value in (0.5, 1, 2)}
    assert [(own.resolution, own.members) for own in sweep] == [
        (value, own.members) for value, found in singles.items() for own in found
    ]
    assert sweep.modularity == {value: found.modularity for value, found in singles.items()}
    assert len(singles[0.5]) < len(singles[2])


@pytest.mark.usefixtures("either_way")
@given(seed=st.integers(0, 999), least=st.integers(1, 12), room=st.integers(0, 20))
def test_sizes_keep_their_bounds(ingest, seed, least, room):
    graph, most = graph_of(edges := clumpy_edges(seed, 90)), least + room
    found = streamgc.communities(ingest(edges), resolution=3, min_size=least, max_size=most)
    assert_valid(found, graph)
    assert found[0].size <= most
    size_of = {member: own.size for own in found for member in own.members}
    for small in (own for own in found if own.size < least):
        around = nx.node_boundary(graph, small.members)
        assert all(small.size + size_of[node] > most for node in around)


@pytest.mark.usefixtures("either_way")
def test_a_small_community_joins_its_best_neighbour(ingest):
    edges = [*clique("abcde"), *clique("fghij"), *clique("xyz"), ("p", "q")]
    store = ingest([*edges, ("x", "a"), ("y", "f"), ("z", "g")])
    assert as_sets(streamgc.communities(store)) == as_sets(["abcde", "fghij", "xyz", "pq"])
    assert as_sets(streamgc.communities(store, min_size=4)) == as_sets(["abcde", "fghijxyz", "pq"])


def test_supernodes_and_a_reordered_store(ingest, tmp_path):
    graph = graph_of(edges := clumpy_edges(5, weighted=True))
    found = streamgc.communities(ingest(edges), supernodes=tmp_path / "a", reordered=tmp_path / "b")
    cuts = {
        (str(i), str(j)): nx.cut_size(graph, one.members, other.members, "weight")
        for (i, one), (j, other) in itertools.combinations(enumerate(found), 2)
    }
    expected = {pair: cut for pair, cut in cuts.items() if cut}
    assert stored_edges(streamgc.open(tmp_path / "a")) == pytest.approx(expected)
    assert zarr.open_group(tmp_path / "a")["sizes"][:].tolist() == [own.size for own in found]
    assert read_store(tmp_path / "b")[0] == [member for own in found for member in own.members]


def test_the_command_and_those_that_take_its_result(tmp_path, capfd, caplog):
    path, found = str(write(tmp_path / "ring", caves(4, 5)[0])), str(tmp_path / "found.csv")
    assert run(["communities", path, "--resolution", "1,1e-3", "--output-format", "jsonl"]) == 0
    rows = list(map(json.loads, capfd.readouterr().out.splitlines()))
    assert [(own["resolution"], own["size"]) for own in rows] == [(0.001, 20), *[(1, 5)] * 4]
    assert all(own["representative"] in own["members"] for own in rows)
    assert run(["communities", path, "-o", found]) == 0
    summary = "4 communities of 5 to 5 nodes, with a median of 5. Modularity 0.6591."
    assert summary in caplog.messages
    assert streamgc.evaluate(path, found)["modularity"] == pytest.approx(40 / 44 - 1 / 4)
    assert run(["report", path, found, "-o", str(tmp_path / "page.html")]) == 0


def test_cpm_at_a_resolution_above_every_weight_says_what_to_pass(ingest, caplog):
    store = ingest(caves(3, 5)[0])
    assert len(streamgc.communities(store, objective="cpm")) == 15
    assert "such as 0.1" in caplog.text
    assert len(streamgc.communities(store, objective="cpm", resolution=0.1)) == 3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        *(
            (f"--resolution={value}", "--resolution ")
            for value in ("0", "-1", "nan", "inf", "high", "1,", "1,0", "")
        ),
        ("--min-size 5 --max-size 4", "--min-size 5 is above --max-size 4"),
        ("--max-size 0", "--max-size 0 is not valid"),
        ("--min-size 0", "--min-size 0 is not valid"),
        ("--fixed", "--fixed needs an earlier result"),
        ("--initial others", "others: it names no node of the graph"),
        ("--initial missing", "missing: No such file"),
        ("--initial pair --fixed --max-size 1", "--fixed keeps a community of 2 nodes"),
        ("--resolution 1,2 --supernodes super", "--supernodes and --reordered need a single"),
        ("--memory 20MiB", "--memory 20MiB is too small"),
    ],
)
def test_bad_options_get_one_line(tmp_path, monkeypatch, capfd, flags, message):
    monkeypatch.chdir(tmp_path)
    for name, text in ("edges", "a b\nb c\n"), ("others", "x y z\n"), ("pair", "a b\n"):
        write(tmp_path / name, text)
    assert run(["communities", "edges", "--quiet", "-o", "out", *flags.split()]) == 2
    [line] = capfd.readouterr().err.splitlines()
    assert line.startswith(message)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("resolution", [[], "1", None, True, [1, None]])
def test_resolutions_must_be_numbers(resolution):
    with pytest.raises(StreamgcError, match=r"^(resolution=|`resolution` )"):
        streamgc.communities([(1, 2)], resolution=resolution)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("name", ["ca-GrQc.txt", "collins2007.txt", "email-Eu-core.txt.gz"])
def test_real_graphs_come_out_as_well_as_by_louvain(tmp_path, name):
    store = streamgc.ingest(real_data(f"graphs/{name}"), tmp_path / "store")
    graph = nx.Graph()
    graph.add_weighted_edges_from((*ends, weight) for ends, weight in exact_edges(store).items())
    assert_valid(found := streamgc.communities(store), graph)
    assert found.modularity == pytest.approx(nx.community.modularity(graph, as_sets(found)))
    others = [nx.community.louvain_communities(graph, seed=seed) for seed in range(3)]
    assert found.modularity > 0.995 * np.mean(
        [nx.community.modularity(graph, own) for own in others]
    )
