"""Scan, gather and fetch, against scipy."""

import functools
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import streamgc
from streamgc import StreamgcError
from streamgc._kernels.declare import F64, kernel
from streamgc._passes.fetch import FIXED_BYTES, Fetcher, Pages, row_span, strength, weight_in_row
from streamgc._passes.gather import gather
from streamgc._passes.scan import block_shape, scan
from streamgc._passes.undirected import undirected_form
from streamgc._store.column import Column
from streamgc._tables.table import Table
from tests.conftest import load_here, started_job, tiny_buffers, write
from tests.reference import clumpy_edges, read_store
from tests.store.test_format import cut, flip


@pytest.fixture(scope="module", params=[False, True], ids=["unweighted", "weighted"])
def stored(request, tmp_path_factory):
    """Gives a graph with loops and a hub, in chunks of so many pages. Tests must not change it."""
    weight, folder = (0.5,) * request.param, tmp_path_factory.mktemp("access")
    edges = clumpy_edges(3, 300, request.param) + [(i, i, *weight) for i in range(300, 340)]
    path = write(folder / "edges.txt", edges + [(7, i, *weight) for i in range(400, 2000)])

    @functools.cache
    def in_chunks(pages):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("streamgc._store.column.CHUNK_BYTES", 4096 * pages)
            return streamgc.ingest(path, folder / f"{pages}.zarr", directed=True)

    return in_chunks


@pytest.fixture
def graph(stored):
    return stored(1024)


@pytest.mark.parametrize("ceiling", [100, 3000, None])
def test_scan_gives_every_entry_once_in_order(graph, ceiling):
    def work(_, blocks):
        entries = []
        for block in blocks:
            assert len(block.indices) <= shape.entries
            counts = np.diff(block.indptr.clip(0, len(block.indices)))
            rows = block.first + np.repeat(np.arange(len(counts)), counts)
            weights = block.weights if graph.weighted else np.ones(len(rows))
            entries += zip(rows, block.indices, weights, strict=True)
        return entries

    seen = []
    with tiny_buffers(ceiling), started_job(3) as job:
        shape = block_shape(job, rows := graph._store.rows, 0.5)
        nodes = range(graph.nodes)
        scan(job, rows, nodes, int, shape, work, lambda _, part: seen.extend(part))
    matrix = read_store(graph.path)[1].tocoo()
    assert seen == list(zip(matrix.row, matrix.col, matrix.data, strict=True))


@pytest.mark.parametrize("width", [1, 4, 24, 35])
@pytest.mark.parametrize("ceiling", [1500, None])
def test_gather_gives_each_neighbour_s_value(graph, width, ceiling):
    def work(_, blocks):
        answers = []
        for block, found in blocks:
            are_direct.add(found.places is block.indices)
            answers.append(found.values.reshape(-1, width)[found.places])
        return answers

    values = np.random.default_rng(0).integers(0, 256, (graph.nodes, width), np.uint8)
    seen, are_direct = [], set()
    with tiny_buffers(ceiling), started_job(3) as job:
        table, rows = Table.of(job, [values], (np.uint8, (width,))), graph._store.rows
        shape = block_shape(job, rows, 0.3, width)
        gather(job, rows, range(rows.nodes), int, table, shape, work, lambda _, v: seen.extend(v))
    assert are_direct == {ceiling is None}
    np.testing.assert_array_equal(np.concatenate(seen), values[read_store(graph.path)[1].indices])


@kernel
def dense_row(pages: Pages, node: int, row: F64) -> float:
    start, stop = row_span(pages, node)
    for other in range(len(row)):
        row[other] = weight_in_row(pages, start, stop, other)
    return strength(pages, node)


@pytest.mark.parametrize("room", [0, FIXED_BYTES + 20_000, 10**7])
@pytest.mark.parametrize("chunk_pages", [1, 2, 1024])
@pytest.mark.parametrize("reader", ["native", "python"])
def test_fetch_gives_rows_through_any_cache(job, stored, monkeypatch, room, chunk_pages, reader):
    graph = stored(chunk_pages)
    if reader == "native" and sys.platform != "win32":
        monkeypatch.setattr(Column, "read_bytes", None)
    else:
        monkeypatch.setattr("streamgc._passes.pageread.prepare", lambda *_: False)
    load_here(dense_row)
    matrix, row = read_store(graph.path)[1].toarray().astype(float), np.zeros(graph.nodes)
    fetcher = Fetcher(job, graph._store.rows, room)
    for node in [7, 0, 7, 310, graph.nodes - 1, 150]:
        assert dense_row(fetcher.pages, node, row) == pytest.approx(matrix[node].sum())
        np.testing.assert_array_equal(row, matrix[node])
    fetcher.check()


@pytest.mark.parametrize("damage", [flip, cut, Path.unlink])
@pytest.mark.parametrize("array", ["indptr", "checksums/indices"])
def test_a_failed_fetch_reaches_the_caller(job, graph, tmp_path, array, damage):
    graph = streamgc.open(shutil.copytree(graph.path, tmp_path / "copy.zarr"))
    load_here(dense_row)
    damage(graph.path / array / "c" / "0")
    fetcher = Fetcher(job, graph._store.rows, 10**6)
    dense_row(fetcher.pages, 7, np.zeros(5))
    with pytest.raises(StreamgcError, match="damaged"):
        fetcher.check()


@pytest.mark.parametrize("ceiling", [3000, None])
def test_undirected_form_is_the_mean_of_both_directions(graph, ceiling):
    matrix = read_store(graph.path)[1]
    expected = ((matrix + matrix.T) / 2).tocsr().sorted_indices()
    with tiny_buffers(ceiling), started_job() as job:
        rows = undirected_form(job, graph._store).rows
        arrays = [part.slice(0, part.length) for part in rows[:3]]
    for array, name in zip(arrays, ("indptr", "indices", "data"), strict=True):
        np.testing.assert_array_equal(array, getattr(expected, name))
