"""Results on disk, and clusters too large to hold."""

import gc
import pickle

import pytest

import streamgc
from streamgc import StreamgcError, _clustering
from streamgc._cli.main import run
from streamgc._cli.output import FORMATS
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
