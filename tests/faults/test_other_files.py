"""`--force` replaces a store, and keeps whatever else lies in its folder."""

import errno
import os
import shutil
import signal
import sys
from pathlib import Path

import pytest
import zarr

import streamgc as api
from streamgc._cli.main import run
from streamgc._store import publish
from tests.conftest import write
from tests.faults.conftest import forked, streamgc
from tests.reference import files_of

pytestmark = [
    pytest.mark.usefixtures("_annotated_store"),
    pytest.mark.skipif(sys.platform == "win32", reason="makes symbolic links"),
]
STORE = Path("out/store")
NOTES = ["NOTES.txt", ".hidden", "ids/README", "indices/c/0.bak", "runs/deep/zarr.json", "data/c/x"]
REPLACE = "ingest out/store/edges.tsv -o out/store --force --threads 1"


@pytest.fixture
def _annotated_store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(publish, "_sync", lambda _: None)
    os.mkdir("out")
    api.ingest([("x", "y", 2)], STORE)
    for name in NOTES:
        (STORE / name).parent.mkdir(parents=True, exist_ok=True)
        write(STORE / name, name)
    write(STORE / "edges.tsv", "a b\nb c\n")
    (STORE / "empty").mkdir(0o700)
    (STORE / "dangling").symlink_to("nowhere")
    (STORE / "up").symlink_to("..")
    shutil.copy(STORE / "edges.tsv", "edges.tsv")
    write(Path("found"), "a b c\n")


def assert_kept(root=STORE):
    assert [(root / name).read_text() for name in NOTES] == NOTES
    assert (root / "edges.tsv").read_text() == "a b\nb c\n"
    assert (root / "empty").stat().st_mode & 0o777 == 0o700
    assert [os.readlink(root / name) for name in ("dangling", "up")] == ["nowhere", ".."]


@pytest.mark.parametrize(
    "command",
    [
        REPLACE,
        "ingest out/store edges.tsv --weight none -o out/store --force",
        "components edges.tsv --store out/store --force -o out/store/found",
        "components edges.tsv --store out/store --force --scratch out/store/scratch -o found",
        "communities edges.tsv --supernodes out/store --force -o found",
        "partition edges.tsv --parts 2 --reordered out/store --force -o found",
        "export edges.tsv --clusters found -o out/store --output-format zarr --force",
    ],
)
def test_other_files_stay_and_the_old_store_goes(command):
    assert run(command.split()) == 0
    assert_kept()
    api.verify(STORE)
    # Only the old store had weights of 2.
    assert api.info(STORE)["max_weight"] != 2
    assert os.listdir("out") == ["store"]
    assert "store/found" not in command or (STORE / "found").read_text() == "a\tb\tc\n"


def test_no_array_of_the_old_store_stays():
    api.partition("edges.tsv", 2, supernodes="old")
    write(Path("old/sizes/NOTES"), "mine")
    api.ingest("edges.tsv", "old", force=True)
    api.ingest("edges.tsv", "fresh")
    assert files_of(Path("old")) == files_of(Path("fresh")) | {Path("sizes/NOTES"): b"mine"}


def test_a_damaged_store_is_replaced_too():
    write(STORE / "zarr.json", "{")
    assert streamgc(REPLACE) == 0
    assert_kept()
    api.verify(STORE)


def test_an_array_that_the_user_added_stays_or_is_refused(capsys):
    zarr.create_array(STORE / "sizes", shape=2, dtype="i4")[:] = [7, 8]
    assert streamgc(REPLACE) == 0
    assert streamgc("communities edges.tsv --supernodes out/store --force -o found") == 2
    assert "the new store needs its name" in capsys.readouterr().err
    assert zarr.open_array(STORE / "sizes")[:].tolist() == [7, 8]
    assert list(api.open(STORE)) == ["a", "b", "c"]


def test_a_file_that_cannot_be_linked_is_named_and_nothing_changes(monkeypatch, capsys):
    def refuse(source, *_, **__):
        raise OSError(errno.EPERM, os.strerror(errno.EPERM), source)

    monkeypatch.setattr(os, "link", refuse)
    assert streamgc(REPLACE) == 2
    assert "Move it out of the store's folder" in capsys.readouterr().err
    assert_kept()
    assert list(api.open(STORE)) == ["x", "y"]


def test_a_file_that_comes_at_the_last_moment_stays(monkeypatch):
    exchange = publish._exchange
    monkeypatch.setattr(
        publish, "_exchange", lambda *both: write(STORE / "late", "late") and exchange(*both)
    )
    assert streamgc(REPLACE) == 0
    assert (STORE / "late").read_text() == "late"


@pytest.mark.parametrize("exchanges", [True, False])
def test_a_kill_at_any_step_loses_none(monkeypatch, exchanges):
    if not exchanges:
        monkeypatch.setattr(publish, "_exchange", lambda *_: False)
    command = "ingest edges.tsv -o out/store --force --threads 1"

    def is_killed_at(moment):
        """Moments count from the last link. Later ones only remove the old store."""
        links, left = [9], [moment]

        def count(event, _):
            links[0] -= event == "os.link"
            left[0] -= links[0] <= 0 and event in ("os.link", "os.rename", "os.remove")
            if not left[0]:
                left[0] = -1
                os.kill(os.getpid(), signal.SIGKILL)

        return forked(command, prepare=lambda: sys.addaudithook(count))[0] == -signal.SIGKILL

    was_set_aside = False
    for moment in [*range(1, 8), *range(8, 30, 4)]:
        assert is_killed_at(moment)
        if STORE.exists():
            assert_kept()
        else:
            was_set_aside = True
            assert_kept(*Path("out").glob(".*.partial/old"))
            # As a job's script may, before it runs the command.
            STORE.mkdir()
        assert streamgc(command) == 0
        assert_kept()
    assert was_set_aside != (exchanges and sys.platform in ("linux", "darwin"))
