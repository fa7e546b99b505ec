"""A dask worker's side: one task, as a job of its own in the driver's scratch folder."""

import contextlib
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from streamgc._errors import PassingError, StreamgcError
from streamgc._runtime import sizes
from streamgc._runtime.job import Job, ProcessCap
from streamgc._runtime.outlet import Outlet
from streamgc._runtime.sources import content_digest
from streamgc._runtime.tape import Tape, pickled, unpickled

# dask pauses a worker at 0.8 of its limit, and starts to spill at 0.6.
_SHARE_OF_LIMIT = 0.6
_POLL_SECONDS = 0.2
# A task takes the whole budget, so a worker with several threads gives them all to one.
_one_task = threading.Lock()


class Order(NamedTuple):
    """What all tasks of a job have in common."""

    version: int
    sign: Path
    kernels: list[str]
    need: int
    memory: int | str | None


def run_task(order: Order, work: bytes, borrowed: set[str]) -> bytes | BaseException:
    """Returns its tape, pickled; or an error that the driver should tell of."""
    from distributed import get_worker

    worker = get_worker()
    if not order.memory and (limit := worker.memory_manager.memory_limit):
        size = min(sizes.default_cap(), int(_SHARE_OF_LIMIT * limit))
        order = order._replace(memory=ProcessCap(size) if order.memory == "" else size)
    if order.version != content_digest():
        return PassingError(f"{worker.address} has another streamgc. Install the same everywhere.")
    if not order.sign.exists():
        return PassingError(
            f"{worker.address} cannot see {order.sign.parent}. Pass as --scratch a folder that "
            "all workers share, under the same path and user."
        )
    try:
        with _one_task, started(order, worker.state.nthreads) as job, _watching(job, order.sign):
            return _run(job, work, borrowed)
    except (StreamgcError, OSError) as error:
        # Its frames hold the task's buffers.
        error.__traceback__ = error.__context__ = error.__cause__ = None
        return error


@contextlib.contextmanager
def started(order: Order, threads: int) -> Iterator[Job]:
    with Job(memory=order.memory, threads=threads) as job:
        job.work_for_driver(order.sign.parent)
        job.start(order.kernels, order.need)
        yield job


def _run(job: Job, work: bytes, borrowed: set[str]) -> bytes:
    job.scratch.pin(borrowed)
    task, share, news = unpickled(job, work)
    tape = Tape(job, "results")

    def record(*items: object) -> None:
        tape.write(items)
        job.scratch.also_pin(tape.names)

    task(job, share, outlet := Outlet(record, lambda _: None, news))
    job.check()
    result, names = pickled(job, (tape, outlet.advanced))
    job.scratch.also_pin(names)
    return result


@contextlib.contextmanager
def _watching(job: Job, sign: Path) -> Iterator[None]:
    """Stop the job if the driver ends it."""
    is_over = threading.Event()

    def watch() -> None:
        while not is_over.wait(_POLL_SECONDS):
            if not sign.exists():
                job.interrupt()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        is_over.set()
