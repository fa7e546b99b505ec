"""A few parts: the search in memory, and the passes that lead to it and back."""

import itertools
import math
import random

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamgc
from streamgc._methods.multilevel.level import finest_level
from streamgc._methods.partition import jet, kway
from streamgc._methods.partition.bounds import Bounds
from streamgc._methods.partition.coarsest import fm, load, search
from streamgc._methods.partition.coarsest.graph import Arena, SmallGraph
from streamgc._tables.table import Table
from tests.conftest import real_data, tiny_buffers
from tests.partition.conftest import lower_limits, sets_of
from tests.partition.test_partition import SHAPES, assert_valid
from tests.reference import caves, clique, clumpy_edges, random_graph


def small_graph_of(matrix, sizes):
    rows, columns = matrix.nonzero()
    indptr = np.searchsorted(rows, np.arange(len(matrix) + 1))
    whole = [np.array(own, np.int32) for own in (indptr, columns, sizes)]
    return SmallGraph(whole[0], whole[1], matrix[rows, columns].astype(np.float32), whole[2])


def matrix_of(graph):
    matrix = np.zeros((len(graph.sizes),) * 2)
    rows = np.arange(len(matrix)).repeat(np.diff(graph.indptr))
    np.add.at(matrix, (rows, graph.indices), graph.weights)
    return matrix


def cut_of(matrix, labels):
    return matrix[labels[:, None] != labels].sum() / 2


def level_of(graph):
    store = graph._store
    return finest_level(store.rows, store.manifest.total_weight)


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(1, 6))
def test_a_contraction_equals_a_product_of_matrices(job, seed, count):
    rng, (_, matrix) = np.random.default_rng(seed), random_graph(seed, 30, 0.2, weighted=True)
    graph, labels = small_graph_of(matrix, rng.integers(1, 5, 30)), rng.integers(-1, count, 30)
    coarse = Arena(job, graph).contract(graph, labels.astype(np.int32), count)
    members = np.eye(count + 1)[labels][:, :count]
    expected = members.T @ matrix @ members * (1 - np.eye(count))
    assert matrix_of(coarse) == pytest.approx(expected, rel=1e-5)
    assert coarse.sizes.tolist() == (graph.sizes @ members).tolist()


@settings(max_examples=25)
@given(st.integers(0, 999), st.integers(2, 5), st.booleans())
def test_fm_knows_its_cut_and_never_ends_worse(job, seed, count, weighted):
    rng, (_, matrix) = np.random.default_rng(seed), random_graph(seed, 40, 0.15, weighted)
    graph, labels = small_graph_of(matrix, [1] * 40), rng.integers(0, count, 40, np.int32)
    most = math.ceil(40 / count)
    room = search._Searcher(job, graph, Bounds(count, 1, most), False)._search
    parts = fm.Parts(np.zeros(count, np.int64), np.full(count, most, np.int64), 1)
    fm.balance(graph, labels, parts, room, True)
    assert np.bincount(labels).max() <= most
    before = cut_of(matrix, labels)
    excess, cut, gain = fm.improve(graph, labels, parts, room, 20, seed % 40)
    assert np.bincount(labels).max() <= most
    assert excess == 0
    assert gain >= 0
    assert (cut, cut + gain) == pytest.approx((cut_of(matrix, labels), before), rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_two_parts_of_a_tiny_graph_are_the_best_of_all(partition, seed):
    edges, matrix = random_graph(seed, 14, 0.4, weighted=True)
    choices = np.array(list(itertools.product([0, 1], repeat=14)))
    best = min(cut_of(matrix, own) for own in choices if own.sum() == 7)
    assert partition(edges, parts=2).cut_weight == pytest.approx(best)


@pytest.mark.parametrize("is_coarsened", [False, True])
def test_a_grid_is_cut_nearly_straight(partition, monkeypatch, is_coarsened):
    if is_coarsened:
        lower_limits(monkeypatch, 400, 2000, rounds=48)
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(30, 60))
    name = random.Random(0).sample(range(1800), 1800)
    edges = [(name[a], name[b]) for a, b in grid.edges]
    cuts = [partition(edges, parts=2, seed=seed).cut_edges for seed in range(3)]
    # A straight cut has 30 edges, and a diagonal one 60.
    assert 30 <= sum(cuts) / len(cuts) <= 36


