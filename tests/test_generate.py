import gzip
import itertools
import math

import networkx as nx
import numpy as np
import pytest

from streamgc import StreamgcError, generate


def groups_in(path):
    return [line.split("\t") for line in path.read_text().splitlines()]


@pytest.mark.parametrize("model", ["rmat", "caveman", "planted"])
def test_the_seed_alone_decides_the_file(tmp_path, model):
    generate(model, tmp_path / "a", nodes=20_000, threads=1)
    generate(model, tmp_path / "b.gz", nodes=20_000, threads=3)
    generate(model, tmp_path / "c", nodes=20_000, seed=1)
    first = (tmp_path / "a").read_bytes()
    assert first == gzip.decompress((tmp_path / "b.gz").read_bytes())
    assert (first == (tmp_path / "c").read_bytes()) == (model == "caveman")


def test_caveman_is_a_ring_of_cliques(tmp_path):
    generate("caveman", tmp_path / "g", nodes=32, cave_size=6)
    graph, caves = nx.read_edgelist(tmp_path / "g"), groups_in(tmp_path / "g.truth")
    assert caves == [[str(6 * cave + i) for i in range(6)] for cave in range(5)]
    assert all(nx.density(graph.subgraph(cave)) == 1 for cave in caves)
    assert graph.number_of_edges() == 5 * 15 + 5
    assert nx.is_isomorphic(nx.quotient_graph(graph, list(map(set, caves))), nx.cycle_graph(5))


def test_planted_cliques_are_in_the_graph(tmp_path):
    generate("planted", tmp_path / "g", nodes=999, edges=2000, cliques=30, min_size=4, max_size=9)
    graph, cliques = nx.read_edgelist(tmp_path / "g"), groups_in(tmp_path / "g.truth")
    assert len(cliques) == 30
    assert {len(members) for members in cliques} == set(range(4, 10))
    assert len(set(itertools.chain(*cliques))) == sum(map(len, cliques))
    pairs = [pair for members in cliques for pair in itertools.combinations(members, 2)]
    assert all(graph.has_edge(*pair) for pair in pairs)
    assert len(groups_in(tmp_path / "g")) == 2000 + len(pairs)
    assert max(map(int, graph)) < 999
    assert nx.number_of_selfloops(graph) == 0


def test_rmat_fills_its_quadrants_as_stated(tmp_path):
    generate("rmat", tmp_path / "g", nodes=2**20, edges=50_000)
    edges = np.loadtxt(tmp_path / "g", dtype=int)
    for bit in (0, 19):
        quadrants = 2 * (edges[:, 0] >> bit & 1) + (edges[:, 1] >> bit & 1)
        assert np.bincount(quadrants) / 50_000 == pytest.approx([0.57, 0.19, 0.19, 0.05], abs=0.01)
    generate("rmat", tmp_path / "g", nodes=9, edges=5000)
    assert set(np.loadtxt(tmp_path / "g", dtype=int).ravel()) == set(range(9))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("ring", {}, "no model ring"),
        ("rmat", {"cliques": 3}, "rmat has no --cliques"),
        ("rmat", {"nodes": 1}, "--nodes 1 is not valid"),
        ("planted", {"nodes": 50, "cliques": 9}, "do not fit"),
        ("caveman", {"truth": "/no/such/folder/truth"}, "cannot write there"),
    ],
)
def test_bad_options_leave_nothing(tmp_path, model, options, message):
    with pytest.raises(StreamgcError, match=message):
        generate(model, tmp_path / "g", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("exponent", "least"), [(2.5, 8), (3, 3)])
def test_powerlaw_degrees_follow_their_ranks(tmp_path, exponent, least):
    nodes = 20_000
    generate("powerlaw", tmp_path / "g", nodes=nodes, exponent=exponent, min_degree=least)
    edges = np.loadtxt(tmp_path / "g", np.int64)
    degrees = np.sort(np.bincount(edges.ravel(), minlength=nodes))[::-1]
    assert (edges[:, 0] != edges[:, 1]).all()
    for rank in (10, 100, 1000, 19_000):
        expected = least * ((rank + 0.5) / nodes) ** (-1 / (exponent - 1))
        assert degrees[rank] == pytest.approx(expected, rel=0.05, abs=1)


@pytest.mark.parametrize(("p_in", "ratio"), [(0.5, 0.5), (0.7, 0.7)])
def test_embedded_communities_have_their_density_and_ratio(tmp_path, p_in, ratio):
    generate("embedded", tmp_path / "g", nodes=5500, p_in=p_in, ratio=ratio)
    graph = nx.read_edgelist(tmp_path / "g")
    truth = [line.split() for line in (tmp_path / "g.truth").read_text().splitlines()]
    assert (len(truth), len({node for own in truth for node in own})) == (300, 5000)
    for size in (10, 40):
        own = [members for members in truth if len(members) == size]
        inside = sum(graph.subgraph(members).size() for members in own)
        cut = sum(nx.cut_size(graph, members) for members in own)
        assert inside / len(own) / math.comb(size, 2) == pytest.approx(p_in, abs=0.02)
        assert inside / (inside + cut) == pytest.approx(ratio, abs=0.02)
