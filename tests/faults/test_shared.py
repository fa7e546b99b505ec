"""Scratch that several hosts share, on file systems whose locks and modes cannot be trusted."""

import errno
import functools
import os
import platform
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from streamgc._job import journal
from streamgc._job.budget import Budget
from streamgc._job.framedfile import PAGE
from streamgc._job.job import Job
from streamgc._system import owners
from streamgc._system.locking import new_locked
from tests.conftest import started_job
from tests.faults.conftest import KILL, forked, streamgc
from tests.faults.test_resume import COMMANDS, TOP, killed_late, taken_outputs, usual_run, whole_run

fcntl = pytest.importorskip("fcntl")
pytestmark = pytest.mark.usefixtures("workplace", "quick_beats")
INGEST = COMMANDS[1]


@pytest.fixture
def quick_beats(monkeypatch):
    monkeypatch.setattr(owners, "_outwaited", set())
    monkeypatch.setattr(owners, "SECONDS_BETWEEN_BEATS", 0.02)
    monkeypatch.setattr(owners, "SECONDS_TO_WATCH", 0.3)


def no_locks(*_):
    raise OSError(errno.ENOSYS, "Function not implemented")


@pytest.fixture(params=["localflock", "noflock"])
def weak_locks(request, monkeypatch):
    """Another host's lock is never in the way."""
    monkeypatch.setattr(fcntl, "flock", no_locks if request.param == "noflock" else lambda *_: None)


def move_to(host, patch=None):
    patch = patch or pytest.MonkeyPatch()
    patch.setattr(platform, "node", lambda: host)
    patch.setattr(owners, "_system", lambda: host)


def at_save(number, act):
    """Makes a job call `act` when it has saved so often."""

    def prepare():
        write, saves = journal.Journal.write, iter(range(1, 10**6))

        def writing(self):
            write(self)
            if next(saves) == number:
                act()

        journal.Journal.write = writing

    return prepare


def elsewhere(*commands):
    """Run these on another host, while the caller waits."""

    def prepare():
        move_to("other")
        journal.Journal.write = plain_write

    assert [forked(command, prepare=prepare)[0] for command in commands] == [0] * len(commands)


plain_write = journal.Journal.write


def silence():
    """As if this process were suspended: its owners' dates stand still."""
    os.utime = lambda *_, **__: None


@pytest.mark.usefixtures("weak_locks")
@pytest.mark.parametrize("is_suspended", [False, True])
def test_other_jobs_leave_a_live_job_s_scratch_alone(is_suspended):
    expected = usual_run(INGEST)[1]

    def others():
        # It has no journal, as a job that cannot resume has none.
        lasting = new_locked(Path("scratch").absolute(), "streamgc-")
        (lasting.path / "result").touch()
        if is_suspended:
            silence()
            time.sleep(0.4)
        before = {*Path("scratch").rglob("*"), *Path("out").rglob("*")}
        elsewhere("info plain.tsv", "ingest named.tsv -o another")
        assert forked("info plain.tsv")[0] == 0
        assert before == {*Path("scratch").rglob("*"), *Path("out").rglob("*")}
        lasting.remove()

    assert forked(INGEST, prepare=at_save(3, others))[0] == 0
    assert taken_outputs() == expected


@pytest.mark.usefixtures("weak_locks")
def test_the_same_job_on_another_host_works_beside_a_live_one(monkeypatch):
    expected = usual_run(TOP)[1]
    # Only its deadline, which a beat must come before.
    monkeypatch.setattr(owners, "SECONDS_TO_WATCH", 30)
    assert forked(TOP, prepare=at_save(5, lambda: elsewhere(TOP)))[0] == 0
    assert taken_outputs() == expected


@pytest.mark.usefixtures("weak_locks")
@pytest.mark.parametrize("host", [platform.node(), "other"])
@pytest.mark.parametrize("command", [INGEST, TOP])
def test_a_killed_job_resumes_on_any_host(monkeypatch, caplog, host, command):
    _, expected = killed_late(command)
    if host == "other":
        move_to(host, monkeypatch)
    assert streamgc(command) == 0
    assert "Resuming" in caplog.text
    assert ("Waiting up to" in caplog.text) == (host == "other")
    assert taken_outputs() == expected


@pytest.mark.usefixtures("weak_locks")
def test_a_suspended_job_whose_work_was_taken_over_stops(capfd):
    expected = usual_run(INGEST)[1]

    def taken_over():
        silence()
        elsewhere(INGEST)

    assert forked(INGEST, prepare=at_save(3, taken_over))[0] == 2
    assert "took its work over" in capfd.readouterr().err
    assert taken_outputs() == expected