def test_jet_leaves_a_local_optimum(job, ingest):
    """Each single move loses, but two twins gain by crossing together."""
    twins = [(20, 21, 3), *((twin, 0, 2) for twin in (20, 21))]
    twins += [(twin, other, 2) for twin in (20, 21) for other in (10, 11)]
    edges = [(a, b, 9) for first in (0, 10) for a, b in clique(range(first, first + 10))] + twins
    start = Table.of(job, [np.array([0] * 10 + [1] * 10 + [0, 0], np.int32)])
    found = jet.jet(job, level_of(ingest(edges)), start, Bounds(2, 1, 12), 0)
    assert found.slice(0, 22).tolist() == [0] * 10 + [1] * 12


@settings(max_examples=8)
@given(st.integers(0, 999), st.integers(2, 7))
def test_jet_balances_any_start_and_never_ends_worse(job, ingest, seed, count):
    edges, matrix = random_graph(seed, 60, 0.1, weighted=True)
    level, bounds = level_of(ingest(edges)), Bounds(count, 1, math.ceil(60 / count))
    lopsided = Table.of(job, [np.minimum(np.arange(60, dtype=np.int32), count - 1)])
    once = jet.jet(job, level, lopsided, bounds, seed)
    labels = [own.slice(0, 60) for own in (once, jet.jet(job, level, once, bounds, seed + 99))]
    for own in labels:
        assert 1 <= np.bincount(own).min() <= np.bincount(own).max() <= bounds.most
    assert cut_of(matrix, labels[1]) <= cut_of(matrix, labels[0]) * (1 + 1e-6)


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(2, 7), st.booleans())
def test_jet_moves_alike_when_it_skips_rows_in_memory(job, ingest, seed, count, weighted):
    graph = ingest(clumpy_edges(seed, 120, weighted=weighted))
    level, rng = level_of(graph), np.random.default_rng(seed)
    sizes = rng.integers(1, 4, level.nodes, np.int32)
    level = level._replace(sizes=Table.of(job, [sizes]))
    start = Table.of(job, [np.sort(rng.integers(0, count, level.nodes, np.int32))])
    bounds = Bounds(count, 1, int(sizes.sum()) // count + 3)
    resident = jet.jet(job, level, start, bounds, seed).slice(0, level.nodes)
    with tiny_buffers(600):
        joined = jet.jet(job, level, start, bounds, seed).slice(0, level.nodes)
    assert joined.tolist() == resident.tolist()


@pytest.mark.parametrize("weighted", [False, True])
def test_a_sample_fits_is_symmetric_and_keeps_the_weight(job, ingest, weighted):
    edges, matrix = random_graph(0, 200, 0.4, weighted)
    level = level_of(ingest(edges))
    sample = matrix_of(load.small_graph(job, level, 4000, 0))
    assert 3400 < np.count_nonzero(sample) <= 4000
    assert (sample == sample.T).all()
    assert not sample[matrix == 0].any()
    assert sample.sum() == pytest.approx(matrix.sum() * level.scale, rel=0.06)


@pytest.mark.parametrize("shape", SHAPES)
def test_coarsened_parts_are_even_and_the_same_on_disk(partition, monkeypatch, shape):
    lower_limits(monkeypatch, 40, 60)
    resident = partition(SHAPES[shape], parts=3, threads=1)
    assert len(resident) == 3
    assert_valid(resident, SHAPES[shape], 55)
    with tiny_buffers(590):
        assert list(partition(SHAPES[shape], parts=3, threads=3)) == list(resident)


@pytest.mark.parametrize("is_rough", [True, False], ids=["rough search", "thorough search"])
def test_coarsened_caves_stay_whole(partition, monkeypatch, is_rough):
    monkeypatch.setattr(kway, "best_parts", lambda *given: search.best_parts(*given[:-1], is_rough))
    lower_limits(monkeypatch, 100, 300)
    edges, _ = caves(48, 8)
    assert partition(edges, parts=4).cut_edges == 4


@pytest.mark.parametrize("weight", [1e-44, 3e38])
def test_any_scale_of_weights_gives_as_good_parts(partition, monkeypatch, weight):
    lower_limits(monkeypatch, 100, 300)
    assert partition([(*edge, weight) for edge in caves(48, 8)[0]], parts=4).cut_edges == 4


def test_seeds_differ(partition):
    edges = clumpy_edges(1, 200)
    assert sets_of(partition(edges, parts=8)) != sets_of(partition(edges, parts=8, seed=1))


@pytest.mark.parametrize(("parts", "kaminpar"), [(2, 407), (8, 1014), (64, 2004)])
def test_the_cut_of_a_real_graph(parts, kaminpar):
    assert streamgc.partition(real_data("graphs/ca-GrQc.txt"), parts=parts).cut_edges <= kaminpar
