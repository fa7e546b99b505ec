"""What a report's data says, against a plain reading of the same graph."""

import base64
import itertools
import json
import math
import re
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamgc
from streamgc._cli.main import run
from streamgc._report import drawing, listing, matrix
from tests.conftest import tiny_buffers, write
from tests.reference import clumpy_edges


def data_in(path):
    text = path.read_text("utf-8")
    return json.loads(re.search(r'<script id="data"[^>]*>(.*?)</script>', text)[1])


@pytest.fixture
def reported(tmp_path):
    def report(graph, clusters, **options):
        streamgc.report(graph, clusters, tmp_path / "report.html", **options)
        return data_in(tmp_path / "report.html")

    return report


def plain(edges):
    graph = nx.Graph((str(a), str(b)) for a, b, *_ in edges)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    return graph


def drawn(members, picture):
    """Its members, its outsiders, and its edges."""
    count, outsiders, packed = picture
    ids, ends = members[:count] + outsiders, base64.b64decode(packed)
    pairs = zip(ends[::2], ends[1::2], strict=True)
    return members[:count], outsiders, {frozenset([ids[a], ids[b]]) for a, b in pairs}


@given(seed=st.integers(0, 99), directed=st.booleans(), side=st.sampled_from([7, 400]))
def test_every_picture_matches_the_graph(ingest, reported, monkeypatch, seed, directed, side):
    monkeypatch.setattr(matrix, "MOST_BLOCKS", side)
    edges, rng = clumpy_edges(seed, nodes=90, weighted=seed % 2), np.random.default_rng(seed)
    graph, nodes = plain(edges), sorted(plain(edges), key=int)
    clusters = [sorted(rng.choice(nodes, rng.integers(1, 30), False), key=int) for _ in range(6)]
    with tiny_buffers(4096 * (seed % 3)):
        data = reported(store := ingest(edges, directed=directed), clusters)
    assert data["facts"] == streamgc.evaluate(store, clusters)
    for cluster, (_, size, _, _, members, picture) in zip(clusters, data["clusters"], strict=True):
        inside, outsiders, links = drawn(members, picture)
        assert (size, sorted(inside, key=int)) == (len(cluster), cluster)
        ties = Counter(far for _, far in nx.edge_boundary(graph, cluster))
        assert outsiders == sorted(ties, key=lambda far: (-ties[far], int(far)))[:40]
        assert links == {frozenset(e) for e in graph.edges(cluster) if e[1] in inside + outsiders}

    first = {}
    for number, cluster in enumerate(clusters):
        first |= {node: number for node in cluster if node not in first}
    place = {node: at // math.ceil(len(first) / side) for at, node in enumerate(first)}
    inner = list(graph.subgraph(first).edges)
    cells = {
        (y, y + x): count
        for y, row in enumerate(data["matrix"]["rows"])
        for x, count in enumerate(row)
        if count
    }
    assert cells == Counter(tuple(sorted([place[a], place[b]])) for a, b in inner)
    between = Counter(tuple(sorted([first[a], first[b]])) for a, b in inner if first[a] != first[b])
    assert {(a, b): count for a, b, count in data["supernodes"]["links"]} == between

    least = data["sizes"]["bounds"][0]
    counts = Counter(dict(enumerate(data["sizes"]["counts"], least)))
    assert counts == Counter(map(len, clusters))
    scores = [density * math.sqrt(size) for _, size, density, *_ in data["clusters"]]
    assert data["scores"]["scores"] == pytest.approx(sorted(scores, reverse=True), 1e-3)


def test_figures_are_those_of_top(ingest, reported):
    store = ingest(clumpy_edges(1, nodes=200, weighted=True))
    clusters = streamgc.top_clusters(store, 5)
    expected = [[n, c.size, c.density, c.conductance] for n, c in enumerate(clusters)]
    assert np.allclose([row[:4] for row in reported(store, clusters)["clusters"]], expected, 1e-4)


def test_a_large_cluster_is_drawn_in_one_piece_with_the_edges_of_its_hubs(ingest, reported):
    edges = [(0, 2999), *((hub, leaf) for hub in (0, 2999) for leaf in range(1, 2999))]
    [(_, size, _, _, members, picture)] = reported(ingest(edges), [[*range(2000), 2999]])[
        "clusters"
    ]
    inside, outsiders, links = drawn(members, picture)
    assert (size, len(set(members)), len(inside)) == (2001, 2001, drawing.MOST_MEMBERS)
    assert links == {frozenset(e) for e in plain(edges).subgraph(inside + outsiders).edges}
    assert nx.is_connected(nx.Graph(map(tuple, links)).subgraph(inside))


def test_what_has_no_room_is_sampled_alike_at_any_budget(ingest, reported, monkeypatch):
    for name, room in ("MOST_CLUSTERS", 12), ("DRAWING_BYTES", 900), ("MEMBER_BYTES", 200):
        monkeypatch.setattr(listing, name, room)
    clusters = [range(at, at + 5) for at in range(0, 500, 5)] + [range(500, 800)]
    store = ingest([*itertools.pairwise(range(800)), (185, 187)])
    data = reported(store, clusters, threads=1)
    rows = {row[0]: row for row in data["clusters"]}
    assert (len(rows), sum(data["sizes"]["counts"])) == (12, 101)
    assert rows[37][5] is not None
    assert rows[100][5] is None
    assert 0 < len(rows[100][4]) < 34
    with tiny_buffers():
        assert reported(store, clusters, threads=3) == data
    [chosen] = reported(store, clusters, select="41")["clusters"]
    assert (chosen[0], sorted(chosen[4])) == (41, list(map(str, clusters[41])))


def test_long_ids_cannot_swell_the_page(ingest, tmp_path):
    names = [f"{n}" + "<" * 2000 for n in range(2400)]
    clusters = [names[at : at + 240] for at in range(0, 2400, 240)]
    streamgc.report(ingest(list(itertools.pairwise(names))), clusters * 3, tmp_path / "page.html")
    assert (tmp_path / "page.html").stat().st_size < 10**7


def test_all_four_formats_give_one_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "edges.tsv", clumpy_edges(2, nodes=100))
    pages = set()
    for name in ("clusters", "labels", "jsonl", "csv"):
        assert run(f"top edges.tsv -k 4 -o found --output-format {name}".split()) == 0
        assert run(["report", "edges.tsv", "found", "-o", "report.html"]) == 0
        pages.add((tmp_path / "report.html").read_bytes())
    assert len(pages) == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("edges.tsv other -o page.html", 'other, line 1: there is no node "z"'),
        ("edges.tsv empty -o page.html", "it is empty"),
        ("edges.tsv found -o found", "both input and output"),
        ("edges.tsv found -o page.html --select 1", "does not exist"),
        ("edges.tsv found -o missing/page.html", "cannot write there"),
        ("- - -o page.html", "only once"),
    ],
)
def test_bad_input_is_one_line_and_no_page(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    files = {"edges.tsv": "a b\nb c\n", "found": "a\tb\tc\n", "other": "a\tb\tz\n", "empty": ""}
    for name, text in files.items():
        write(tmp_path / name, text)
    assert run(["report", *words.split(), "--quiet"]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files
