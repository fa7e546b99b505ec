"""Threads. A lane is one thread with its own buffers, which it reuses for task after task.

A task passes three stages: `take` (one lane at a time), `work` (all lanes at once) and `commit`
(one lane at a time, in the order taken). So results do not depend on the number of lanes.
"""

import contextlib
import contextvars
import functools
import itertools
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from queue import Empty, SimpleQueue
from typing import Any, Generic, TypeVar

Lane = TypeVar("Lane")
Task = TypeVar("Task")
Result = TypeVar("Result")

# After an interrupt, a lane that is blocked on a pipe is not waited for longer than this.
_GRACE_SECONDS = 0.5
# On Windows, Ctrl-C does not end a wait.
_POLL_SECONDS = 0.2


class StoppedError(Exception):
    """Ends a long task early, because the job was interrupted."""


def each(tasks: Iterable[Task]) -> Callable[[object], Task | None]:
    """A `take` stage for tasks that need no buffer."""
    iterator = iter(tasks)
    return lambda _: next(iterator, None)


class Pool:
    """Threads that wait for lanes to run. It starts more when all are busy."""

    def __init__(self) -> None:
        self.interrupted = threading.Event()
        # Each thread waits at a queue of its own, for a lane and the queue that hears of its end.
        self._inboxes: list[SimpleQueue[Any]] = []
        self._idle: list[SimpleQueue[Any]] = []

    def run(
        self,
        lanes: Sequence[Lane],
        take: Callable[[Lane], Task | None],
        work: Callable[[Lane, Task], Result],
        commit: Callable[[Lane, Result], object] | None,
        takes_part: bool = False,
    ) -> None:
        """Run until `take` returns None. Of several errors, the earliest task's is raised.

        Unless it `takes_part`, the calling thread only waits, and so hears Ctrl-C at once.
        """
        run = _Run(take, work, commit, self.interrupted)
        ended, running = SimpleQueue[None](), 0
        try:
            for lane in lanes[takes_part:]:
                # Each lane gets its context, which tells how messages are to name options.
                drive = functools.partial(contextvars.copy_context().run, run.drive, lane)
                self._inbox().put((drive, ended))
                running += 1
            if takes_part:
                run.drive(lanes[0], Exception)
            while running:
                with contextlib.suppress(Empty):
                    ended.get(timeout=_POLL_SECONDS)
                    running -= 1
        except BaseException:
            self.interrupted.set()
            run.wake()
            with contextlib.suppress(Empty):
                deadline = time.monotonic() + _GRACE_SECONDS
                for _ in range(running):
                    ended.get(timeout=max(0, deadline - time.monotonic()))
            raise
        if run.errors:
            raise run.errors[min(run.errors)]

    def close(self) -> None:
        while self._inboxes:
            self._inboxes.pop().put(None)
        self._idle = []

    def _inbox(self) -> SimpleQueue[Any]:
        with contextlib.suppress(IndexError):
            return self._idle.pop()
        self._inboxes.append(inbox := SimpleQueue[Any]())
        threading.Thread(target=self._serve, args=(inbox, self._idle), daemon=True).start()
        return inbox

    @staticmethod
    def _serve(inbox: SimpleQueue[Any], idle: list[SimpleQueue[Any]]) -> None:
        while order := inbox.get():
            drive, ended = order
            drive()
            # The lane's buffers must be free by the time that its end is heard of.
            del order, drive
            idle.append(inbox)
            ended.put(None)


class _Run(Generic[Lane, Task, Result]):
    """The three stages of one run's tasks, and whose turn it is."""

    def __init__(
        self,
        take: Callable[[Lane], Task | None],
        work: Callable[[Lane, Task], Result],
        commit: Callable[[Lane, Result], object] | None,
        interrupted: threading.Event,
    ) -> None:
        self._take, self._work, self._commit, self._interrupted = take, work, commit, interrupted
        self._taking, self._turn = threading.Lock(), threading.Condition()
        self._tickets, self._committed = itertools.count(), 0
        self.errors: dict[int, BaseException] = {}

    def drive(self, lane: Lane, caught: type[BaseException] = BaseException) -> None:
        ticket = 0
        try:
            while True:
                with self._taking:
                    ticket = next(self._tickets)
                    task = None if self._is_stopping() else self._take(lane)
                if task is None:
                    return
                self._commit_in_turn(lane, ticket, self._work(lane, task))
        except caught as error:
            self.errors[ticket] = error
        finally:
            self.wake()

    def wake(self) -> None:
        with self._turn:
            self._turn.notify_all()

    def _is_stopping(self) -> bool:
        return bool(self.errors) or self._interrupted.is_set()

    def _commit_in_turn(self, lane: Lane, ticket: int, result: Result) -> None:
        if self._commit is None:
            return
        with self._turn:
            self._turn.wait_for(lambda: self._committed == ticket or self._is_stopping())
        if not self._is_stopping():
            self._commit(lane, result)
            self._committed += 1
            self.wake()
