"""polars frames, and objects that are not known."""

import array
import collections
import datetime
import sqlite3
from contextlib import closing

import anndata
import dask.array
import duckdb
import h5py
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import streamgc
from streamgc import StreamgcError
from streamgc._read.table import table


def edges_in(graph, **options):
    found = streamgc.to_networkx(graph, **options)
    return {(*sorted(ends), weight) for *ends, weight in found.edges(data="weight")}


@given(
    st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30), st.integers(1, 9)), min_size=1),
    st.sampled_from([pl.Int64, pl.UInt8, pl.Int128, pl.String, pl.Categorical]),
    st.booleans(),
)
def test_polars_gives_the_edges_of_its_rows(monkeypatch, rows, kind, is_lazy):
    monkeypatch.setattr(table, "_BATCH_ROWS", 4)
    spell = int if kind.is_integer() else "é{}".format
    rows = [(spell(a), spell(b), weight / 4) for a, b, weight in rows]
    frame = pl.DataFrame(rows, {"from": kind, "to": kind, "weight": pl.Float64}, orient="row")
    frame = frame.select("weight", "to", pl.lit(datetime.date(2020, 1, 1)).alias("day"), "from")
    assert edges_in(frame.lazy() if is_lazy else frame) == edges_in(rows)


def test_a_polars_frame_of_two_or_three_rows_is_not_read_by_columns():
    frame = pl.DataFrame({"source": [1, 2], "target": [3, 4]})
    assert edges_in(frame) == {("1", "3", None), ("2", "4", None)}


def test_a_lazy_frame_of_a_file_with_odd_titles(tmp_path):
    pl.DataFrame({"*": ["a"], "^b$": ["b"], "x": [5]}).write_csv(tmp_path / "e.csv")
    frame = pl.scan_csv(tmp_path / "e.csv")
    assert edges_in(frame, source="^b$", target="*", weight="x") == {("a", "b", 5)}


def test_gaps_in_polars_are_refused_or_skipped():
    frame = pl.DataFrame({"source": [2**60 + 1, 3], "target": [7, None]})
    with pytest.raises(StreamgcError, match="record 2: an id is empty"):
        streamgc.info(frame)
    assert edges_in(frame, missing="") == {(str(2**60 + 1), "7", None)}


def test_a_polars_matrix_with_labels():
    frame = pl.DataFrame({"": list("abc"), "a": [0, 2, 0], "b": [2, 0, 3], "c": [0, 3, 0]})
    assert edges_in(frame) == edges_in(frame.lazy()) == {("a", "b", 2), ("b", "c", 3)}


def test_polars_gives_clusters_nodes_and_names_too():
    table = pl.DataFrame({"name": list("ABC"), "cluster": [4, 4, 2], "id": [1, 2, 3]})
    for given_as in (table, table.lazy()):
        found = streamgc.to_node_table([(1, 2)], given_as, nodes=given_as, names=given_as)
        assert found.values.tolist() == [[3, 2, "C"], [1, 4, "A"], [2, 4, "B"]]


class Tensor(list):
    """As the arrays of other libraries, whose items are of their own type."""

    shape = ()


class Table:
    columns = ("source", "target")

    def __iter__(self):
        return iter([(1, 2, 3), (4, 5, 6)])


@pytest.mark.parametrize(
    ("make", "kind"),
    [
        (Table, "Table"),
        (lambda: Tensor([Tensor([1, 2])]), "Tensor"),
        (lambda: [Tensor([1, 2])], "Tensor"),
        (lambda: {"a": ["b"]}, "dict"),
        (lambda: duckdb.sql("SELECT 1, 2"), "DuckDBPyRelation"),
        (lambda: pl.Series([[1, 2]]), "polars.Series"),
        (lambda: pa.array([[1, 2]]), "pyarrow.ListArray"),
        (lambda: 5, "int"),
    ],
)
def test_an_unknown_object_is_refused_by_its_type(make, kind):
    with pytest.raises(TypeError, match=rf"{kind} is not (a graph|an edge) that streamgc knows"):
        streamgc.components(make())


