import csv
import shutil
import subprocess

import anndata
import networkx as nx
import pytest
import scipy.io
import zarr
from scipy import sparse

import streamgc
from streamgc import StreamgcError
from streamgc._cli.main import run
from tests.conftest import tiny_buffers, write
from tests.reference import clique, clumpy_edges, read_store, stored_edges

ODD = ["#a", '"b"', " c ", "d\te", "1 2", "<f&g>", "é", "007", "-1", "source", "{}", "h,i;j"]


def same_graph(one, other, names=str):
    def edges(graph, name):
        key = tuple if graph.directed else frozenset
        return {key(map(name, pair)): weight for pair, weight in stored_edges(graph).items()}

    return set(one.ids()) == set(map(names, other.ids())) and edges(one, str) == edges(other, names)


@pytest.fixture
def made(tmp_path):
    return lambda graph, name="store", **options: streamgc.ingest(
        graph, tmp_path / name, force=True, **options
    )


@pytest.mark.parametrize(("directed", "weighted"), [(False, False), (True, True), (False, True)])
@pytest.mark.parametrize("suffix", ["tsv.gz", "csv", "graphml", "h5ad", "parquet", "mtx"])
def test_export_then_ingest_gives_the_same_graph(made, tmp_path, suffix, directed, weighted):
    names = [*ODD, *map(str, range(20, 48))]
    edges = [(names[a], names[b], *w) for a, b, *w in clumpy_edges(1, 40, weighted)]
    graph = made(
        [*edges, ("alone", "alone"), ("x", "y", 1e-7 if weighted else 1)], directed=directed
    )
    streamgc.export(graph, path := tmp_path / f"out.{suffix}")
    back = made(path, "back", directed=directed)
    ids = (tmp_path / "out.mtx.ids").read_text().split("\n") if suffix == "mtx" else None
    assert same_graph(graph, back, (lambda number: ids[int(number) - 1]) if ids else str)


@pytest.mark.parametrize("suffix", ["tsv", "graph", "graphml", "parquet"])
def test_the_budget_changes_nothing(made, tmp_path, suffix):
    graph = made([*clumpy_edges(2, 60), (99, 99)])
    streamgc.export(graph, tmp_path / f"a.{suffix}")
    with tiny_buffers(400):
        streamgc.export(graph, tmp_path / f"b.{suffix}")
    assert (tmp_path / f"a.{suffix}").read_bytes() == (tmp_path / f"b.{suffix}").read_bytes()


def test_metis_holds_whole_weights_and_no_directions(made, tmp_path, caplog):
    path = tmp_path / "out.graph"
    streamgc.export(
        made([("a", "c", 3), ("c", "a", 2), ("b", "b"), ("d", "d")], directed=True), path
    )
    assert path.read_text() == "4 1 001\n3 3 \n\n1 3 \n\n"
    assert (tmp_path / "out.graph.ids").read_text() == "a\nb\nc\nd\n"
    assert stored_edges(made(path)) == {("1", "3"): 3}
    streamgc.export(made([("a", "b", 0.5)]), path)
    assert path.read_text() == "2 1\n2 \n1 \n"
    assert "directions" in caplog.text
    assert "weights are left out" in caplog.text


@pytest.mark.skipif(not shutil.which("graphchk"), reason="needs METIS's graphchk")
def test_graphchk_accepts_our_metis_file(made, tmp_path):
    graph = made([(a, b, 1 + (a + b) % 5) for a, b in clumpy_edges(3)] + [(999, 999)])
    streamgc.export(graph, tmp_path / "out.graph")
    done = subprocess.run(["graphchk", tmp_path / "out.graph"], capture_output=True, text=True)
    assert "The format of the graph is correct" in done.stdout


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("weighted", [False, True])
def test_scipy_and_anndata_read_what_we_write(made, tmp_path, weighted):
    graph = made(clumpy_edges(4, weighted=weighted))
    ids, matrix = read_store(graph.path)
    for suffix in ("mtx", "h5ad"):
        streamgc.export(graph, tmp_path / f"out.{suffix}")
    cells = anndata.read_h5ad(tmp_path / "out.h5ad")
    assert list(cells.obs_names) == ids
    for other in (
        scipy.io.mmread(tmp_path / "out.mtx").astype("f4"),
        cells.obsp["connectivities"],
        anndata.io.read_elem(zarr.open_group(graph.path, mode="r")),
    ):
        assert (sparse.csr_array(other) != matrix).nnz == 0


def test_a_formula_stays_text_and_a_line_end_is_refused(made, tmp_path, caplog):
    streamgc.export(made([("=1+1", "-5")]), tmp_path / "out.csv")
    assert list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))[1][:2] == [
        "-5",
        "'=1+1",
    ]
    assert "1 id got a '" in caplog.text
    graph = made([("a\nb", "c")])
    for name in ("x.tsv", "x.mtx"):
        with pytest.raises(StreamgcError, match="holds a character that this format cannot"):
            streamgc.export(graph, tmp_path / name)
    assert run(["partition", str(graph.path), "--max-size", "2", "-o", str(tmp_path / "x")]) == 2
    assert not list(tmp_path.glob("*x*"))
    streamgc.export(graph, tmp_path / "out.graphml")
    assert set(nx.read_graphml(tmp_path / "out.graphml")) == {"a\nb", "c"}


def test_chosen_clusters_with_their_labels(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "edges", [*clique("abc"), *clique("cde"), *clique("efg"), ("a", "d")])
    write(tmp_path / "found", "e f g\na b c\nc d e\n")
    command = ["export", "edges", "--clusters", "found", "--select", "1..2", "-o"]
    assert [run([*command, name]) for name in ("out.graphml", "out.csv", "found", "out.x")] == [
        0,
        0,
        2,
        2,
    ]
    graph = nx.read_graphml("out.graphml")
    assert dict(graph.nodes(data="cluster")) == {"a": 1, "b": 1, "c": 1, "d": 2, "e": 2}
    assert (graph.size(), graph.nodes["c"]["clusters"]) == (7, "1 2")
    assert '"c",1,1 2\n' in (tmp_path / "out.csv.nodes.csv").read_text()
    assert run(["export", "edges", "--clusters", "found", "--select", "3", "-o", "-"]) == 2


def test_results_convert(made):
    graph = made([*clique(range(5), 2), *clique(range(5, 11), 2), (4, 5, 1), (20, 20)])
    found = streamgc.top_clusters(graph, k=2)
    frame = streamgc.to_dataframe(found)
    assert frame["size"].tolist() == [6, 5]
    assert frame["score"].tolist() == [cluster.score for cluster in found]
    assert len(frame.explode("members")) == 11
    assert streamgc.to_labels(graph, found).tolist() == [1] * 5 + [0] * 6 + [-1]
    part = streamgc.to_networkx(graph, found[1])
    assert nx.utils.edges_equal(part.edges(data="weight"), clique("01234", 2))
    assert streamgc.to_networkx(graph).size() == graph.edges
