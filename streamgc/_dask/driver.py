"""The driver's side of a dask cluster: it sends shards out, and hands their results on in order.

Tasks and results are a few names and numbers. All data goes through the shared scratch folder.
"""

import collections
import contextlib
import functools
import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from typing import Any, TypedDict, TypeVar

from streamgc._dask import running_marker
from streamgc._dask.footprint import Footprint, leave_footprint
from streamgc._dask.launch import Contact, LocalDask, plan_workers
from streamgc._dask.stall_timeout import StallTimeout
from streamgc._dask.worker import SHARE_SCRATCH, Outcome, Refusal, Unreadable, WorkerSpec, run_task
from streamgc._dask.worker_status import ClusterStatus, in_background
from streamgc._job.job import Job, ProcessCap
from streamgc._job.outlet import Delivery, Outlet
from streamgc._job.pickling import PickledOnce, pickled, unpickled
from streamgc._system import sizes
from streamgc._system.code_digest import content_digest
from streamgc._system.errors import (
    StreamgcError,
    TransientError,
    cause_of,
    require,
    require_installed,
    require_whole,
)

log = logging.getLogger("streamgc")

T = TypeVar("T")
# A task, its shard, and the reducer's state.
_Work = tuple[Any, Any, Any]
_SECONDS_TO_CONNECT = 10
_POLL_SECONDS = 0.2
# Finished shards wait for their turn in scratch, so only this many a worker may be under way.
_AHEAD = 3
_MOST_WORKERS = 256
# A pass whose shards have waited this long for a free worker asks for more workers.
_SECONDS_TO_GROW = 1.0
# How often a task is tried again after a fault, and how often it is moved to another worker.
_RETRIES = 3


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
    if count is not None:
        require_installed("cryptography", "dask", "--workers")


def join_dask(
    job: Job, options: DaskOptions, threads: int | None, need: int, kernels: Sequence[str]
) -> None:
    """Give the job the workers that the options ask for, if any."""
    count, scheduler = options.get("workers"), options.get("scheduler")
    memory = job.memory
    if count:
        count, memory = plan_workers(int(count), memory, job.cap)
    elif isinstance(memory, ProcessCap):
        # A fresh cap, without the figures that hold for the driver alone.
        memory = ProcessCap(memory)
    if count or scheduler is not None:
        job.workers = workers = Workers(job, kernels, need, memory)
        scheduler, security = workers.launch(count, threads) if count else (scheduler, None)
        workers.connect(scheduler, security)


class _SentTask:
    """One shard's task. Its result is fetched as soon as it is there, in the background."""

    def __init__(
        self, client: Any, work: _Work, arguments: Sequence[Any], wake: Callable[[], None]
    ) -> None:
        self._client, self.work, self._arguments, self._wake = client, work, arguments, wake
        self.future: Any = None
        self.tries = 0

    def send(self, workers: list[str] | None) -> None:
        """Send the task to one of these workers, or to any, in place of an earlier try."""

        async def fetch(future: Any) -> Outcome:
            return await future

        if self.future is not None:
            self.future.release()
        self.tries += 1
        self.future = self._client.submit(
            # dask would search plain arguments for its own objects, item by item.
            functools.partial(run_task, *self._arguments),
            pure=False,
            retries=_RETRIES,
            workers=workers,
            allow_other_workers=bool(workers),
        )
        self.result = in_background(self._client, fetch(self.future))
        self.result.add_done_callback(lambda _: self._wake())


