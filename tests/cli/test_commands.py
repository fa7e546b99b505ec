import csv
import gzip
import io
import json
import math
import os
import signal
import subprocess
import sys
import time

import pytest

from streamgc._cli.main import run
from tests.conftest import write
from tests.reference import clique
from tests.topgc.test_top import PRESET

COMMAND = [sys.executable, "-m", "streamgc"]
TWO_CLIQUES = [*clique(range(1, 7)), *clique(range(7, 12)), (6, 7)]
CLUSTERS = "1\t2\t3\t4\t5\t6\n7\t8\t9\t10\t11\n"


@pytest.fixture(autouse=True)
def edges(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write(tmp_path / "edges.tsv", TWO_CLIQUES)


def test_the_whole_job_from_standard_input(edges, tmp_path):
    done = subprocess.run(
        [*COMMAND, "top", "-", "--scratch", "scratch"],
        input=gzip.compress(edges.read_bytes()),
        capture_output=True,
        check=True,
    )
    assert done.stdout.decode() == CLUSTERS
    notes = done.stderr.decode().splitlines()
    assert notes[0] == "standard input: tab-separated; no header; no weights"
    assert notes[-1].startswith("Done in ")
    assert not list((tmp_path / "scratch").iterdir())


def test_a_store_serves_later_commands(output_of):
    assert output_of("ingest", "edges.tsv", "-o", "a.zarr", "--directed") == ""
    facts = json.loads(output_of("info", "a.zarr", "--json"))
    expected = {"nodes": 11, "edges": 26, "directed": True, "weighted": False, "format_version": 3}
    assert facts.items() >= expected.items()
    assert output_of("top", "edges.tsv", "--store", "b.zarr") == output_of("top", "b.zarr")
    words = output_of("info", "b.zarr").split()
    assert words[:8] == ["nodes", "11", "edges", "26", "loops", "0", "directed", "no"]


def test_output_formats(output_of, tmp_path):
    for name in ("out.txt", "out.labels", "out.jsonl", "out.csv", "out.jsonl.gz"):
        assert output_of("top", "edges.tsv", "-o", name) == ""
    assert (tmp_path / "out.txt").read_text() == CLUSTERS
    labels = "".join(f"{node}\t{int(node > 6)}\n" for node in range(1, 12))
    assert (tmp_path / "out.labels").read_text() == labels
    jsonl = (tmp_path / "out.jsonl").read_text()
    assert jsonl == output_of("top", "edges.tsv", "--output-format", "jsonl")
    assert jsonl.encode() == gzip.decompress((tmp_path / "out.jsonl.gz").read_bytes())
    figures = {"size": 6, "score": math.sqrt(6), "density": 1, "conductance": 1 / 21}
    assert json.loads(jsonl.splitlines()[0]) == figures | {"members": list("123456")}
    row = next(csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text())))
    assert row.pop("members") == "1 2 3 4 5 6"
    assert {name: float(value) for name, value in row.items()} == figures | {"cluster": 0}
    table = output_of("top", "edges.tsv", "--output-format", "table").splitlines()
    assert table[2].split() == ["1", "5", "2.236", "1.000", "0.048", "7", "8", "9", "10", "11"]


def test_ids_stay_text(output_of, edges):
    ids = ["=1+1", "a b,c", 'say "x"', "\x1b[31mred", "Núñez Pérez"]
    write(edges, clique(ids))
    assert output_of("top", edges) == "\t".join(ids) + "\n"
    [row] = csv.DictReader(io.StringIO(output_of("top", edges, "--output-format", "csv")))
    assert row["members"][0] == "'"
    assert next(csv.reader([row["members"][1:]], delimiter=" ")) == ids
    assert "\x1b" not in output_of("top", edges, "--output-format", "table")


def test_flags_win_over_the_config(output_of, tmp_path):
    write(tmp_path / "c.toml", '\ufeffk = 1\r\noutput-format = "labels"\nmax_size = 5\nnodes = 9')
    assert len(output_of("top", "edges.tsv", "--config", "c.toml").splitlines()) == 5
    assert len(output_of("top", "edges.tsv", "-k", 2, "--config", "c.toml").splitlines()) == 10


def test_the_paper_s_preset_loads(output_of):
    assert output_of("top", "edges.tsv", "--config", PRESET) == ""
    assert output_of("top", "edges.tsv", "--config", PRESET, "--keep-share", 1) != ""


@pytest.mark.parametrize(
    ("arguments", "file", "message"),
    [
        ("top missing.tsv -o out", "", "missing.tsv: No such file"),
        ("top file -o out", "", "file: it is empty"),
        ("ingest file -o out", "1 2\n3\n", "file, line 2: it has 1 field"),
        ("ingest edges.tsv -o no/out", "", "no/out: cannot write a store there"),
        ("ingest - - -o out", "", "only once"),
        ("top missing/*.tsv -o out", "", "no file with content"),
        ("top edges.tsv -o .", "", "cannot write there"),
        ("top edges.tsv -o edges.tsv", "", "both input and output"),
        ("top edges.tsv --scratch file", "", "cannot put scratch files there"),
        ("top edges.tsv --memory 1MB", "", "--memory 1MB is too small"),
        ("top edges.tsv --weight w", "", 'there is no column "w"'),
        ("top edges.tsv -k many", "", "not a valid integer"),
        ("top edges.tsv --nope", "", "No such option"),
        ("top edges.tsv --config none", "", "none: No such file"),
        ("top edges.tsv --config file", "max-sise = 3", "Did you mean max-size?"),
        ("top edges.tsv --config file", "k = 2.5", "file: k: "),
        ("top edges.tsv --config file", "k = ", "not valid TOML"),
        ("top file --min-size 2 -k 1 -o out", '"a\tb",c\nc,d\n"a\tb",d\n', "holds a tab"),
    ],
)
def test_a_user_s_fault_is_one_line_and_exit_2(capfd, tmp_path, arguments, file, message):
    write(tmp_path / "file", file)
    assert run(arguments.split()) == 2
    out, err = capfd.readouterr()
    assert out == ""
    assert message in err
    assert err.count("\n") == 1
    assert sorted(os.listdir()) == ["edges.tsv", "file"]


def test_help_needs_no_heavy_library():
    code = "import sys; from streamgc._cli.main import run; run(['top', '-h']); print(*sys.modules)"
    words = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "--overlap" in words
    assert not {"numba", "zarr"} & set(words)


def test_the_entry_point_can_set_numpy_up_before_it_is_imported():
    code = "import sys, streamgc._cli.main; print(*sys.modules)"
    assert "numpy" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()


def test_a_closed_pipe_ends_quietly():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "generate", "rmat", "-o", "-", "--quiet"], **pipes) as child:
        child.stdout.readline()
        child.stdout.close()
        assert (child.stderr.read(), child.wait()) == (b"", 0)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_an_interrupt_exits_130_and_leaves_nothing(tmp_path):
    command = [*COMMAND, "ingest", "-", "-o", "store", "--scratch", "."]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdin.write(b"1 2\n" * 10**6)
        child.stdin.flush()
        time.sleep(0.2)
        assert any(name.endswith(".partial") for name in os.listdir())
        child.send_signal(signal.SIGTERM)
        assert child.wait(timeout=20) == 130
        assert child.stderr.read().endswith(b"Interrupted.\n")
    assert os.listdir() == ["edges.tsv"]
