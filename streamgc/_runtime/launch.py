"""A dask cluster on this machine: on loopback, without a dashboard, and gone when the driver is.

Its processes are plain children, and not LocalCluster's. Those import the user's script again,
hear the terminal's Ctrl-C, and take seconds to close.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from typing import Any

from streamgc._compiled.children import child_command
from streamgc._errors import StreamgcError, TransientError
from streamgc._runtime.worker import WorkerSpec, started

_LOOPBACK = "127.0.0.1"
# A worker that dies is replaced, up to this many times for each.
_LIVES = 4


class OwnDask:
    def __init__(self, spec: WorkerSpec, threads: int) -> None:
        self._spec, self._threads = spec, threads
        self._scheduler: subprocess.Popen[bytes] | None = None
        self._workers: list[subprocess.Popen[bytes]] = []
        self._address, self._deaths = "", 0

    @property
    def count(self) -> int:
        return len(self._workers)

    def start(self, count: int) -> str:
        self._scheduler = self._child(serve_as_scheduler)
        for _ in range(count):
            self._workers.append(self._new_worker())
        assert self._scheduler.stdout is not None
        self._address = self._scheduler.stdout.readline().decode().strip()
        if not self._address:
            raise TransientError(
                "A dask scheduler could not start here. Try dask scheduler by hand."
            )
        for worker in self._workers:
            _tell(worker, self._address)
        return self._address

    def _child(self, role: Any) -> subprocess.Popen[bytes]:
        folder = str(self._spec.sign.parent / "dask")
        return subprocess.Popen(
            child_command(role),
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE if role is serve_as_scheduler else subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            env=os.environ | {"DASK_TEMPORARY_DIRECTORY": folder, "OPENBLAS_NUM_THREADS": "1"},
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
                _tell(self._workers[number], self._address)

    def stop(self) -> None:
        _stop([*self._workers, *filter(None, [self._scheduler])])


def _tell(child: subprocess.Popen[bytes], value: object) -> None:
    assert child.stdin is not None
    with contextlib.suppress(BrokenPipeError):
        pickle.dump(value, child.stdin)


def _stop(children: list[subprocess.Popen[bytes]]) -> None:
    for child in children:
        child.kill()
    for child in children:
        child.communicate()


def _serve(new_node: Any) -> None:
    """Run until the driver's end of standard input closes, as it does even after SIGKILL."""
    import asyncio

    def wait_for_driver() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    async def run() -> None:
        # Even without a dashboard, dask would serve its health pages on every interface.
        options = {"host": _LOOPBACK, "dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
        async with new_node(port=0, **options) as node:
            print(node.address, flush=True)
            await node.finished()

    threading.Thread(target=wait_for_driver, daemon=True).start()
    asyncio.run(run())


def serve_as_scheduler() -> None:
    from distributed import Scheduler

    _serve(Scheduler)


def serve_as_worker() -> None:
    spec, threads = pickle.load(sys.stdin.buffer)
    # Loading kernels takes most memory, so it comes before dask. The first task tells of a refusal.
    with contextlib.suppress(StreamgcError), started(spec, 1):
        pass
    from distributed import Worker

    address = pickle.load(sys.stdin.buffer)
    _serve(lambda **options: Worker(address, nthreads=threads, memory_limit=0, **options))
