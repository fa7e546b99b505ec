"""A dask cluster on this machine: closed to all but the job, and gone when the driver is.

dask runs any client's code, and every user of a machine can reach its loopback. So each connection
needs a TLS key that is made for this job and passed through pipes, and no port serves HTTP.

Its processes are plain children, and not LocalCluster's. Those import the user's script again,
hear the terminal's Ctrl-C, and take seconds to close.
"""

import contextlib
import gc
import importlib
import logging
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from streamgc._dask.footprint import Footprint
from streamgc._dask.worker import WorkerSpec, started
from streamgc._job.job import ProcessCap
from streamgc._kernels.children import child_command
from streamgc._system import sizes
from streamgc._system.errors import StreamgcError, TransientError, counted

log = logging.getLogger("streamgc")

_LOOPBACK = "127.0.0.1"
# A worker that dies is replaced, up to this many times for each.
_LIVES = 4
# More than a scheduler takes, which holds no data. A test measures it.
SCHEDULER_BYTES = 128 * sizes.MIB
_SECONDS_TO_START = 120
# No task needs threads for linear algebra. No dashboard shows what dask's profiler and monitors
# find, and they interrupt a task dozens of times a second.
_SETTINGS = {
    "OPENBLAS_NUM_THREADS": "1",
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "10s",
}


