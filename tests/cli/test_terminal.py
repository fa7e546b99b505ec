"""What a person sees: short tables, warnings, and summaries."""

import logging
import os
import subprocess
import sys

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamgc
from streamgc._cli import running
from streamgc._cli.main import run
from streamgc._cli.table import table_lines
from tests.conftest import write
from tests.reference import clique


def on_a_terminal(*arguments):
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    command, env = [sys.executable, "-m", "streamgc", *map(str, arguments)], {"COLUMNS": "80"}
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=os.environ | env) as child:
        os.close(theirs)
        data = b""
        with open(ours, "rb", buffering=0) as screen, pytest.raises(OSError):  # noqa: PT011, PT012
            while True:
                data += screen.read(2**16)
    return child.returncode, data.decode().splitlines()


def test_a_long_table_is_cut_short_and_warnings_come_last(tmp_path):
    edges = [(0, own) for own in range(1, 999)] + [(own, -own) for own in range(1000, 1300)]
    code, lines = on_a_terminal("cliques", write(tmp_path / "e", edges), "-k", "2..3")
    assert code == 0
    start = next(at for at, line in enumerate(lines) if line.startswith("cluster "))
    *table, more, done, warning = lines[start + 1 :]
    assert len(table) == 51
    shown = sum(
        len(line[lines[start].index("members") :].partition("...")[0].split()) for line in table[:2]
    )
    assert table[1].endswith(f"... {999 - shown} more")
    assert max(map(len, table)) <= 80
    assert more == "... and 251 more clusters. Pass -o FILE for all of them."
    assert done.startswith("Done in")
    assert warning.startswith("k = 3: no communities")
    assert sum("k = 3" in line for line in lines) == 1


def test_a_table_that_is_not_for_a_terminal_is_whole(tmp_path, output_of):
    edges = write(tmp_path / "e", [(own, -own) for own in range(1, 300)])
    assert len(output_of("components", edges, "--output-format", "table").splitlines()) == 300


def test_clusters_that_are_still_being_found_are_counted():
    cluster = streamgc.Cluster(members=("a", "b"), density=1, conductance=0)
    lines = list(table_lines(iter([cluster] * 53), ["size"], is_short=True))
    assert (len(lines), lines[-1][:23]) == (52, "... and 3 more clusters")
    assert len(list(table_lines([cluster] * 50, ["size"], is_short=True))) == 51


def test_a_long_job_shows_its_warnings_at_once_and_again_at_the_end(caplog, monkeypatch):
    monkeypatch.setattr(running, "_PATIENT_SECONDS", 999)
    log = logging.getLogger("streamgc")
    with (held := running._WarningsLast()):
        log.warning("one")
        assert caplog.messages == []
        held._show_early()
        log.warning("two")
        assert caplog.messages == ["one", "two"]
    assert caplog.messages == ["one", "two"] * 2


@pytest.mark.parametrize("command", ["components", "communities", "partition --max-size 3"])
def test_a_summary_counts_clusters_of_one(tmp_path, caplog, command):
    name, *options = command.split()
    assert run([name, str(write(tmp_path / "e", [*clique("abc"), "xx", "yy"])), *options]) == 0
    assert "2 have a single node" in caplog.text


@pytest.mark.parametrize(
    ("command", "idle"),
    [
        ("cliques -k 3 --parts 2", "--parts"),
        ("cliques -k 3 --part-size 9", "--part-size"),
        ("cliques -k 3 --no-stitch --parts 1 --part-size 9", "--part-size"),
        ("cliques -k 3 --no-stitch --part-size 9", None),
        ("top --trials 2", "--trials"),
        ("local a --alpha 0.3", "--alpha"),
        ("local a --method pagerank --alpha 0.3", None),
        ("partition --max-size 3 --spread single", "--spread"),
    ],
)
def test_an_option_that_does_nothing_warns(tmp_path, caplog, command, idle):
    name, *options = command.split()
    assert run([name, str(write(tmp_path / "e", clique("abc"))), *options]) == 0
    assert [own.split()[0] for own in caplog.messages if "no effect" in own] == [idle] * bool(idle)


@given(st.integers(0, 99), st.lists(st.integers(0, 24), min_size=1, max_size=3), st.booleans())
def test_starts_that_their_cluster_does_not_connect_are_told(caplog, seed, starts, directed):
    caplog.clear()
    graph = nx.gnm_random_graph(25, 50, seed, directed)
    cluster = streamgc.local_cluster(graph, starts, max_size=12)
    piece = nx.node_connected_component(graph.subgraph(cluster).to_undirected(), starts[0])
    assert ("not connected" in caplog.text) == (not piece.issuperset(starts))


def test_many_searches_give_one_warning(ingest, caplog):
    graph = ingest(clique("abc") + clique("xyz"))
    list(streamgc.local_clusters(graph, [["a", "b"], ["a", "x"], ["b", "y"], ["c", "z"]]))
    [warning] = [own for own in caplog.messages if "not connected" in own]
    assert warning.startswith('The starts "a", "x" are not connected')
    assert "2 others" in warning
