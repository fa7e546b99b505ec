"""Limits of the machine, signals, and runs that get in each other's way."""

import collections
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import streamgc as api
from tests.faults.conftest import forked, streamgc
from tests.faults.test_resume import COMMANDS, TOP, taken_outputs, usual_run
from tests.reference import files_of

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.usefixtures("workplace")


def limit(kind, value):
    return lambda: resource.setrlimit(kind, (value, value))


@pytest.mark.parametrize("command", [COMMANDS[1], COMMANDS[8]])
def test_a_disk_that_takes_no_more_is_a_clear_error(command, capfd):
    _, expected = usual_run(command)
    capfd.readouterr()
    assert forked(command, prepare=limit(resource.RLIMIT_FSIZE, 3000))[0] == 2
    assert "The disk is full" in capfd.readouterr().err
    assert streamgc(command) == 0
    assert taken_outputs() == expected


@pytest.mark.parametrize("command", [COMMANDS[3], COMMANDS[8]])
def test_few_open_files_suffice(command):
    _, expected = usual_run(command)
    few = limit(resource.RLIMIT_NOFILE, psutil.Process().num_fds() + 24)
    assert forked(f"{command} --threads 8", prepare=few)[0] == 0
    assert taken_outputs() == expected


def test_a_store_is_only_read():
    streamgc("ingest named.tsv -o store")

    def stamps():
        return {
            path: path.stat().st_ctime_ns for path in [Path("store"), *Path("store").rglob("*")]
        }

    before = stamps()
    for command in ("top store", "local store n1", "cliques store", "verify store", "info store"):
        assert streamgc(command) == 0
    assert stamps() == before


@pytest.mark.slow
def test_a_home_that_cannot_be_written_does_not_matter():
    """A file in its place refuses even root."""
    home = {name: os.path.abspath("plain.tsv") for name in ("HOME", "XDG_CACHE_HOME")}
    env = {name: value for name, value in os.environ.items() if name != "STREAMGC_CACHE"} | home
    streamgc("ingest plain.tsv -o store")
    command = [sys.executable, "-m", "streamgc", "verify", "store", "--scratch", "scratch"]
    done = subprocess.run(command, env=env, capture_output=True, text=True, check=True)
    assert done.stdout == "The store is whole.\n"
    assert not os.listdir("scratch")


def test_ingest_warns_of_a_small_disk(monkeypatch, caplog):
    assert streamgc("ingest plain.tsv -o roomy") == 0
    assert "may need" not in caplog.text
    usage = collections.namedtuple("Usage", "free")(5000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert streamgc("ingest plain.tsv -o tight") == 0
    assert "this ingest may need" in caplog.text


@pytest.mark.parametrize("force", [False, True])
def test_two_runs_for_one_store_leave_a_whole_one(force):
    def ingest(name):
        try:
            return bool(api.ingest(name, "out/store", force=force, scratch="scratch"))
        except api.StreamgcError as error:
            return "Pass force=True" not in str(error) and str(error)

    names = ["plain.tsv", "named.tsv", "plain.tsv"]
    wholes = [files_of(api.ingest(name, f"{name}.zarr").path) for name in names[:2]]
    with ThreadPoolExecutor(3) as pool:
        ends = sorted(pool.map(ingest, names), key=str)
    # A forced run that looks between another's two renames finds no store, and says so.
    assert True in ends if force else ends == [False, False, True]
    assert files_of(Path("out/store")) in wholes
    assert (os.listdir("out"), os.listdir("scratch")) == (["store"], [])


SAVING_AT_ONCE = """
import runpy, streamgc._job.journal
streamgc._job.journal.SECONDS_BETWEEN_WRITES = 0.1
runpy.run_module("streamgc", run_name="__main__")
"""


@pytest.mark.parametrize(
    ("flags", "number"),
    [("", signal.SIGINT), pytest.param("--workers 1", signal.SIGTERM, marks=pytest.mark.slow)],
)
def test_a_signal_leaves_no_process_and_no_output(flags, number):
    api.generate("rmat", "rmat.tsv", nodes=50_000, edges=600_000)
    words = f"partition rmat.tsv --max-size 50 --method nibble -o out/x --scratch scratch {flags}"
    child = psutil.Popen(
        [sys.executable, "-c", SAVING_AT_ONCE, *words.split()],
        stderr=subprocess.PIPE,
        # A shell's background jobs ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not list(Path("scratch").glob("*/journal")) and child.poll() is None:
        time.sleep(0.02)
    family = child.children(recursive=True)
    child.send_signal(number)
    assert b"Interrupted. The work so far is in " in child.communicate(timeout=20)[1]
    assert child.returncode == 130
    assert len(family) == (2 if flags else 0)
    assert not any(process.is_running() for process in family)
    assert not os.listdir("out")


def test_a_result_that_cannot_be_written_keeps_the_work(capfd, caplog):
    if not os.path.exists("/dev/full"):
        pytest.skip("needs /dev/full")
    assert streamgc(f"{TOP} -o /dev/full") == 2
    assert "The work so far is in" in capfd.readouterr().err
    assert streamgc(TOP) == 0
    assert "Resuming" in caplog.text
