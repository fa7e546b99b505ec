"""A job that cannot fit on its disk is refused before any work, and none that would fit is."""

import gzip
import os
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

import streamgc
from streamgc._api.needs import least_scratch
from streamgc._cli.main import run
from streamgc._read.bytes.source import Source
from streamgc._read.graphs.edgecount import distinct_pairs
from streamgc._system.sizes import MIB
from tests.conftest import write

LINES = 300_000
PAIRS = np.random.default_rng(0).integers(10**6, 10**6 + 200_000, (LINES, 2))


def text_of(rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows.tolist()).encode()


def bytes_in(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


@pytest.fixture(scope="module")
def edges(tmp_path_factory):
    return write(tmp_path_factory.mktemp("edges") / "edges.tsv", text_of(PAIRS))


@pytest.fixture(scope="module")
def store(edges):
    return streamgc.ingest(edges, edges.with_suffix(".zarr")).path


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs a command where every disk claims to have so many bytes free."""
    monkeypatch.chdir(tmp_path)

    def with_free(free, words, total=2**40):
        usage = SimpleNamespace(free=free, total=total)
        monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
        return run([*words.split(), "--scratch", "scratch"])

    return with_free


@pytest.mark.parametrize(
    "words",
    [
        "ingest {edges} -o out",
        "ingest {store} {edges} -o out",
        "top {edges} -o out",
        "components {store} -o out",
        "communities {store} -o out",
        "partition {store} --parts 2 -o out",
    ],
)
def test_a_refusal_has_the_numbers_and_leaves_nothing(command, edges, store, capfd, words):
    assert command(MIB // 2, words.format(edges=edges, store=store)) == 2
    [line] = capfd.readouterr().err.splitlines()
    assert f"{os.path.abspath('scratch')} has 512 KiB free" in line
    assert "needs at least" in line
    assert "move --scratch" in line
    assert (os.listdir(), os.listdir("scratch")) == (["scratch"], [])


def test_what_may_fit_is_tried(command, edges, store, tmp_path, caplog):
    assert command(bytes_in(store) // 2, f"ingest {edges} -o half") == 0
    assert "this ingest may need" in caplog.text
    assert command(1, f"ingest {edges} -o insisted --insist") == 0
    assert command(0, f"ingest {edges} -o unknown", total=0) == 0
    assert command(1, f"components {store} --min-size 1000000 -o few") == 0
    packed = write(tmp_path / "edges.gz", gzip.compress(edges.read_bytes(), 1))
    assert command(1, f"ingest {packed} -o packed") == 0


@pytest.mark.parametrize(
    ("rows", "least_share"),
    [
        (PAIRS, 0.8),
        (np.stack([np.arange(LINES) // 4, np.arange(LINES) ** 2], 1), 0.8),
        (np.tile(PAIRS[: LINES // 10], (10, 1)), 0.5),
        (np.column_stack([PAIRS[:1000].repeat(LINES // 1000, 0), np.arange(LINES)]), 0),
        (np.column_stack([PAIRS % 100, np.arange(LINES)]), 0.5),
        (np.column_stack([PAIRS, np.arange(LINES) % 10 == 0]), 0.8),
    ],
    ids=["distinct", "growing ids", "copies", "sorted log", "log", "zero weights"],
)
def test_a_sample_promises_no_more_edges_than_there_are(tmp_path, rows, least_share):
    halves = [write(tmp_path / f"{half}", text_of(np.split(rows, 2)[half])) for half in (0, 1)]
    sources = [Source(path) for path in halves]
    for source in sources:
        source.close()
    kept = rows[rows[:, -1] > 0]
    distinct = len(np.unique(kept[:, 0] << 40 | kept[:, 1]))
    assert least_share * distinct <= distinct_pairs(sources) <= 1.2 * distinct


@pytest.mark.parametrize(
    ("method", "options"), [("components", {}), ("communities", {}), ("partition", {"parts": 2})]
)
def test_a_result_takes_the_least_scratch(store, tmp_path, method, options):
    with getattr(streamgc, method)(store, scratch=tmp_path, **options):
        assert 0 < least_scratch(method, streamgc.open(store)._store, False) <= bytes_in(tmp_path)