class Workers:
    """A job's `WorkerPool` on dask."""

    def __init__(self, job: Job, kernels: Sequence[str], need: int, memory: int | str | None):
        self._job, self._closing = job, contextlib.ExitStack()
        # Workers do a job's tasks for as long as they see this file.
        self._marker = job.scratch.place("running")
        self._marker.path.touch()
        self._spec = WorkerSpec(content_digest(), self._marker.path, list(kernels), need, memory)
        self._local: LocalDask | None = None
        self._under_way: set[_SentTask] = set()
        self._woken, self._stall_timeout = threading.Event(), StallTimeout()
        self._peaks: dict[str, int] = {}
        self._passed_over: set[str] = set()

    def launch(self, count: int, threads: int | None) -> Contact:
        """Start a cluster on this machine."""
        self._local = LocalDask(self._spec, threads or max(1, sizes.usable_cores() // count))
        self._closing.callback(self._local.stop)
        return self._local.start(count)

    def connect(self, scheduler: Any, security: Any) -> None:
        from distributed import Client

        is_client = isinstance(scheduler, Client)
        self._client = scheduler if is_client else self._new_client(scheduler, security)
        if self._client.asynchronous:
            raise TypeError("scheduler is an asynchronous Client: pass its scheduler's address")
        with _dask_faults():
            self._cluster = ClusterStatus(self._client)
        self._closing.callback(_quietly, self._cluster.close)
        # The first pass is cut into shards by the count of workers.
        while not (self._local or self._cluster.is_current):
            self._wait(_POLL_SECONDS / 20)

    def _new_client(self, address: object, security: Any) -> Any:
        if not isinstance(address, str):
            raise TypeError(f"scheduler is an address or a Client, not {type(address).__name__}")
        if self._job.owns_process:
            # dask gives each of these loggers a level of its own.
            for name in ("distributed", "distributed.client"):
                logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        try:
            client = _connected(address, security)
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise TransientError(
                f"--scheduler {address}: no dask scheduler answers there ({cause_of(error)}). "
                "Check the address."
            ) from error
        # dask holds messages back to send many at once, but a job has few, and waits for each.
        client.scheduler_comm.interval = 0
        self._closing.callback(_quietly, functools.partial(client.close, timeout=0.3))
        return client

    @property
    def count(self) -> int:
        """How many workers to plan for. Never 0, since an adaptive cluster waits for a task."""
        return self._local.count if self._local else max(1, len(self._cluster.having("running")))

    def deliveries(
        self, task: Any, shards: Iterator[T], state: Any
    ) -> Iterator[tuple[T, Delivery]]:
        """Each worker gets one task at a time: it has the memory for no more."""
        waiting: collections.deque[tuple[T, _SentTask]] = collections.deque()
        coming, behind, packed = next(shards, None), 0.0, PickledOnce(self._job, task)
        while waiting or coming is not None:
            self._woken.clear()
            count, busy = self.count, sum(not sent.result.done() for _, sent in waiting)
            if coming is not None and busy < count and len(waiting) < _AHEAD * count:
                waiting.append((coming, self._submit((task, coming, state), packed)))
                coming = next(shards, None)
            elif waiting[0][1].result.done():
                self._stall_timeout.renew()
                shard, sent = waiting.popleft()
                yield shard, functools.partial(self._deliver, sent)
                del shard, sent
            else:
                seconds = self._wait(_POLL_SECONDS)
                if coming is not None and busy >= count and not self._local:
                    behind += seconds
                    if count == 1 or behind > _SECONDS_TO_GROW:
                        with _dask_faults():
                            self._cluster.ask_for_more(behind)

    def _wait(self, seconds: float) -> float:
        """Wait for any result, and look after the cluster. Returns how long that took."""
        started = time.monotonic()
        self._woken.wait(seconds)
        # Time in which this process was suspended is not the cluster's fault.
        seconds = min(seconds, time.monotonic() - started)
        if self._local:
            self._local.replace_dead()
        with _dask_faults():
            self._cluster.check()
            self._move_stranded()
        self._stall_timeout.spend(seconds, self._cluster)
        return seconds

    def _move_stranded(self) -> None:
        """dask leaves a task with a paused worker for good, and with a silent one for minutes."""
        if not self._cluster.having("running"):
            return
        for worker in self._cluster.workers:
            if worker.status not in ("paused", "silent"):
                continue
            # A paused worker still finishes what it has begun.
            keys = set(worker.given) - set(worker.running if worker.status == "paused" else ())
            for sent in self._under_way:
                is_stranded = sent.future.key in keys and not sent.result.done()
                if is_stranded and sent.tries <= _RETRIES:
                    self._pass_over(worker.address, worker.status)
                    self._send(sent)

    def _pass_over(self, address: str, status: str) -> None:
        if address not in self._passed_over:
            self._passed_over.add(address)
            log.warning(f"The worker {address} is {status}, so others take over its work.")

    def _submit(self, work: _Work, task: PickledOnce) -> _SentTask:
        data, names = pickled(self._job, (task, *work[1:]))
        arguments = self._spec, data, names | task.names
        sent = _SentTask(self._client, work, arguments, self._woken.set)
        with _dask_faults():
            self._send(sent)
        return sent

    def _send(self, sent: _SentTask) -> None:
        # Unless it is given workers to choose from, dask takes a silent one for idle, and from 20
        # on takes them in turn, busy or not. Ours that have only just started are not listed yet.
        running = self._cluster.having("running")
        is_listed = len(running) >= self.count or self._cluster.having("silent")
        sent.send(running if is_listed else None)
        self._under_way.add(sent)
        self._cluster.keys = [other.future.key for other in self._under_way]

    def _deliver(self, sent: _SentTask, outlet: Outlet) -> None:
        with _dask_faults():
            receipt = sent.result.result()
        self._under_way.remove(sent)
        sent.future.release()
        if isinstance(receipt, Refusal):
            raise receipt.error()
        if isinstance(receipt, OSError):
            raise receipt
        if isinstance(receipt, Unreadable):
            raise self._blamed(receipt, sent.work)
        self._peaks[receipt.worker] = max(receipt.peak, self._peaks.get(receipt.worker, 0))
        running_marker.refresh(self._marker.path.parent)
        if unseen := next(
            (path for path in receipt.files if not running_marker.appears(path)), None
        ):
            raise TransientError(
                f"The worker {receipt.worker} wrote {unseen}, which this process cannot see. "
                f"{SHARE_SCRATCH}"
            )
        pickles, advanced = unpickled(self._job, receipt.results)
        for items in pickles.values():
            outlet.emit(*items)
        outlet.advance(advanced)

    def _blamed(self, failure: Unreadable, work: _Work) -> TransientError:
        """Do a task here whose worker could not read a file.

        If the file is damaged, that raises. If not, the worker is at fault, and is named.
        """
        task, shard, state = work
        task(self._job, shard, Outlet(lambda *_: None, lambda _: None, state))
        return TransientError(
            f"The worker {failure.worker} cannot read {failure.path}, but this process can. "
            "Have all workers see the same stores and scratch, under the same paths and user."
        )

    def close(self) -> None:
        with self._closing:
            peaks = list(self._peaks.values())
            leave_footprint(self._local.footprint(peaks) if self._local else Footprint(peaks))
            _quietly(self._marker.path.unlink)
            for sent in self._under_way:
                _quietly(sent.future.release)


def _connected(address: str, security: Any) -> Any:
    """A new client. dask's time limit misses a scheduler that takes the call and is silent."""
    from distributed import Client

    client: Future[Any] = Future()

    def connect() -> None:
        options = {"security": security, "timeout": _SECONDS_TO_CONNECT, "set_as_default": False}
        try:
            client.set_result(Client(address, **options))
        except Exception as error:
            client.set_exception(error)

    threading.Thread(target=connect, daemon=True).start()
    # In short steps, since Windows hears no Ctrl-C during one.
    for _ in range(round(1.5 * _SECONDS_TO_CONNECT / _POLL_SECONDS)):
        if wait([client], _POLL_SECONDS).done:
            return client.result()
    raise TimeoutError("it takes the call, but says nothing")


def _quietly(call: Any) -> None:
    """Make a closing call, though the cluster or the scratch folder may be gone already."""
    with contextlib.suppress(Exception):
        call()


@contextlib.contextmanager
def _dask_faults() -> Iterator[None]:
    try:
        yield
    except StreamgcError:
        raise
    except Exception as error:
        raise TransientError(_explained(error)) from error


def _explained(error: Exception) -> str:
    from distributed import KilledWorker

    if isinstance(error, KilledWorker):
        return (
            f"Each worker that tried one task died, the last at {error.last_worker.address}. "
            "See their logs; if they ran out of memory, pass a lower --memory."
        )
    is_lost = getattr(error, "reason", None) == "scheduler-connection-lost"
    return (
        f"The cluster failed ({'its scheduler is gone' if is_lost else cause_of(error)}). "
        "Check that its scheduler and workers run, and have the same streamgc installed."
    )
