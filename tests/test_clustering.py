"""Results on disk, and clusters too large to hold."""

import concurrent.futures
import copy
import csv
import dataclasses
import gc
import io
import itertools
import json
import multiprocessing
import os
import pickle
import random
import re
from pathlib import Path

import pytest

import streamgc
from streamgc import StreamgcError, _clusterfiles
from streamgc._cli.main import run
from streamgc._cli.methods import FORMATS
from streamgc._cli.output import texts_of
from tests.conftest import write
from tests.reference import clique

NAMES = [["=a", 'b"', "c d", "é"], ["f", "g"], [f"n{number}" for number in range(10, 21)]]


@pytest.fixture(autouse=True, params=[0, 300, 2**20], ids=["on disk", "partly held", "held"])
def _held_bytes(request, monkeypatch):
    monkeypatch.setattr(_clusterfiles, "_HELD_BYTES", request.param)


@pytest.fixture
def edges(tmp_path):
    return write(tmp_path / "edges.tsv", [edge for names in NAMES for edge in clique(names)])


def test_a_result_is_a_sequence_whose_files_go_with_it(edges, tmp_path):
    scratch = tmp_path / "scratch"
    result = streamgc.partition(edges, 20, scratch=scratch)
    clusters = list(result)
    assert sorted(map(sorted, NAMES)) == sorted(sorted(cluster.members) for cluster in clusters)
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
    monkeypatch.setattr(_clusterfiles, "_MOST_IDS", 3)
    result = list(streamgc.partition(edges, 20))
    assert result == held
    lazy, plain = result[-1].members, held[-1].members
    assert not isinstance(lazy, tuple)
    assert (lazy[-2], hash(lazy), "n17" in lazy) == (plain[-2], hash(plain), True)
    for part in (slice(2, 9), slice(None, None, -3), slice(8, 1, -2), slice(5, 5)):
        assert lazy[part] == plain[part]
    assert pickle.loads(pickle.dumps(lazy)) == plain


@pytest.mark.parametrize("name", [name for name in FORMATS if name != "parquet"])
def test_members_on_disk_are_written_alike(edges, monkeypatch, capfd, name):
    command = ["partition", str(edges), "--max-size", "20", "--output-format", name]
    assert run(command) == 0
    held = capfd.readouterr().out
    monkeypatch.setattr(_clusterfiles, "_MOST_IDS", 3)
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


@pytest.mark.parametrize("name", ["clusters", "labels"])
@pytest.mark.parametrize("most_ids", [1, 4, 99])
def test_writing_in_bulk_equals_writing_one_by_one(edges, monkeypatch, name, most_ids):
    monkeypatch.setattr(_clusterfiles, "_MOST_IDS", most_ids)
    result = streamgc.clique_communities(edges, range(2, 12))
    bulk, single = (b"".join(texts_of(given, name, ["k"])) for given in (result, list(result)))
    assert len(result) > 10
    # Only a whole result tells its sizes apart: in a comment, and in a column of its labels.
    comment, _, bulk = bulk.partition(b"\n")
    assert comment.startswith(b"# ")
    assert (re.sub(rb"\t\d+\n", b"\n", bulk) if name == "labels" else bulk) == single


ODD_IDS = ["=a", "-1", "+b c", 'd"', "\tf", "g\rh", "i\n", "é😀", *"\"'\\\0\x1f\x7f"]


def record(cells, delimiter):
    csv.writer(line := io.StringIO(), delimiter=delimiter).writerow(cells)
    return line.getvalue()[:-2]


def by_the_standard_library(clusters, name, fields):
    def cell(text):
        return '"' + "'" * (text[0] in "=+-@'\t\r") + text.replace('"', '""') + '"'

    if name == "csv":
        yield ",".join(["cluster", *fields, "members"])
    for place, cluster in enumerate(clusters):
        row = {} if cluster.number is None else {"cluster": cluster.number}
        row |= {field: getattr(cluster, field) for field in fields}
        if name == "jsonl":
            yield json.dumps(row | {"members": list(cluster)}, ensure_ascii=False)
        else:
            values = ({"cluster": place} | row | {"members": record(cluster, " ")}).values()
            yield ",".join(cell(one) if isinstance(one, str) else str(one) for one in values)


