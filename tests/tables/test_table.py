from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamgc import StreamgcError
from streamgc._tables import labels, table
from streamgc._tables.table import Table
from streamgc._tables.unions import roots, unite_all
from tests.conftest import tiny_buffers
from tests.store.test_format import cut, flip


def whole(own):
    return own.slice(0, own.length).tolist()


@pytest.mark.parametrize(("ceiling", "has_pread"), [(0, True), (1100, True), (1100, False)])
@settings(max_examples=8)
@given(seed=st.integers(0, 999), count=st.integers(1, 700))
def test_steps_on_labels_equal_numpy(job, monkeypatch, ceiling, has_pread, seed, count):
    monkeypatch.setattr(table, "_HAS_PREAD", has_pread)
    random = np.random.default_rng(seed)
    keys, values = random.integers(count, size=900), random.integers(99, size=900)
    with tiny_buffers(ceiling):
        own, weights = Table.of(job, [keys]), Table.of(job, [values])
        assert whole(labels.take(job, weights, own)) == values[keys].tolist()
        sums = np.bincount(keys, values, count).tolist()
        assert whole(labels.totals(job, own, count, weights)) == sums
        order = labels.argsort(job, "", [keys[:5], keys[5:]])
        assert whole(order) == keys.argsort(kind="stable").tolist()
        assert whole(labels.invert(job, order)) == np.argsort(whole(order)).tolist()
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        renumber, used = labels.renumber(job, own, count)
        assert (whole(renumber), used) == ([numbers[key] for key in keys], len(numbers))


@pytest.mark.parametrize("ceiling", [0, 600])
def test_unions_equal_connected_components(job, ceiling):
    graph = nx.gnm_random_graph(900, 500, seed=1)
    ends = np.array(graph.edges)
    with tiny_buffers(ceiling):
        parents = Table(job, 900)
        with parents.opened(0.5) as cells:
            unite_all(cells, ends[:, 0].copy(), ends[:, 1].astype(np.int32))
        found = whole(roots(job, parents))
    assert found == [min(nx.node_connected_component(graph, node)) for node in graph]


@pytest.mark.parametrize("ceiling", [0, 600])
@pytest.mark.parametrize("damage", [cut, flip, Path.unlink])
def test_a_damaged_table_is_an_error_that_names_it(job, ceiling, damage):
    values, places = Table.of(job, [np.arange(5000)]), Table.of(job, [np.arange(5000)])
    damage(values._file.path)
    with tiny_buffers(ceiling), pytest.raises(StreamgcError, match=values._file.path.name):
        labels.take(job, values, places)
