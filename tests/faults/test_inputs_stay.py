"""An output never replaces an input, however that was named."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zarr

import streamgc
from streamgc._cli.main import run
from streamgc._store import publish
from tests.conftest import write
from tests.processes import STREAMGC
from tests.reference import files_of

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="makes symbolic links")


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(publish, "_sync", lambda _: None)
    os.mkdir("d")
    for name in ("d/north.tsv", "d/south.tsv", "edges.tsv", "g.graph.ids"):
        write(Path(name), "a\tb\nb\tc\n")
    for name in ("d/nodes.txt", "nodes.txt"):
        write(Path(name), "a\nb\n")
    write(Path("g.tsv.nodes.csv"), "id,name\na,Ann\n")
    write(Path("found"), "a b c\n")
    write(Path("caves.truth"), "threads = 1\n")
    os.symlink("d", "linked")
    os.symlink("edges.tsv", "alias.tsv")
    streamgc.ingest("edges.tsv", "g.zarr")


@pytest.mark.parametrize(
    "command",
    [
        "components d/*.tsv -o d/south.tsv",
        "communities d -o linked/north.tsv",
        "top linked -o d/nodes.txt",
        "cliques alias.tsv -o edges.tsv",
        "partition edges.tsv --parts 2 -o alias.tsv",
        "components edges.tsv --nodes nodes.txt -o ./nodes.txt",
        "communities g.zarr --initial found -o found",
        "local g.zarr --starts nodes.txt -o nodes.txt",
        "top g.zarr --config caves.truth -o caves.truth",
        "generate caveman --config caves.truth -o caves",
        "export d -o d/north.tsv",
        "export g.graph.i* -o g.graph",
        "export g.zarr --names g.tsv.nodes.csv -o g.tsv",
        "report d/*.tsv found -o d/north.tsv",
        "components g.zarr -o g.zarr/zarr.json",
        "export g.zarr edges.tsv -o g.zarr/indices/c/0",
        "communities g.zarr --supernodes g.zarr --force",
        "export g.zarr --clusters found -o g.zarr --force",
    ],
)
def test_every_command(command, capsys):
    before = files_of(Path())
    assert run(command.split()) == 2
    assert "input" in capsys.readouterr().err.partition(". Write to another path.\n")[0]
    assert files_of(Path()) == before


def test_python():
    before = files_of(Path())
    with pytest.raises(streamgc.StreamgcError, match="both input and output"):
        streamgc.export(["g.zarr", "d/*.tsv"], Path("d/north.tsv"))
    with pytest.raises(streamgc.StreamgcError, match="both input and output"):
        streamgc.report("d", [["a", "b"]], "linked/south.tsv")
    with pytest.raises(streamgc.StreamgcError, match="both input and output"):
        streamgc.partition(streamgc.open("g.zarr"), 2, supernodes="g.zarr", force=True)
    with pytest.raises(streamgc.StreamgcError, match="two outputs"):
        streamgc.generate("caveman", "d/caves", nodes=20, truth="linked/caves")
    assert files_of(Path()) == before
    # What an earlier call read is no input of this one.
    streamgc.export("g.zarr", "d/north.tsv")


def test_a_zarr_group_of_another_program():
    zarr.open_group("other.zarr", mode="w")["edges"] = np.array([[0, 1], [1, 2], [2, 3]])
    with pytest.raises(streamgc.StreamgcError, match="a part of an input"):
        streamgc.export("other.zarr", "other.zarr/edges/c/0/0")


def test_a_file_that_comes_as_standard_input():
    with open("edges.tsv") as file:
        command = [*STREAMGC, "components", "-", "-o", "edges.tsv"]
        assert subprocess.run(command, stdin=file).returncode == 2
    assert Path("edges.tsv").read_text() == "a\tb\nb\tc\n"


def test_an_output_may_lie_beside_its_inputs():
    for command in ["components d/*.tsv -o d/found.txt", "components g.zarr -o g.zarr/found"] * 2:
        assert run(command.split()) == 0
    assert Path("d/found.txt").read_text() == Path("g.zarr/found").read_text() == "a\tb\tc\n"
