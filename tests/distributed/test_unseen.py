"""A file that only a worker cannot see is not damaged, and costs no saved work."""

import os
from pathlib import Path

import pytest

import streamgc
from streamgc._dask import running_marker
from streamgc._job import journal, spread
from streamgc._system.errors import TransientError
from tests.conftest import write
from tests.distributed.clusters import local_cluster
from tests.reference import clumpy_edges


@pytest.fixture(scope="module")
def client():
    with local_cluster(1) as client:
        client.run(wait_briefly)
        yield client


@pytest.fixture(autouse=True)
def _store(tmp_path, monkeypatch, client):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(spread, "FEWEST_ITEMS", 1000)
    monkeypatch.setattr(journal, "SECONDS_BETWEEN_WRITES", 0)
    edges = write(tmp_path / "edges.tsv", [edge[:2] for edge in clumpy_edges(1, nodes=700)])
    streamgc.ingest(edges, "store")
    yield
    client.run(mount, "", "")


def wait_briefly():
    """A task that is left of a failed job waits for its folder, and so holds up the next test."""
    running_marker._SECONDS_TO_SHOW = 0.2


def mount(part, other):
    """On this worker, the files of stores whose paths hold `part` are found with `other` there."""
    from io import FileIO

    from streamgc._store import files

    files.FileIO = lambda path: FileIO(path.replace(part, other))


def found(graph, **options):
    return list(streamgc.components(graph, scratch="scratch", **options))


@pytest.mark.parametrize(
    ("graph", "part", "other"),
    [
        ("store", "/store/", "/missing/"),
        ("store", "/store/", "/other/"),
        ("edges.tsv", "/scratch/", "/missing/"),
    ],
)
def test_the_worker_is_named_and_the_work_is_kept(client, graph, part, other, caplog):
    streamgc.ingest([(1, 2)], "other")
    client.run(mount, part, other)
    [worker] = client.nthreads()
    with pytest.raises(TransientError, match=f"worker {worker} cannot read .*{part}") as caught:
        found(graph, scheduler=client)
    assert "damaged" not in str(caught.value)
    if graph != "store":
        assert list(Path("scratch").glob("*/journal"))
    caplog.set_level("INFO", "streamgc")
    assert found(graph) == found("store")
    assert graph == "store" or "Resuming" in caplog.text


@pytest.mark.skipif(not os.path.exists("/proc/self/cwd"), reason="needs Linux's /proc")
def test_searches_name_the_worker_too(client):
    """Their kernels open files themselves. This path leads elsewhere in each process."""
    with pytest.raises(TransientError, match=r"worker tcp.* cannot read"):
        list(streamgc.local_clusters("/proc/self/cwd/store", [1, 2], scheduler=client))


def test_true_damage_is_still_called_so(client):
    os.truncate("store/indices/c/0", 100)
    with pytest.raises(streamgc.StreamgcError, match=r"indices.c.0: the store is damaged"):
        found("store", scheduler=client)


def test_what_a_worker_writes_must_be_seen_here(client, monkeypatch):
    monkeypatch.setattr(running_marker, "appears", lambda _: False)
    with pytest.raises(TransientError, match=r"worker tcp.* wrote .*this process cannot see"):
        found("edges.tsv", scheduler=client)
