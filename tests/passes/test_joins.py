"""Passes and the joins on ids and groups, against numpy and plain Python."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamgc import StreamgcError
from streamgc._methods import engine
from streamgc._methods.engine.figures import group_sums
from streamgc._methods.engine.tables import first_largest, take_lists
from streamgc._passes import idjoin
from streamgc._passes.idcopy import id_lists, stream_ids
from streamgc._passes.lookup import IdReader
from streamgc._read.table.texts import Texts
from streamgc._store.ids import IdWriter
from streamgc._tables.lists import ListWriter
from tests.conftest import started_job, tiny_buffers
from tests.reference import clumpy_edges, read_store


@pytest.fixture(params=[(0, 2), (900, 3)], ids=["resident", "on disk"])
def job(request):
    with tiny_buffers(request.param[0]), started_job(request.param[1]) as job:
        yield job


def whole(items):
    return items.slice(0, items.length).tolist()


def written_ids(job, texts):
    writer, (lengths, data) = IdWriter(job.scratch_path("ids")), Texts.of(texts)
    writer.append(data, lengths.cumsum())
    writer.close()
    return writer.ids


def by_length(texts):
    return sorted(set(texts), key=lambda text: (len(text.encode()), text.encode()))


@pytest.mark.parametrize("ids_per_search", [0, 10**9])
@settings(max_examples=8)
@given(seed=st.integers(0, 999), count=st.integers(1, 400))
def test_ids_are_found_as_in_a_dict(job, monkeypatch, ids_per_search, seed, count):
    monkeypatch.setattr(idjoin, "_IDS_PER_SEARCH", ids_per_search)
    rng = np.random.default_rng(seed)

    def draw():
        return [
            "".join(rng.choice(list("01é"), rng.choice([1, 3, 8, 9, 17]))) for _ in range(count)
        ]

    known = by_length([*draw(), "x" * 2**16])
    names = [*draw(), *known, "", "x" * (2**16 + 1), "x" * 2**20]
    (asked := ListWriter(job, np.uint8)).append(*Texts.of(names))
    nodes = {name: node for node, name in enumerate(known)}
    found = idjoin.find_nodes(job, written_ids(job, known), asked.lists)
    assert whole(found) == [nodes.get(name, -1) for name in names]


@given(
    st.lists(st.integers(0, 10**11) | st.integers(0, 300) | st.text("09a", min_size=1), min_size=1)
)
def test_a_search_finds_integers_however_they_are_spread(job, ids):
    known = by_length(map(str, ids))
    reader = IdReader(job, written_ids(job, known), 2**20)
    absent = map(str, range(0, 10**10, 10**8 + 7))
    assert reader.find_all(known).tolist() == list(range(len(known)))
    assert all(reader.has(name) == (name in known) for name in absent)


@pytest.mark.parametrize("ceiling", [0, 512])
@pytest.mark.parametrize("longest", [0, 100])
def test_ids_are_streamed_in_any_order(job, ceiling, longest):
    names = [f"é\0{number}".encode() for number in range(500)] + [b"x" * (1 + longest)]
    writer = IdWriter(job.scratch_path("ids"))
    writer.append(np.frombuffer(b"".join(names), np.uint8).copy(), np.cumsum([*map(len, names)]))
    writer.close()
    nodes = np.random.default_rng(0).integers(-1, len(names), 3000, np.int32)
    lengths, text = [], bytearray()
    with tiny_buffers(ceiling):
        stream_ids(job, writer.ids, engine.Table.of(job, [nodes]), lengths.extend, text.extend)
    expected = [[*names, b""][node] for node in nodes]
    assert (lengths, text) == ([*map(len, expected)], b"".join(expected))


def test_offsets_out_of_order_are_damage(job):
    writer = IdWriter(job.scratch_path("ids"))
    writer.append(np.zeros(9, np.uint8), np.array([7, 3, 9]))
    writer.close()
    with pytest.raises(StreamgcError, match="out of order"):
        take_lists(job, id_lists(job, writer.ids), engine.arange(job, 3))


@pytest.mark.parametrize("overlaps", [False, True])
@settings(max_examples=4)
@given(seed=st.integers(0, 999))
def test_sums_of_groups_equal_the_matrix_s(job, ingest, overlaps, seed):
    graph, rng = ingest(clumpy_edges(seed, 150, weighted=True)), np.random.default_rng(seed)
    matrix = read_store(graph.path)[1].toarray().astype(float)
    groups = np.split(rng.permutation(graph.nodes), [1, 4, 90, 100])[:-1]
    groups += [rng.choice(graph.nodes, size, False) for size in (2, 30, 120) * overlaps]
    keys = np.repeat(np.arange(len(groups)), list(map(len, groups)))
    columns = (engine.Table.of(job, [each]) for each in (keys, np.concatenate(groups)))
    sums, edges = group_sums(job, graph._store.rows, engine.group_by(job, *columns))
    blocks = [matrix[np.ix_(each, each)] for each in groups]
    expected = [
        [each.sum(), matrix[nodes].sum() - each.sum()]
        for each, nodes in zip(blocks, groups, strict=True)
    ]
    np.testing.assert_allclose(whole(sums), expected, atol=1e-9)
    assert edges == (None if overlaps else sum(map(np.count_nonzero, blocks)) // 2)


def list_entries(block, row_values, gathered, sources, targets):
    counts = np.diff(block.indptr.clip(0, len(block.indices)))
    sources[: counts.sum()] = row_values.repeat(counts)
    targets[: counts.sum()] = gathered.values.view(np.int32)[gathered.places]
    return counts.sum()


def test_records_come_in_the_order_of_the_edges_also_from_hubs(job, ingest):
    graph = ingest(clumpy_edges(1, 300) + [(7, leaf) for leaf in range(300, 900)])
    matrix = read_store(graph.path)[1].tocoo()
    doubled = engine.map_items(lambda run: 2 * run, engine.arange(job, graph.nodes))
    arguments = graph._store.rows, engine.row_items(doubled), engine.neighbours(doubled)
    found = engine.map_edges(job, "", list_entries, *arguments, dtypes=["i4", "i4"])
    assert list(map(whole, found)) == [(2 * each).tolist() for each in (matrix.row, matrix.col)]


@given(st.lists(st.tuples(st.integers(-1, 30), st.integers(0, 3)), min_size=1, max_size=400))
def test_the_first_place_of_each_key_s_largest_value(job, pairs):
    keys, values = (engine.Table.of(job, [np.int32(each)]) for each in zip(*pairs, strict=True))
    places = [[i for i, pair in enumerate(pairs) if pair[0] == key] for key in range(300)]
    expected = [max(each, key=lambda i: pairs[i][1], default=-1) for each in places]
    assert whole(first_largest(job, keys, values, 300)) == expected
