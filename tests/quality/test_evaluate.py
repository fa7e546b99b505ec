import math
import random
import statistics

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import streamgc
from streamgc import StreamgcError
from tests.conftest import tiny_buffers, write
from tests.reference import Scorer, clique, clumpy_edges, graph_of, random_graph


@settings(max_examples=12)
@given(st.integers(0, 999), st.booleans(), st.booleans(), st.integers(1, 8))
def test_figures_equal_networkx_s(tmp_path, seed, weighted, directed, count):
    edges, _ = random_graph(seed, 30, 0.15, weighted, directed)
    rng, scorer = random.Random(seed), Scorer(edges, directed)
    labels = {str(node): rng.randrange(count) for node in rng.sample(range(30), 26)}
    clusters = [[node for node in labels if labels[node] == own] for own in set(labels.values())]
    facts = streamgc.evaluate(write(tmp_path / "edges", edges), labels, directed=directed)
    graph = nx.relabel_nodes(nx.from_numpy_array(scorer.matrix + scorer.matrix.T), str)
    whole = clusters + [[node] for node in graph if node not in labels]
    cut, sizes = sum(nx.cut_size(graph, own) for own in whole) // 2, list(map(len, clusters))
    scores = [scorer.score(own) if len(own) > 1 else 0 for own in clusters]
    assert facts == pytest.approx(
        {
            "clusters": len(clusters),
            "covered_nodes": 26,
            "coverage": 26 / 30,
            "disjoint": True,
            "min_size": min(sizes),
            "median_size": statistics.median(sizes),
            "mean_size": statistics.mean(sizes),
            "max_size": max(sizes),
            "mean_density": statistics.mean(s / n**0.5 for s, n in zip(scores, sizes, strict=True)),
            "mean_conductance": statistics.mean(map(scorer.conductance, clusters)),
            "mean_score": statistics.mean(scores),
            "max_score": max(scores),
            "modularity": nx.community.modularity(scorer.graph, whole),
            "cut_edges": cut,
            "node_compression": 30 / len(whole),
            "edge_compression": graph.size() / cut if cut else None,
        }
    )


def test_a_comparison_worked_out(ingest):
    graph = ingest(clique("abcdefghij"))
    facts = streamgc.evaluate(
        graph, [list("abcd"), list("de")], [list(x) for x in ("abc", "def", "gh")]
    )
    expected = {
        "disjoint": False,
        "modularity": None,
        "edge_compression": None,
        "truth_clusters": 3,
        "max_precision": (3 / 4 + 1) / 2,
        "max_recall": (1 + 2 / 3) / 2,
        "truth_max_precision": (3 / 4 + 1 + 0) / 3,
        "truth_max_recall": (1 + 2 / 3 + 0) / 3,
        "f1": ((6 / 7 + 4 / 5) / 2 + (6 / 7 + 4 / 5 + 0) / 3) / 2,
        "purity": (3 + 2) / 6,
        "nmi": None,
    }
    assert {key: facts[key] for key in expected} == pytest.approx(expected)


@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(0, 4), st.sampled_from("xyz")), min_size=2, max_size=30))
def test_nmi_equals_that_from_scipy_s_entropies(tmp_path, pairs):
    def entropy(items):
        return stats.entropy([items.count(item) for item in set(items)])

    ours, theirs = zip(*pairs, strict=True)
    path = write(tmp_path / "edges", [(node, node + 1) for node in range(len(pairs))])
    facts = streamgc.evaluate(path, dict(enumerate([*ours, 0])), dict(enumerate(theirs)))
    both = entropy(ours) + entropy(theirs)
    assert facts["nmi"] == pytest.approx(
        2 * (both - entropy(pairs)) / both if both else 1, abs=1e-9
    )


def test_overlapping_clusters_with_hubs_on_disk(ingest):
    edges = clumpy_edges(1, 400, weighted=True)
    graph, plain, rng = ingest(edges), graph_of(edges, loops=True), random.Random(1)
    clusters, truth = (
        [{"0", *rng.sample(sorted(plain), rng.choice([1, 3, 60]))} for _ in range(20)] for _ in "ab"
    )
    facts = streamgc.evaluate(graph, clusters, truth, threads=1)
    with tiny_buffers(600):
        assert streamgc.evaluate(graph, clusters, truth, threads=3) == facts
    conductances = [nx.conductance(plain, own, weight="weight") for own in clusters]
    assert facts["mean_conductance"] == pytest.approx(statistics.mean(conductances))
    recalls = [max(len(own & known) / len(known) for known in truth) for own in clusters]
    assert facts["max_recall"] == pytest.approx(statistics.mean(recalls))


def test_it_agrees_with_the_methods_own_figures(ingest):
    graph = ingest(clumpy_edges(2, weighted=True), directed=True)
    top = streamgc.top_clusters(graph, k=5)
    assert streamgc.evaluate(graph, top)["max_score"] == pytest.approx(top[0].score)
    parts = streamgc.partition(graph, 10)
    assert streamgc.evaluate(graph, parts)["edge_compression"] == parts.edge_compression


def test_unknown_members(ingest, caplog):
    graph = ingest(clique("abc"))
    with pytest.raises(StreamgcError, match='no node "z"'):
        streamgc.evaluate(graph, [["a", "z"]])
    assert streamgc.evaluate(graph, [["a", "b"]], [["a", "b", "z"], ["y"]])["f1"] == 1
    assert "left out 2 members" in caplog.text
    with pytest.raises(StreamgcError, match="names no node"):
        streamgc.evaluate(graph, [["a"]], [["z"]])


def test_no_clusters_and_no_edges(ingest):
    facts = streamgc.evaluate(ingest("a a\nb b\n", loops="drop"), [], [["a"]])
    assert (facts["coverage"], facts["mean_score"], facts["modularity"]) == (0, None, None)
    assert facts["f1"] == 0
    assert not any(isinstance(value, float) and math.isnan(value) for value in facts.values())
