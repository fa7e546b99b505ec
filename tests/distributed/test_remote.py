"""Stores behind real servers on loopback."""

import itertools
import os

import pytest

import streamgc
from scripts.serve import serving
from streamgc import StreamgcError
from streamgc._cli.main import run
from streamgc._store import column, remote
from tests.store.test_format import flip


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    streamgc.generate("caveman", folder / "caves.tsv", nodes=40_000)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(column, "CHUNK_BYTES", 2**18)
        return streamgc.ingest(folder / "caves.tsv", folder / "graph.zarr").path


@pytest.fixture(autouse=True)
def _no_waiting_and_no_proxy(monkeypatch):
    monkeypatch.setattr(remote, "PAUSES", (0, 0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def server(store):
    with serving(store.parent) as server:
        server.graph = f"{server.url}/{store.name}"
        yield server


def test_a_query_fetches_a_few_pages(store, server):
    assert streamgc.local_cluster(server.graph, "777") == streamgc.local_cluster(store, "777")
    assert sum(server.sent) < 0.02 * streamgc.info(store)["bytes"]


def test_a_server_without_ranges_sends_each_chunk_once(store, caplog, tmp_path):
    with serving(store.parent, has_ranges=False) as server:
        found = streamgc.local_cluster(f"{server.url}/graph.zarr/", "777", scratch=tmp_path)
    assert found == streamgc.local_cluster(store, "777")
    assert "ignores ranges" in caplog.text
    assert sum(size > 10**5 for size in server.sent) <= 4


@pytest.mark.parametrize("has_ranges", [True, False])
def test_a_scan_fetches_the_store_once(store, has_ranges):
    with serving(store.parent, has_ranges) as server:
        assert streamgc.top_clusters(f"{server.url}/graph.zarr", 5) == streamgc.top_clusters(
            store, 5
        )
    on_disk = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
    assert sum(server.sent) <= on_disk


@pytest.mark.parametrize("fault", [503, 429, "flip", "drop"])
def test_passing_faults_are_tried_again(store, server, fault):
    server.faults = itertools.cycle([fault, *[None] * 4])
    assert streamgc.local_cluster(server.graph, "777") == streamgc.local_cluster(store, "777")
    assert streamgc.top_clusters(server.graph, 5, threads=1) == streamgc.top_clusters(store, 5)
    streamgc.verify(server.graph, threads=1)


@pytest.mark.parametrize(
    ("fault", "message"),
    [(500, "not be read in 4 tries"), (403, "refused"), (404, "missing"), ("flip", "damaged")],
)
def test_a_lasting_fault_is_one_line_without_secrets(server, fault, message, capfd):
    server.faults = itertools.chain([None], itertools.repeat(fault))
    url = server.graph.replace("://", "://me:secret@") + "?token=secret"
    assert run(["local", url, "777", "--quiet"]) == 2
    [line] = capfd.readouterr().err.splitlines()
    assert line.startswith(f"{server.graph}/")
    assert message in line
    assert "secret" not in line


def test_a_damaged_chunk_is_named(store, server):
    flip(store / "indices/c/1")
    try:
        for job in (streamgc.verify, streamgc.top_clusters):
            with pytest.raises(StreamgcError, match=f"{server.graph}/indices/c/1: .* damaged"):
                job(server.graph)
    finally:
        flip(store / "indices/c/1")


def test_what_a_url_cannot_be(server):
    with pytest.raises(StreamgcError, match="no streamgc store"):
        streamgc.top_clusters(f"{server.url}/caves.tsv")
    with pytest.raises(StreamgcError, match="cannot be written to a URL"):
        streamgc.ingest([(1, 2)], server.graph)


def test_s3(store, monkeypatch):
    import s3fs
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("AWS_ENDPOINT_URL", "http://{}:{}".format(*server.get_host_and_port()))
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
            monkeypatch.setenv(name, "testing")
        files, url = s3fs.S3FileSystem(), "s3://graphs/graph.zarr"
        files.mkdir("graphs")
        files.put(str(store), url, recursive=True)
        assert streamgc.local_cluster(url, "777") == streamgc.local_cluster(store, "777")
        assert streamgc.top_clusters(url, 5) == streamgc.top_clusters(store, 5)
        files.pipe(f"{url}/indptr/c/1", b"cut")
        with pytest.raises(StreamgcError, match=f"{url}/indptr/c/1: .* cut short"):
            streamgc.local_cluster(url, "39000")
    finally:
        server.stop()
