"""The graph of the clusters, and the edges inside them, against scipy."""

import gc
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array

from streamgc._methods import engine
from streamgc._methods.engine.graphs import contract_rows, inner_rows
from streamgc._passes import contract, stretches
from streamgc._tables import piles
from tests.conftest import started_job, tiny_buffers
from tests.reference import clumpy_edges, read_store


def whole(items):
    return items.slice(0, items.length)


def arrays_of(job, rows):
    indices = whole(rows.indices.items(job))
    weights = whole(rows.weights.items(job)) if rows.weights else np.ones(len(indices))
    return weights, indices, whole(rows.indptr.items(job))


def matrix_of(arrays):
    matrix = csr_array(arrays, (len(arrays[2]) - 1,) * 2, float, copy=True)
    matrix.sum_duplicates()
    return matrix


def contracted(store, labels, ceiling, threads):
    with tiny_buffers(ceiling), started_job(threads) as job:
        table, count = engine.Table.of(job, [labels]), int(labels.max()) + 1
        return arrays_of(job, contract_rows(job, "", store._store.rows, table, count, 2).rows)


@pytest.mark.parametrize("weighted", [False, True])
@settings(max_examples=5)
@given(seed=st.integers(0, 999), most=st.sampled_from([1, 3, 60, 5000]))
def test_contraction_adds_up_the_edges_between_clusters(ingest, monkeypatch, weighted, seed, most):
    # So that rows span several windows, and piles are dealt again.
    monkeypatch.setattr(stretches, "WINDOW", contract._LONGEST_PIECE)
    lone = [(node, node, 1)[: 2 + weighted] for node in range(900, 1000)]
    store = ingest(clumpy_edges(seed, 900, weighted) + lone)
    drawn = np.random.default_rng(seed).integers(most, size=store.nodes)
    labels = np.unique(drawn, return_inverse=True)[1].astype(np.int32)
    members = csr_array((np.ones(store.nodes), (np.arange(store.nodes), labels)))
    expected = (2 * members.T @ read_store(store.path)[1] @ members).toarray()
    np.fill_diagonal(expected, 0)
    resident = contracted(store, labels, 0, 1)
    np.testing.assert_allclose(matrix_of(resident).toarray(), expected, rtol=1e-5)
    for found, expected in zip(contracted(store, labels, 3000, 3), resident, strict=True):
        np.testing.assert_array_equal(found, expected)


def test_piles_take_no_more_memory_than_is_held_for_them(ingest, monkeypatch):
    """However many shards a pass of this length would have."""
    monkeypatch.setattr("streamgc._job.spread.SHARD_ITEMS", 100)
    monkeypatch.setattr("streamgc._passes.maps._ENTRIES_PER_LOADED_NODE", 0)
    monkeypatch.setattr(stretches, "WINDOW", contract._LONGEST_PIECE)
    monkeypatch.setattr(contract, "_MOST_PLACES", contract._LONGEST_PIECE)
    monkeypatch.setattr(contract, "_NODE_BYTES", 2**30)
    store, deal, seen = ingest(clumpy_edges(0, 9000)), contract.deal_rows, []

    def watched(*arguments, **options):
        tracemalloc.start()
        dealt = deal(*arguments, **options)
        gc.collect()
        seen.append((tracemalloc.get_traced_memory()[0], dealt))
        tracemalloc.stop()
        return dealt

    labels = np.arange(store.nodes, dtype=np.int32) % 900
    # The first run loads code.
    contracted(store, labels, 0, 1)
    monkeypatch.setattr(contract, "deal_rows", watched)
    contracted(store, labels, 0, 1)
    [(size, dealt)] = seen
    assert max(len(pile.files) for pile in dealt.piles) == piles.MOST_SHARDS
    assert size <= dealt.memory


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("ceiling", [0, 600])
def test_inner_rows_keep_the_edges_within_clusters(ingest, weighted, ceiling):
    store = ingest(clumpy_edges(1, 400, weighted))
    labels = np.random.default_rng(0).integers(3, size=store.nodes, dtype=np.int32)
    with tiny_buffers(ceiling), started_job() as job:
        inner = inner_rows(job, "", store._store.rows, engine.Table.of(job, [labels]))
        found = matrix_of(arrays_of(job, inner)).toarray()
    expected = read_store(store.path)[1].toarray() * np.equal.outer(labels, labels)
    np.testing.assert_array_equal(found, expected)