def test_what_iterates_over_edges_is_still_read(tmp_path):
    class Edges:
        def __iter__(self):
            return iter(pairs)

    pairs = [(1, 2), (2, 3), (3, 4), (4, 5)]
    with closing(sqlite3.connect(":memory:")) as database, h5py.File(tmp_path / "h5", "w") as file:
        for graph in [
            Edges(),
            set(pairs),
            collections.deque(pairs),
            [array.array("i", own) for own in pairs],
            list(np.array(pairs)),
            pd.Series(pairs),
            pd.MultiIndex.from_tuples(pairs),
            (row for _, row in pd.DataFrame(pairs).iterrows()),
            nx.Graph(pairs).edges(data=True),
            database.execute("VALUES (1, 2), (2, 3), (3, 4), (4, 5)"),
            file.create_dataset("edges", data=pairs),
        ]:
            assert edges_in(graph) == {(str(a), str(b), None) for a, b in pairs}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([((1, 2), 0.9), ((2, 3), 0.8)], "a pair of ids and its weight"),
        (collections.Counter([(1, 2), (1, 2), (2, 3)]).items(), "a pair of ids and its weight"),
        ([[0.97, 1, 2], [0.91, 2, 3], [0.91, 7, 8]], "fraction"),
        ([(n, n + 2) for n in range(300)] + [(1, 0.5)], "edge 301: the id 0.5 is a fraction"),
        ([([1, 2], 3)], "list"),
        ([("a", "b", "heavy")], "not a number"),
    ],
)
def test_rows_that_are_no_edges(rows, message):
    with pytest.raises(StreamgcError, match=message):
        streamgc.info(rows)


def test_rows_mean_what_a_table_would():
    rows = [[0.5, 1, 2], [0.25, 2, 3]]
    assert edges_in(rows, source=2, target=3, weight=1) == {("1", "2", 0.5), ("2", "3", 0.25)}
    assert edges_in([((1, 2), 3)], source=1, target=2) == {("(1, 2)", "3", None)}


def test_tuples_are_ids():
    grid = nx.grid_2d_graph(3, 4)
    edges = {(*sorted(map(str, ends)), None) for ends in grid.edges}
    assert (
        edges_in(grid)
        == edges_in(list(grid.edges))
        == edges_in(list(grid.edges(data=True)))
        == edges
    )


def test_a_late_row_may_bring_the_first_weight():
    rows = [(n, n + 2) for n in range(300)] + [("a", "b", 0.5)]
    assert edges_in(rows) >= {("a", "b", 0.5), ("0", "2", 1)}


@pytest.mark.parametrize("spell", [int, "é{}".format, lambda node: -node, lambda node: (node, 0)])
@pytest.mark.parametrize(
    "attributes",
    [
        lambda n: {},
        lambda n: {"Weight": n % 5 / 2, "colour": "red"},
        lambda n: {"weight": n} if n % 7 else {},
        lambda n: {"score": 2, "weight": None if n % 3 else 5},
    ],
)
def test_batches_of_objects_give_what_their_text_does(monkeypatch, tmp_path, spell, attributes):
    monkeypatch.setattr(table, "_BATCH_ROWS", 4)
    rows = [(spell(n), spell(n + 1 + n % 2), attributes(n)) for n in range(30)]
    lines = [(str(u), str(v), _weight_among(data)) for u, v, data in rows]
    frame = pd.DataFrame(lines, columns=["source", "target", "weight"])
    frame.to_csv(path := tmp_path / "edges.csv", index=False)
    expected = streamgc.to_networkx(path, weight="weight" if rows[1][2] else "none")
    for graph in rows, nx.Graph(rows):
        assert nx.utils.graphs_equal(streamgc.to_networkx(graph), expected)


def _weight_among(data):
    given = (data.get(name) for name in ("Weight", "weight", "score"))
    return next((weight for weight in given if weight is not None), 1)


@pytest.mark.parametrize(
    ("edge", "message"),
    [
        (("a", "", 1), "an id is empty"),
        (("a", "\udc80", 1), "it is not UTF-8"),
        (("a", "b" * 2**17, 1), "an id is longer"),
        (("a", "b", -1), 'the weight "-1" is negative'),
        (("a", "b", 10**400), "the weight"),
    ],
    ids=range(5),
)
def test_a_fault_in_a_later_batch_names_its_edge(edge, message):
    with pytest.raises(StreamgcError, match=f"edge 5001: {message}"):
        streamgc.info([*((f"n{n}", f"n{n + 2}", 1) for n in range(5000)), edge])


def test_anndata_s_matrices_wherever_they_lie(tmp_path):
    path = sparse.csr_matrix(np.diag([2.0, 3, 4], 1))
    edges = {("a", "b", 2), ("b", "c", 3), ("c", "d", 4)}
    cells = anndata.AnnData(obs=pd.DataFrame(index=list("abcd")), obsp={"connectivities": path})
    assert edges_in(cells.T, key="connectivities") == edges
    cells.write_h5ad(tmp_path / "a.h5ad")
    with h5py.File(tmp_path / "a.h5ad") as file:
        for lazy in [
            dask.array.from_array(path, (3, 2), asarray=False),
            dask.array.from_array(path.toarray(), 2),
            anndata.io.sparse_dataset(file["obsp/connectivities"]),
        ]:
            cells.obsp["connectivities"] = lazy
            assert edges_in(cells) == edges
