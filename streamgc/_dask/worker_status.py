"""What a dask scheduler knows of its workers and of a job's tasks, without waiting for it.

A call to a scheduler that has stopped never returns. So all calls run on the client's own thread,
and the job only looks at the last answer.

While tasks wait for a free worker, an adaptive cluster is asked for about twice as many workers.
The job keeps those until it ends.
"""

import contextlib
import time
from collections.abc import Coroutine, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")
_SECONDS_BETWEEN_POLLS = 0.5
# Workers report to their scheduler about once a second.
_SILENT_SECONDS = 10.0
# The name of the tasks that stand for work to come, and of a resource that no worker has.
_TO_COME = "streamgc_work_to_come"
# An adaptive cluster aims to finish the work that it sees in this time, unless told otherwise.
_TARGET_SECONDS = 5.0


class WorkerStatus(NamedTuple):
    """A worker, as its scheduler sees it."""

    address: str
    # One of dask's, such as "running" or "paused"; or "silent".
    status: str
    threads: int
    # The job's tasks that it has been given, and those of them that it runs now.
    given: Sequence[str]
    running: Sequence[str]
    has_other_tasks: bool


def in_background(client: Any, call: Coroutine[Any, Any, T]) -> Future[T]:
    import asyncio

    try:
        return asyncio.run_coroutine_threadsafe(call, client.loop.asyncio_loop)
    except Exception:
        call.close()
        raise


class ClusterStatus:
    """The scheduler's last answer, which is renewed in the background."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self.workers: list[WorkerStatus] = []
        # The tasks to ask about.
        self.keys: Sequence[str] = ()
        self._answered_at: float | None = None
        self._placeholders: list[Any] = []
        self._seconds_each = _TARGET_SECONDS
        self._asking = in_background(client, self._keep_asking())

    async def _keep_asking(self) -> None:
        import asyncio

        await self._client.run_on_scheduler(_add_handler)
        while True:
            with contextlib.suppress(OSError):
                rows = await self._client.scheduler.streamgc_status(
                    keys=self.keys, silent_after=_SILENT_SECONDS, seconds_each=self._seconds_each
                )
                self.workers, self._answered_at = (
                    [WorkerStatus(*row) for row in rows],
                    time.monotonic(),
                )
            await asyncio.sleep(_SECONDS_BETWEEN_POLLS)

    def check(self) -> None:
        """Raise what has ended the polling, if anything has."""
        if self._client.status == "closed":
            raise ConnectionError("its client has closed")
        if self._asking.done():
            self._asking.result()

    @property
    def is_current(self) -> bool:
        at = self._answered_at
        return at is not None and time.monotonic() < at + _SILENT_SECONDS

    def having(self, status: str) -> list[str]:
        return [worker.address for worker in self.workers if worker.status == status]

    def ask_for_more(self, seconds: float) -> None:
        """Show an adaptive cluster work for twice its threads, of about this long for each.

        Such a cluster grows by the tasks that it sees, but a job holds its tasks back until a
        worker is free. So tasks that no worker can run stand for them, until the job ends.
        """
        self._seconds_each = max(self._seconds_each, seconds)
        threads = max(1, sum(worker.threads for worker in self.workers))
        if (more := 2 * threads - len(self._placeholders)) > 0:
            self._placeholders += self._client.map(
                abs, range(more), key=_TO_COME, pure=False, resources={_TO_COME: 1}
            )

    def close(self) -> None:
        self._asking.cancel()
        for future in self._placeholders:
            future.release()


def _add_handler(dask_scheduler: Any) -> None:
    """Give the scheduler a handler, as dask's extensions do. It logs each function that it is sent.

    Its own handlers do not tell a task that runs from one that waits on a worker.
    """
    from distributed.metrics import time as now

    def statuses(keys: Sequence[str], silent_after: float, seconds_each: float) -> list[Any]:
        if placeholders := dask_scheduler.task_prefixes.get(_TO_COME):
            placeholders.duration_average = seconds_each
        tasks = [task for key in keys if (task := dask_scheduler.tasks.get(key))]
        return [
            (
                worker.address,
                "silent" if now() > worker.last_seen + silent_after else worker.status.name,
                worker.nthreads,
                [
                    task.key
                    for task in tasks
                    if task in worker.processing or task in worker.has_what
                ],
                [task.key for task in tasks if task in worker.executing],
                any(task.key not in keys for task in worker.processing),
            )
            for worker in dask_scheduler.workers.values()
        ]

    dask_scheduler.handlers["streamgc_status"] = statuses
