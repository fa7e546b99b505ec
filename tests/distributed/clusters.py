"""Real dask clusters on loopback, and a job for them."""

import contextlib
import os
import threading
import time
from concurrent.futures import Future

import psutil
from distributed import Client, LocalCluster

from streamgc._kernels.resident import resident_memory

# Far longer than any of these tests takes: one that hangs must fail.
HANG_SECONDS = 60
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
}


@contextlib.contextmanager
def local_cluster(workers, threads=1, **options):
    options |= LOOPBACK
    with (
        LocalCluster(n_workers=workers, threads_per_worker=threads, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def begin(call, *arguments, **options):
    """Call it in a thread. Returns a function that waits for its result."""
    future = Future()

    def run():
        try:
            future.set_result(call(*arguments, **options))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return lambda: future.result(HANG_SECONDS)


def until(condition):
    deadline = time.monotonic() + HANG_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def processes(client):
    return {address: psutil.Process(pid) for address, pid in client.run(os.getpid).items()}


@contextlib.contextmanager
def stopped(process):
    process.suspend()
    try:
        yield
    finally:
        process.resume()


@contextlib.contextmanager
def filled(client, fraction, workers=None):
    """The workers hold other data, up to this fraction of their limit."""
    client.run(_fill, fraction, workers=workers)
    try:
        yield
    finally:
        client.run(_fill, 0)
        until(lambda: statuses(client) == {"running"})


def _fill(fraction, dask_worker):
    size = int(fraction * dask_worker.memory_manager.memory_limit) - resident_memory()
    dask_worker.ballast = b"x" * size


def statuses(client):
    return {worker["status"] for worker in client.scheduler_info()["workers"].values()}
