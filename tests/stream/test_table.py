import os

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamgc import StreamgcError
from streamgc._stream import labels, table
from streamgc._stream.table import Table
from streamgc._stream.unions import roots, unite_all
from tests.conftest import tiny_buffers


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
        assert whole(labels.taken(job, weights, own)) == values[keys].tolist()
        sums = np.bincount(keys, values, count).tolist()
        assert whole(labels.totals(job, own, count, weights)) == sums
        order = labels.ordered_by(job, "", [keys[:5], keys[5:]])
        assert whole(order) == keys.argsort(kind="stable").tolist()
        assert whole(labels.inverted(job, order)) == np.argsort(whole(order)).tolist()
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        assert labels.renumber(job, own, count) == len(numbers)
        assert whole(own) == [numbers[key] for key in keys]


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


def test_a_scratch_file_cut_short_is_an_error(job):
    values, places = Table(job, 5000), Table.of(job, [np.array([4000])])
    os.truncate(values._file.fileno(), 100)
    with tiny_buffers(600), pytest.raises(StreamgcError, match="cut short"):
        labels.taken(job, values, places)
