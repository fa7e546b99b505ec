"""A dask worker's side: one task, as a job of its own in the driver's scratch folder."""

import contextlib
import errno
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from streamgc._dask import running_marker
from streamgc._job.job import Job, ProcessCap
from streamgc._job.lanes import StoppedError
from streamgc._job.outlet import Outlet
from streamgc._job.pickling import PickleFile, pickled, unpickled
from streamgc._kernels.declare import kernel_named
from streamgc._kernels.resident import peak_memory, resident_memory
from streamgc._system import sizes
from streamgc._system.code_digest import content_digest
from streamgc._system.disks import exists
from streamgc._system.errors import StreamgcError, TransientError, UnreadableError, add_remark

# A task fills its worker up to this far below the fraction of its limit at which dask pauses it.
# That is 0.8 as a rule, which gives 0.6 by default, and 0.75 for a cap that the user chose.
_DEFAULT_SHARE, _LARGEST_SHARE = 3 / 4, 15 / 16
_POLL_SECONDS = 0.02
SHARE_SCRATCH = "Pass as --scratch a folder that all workers share, under the same path and user."
# A task takes the whole budget, so a worker with several threads gives them all to one.
_one_task = threading.Lock()


class WorkerSpec(NamedTuple):
    """What all tasks of a job have in common."""

    version: int
    # The file that exists for as long as the job runs.
    marker: Path
    kernels: list[str]
    need: int
    memory: int | str | None


class Receipt(NamedTuple):
    """What comes back from a task."""

    # Its file of results, pickled.
    results: bytes
    # The files that it has added to scratch.
    files: list[Path]
    worker: str
    peak: int


class Unreadable(NamedTuple):
    """A file that a worker could not read. Only the driver can tell whether it is damaged."""

    worker: str
    path: str


class Refusal(NamedTuple):
    """One of our errors, in parts, since its own pickle would lose its private class."""

    kind: type[StreamgcError]
    args: tuple[Any, ...]
    attributes: dict[str, Any]

    def error(self) -> StreamgcError:
        vars(error := self.kind(*self.args)).update(self.attributes)
        return error


Outcome = Receipt | Unreadable | Refusal | OSError


def run_task(spec: WorkerSpec, work: bytes, borrowed: set[str]) -> Outcome:
    """Returns an error that the driver should tell of, and raises one that is worth another try."""
    from distributed import get_worker

    outcome = _outcome(get_worker(), spec, work, borrowed)
    if isinstance(outcome, StreamgcError):
        return Refusal(type(outcome), outcome.args, vars(outcome))
    return outcome


def _outcome(
    worker: Any, spec: WorkerSpec, work: bytes, borrowed: set[str]
) -> Outcome | StreamgcError:
    if spec.version != content_digest():
        return TransientError(
            f"{worker.address} has another streamgc. Install the same everywhere."
        )
    if not running_marker.appears(spec.marker):
        return _cannot_see(worker, spec)
    running_marker.refresh(spec.marker.parent)
    with _one_task:
        lowered, peak = _lowered_cap(worker, spec.memory), _Peak()
        spec = spec if lowered is None else spec._replace(memory=lowered)
        try:
            with started(spec, worker.state.nthreads) as job, _watching(job, spec.marker, peak):
                return Receipt(*_run(job, work, borrowed), worker.address, peak.size)
        except StoppedError:
            return _cannot_see(worker, spec)
        except (StreamgcError, OSError) as error:
            # A store that seems to have been replaced first looked damaged.
            for cause in (error, error.__context__):
                if isinstance(cause, UnreadableError):
                    return Unreadable(worker.address, cause.path)
            # The traceback's frames hold the task's buffers.
            error.__traceback__ = error.__context__ = error.__cause__ = None
            fault = error
    if isinstance(fault, OSError) and fault.errno == errno.ESTALE:
        raise fault
    # Advice to raise --memory would not help.
    if lowered is not None and "--memory" in str(fault):
        return _too_full(worker)
    if isinstance(fault, TransientError | OSError):
        add_remark(fault, f"This was on the worker {worker.address}.")
    return fault


def _lowered_cap(worker: Any, memory: int | str | None) -> int | str | None:
    """A cap that keeps the whole process clear of dask's limit; or None if `memory` does."""
    import dask

    manager = worker.memory_manager
    if not manager.memory_limit:
        return None
    ends_at = dask.config.get("distributed.worker.memory.terminate")
    trouble = manager.memory_limit * min(manager.memory_pause_fraction or 1, ends_at or 1)
    wanted = sizes.parse_size(memory) if memory else sizes.default_cap()
    allowed = int(trouble * (_LARGEST_SHARE if memory else _DEFAULT_SHARE))
    if isinstance(memory, ProcessCap):
        return ProcessCap(allowed) if allowed < wanted else None
    # A cap from Python counts only what the job adds.
    allowed = max(0, allowed - resident_memory())
    return allowed if allowed < wanted else None


def _cannot_see(worker: Any, spec: WorkerSpec) -> TransientError:
    return TransientError(
        f"The worker {worker.address} cannot see {spec.marker.parent}. {SHARE_SCRATCH}"
    )


def _too_full(worker: Any) -> TransientError:
    held, limit = map(sizes.format_size, [resident_memory(), worker.memory_manager.memory_limit])
    return TransientError(
        f"{worker.address} has too little room for a task: it holds {held}, and dask limits it "
        f"to {limit}. Raise its --memory-limit, or free what it holds."
    )


@contextlib.contextmanager
def started(spec: WorkerSpec, threads: int) -> Iterator[Job]:
    with Job(memory=spec.memory, threads=threads) as job:
        job.work_for_driver(spec.marker.parent)
        job.start(list(map(kernel_named, spec.kernels)), spec.need)
        yield job


class _Peak:
    """The most that the process takes from now on. The system's record may be an earlier job's."""

    def __init__(self) -> None:
        self._record, self._seen = peak_memory(), 0

    def look(self) -> None:
        self._seen = max(self._seen, resident_memory())

    @property
    def size(self) -> int:
        self.look()
        return record if (record := peak_memory()) > self._record else self._seen


def _run(job: Job, work: bytes, borrowed: set[str]) -> tuple[bytes, list[Path]]:
    job.scratch.pin(borrowed)
    task, shard, state = unpickled(job, work)
    pickles = PickleFile(job, "results", on_disk=True)
    outlet = Outlet(lambda *items: pickles.add(items), lambda _: None, state)
    task(job, shard, outlet)
    pickles.flush()
    job.check()
    result, names = pickled(job, (pickles, outlet.advanced))
    job.scratch.pin(borrowed | names)
    added = (job.scratch.folder / name for name in sorted(names - borrowed))
    return result, list(filter(exists, added))


@contextlib.contextmanager
def _watching(job: Job, path: Path, peak: _Peak) -> Iterator[None]:
    """Note the memory in use, and stop the job if the driver ends it."""
    is_over = threading.Event()

    def watch() -> None:
        while not is_over.wait(_POLL_SECONDS):
            peak.look()
            if running_marker.is_gone(path):
                job.interrupt()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        is_over.set()
