"""No task waits behind another while a worker idles."""

import functools
import time

import pytest
from distributed import Client, LocalCluster, SchedulerPlugin

from streamgc._dask import driver
from streamgc._dask.worker import Receipt
from streamgc._job.job import Job
from streamgc._job.outlet import Outlet
from streamgc._job.pickling import pickled
from tests.distributed.clusters import LOOPBACK

# dask changes its way to choose a worker at 20.
_WORKERS, _TASKS = 24, 120


class _Queues(SchedulerPlugin):
    """Notes how many tasks a worker has whenever it is given one."""

    def __init__(self, scheduler):
        self.scheduler, self.lengths = scheduler, []

    def transition(self, key, _start, finish, *_, **__):
        if finish == "processing":
            self.lengths.append(len(self.scheduler.tasks[key].processing_on.processing))


def sleep(results, _spec, work, _borrowed):
    """Stands in for a task, since these workers share a process, which does one job at a time."""
    time.sleep(0.05 + hash(work) % 5 / 20)
    return Receipt(results, [], "", 0)


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 2])
def test_each_task_goes_to_an_idle_worker(tmp_path, monkeypatch, threads):
    options = {"n_workers": _WORKERS, "threads_per_worker": threads, "memory_limit": 0}
    with (
        LocalCluster(processes=False, protocol="tcp", **options, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
        Job(scratch=tmp_path) as job,
    ):
        cluster.scheduler.add_plugin(queues := _Queues(cluster.scheduler))
        results, _ = pickled(job, ({}, 0))
        monkeypatch.setattr(driver, "run_task", functools.partial(sleep, results))
        driver.join_dask(job, {"scheduler": client}, None, 0, [])
        for _, deliver in job.workers.deliveries(None, iter(range(_TASKS)), None):
            deliver(Outlet(print, lambda _: None))
    assert queues.lengths == [1] * _TASKS
