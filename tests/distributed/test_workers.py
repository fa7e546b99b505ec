"""Workers give the very bytes that one machine gives."""

import os
import socket
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

import streamgc
from scripts.measure import own_peak
from streamgc import StreamgcError
from streamgc._cli.main import run
from streamgc._dask import driver as workers
from streamgc._job import spread
from tests.conftest import write
from tests.distributed.clusters import local_cluster
from tests.partition.conftest import lower_limits
from tests.reference import clumpy_edges, files_of
from tests.serve import serving

COMMANDS = [
    "ingest plain.tsv -o {}/store",
    "ingest named.tsv --bipartite --missing n3 --weight-transform inverse -o {}/store",
    "top named.tsv -k 10 --directed --store {0}/store -o {0}/top.jsonl",
    "top plain.tsv -k 5 --prune minhash -o {}/top.jsonl",
    "local plain.tsv --starts starts -o {}/local.jsonl",
    "partition named.tsv --max-size 30 --supernodes {0}/a --reordered {0}/b -o {0}/parts.jsonl",
    "partition plain.tsv --parts 3 -o {}/few.jsonl",
    "cliques plain.tsv -k 3..4 -o {}/cliques.jsonl",
    "cliques named.tsv --no-stitch --part-size 400 -o {}/cliques.jsonl",
    "components named.tsv --thresholds 0.5,0.9 -o {}/components.jsonl",
    "communities named.tsv --min-size 9 --max-size 200 -o {}/communities.jsonl",
    "report plain.tsv starts --clusters-format clusters -o {}/report.html",
]


@pytest.fixture(autouse=True)
def _small_shards(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(spread, "FEWEST_ITEMS", 3000)
    monkeypatch.setattr(spread, "_FEWEST_FOR_ROUND", 0)
    monkeypatch.setattr("streamgc._read.table.cutting.BLOCK_BYTES", 4096)
    monkeypatch.setattr("streamgc._tables.spill._RECORDS_PER_SEARCH", 1)
    monkeypatch.setattr("streamgc._methods.communities.coarsest._MOST_BYTES", 30_000)
    lower_limits(monkeypatch, 300, 2000)
    edges = clumpy_edges(1, nodes=700, weighted=True)
    write(tmp_path / "plain.tsv", [edge[:2] for edge in edges])
    write(tmp_path / "named.tsv", [(f"n{a}", f"n{b}", weight) for a, b, weight in edges])
    write(tmp_path / "starts", [[node] for node in range(0, 60, 2)])


@pytest.fixture
def delivered(monkeypatch):
    """The shards that came back from workers."""
    deliver, futures = workers.Workers._deliver, []

    def counting(self, future, outlet):
        futures.append(future)
        deliver(self, future, outlet)

    monkeypatch.setattr(workers.Workers, "_deliver", counting)
    return futures


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as client:
        yield client


def outputs(command, folder, *flags):
    os.mkdir(folder)
    assert run([*command.format(folder).split(), "--scratch", "scratch", *flags]) == 0
    assert not os.listdir("scratch")
    return files_of(Path(folder))


@pytest.mark.slow
def test_every_command_on_an_existing_cluster(client, delivered):
    for number, command in enumerate(COMMANDS):
        delivered.clear()
        found = outputs(command, f"there{number}", "--scheduler", client.scheduler.address)
        assert found == outputs(command, f"here{number}")
        assert len(delivered) > 3, command

    store = streamgc.ingest("plain.tsv", "store").path
    with serving(store.parent) as server:
        found = streamgc.top_clusters(f"{server.url}/store", scheduler=client)
    assert found == streamgc.top_clusters(store)

    streamgc.ingest("named.tsv", "named")
    write(Path("more.tsv"), [(f"n{node}", f"m{node}", 0.7) for node in range(0, 700, 3)])
    for command in ["ingest {} more.tsv -o {{}}/store", "top {} --min-weight 0.5 -o {{}}/top"]:
        with serving(store.parent) as server:
            delivered.clear()
            there = command.format(f"{server.url}/named")
            found = outputs(there, f"{command[:3]}-there", "--scheduler", client.scheduler.address)
        assert found == outputs(command.format("named"), f"{command[:3]}-here")
        assert len(delivered) > 3

    with open("plain.tsv", "a") as file:
        lines = len(Path("plain.tsv").read_bytes().splitlines())
        file.write("1\t2\t3\n")
    with pytest.raises(StreamgcError, match=f"plain.tsv, line {lines + 1}: it has 3 fields"):
        streamgc.top_clusters("plain.tsv", scheduler=client)
    assert client.submit(sum, [1, 2]).result() == 3


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_own_workers_stay_on_loopback_and_in_their_cap_and_may_be_killed(delivered):
    # A short command would end, and stop its workers, before one can be killed.
    command = next(command for command in COMMANDS if command.startswith("partition"))
    before, seen = set(psutil.Process().children()), {}

    def kill_a_worker():
        while len(delivered) < 8:
            time.sleep(0.005)
        family = set(psutil.Process().children()) - before
        sockets = [link for process in family for link in process.net_connections()]
        seen["hosts"] = {link.laddr.ip for link in sockets}
        seen["peak"] = max(own_peak(process.pid) for process in family)
        next(child for child in family if "serve_as_worker" in str(child.cmdline())).kill()
        seen["before"] = len(delivered)

    threading.Thread(target=kill_a_worker, daemon=True).start()
    found = outputs(command, "there", "--workers", "2", "--memory", "1GiB")
    assert found == outputs(command, "here")
    assert seen["hosts"] == {"127.0.0.1"}
    assert seen["peak"] <= 2**30
    assert seen["before"] < len(delivered)
    assert set(psutil.Process().children()) <= before


def test_bad_cluster_options(monkeypatch):
    monkeypatch.setattr(workers, "_SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = "tcp://{}:{}".format(*unanswered.getsockname())
        for options, message in [
            ({"workers": 0}, "workers=0 is not valid"),
            ({"workers": 1, "scheduler": address}, "Pass only one"),
            ({"scheduler": address}, "no dask scheduler answers there"),
        ]:
            with pytest.raises(StreamgcError, match=message):
                streamgc.top_clusters("plain.tsv", **options)