@pytest.mark.parametrize("name", ["jsonl", "csv"])
@pytest.mark.parametrize("most_ids", [1, 3, 2**16])
def test_fields_and_odd_ids_are_spelled_as_the_standard_library_does(monkeypatch, name, most_ids):
    monkeypatch.setattr(_clusterfiles, "_MOST_IDS", most_ids)
    monkeypatch.setattr(_clusterfiles, "WORD_COST", 1)
    draw, nodes = random.Random(0), [*ODD_IDS, *map("".join, itertools.permutations(ODD_IDS, 2))]
    edges = [(*draw.sample(nodes, 2), draw.random() ** 9) for _ in range(120)]
    known = [edge[0] for edge in edges[: len(ODD_IDS)]]
    words = dict(zip(known, [text for text in ODD_IDS if text != "\0"], strict=False))
    numbers = dict(zip(known, [0, 9, 10, 10**17], strict=False))
    for swept, result in [
        ("threshold", streamgc.components(edges, thresholds=[0, 1e-5, 2])),
        ("resolution", streamgc.communities(edges, resolution=[1, 2], initial=words)),
        ("resolution", streamgc.communities(edges, resolution=[1, 2], initial=numbers)),
    ]:
        fields = ["size", swept, "density", "conductance", "representative"]
        expected = "".join(f"{line}\n" for line in by_the_standard_library(result, name, fields))
        for given in result, list(result):
            assert b"".join(texts_of(given, name, fields)).decode() == expected


def test_slices_of_a_sweep_cross_its_parts(edges, monkeypatch):
    monkeypatch.setattr(_clusterfiles, "_CLUSTERS_AT_ONCE", 2)
    result = streamgc.clique_communities(edges, range(2, 6))
    clusters = [result[place] for place in range(len(result))]
    for start, stop in itertools.product(range(-1, len(result) + 2), repeat=2):
        assert result[start:stop] == clusters[start:stop]
    with pytest.raises(dataclasses.FrozenInstanceError):
        clusters[0].density = 1


def test_an_id_with_a_tab_is_refused_in_bulk_too(tmp_path, capfd):
    edges = write(tmp_path / "edges.csv", 'a,"b\tc"\n')
    assert run(["components", str(edges), "--delimiter", "comma", "-o", str(tmp_path / "out")]) == 2
    assert "holds a tab" in capfd.readouterr().err
    assert not (tmp_path / "out").exists()


def results_of(edges, scratch=None):
    names = {"f": "Eff"}
    yield streamgc.partition(edges, 20, scratch=scratch, names=names)
    yield streamgc.communities(edges, resolution=[0.5, 9], scratch=scratch)
    yield streamgc.communities(edges, initial={"f": 7, "g": 7}, scratch=scratch)
    yield streamgc.clique_communities(edges, [3, 20], scratch=scratch)


def content(result):
    figures = {name: value for name, value in vars(result).items() if name != "_parts"}
    # A large cluster's members would be read only later.
    return type(result), pickle.loads(pickle.dumps(list(result))), figures


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda result: pickle.loads(pickle.dumps(result))]
)
def test_a_copy_or_pickle_outlives_its_original(edges, tmp_path, monkeypatch, duplicate):
    monkeypatch.setattr(_clusterfiles, "_MOST_IDS", 3)
    monkeypatch.setattr(_clusterfiles, "_COPIED_BYTES", 16)
    for result in results_of(edges, tmp_path / "scratch"):
        expected, twin = content(result), duplicate(result)
        result.close()
        assert content(twin) == expected
        assert len(twin) == len(expected[1]) > 0
        with pytest.raises(StreamgcError, match="closed"):
            duplicate(result)
        twin.close()


def test_a_result_comes_back_from_a_worker_process(edges):
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
        found = pool.submit(streamgc.partition, edges, 20).result()
    assert content(found) == content(streamgc.partition(edges, 20))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_does_not_remove_the_files_of_its_parent(edges):
    result = streamgc.partition(edges, 20)
    expected = list(result)
    if not (child := os.fork()):
        try:
            del result
            gc.collect()
        finally:
            os._exit(0)
    os.waitpid(child, 0)
    assert list(result) == expected


def test_results_that_were_pickled_before_store_format_3_open_whole():
    results = pickle.loads((Path(__file__).parent / "fixtures/results.pickle").read_bytes())
    halves = [tuple("abc"), tuple("def")]
    assert results.pop("local").members == halves[0]
    edges = [*itertools.combinations("abc", 2), *itertools.combinations("def", 2)]
    for name, result in results.items():
        assert [cluster.members for cluster in result][-2:] == halves
        column = {"cluster_column": 0.5} if name == "components" else {}
        assert streamgc.evaluate(edges, result, **column)["modularity"] == 0.5
    assert [cluster.number for cluster in results["communities"]] == [7, 3]
    assert streamgc.to_labels(edges, results["communities"]).tolist() == [7, 7, 7, 3, 3, 3]
    assert results["partition"].cut_edges == 1


def test_a_cluster_is_a_collection_of_its_members(edges, monkeypatch):
    monkeypatch.setattr(_clusterfiles, "_MOST_IDS", 5)
    for cluster, names in zip(
        streamgc.components(edges), (NAMES[2], NAMES[0], NAMES[1]), strict=True
    ):
        assert (len(cluster), set(cluster)) == (len(names), set(names))
        assert all(name in cluster for name in names)
        assert "n1" not in cluster
        assert None not in cluster
    [numbers] = streamgc.components([(1, 2)])
    assert (1 in numbers, "1" in numbers, 3 in numbers, True in numbers) == (
        True,
        True,
        False,
        False,
    )