def plan_workers(wanted: int, memory: int | str | None, cap: int) -> tuple[int, ProcessCap]:
    """How many workers to start beside a driver with this cap, and the cap of each.

    Unless the user chose it, as `memory`, all processes together stay within what is available.
    """
    available, count = sizes.available_memory(), wanted
    room = available - cap - SCHEDULER_BYTES
    each = cap if memory else max(sizes.default_cap(count), sizes.LEAST_DEFAULT)
    if not memory and count * each > room:
        count = max(0, room // each)
        log.warning(
            f"--workers {wanted}: the {sizes.format_size(available)} of memory that is available "
            f"holds {counted(count, 'worker')}, so the job goes on with {count or 'none'}."
        )
    if count:
        total = sizes.format_size(cap + count * each + SCHEDULER_BYTES)
        plan = (
            f"With {counted(count, 'worker')} of up to {sizes.format_size(each)} and a scheduler, "
            f"all processes together may take {total}"
        )
        if count * each > room:
            log.warning(
                f"{plan}, but only {sizes.format_size(available)} is available. "
                "Pass fewer workers, or a lower --memory."
            )
        else:
            log.info(f"{plan}.")
    return count, ProcessCap(memory or f"{each // sizes.MIB}MiB")


class Contact(NamedTuple):
    """What it takes to connect to the scheduler."""

    address: str
    # A distributed.Security, with the job's key.
    security: Any


class LocalDask:
    """The scheduler and workers that a job has started, as child processes."""

    def __init__(self, spec: WorkerSpec, threads: int) -> None:
        self._spec, self._threads = spec, threads
        self._scheduler: subprocess.Popen[bytes] | None = None
        self._workers: list[subprocess.Popen[bytes]] = []
        self._contact: Contact | None = None
        self._deaths = 0

    @property
    def count(self) -> int:
        return len(self._workers)

    def start(self, count: int) -> Contact:
        self._scheduler = self._child(serve_as_scheduler)
        for _ in range(count):
            self._workers.append(self._new_worker())
        # This takes as long as their start, so it is done meanwhile.
        importlib.import_module("distributed")
        assert self._scheduler.stdout is not None
        too_late = threading.Timer(_SECONDS_TO_START, self._scheduler.kill)
        too_late.start()
        try:
            contact = self._contact = Contact(*pickle.load(self._scheduler.stdout))
        except (EOFError, pickle.UnpicklingError):
            raise TransientError(
                "A dask scheduler could not start here. Try dask scheduler by hand."
            ) from None
        finally:
            too_late.cancel()
        for worker in self._workers:
            _tell(worker, contact)
        return contact

    def _child(self, role: Any) -> subprocess.Popen[bytes]:
        folder = str(self._spec.marker.parent / "dask")
        return subprocess.Popen(
            child_command(role),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE if role is serve_as_scheduler else subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            env=os.environ | _SETTINGS | {"DASK_TEMPORARY_DIRECTORY": folder},
        )

    def _new_worker(self) -> subprocess.Popen[bytes]:
        worker = self._child(serve_as_worker)
        _tell(worker, (self._spec, self._threads))
        return worker

    def replace_dead(self) -> None:
        for number, worker in enumerate(self._workers):
            if worker.poll() is not None:
                _stop([worker])
                self._deaths += 1
                if self._deaths > _LIVES * self.count:
                    raise TransientError("The workers keep dying. Pass fewer, or a lower --memory.")
                self._workers[number] = self._new_worker()
                _tell(self._workers[number], self._contact)

    def footprint(self, reported: list[int]) -> Footprint:
        """The processes' peaks. `reported` has those that tasks told of, dead workers' too."""
        measured = sorted(map(_peak_of, self._workers), reverse=True)
        told = sorted(reported, reverse=True) + [0] * self.count
        scheduler = _peak_of(self._scheduler) if self._scheduler else 0
        return Footprint(list(map(max, measured, told)), scheduler)

    def stop(self) -> None:
        _stop([*self._workers, *filter(None, [self._scheduler])])


def _peak_of(child: subprocess.Popen[bytes]) -> int:
    """A child's peak memory. macOS keeps no such record, so there it is the present size."""
    with contextlib.suppress(OSError):
        for line in Path(f"/proc/{child.pid}/status").read_bytes().splitlines():
            if line.startswith(b"VmHWM:"):
                return int(line.split()[1]) * sizes.KIB
    with contextlib.suppress(psutil.Error):
        # On Windows, the python of a virtual environment only starts the real one.
        process = psutil.Process(child.pid)
        family = [member.memory_info() for member in [process, *process.children()]]
        return sum(getattr(memory, "peak_wset", memory.rss) for memory in family)
    return 0


def _tell(child: subprocess.Popen[bytes], value: object) -> None:
    assert child.stdin is not None
    with contextlib.suppress(BrokenPipeError):
        pickle.dump(value, child.stdin)
        child.stdin.flush()


def _stop(children: list[subprocess.Popen[bytes]]) -> None:
    for child in children:
        child.kill()
    for child in children:
        child.communicate()


def _serve(role: Any, *arguments: object, **options: object) -> None:
    """Run until the driver's end of standard input closes, as it does even after SIGKILL."""
    import asyncio

    class Node(role):  # type: ignore[misc]
        def start_http_server(self, *_: object, **__: object) -> None:
            """Even without a dashboard, dask would serve pages to anyone, and has no switch."""

    def wait_for_driver() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    async def run() -> None:
        place = {"protocol": "tls", "host": _LOOPBACK, "port": 0}
        async with Node(*arguments, dashboard=False, **place, **options) as node:
            pickle.dump((node.address, node.security), sys.stdout.buffer)
            sys.stdout.buffer.flush()
            await node.finished()

    # What has been imported lasts for good, so no collection need visit it.
    gc.freeze()
    threading.Thread(target=wait_for_driver, daemon=True).start()
    asyncio.run(run())


def serve_as_scheduler() -> None:
    from distributed import Scheduler, SchedulerPlugin, Security

    class SendAtOnce(SchedulerPlugin):  # type: ignore[misc]
        """Does not hold tasks back to send many at once, since a worker gets one at a time."""

        def add_worker(self, scheduler: Any, worker: str) -> None:
            scheduler.stream_comms[worker].interval = 0

    _serve(Scheduler, security=Security.temporary(), plugins=[SendAtOnce()])


def serve_as_worker() -> None:
    spec, threads = pickle.load(sys.stdin.buffer)
    # Loading kernels takes most memory, so it comes before dask. The first task tells of a refusal.
    with contextlib.suppress(StreamgcError), started(spec, 1):
        pass
    from distributed import Worker

    address, security = pickle.load(sys.stdin.buffer)
    _serve(Worker, address, security=security, nthreads=threads, memory_limit=0)
