import errno
import re
import time

import numpy as np
import pytest

from streamgc import StreamgcError
from streamgc._job import progress
from streamgc._job.budget import Budget
from streamgc._job.job import Job
from streamgc._job.lanes import each
from streamgc._system.sizes import MIB, parse_size


def test_an_array_returns_to_the_budget_with_its_last_view():
    budget = Budget(3 * MIB)
    view = budget.array(2 * MIB, np.uint8)[5:]
    with pytest.raises(StreamgcError, match="--memory is too small"):
        budget.array(2 * MIB, np.uint8)
    del view
    assert budget.free == 3 * MIB


@pytest.mark.parametrize(
    ("text", "size"), [("256MB", 256 * 10**6), ("256MiB", 2**28), ("1g", 2**30), (5000, 5000)]
)
def test_sizes_mean_what_they_say(text, size):
    assert parse_size(text) == size


@pytest.mark.parametrize("text", ["lots", "-1GB", "1 2", "MB", "nan"])
def test_a_bad_size_is_refused(text):
    with pytest.raises(StreamgcError, match="is not a size"):
        parse_size(text)


def test_results_are_committed_in_order(job):
    def work(_, task):
        time.sleep(task % 3 / 1000)
        return task

    committed = []
    job.run(range(4), each(range(50)), work, lambda _, task: committed.append(task))
    assert committed == list(range(50))


def test_the_earliest_task_s_error_wins(job):
    def work(_, task):
        time.sleep(0.05 if task == 1 else 0)
        if task:
            raise ValueError(task)

    with pytest.raises(ValueError, match=r"^1$"):
        job.run(range(4), each(range(50)), work, lambda *_: None)


def test_a_full_disk_is_a_clear_error_and_leaves_no_scratch(tmp_path):
    def fill():
        with Job(scratch=tmp_path) as job:
            job.scratch_file("runs").append(np.ones(999))
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(StreamgcError, match="disk is full"):
        fill()
    assert not list(tmp_path.iterdir())


def test_a_bar_appears_late_with_the_work_so_far_and_is_wiped(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.3)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    with progress.phase("Sorting", 4000, " edges", shown=True) as advance:
        advance(1000)
        assert capsys.readouterr().err == ""
        for pause in 0.3, 0.2:
            time.sleep(pause)
            advance(1000)
    shown = capsys.readouterr().err
    assert re.findall(r"Sorting: (\d+)%", shown) == ["50", "75"]
    assert shown.endswith(" \r")


def test_plain_progress_has_rate_and_time_left(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.01)
    with progress.phase("Sorting", 4000, " edges", shown=True) as advance:
        time.sleep(0.02)
        advance(1000)
    line = r"Sorting: 25%, 1.00k/4.00k, +[\d.]+k? edges/s, \d\d:\d\d left\n"
    assert re.fullmatch(line, capsys.readouterr().err)