@pytest.mark.usefixtures("weak_locks")
def test_a_job_that_wakes_cannot_change_what_its_successor_reads(monkeypatch):
    def resumed(job):
        job.budget = Budget(outer.budget.free)
        job.make_resumable("subject", [], None)
        with job.journal.point("file") as point:
            point.save(file := point.saved_or(lambda: job.scratch_file("items")))
            return point, file

    monkeypatch.setattr(os, "utime", lambda *_: None)
    with started_job() as outer, Job(scratch="scratch") as first, Job(scratch="scratch") as second:
        point, old = resumed(first)
        old.append(np.full(PAGE, 1, np.uint8))
        point.save(old)
        move_to("other", monkeypatch)
        _, new = resumed(second)
        new.append(np.full(PAGE, 2, np.uint8))
        old.append(np.full(PAGE, 3, np.uint8))
        old.on_disk()
        new.read(0, found := np.empty(2 * PAGE, np.uint8))
    assert found.tolist() == [1] * PAGE + [2] * PAGE
    assert not os.listdir("scratch")


def killed_without_journal():
    assert forked("info plain.tsv", 12, KILL)[0] == -signal.SIGKILL
    [folder] = Path("scratch").iterdir()
    return folder


@pytest.mark.usefixtures("weak_locks")
def test_a_dead_job_s_scratch_is_swept_by_its_host_at_once_and_by_others_late(monkeypatch):
    killed_without_journal()
    assert streamgc("info named.tsv") == 0
    assert not os.listdir("scratch")
    [owner] = killed_without_journal().glob("owner.*")
    move_to("other", monkeypatch)
    for days, is_kept in (6, True), (8, False):
        os.utime(owner, (time.time() - days * 86400,) * 2)
        assert streamgc("info named.tsv") == 0
        assert bool(os.listdir("scratch")) == is_kept


@pytest.mark.parametrize("change", ["container", "restart"])
def test_a_host_sweeps_for_its_dead_containers_and_after_a_restart(monkeypatch, change):
    [owner] = killed_without_journal().glob("owner.*")
    os.utime(owner, (time.time() - 5,) * 2)
    if change == "container":
        monkeypatch.setattr(owners, "_process_table", lambda: "another")
    else:
        monkeypatch.setattr(owners, "_system", lambda: "another")
        monkeypatch.setattr("psutil.boot_time", time.time)
    assert streamgc("info named.tsv") == 0
    assert not os.listdir("scratch")


@pytest.mark.skipif(sys.platform != "linux", reason="only it has pid namespaces")
def test_a_restarted_container_does_not_take_itself_for_the_killed_job(monkeypatch, caplog):
    """It has the same host name, and Linux gives it the same namespace and process numbers."""
    _, expected = killed_late()
    [owner] = Path("scratch").glob("*/owner.*")
    parts = owner.name.split(".")
    parts[4] = str(os.getpid())
    owner.rename(owner.with_name(".".join(parts)))
    monkeypatch.setattr(owners, "SECONDS_TO_WATCH", 30)
    started = time.monotonic()
    assert streamgc(TOP) == 0
    assert time.monotonic() - started < 30
    assert "Resuming" in caplog.text
    assert taken_outputs() == expected


def test_another_host_keeps_work_whose_input_it_cannot_see(monkeypatch, caplog):
    command = TOP.replace("plain", "own/plain")
    os.mkdir("own")
    os.link("plain.tsv", "own/plain.tsv")
    interrupt = functools.partial(signal.default_int_handler, signal.SIGINT, None)
    assert forked(command, prepare=at_save(5, interrupt))[0] == 130
    os.rename("own", "aside")
    os.mkdir("own")
    elsewhere("info named.tsv")
    os.rmdir("own")
    # Here, a folder that is gone may be a disk that is unplugged.
    assert streamgc("info named.tsv") == 0
    os.rename("aside", "own")
    assert streamgc(command) == 0
    assert "Resuming" in caplog.text


def test_without_modes_scratch_is_swept_and_the_user_hears_that_nothing_resumes(
    monkeypatch, caplog
):
    mkdir = os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, *_: mkdir(path) or os.chmod(path, 0o777))
    monkeypatch.setattr(fcntl, "flock", no_locks)
    _, expected = killed_late(INGEST, run=whole_run)
    assert os.listdir("scratch")
    assert streamgc(INGEST) == 0
    assert "cannot keep a folder private" in caplog.text
    assert taken_outputs() == expected


def test_a_folder_that_others_may_write_is_neither_resumed_nor_touched(caplog):
    killed_late()
    [folder] = Path("scratch").iterdir()
    folder.chmod(0o777)
    before = sorted(folder.iterdir())
    assert streamgc(TOP) == 0
    assert "Resuming" not in caplog.text
    assert sorted(folder.iterdir()) == before


def test_an_earlier_release_s_live_job_is_known_by_its_lock():
    (folder := Path("scratch", "streamgc-" + "0" * 16)).mkdir(0o700, parents=True)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert streamgc("info named.tsv") == 0
        assert folder.exists()
    assert streamgc("info named.tsv") == 0
    assert not folder.exists()
