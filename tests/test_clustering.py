"""Results on disk, and clusters too large to hold."""

import gc
import pickle

import pytest

import streamgc
from streamgc import StreamgcError, _clustering
from streamgc._cli.main import run
from streamgc._cli.output import FORMATS, cluster_writer
from streamgc._store.graph import Rows
from tests.conftest import write
from tests.reference import clique

NAMES = [["=a", 'b"', "c d", "é"], ["f", "g"], [f"n{number}" for number in range(10, 21)]]


@pytest.fixture
def edges(tmp_path):
    return write(tmp_path / "edges.tsv", [edge for names in NAMES for edge in clique(names)])


def test_a_result_is_a_sequence_whose_files_go_with_it(edges, tmp_path):
    scratch = tmp_path / "scratch"
    result = streamgc.partition(edges, 20, scratch=scratch)
    clusters = list(result)
    assert sorted(map(sorted, NAMES)) == sorted(sorted(own.members) for own in clusters)
    assert (len(result), result[-1], result[::2]) == (3, clusters[-1], clusters[::2])
    with pytest.raises(IndexError):
        result[3]
    iterator = iter(result)
    del result
    assert list(iterator) == clusters
    gc.collect()
    assert not list(scratch.iterdir())
    with streamgc.partition(edges, 20, scratch=scratch) as result:
        assert len(list(scratch.iterdir())) == 1
    assert not list(scratch.iterdir())
    with pytest.raises(StreamgcError, match="closed"):
        result[0]


def test_members_on_disk_act_as_a_tuple(edges, monkeypatch):
    held = list(streamgc.partition(edges, 20))
    monkeypatch.setattr(_clustering, "_MOST_IDS", 3)
    result = list(streamgc.partition(edges, 20))
    assert result == held
    lazy, plain = result[-1].members, held[-1].members
    assert not isinstance(lazy, tuple)
    assert (lazy[-2], hash(lazy), "n17" in lazy) == (plain[-2], hash(plain), True)
    for part in (slice(2, 9), slice(None, None, -3), slice(8, 1, -2), slice(5, 5)):
        assert lazy[part] == plain[part]
    assert pickle.loads(pickle.dumps(lazy)) == plain


@pytest.mark.parametrize("name", FORMATS)
def test_members_on_disk_are_written_alike(edges, monkeypatch, capfd, name):
    command = ["partition", str(edges), "--max-size", "20", "--output-format", name]
    assert run(command) == 0
    held = capfd.readouterr().out
    monkeypatch.setattr(_clustering, "_MOST_IDS", 3)
    assert run(command) == 0
    assert capfd.readouterr().out == held != ""


# A Cluster from before it had a representative and a threshold.
EARLIER_PICKLE = (
    b"ccopy_reg\n_reconstructor\np0\n(cstreamgc\nCluster\np1\nc__builtin__\no"
    b"bject\np2\nNtp3\nRp4\n(lp5\n(Va\np6\nVb\np7\ntp8\naF1.0\naF0.5\naNaNaNaNaNaI"
    b"3\nab."
)


def test_a_cluster_that_an_earlier_release_pickled_opens():
    cluster = streamgc.Cluster(members=("a", "b"), density=1.0, conductance=0.5, k=3)
    assert pickle.loads(EARLIER_PICKLE) == pickle.loads(pickle.dumps(cluster)) == cluster


def test_a_graph_that_an_earlier_release_pickled_opens(ingest):
    """Its ids were rows then."""
    graph = ingest(clique("abc"))
    graph._store.ids = Rows(*graph._store.ids)
    assert list(pickle.loads(pickle.dumps(graph)).ids()) == ["a", "b", "c"]


@pytest.mark.parametrize("name", ["clusters", "labels"])
@pytest.mark.parametrize("most_ids", [1, 4, 99])
def test_writing_in_bulk_equals_writing_one_by_one(edges, tmp_path, monkeypatch, name, most_ids):
    monkeypatch.setattr(_clustering, "_MOST_IDS", most_ids)
    result = streamgc.clique_communities(edges, range(2, 12))
    for file, clusters in ("bulk", result), ("single", list(result)):
        with cluster_writer(str(tmp_path / file), name, ()) as write_out:
            write_out(clusters)
    assert len(result) > 10
    assert (tmp_path / "bulk").read_bytes() == (tmp_path / "single").read_bytes()


def test_an_id_with_a_tab_is_refused_in_bulk_too(tmp_path, capfd):
    edges = write(tmp_path / "edges.csv", 'a,"b\tc"\n')
    assert run(["components", str(edges), "--delimiter", "comma", "-o", str(tmp_path / "out")]) == 2
    assert "holds a tab" in capfd.readouterr().err
    assert not (tmp_path / "out").exists()
