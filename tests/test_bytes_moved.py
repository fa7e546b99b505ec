"""The bytes that jobs read and write, over the size of the store, when no table of nodes fits.

Each limit is about a fifth above what the job takes.
"""

import os
import sys

import pytest

import streamgc
from scripts.measure import own_traffic
from streamgc._job import journal
from streamgc._job.budget import Budget

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
NODES, LINES = 100_000, 700_000
# Less than a table of int32.
CEILING = 3 * NODES

JOBS = {
    "components": lambda: streamgc.components("store", threads=2),
    "communities": lambda: streamgc.communities("store", threads=2),
    "partition": lambda: streamgc.partition("store", parts=8, threads=2),
    "cliques": lambda: streamgc.clique_communities("store", 4, threads=2),
    "evaluate": lambda: streamgc.evaluate("store", "labels.tsv", threads=2),
    "ingest": lambda: streamgc.ingest("edges.tsv", "new", force=True, threads=2),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("traffic")
    streamgc.generate("social", folder / "edges.tsv", nodes=NODES, edges=LINES)
    graph = streamgc.ingest(folder / "edges.tsv", folder / "store")
    (folder / "labels.tsv").write_text("".join(f"{node}\t{int(node) % 97}\n" for node in graph))
    return folder


@pytest.mark.parametrize(
    ("name", "most_moved", "most_written"),
    [
        ("components", 3.6, 1),
        ("communities", 53, 11),
        pytest.param("partition", 125, 18, marks=pytest.mark.slow),
        ("cliques", 16.5, 3.5),
        ("evaluate", 5.5, 1.3),
        ("ingest", 12, 5.7),
    ],
)
def test_traffic_is_bounded(folder, monkeypatch, name, most_moved, most_written):
    monkeypatch.chdir(folder)
    # Saving goes by the clock; and a first call reads modules.
    monkeypatch.setattr(journal, "SECONDS_BETWEEN_WRITES", 3600)
    JOBS[name]()
    monkeypatch.setattr(Budget, "ceiling", CEILING)
    before = own_traffic(os.getpid())
    JOBS[name]()
    after, size = own_traffic(os.getpid()), streamgc.info("store")["bytes"]
    moved, written = ((now - then) / size for now, then in zip(after, before, strict=True))
    assert moved <= most_moved
    assert 0 < written <= most_written
