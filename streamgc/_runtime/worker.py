"""A dask worker's side: one task, as a job of its own in the driver's scratch folder."""

import contextlib
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from streamgc._compiled.declare import kernel_named
from streamgc._errors import StreamgcError, TransientError
from streamgc._runtime import sizes
from streamgc._runtime.job import Job, ProcessCap
from streamgc._runtime.outlet import Outlet
from streamgc._runtime.pickling import PickleFile, pickled, unpickled
from streamgc._runtime.sources import content_digest

# dask pauses a worker at 0.8 of its limit, and starts to spill at 0.6.
_FRACTION_OF_LIMIT = 0.6
_POLL_SECONDS = 0.2
# A task takes the whole budget, so a worker with several threads gives them all to one.
_one_task = threading.Lock()


class WorkerSpec(NamedTuple):
    """What all tasks of a job have in common."""

    version: int
    sign: Path
    kernels: list[str]
    need: int
    memory: int | str | None


def run_task(spec: WorkerSpec, work: bytes, borrowed: set[str]) -> bytes | BaseException:
    """Returns its file of results, pickled; or an error that the driver should tell of."""
    from distributed import get_worker

    worker = get_worker()
    if not spec.memory and (limit := worker.memory_manager.memory_limit):
        size = min(sizes.default_cap(), int(_FRACTION_OF_LIMIT * limit))
        spec = spec._replace(memory=ProcessCap(size) if spec.memory == "" else size)
    if spec.version != content_digest():
        return TransientError(
            f"{worker.address} has another streamgc. Install the same everywhere."
        )
    if not spec.sign.exists():
        return TransientError(
            f"{worker.address} cannot see {spec.sign.parent}. Pass as --scratch a folder that "
            "all workers share, under the same path and user."
        )
    try:
        with _one_task, started(spec, worker.state.nthreads) as job, _watching(job, spec.sign):
            return _run(job, work, borrowed)
    except (StreamgcError, OSError) as error:
        # Its frames hold the task's buffers.
        error.__traceback__ = error.__context__ = error.__cause__ = None
        return error


@contextlib.contextmanager
def started(spec: WorkerSpec, threads: int) -> Iterator[Job]:
    with Job(memory=spec.memory, threads=threads) as job:
        job.work_for_driver(spec.sign.parent)
        job.start(list(map(kernel_named, spec.kernels)), spec.need)
        yield job


def _run(job: Job, work: bytes, borrowed: set[str]) -> bytes:
    job.scratch.pin(borrowed)
    task, shard, state = unpickled(job, work)
    pickles = PickleFile(job, "results")

    def record(*items: object) -> None:
        pickles.write(items)
        job.scratch.also_pin(pickles.names)

    task(job, shard, outlet := Outlet(record, lambda _: None, state))
    job.check()
    result, names = pickled(job, (pickles, outlet.advanced))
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
