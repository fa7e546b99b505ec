"""The driver's side of a dask cluster: it sends shards out, and hands their results on in order.

Tasks and results are a few names and numbers. All data goes through the shared scratch folder.
"""

import collections
import contextlib
import functools
import logging
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any, TypedDict, TypeVar

from streamgc._errors import (
    StreamgcError,
    TransientError,
    cause_of,
    require,
    require_installed,
    require_whole,
)
from streamgc._runtime import sizes
from streamgc._runtime.job import Job, ProcessCap
from streamgc._runtime.launch import OwnDask
from streamgc._runtime.outlet import Delivery, Outlet
from streamgc._runtime.pickling import pickled, unpickled
from streamgc._runtime.sources import content_digest
from streamgc._runtime.worker import WorkerSpec, run_task

log = logging.getLogger("streamgc")

T = TypeVar("T")
_SECONDS_TO_CONNECT = 10
# A cluster may be starting, or replacing a worker. After this long without any, the job stops.
SECONDS_WITHOUT_WORKERS = 120
_POLL_SECONDS = 0.2
# Finished shards wait for their turn in scratch, so only this many a worker may be under way.
_AHEAD = 3
_MOST_WORKERS = 256


class DaskOptions(TypedDict, total=False):
    workers: int | None
    # An address, or a distributed.Client.
    scheduler: Any


def check_dask(options: DaskOptions) -> None:
    count, scheduler = options.get("workers"), options.get("scheduler")
    if count is not None:
        require_whole("--workers", count, 1, _MOST_WORKERS)
        require(
            scheduler is None,
            "--workers starts a cluster, and --scheduler names one. Pass only one.",
        )
    if count is not None or scheduler is not None:
        require_installed("distributed", "dask", "A cluster")


def join_dask(
    job: Job, options: DaskOptions, threads: int | None, need: int, kernels: Sequence[str]
) -> None:
    """Give the job the workers that the options ask for, if any."""
    count, scheduler = options.get("workers"), options.get("scheduler")
    if count or scheduler is not None:
        job.workers = workers = Workers(job, kernels, need, job.memory)
        workers.connect(workers.launch(int(count), threads) if count else scheduler)


class Workers:
    def __init__(self, job: Job, kernels: Sequence[str], need: int, memory: int | str | None):
        self._job, self._closing = job, contextlib.ExitStack()
        # Workers do a job's tasks for as long as they see this file.
        self._sign = job.scratch.place("running")
        self._sign.path.touch()
        self._spec = WorkerSpec(content_digest(), self._sign.path, list(kernels), need, memory)
        self._own: OwnDask | None = None
        self._client: Any = None
        self._pending: set[Any] = set()
        self._woken = threading.Event()

    def launch(self, count: int, threads: int | None) -> str:
        """Start a cluster on this machine, and return its address."""
        default = ProcessCap(sizes.default_cap(count))
        self._spec = self._spec._replace(memory=ProcessCap(self._spec.memory or default))
        self._own = OwnDask(self._spec, threads or max(1, sizes.usable_cores() // count))
        self._closing.callback(self._own.stop)
        return self._own.start(count)

    def connect(self, scheduler: Any) -> None:
        from distributed import Client

        if isinstance(scheduler, Client):
            self._client = scheduler
            return
        if not isinstance(scheduler, str):
            raise TypeError(f"scheduler is an address or a Client, not {type(scheduler).__name__}")
        if self._job.owns_process:
            logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
        try:
            self._client = Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise TransientError(
                f"--scheduler {scheduler}: no dask scheduler answers there ({cause_of(error)}). "
                "Check the address."
            ) from error
        self._closing.callback(_quietly, functools.partial(self._client.close, timeout=0.3))

    @functools.cached_property
    def count(self) -> int:
        """As it stood when the work began, or after the last long wait."""
        return self._own.count if self._own else self._present()

    def _present(self) -> int:
        deadline, has_told = time.monotonic() + SECONDS_WITHOUT_WORKERS, False
        while True:
            with _dask_faults():
                if count := len(self._client.nthreads()):
                    return count
            if self._own:
                self._own.replace_dead()
            elif not has_told:
                log.warning("The cluster has no worker. Waiting for one.")
                has_told = True
            if time.monotonic() > deadline:
                raise TransientError("The cluster has no worker. Start some, and run again.")
            time.sleep(_POLL_SECONDS)

    def deliveries(
        self, task: Any, shards: Iterator[T], state: Any
    ) -> Iterator[tuple[T, Delivery]]:
        """Each worker gets one task at a time: it has the memory for no more."""
        if not self._own:
            self.count = self._present()
        waiting: collections.deque[tuple[T, Any]] = collections.deque()
        coming, checked_at = next(shards, None), time.monotonic()
        while waiting or coming is not None:
            self._woken.clear()
            busy = sum(not future.done() for _, future in waiting)
            if coming is not None and busy < self.count and len(waiting) < _AHEAD * self.count:
                waiting.append((coming, self._submit((task, coming, state))))
                coming = next(shards, None)
            elif waiting[0][1].done():
                shard, future = waiting.popleft()
                yield shard, functools.partial(self._deliver, future)
                del shard
            elif not self._woken.wait(_POLL_SECONDS) and time.monotonic() > checked_at + 1:
                if self._own:
                    self._own.replace_dead()
                self.count, checked_at = (
                    max(self._present(), self._own.count if self._own else 0),
                    time.monotonic(),
                )

    def _submit(self, work: object) -> Any:
        with _dask_faults():
            future = self._client.submit(
                run_task, self._spec, *pickled(self._job, work), pure=False
            )
        self._pending.add(future)
        future.add_done_callback(lambda _: self._woken.set())
        return future

    def _deliver(self, future: Any, outlet: Outlet) -> None:
        with _dask_faults():
            result = future.result()
        self._pending.remove(future)
        future.release()
        if isinstance(result, BaseException):
            raise result
        pickles, advanced = unpickled(self._job, result)
        for items in pickles.values():
            outlet.emit(*items)
        outlet.advance(advanced)

    def close(self) -> None:
        with self._closing:
            self._sign.path.unlink(missing_ok=True)
            for future in self._pending:
                _quietly(future.release)


def _quietly(call: Any) -> None:
    """The cluster may be gone already."""
    with contextlib.suppress(Exception):
        call()


@contextlib.contextmanager
def _dask_faults() -> Iterator[None]:
    try:
        yield
    except StreamgcError:
        raise
    except Exception as error:
        raise TransientError(
            f"The cluster failed ({cause_of(error)}). Check that its scheduler and workers run, "
            "have streamgc installed, and may use as much as --memory."
        ) from error
