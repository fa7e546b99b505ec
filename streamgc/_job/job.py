"""A job: one call's memory cap, threads, scratch folder, journal and progress."""

import contextlib
import gc
import importlib
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Protocol, Self, TypedDict, TypeVar

from streamgc._job import cleanup
from streamgc._job.budget import Budget
from streamgc._job.compiling import Compiler
from streamgc._job.journal import Journal
from streamgc._job.lanes import Lane, Pool, Result, StoppedError, Task, each
from streamgc._job.outlet import Delivery
from streamgc._job.progress import PROGRESS_BYTES, Advance, phase
from streamgc._job.scratch import Place, Scratch, stamp_of
from streamgc._job.scratchfile import ScratchFile
from streamgc._kernels.reach import kernels_of
from streamgc._kernels.resident import peak_memory, resident_memory
from streamgc._system import sizes
from streamgc._system.code_digest import content_digest
from streamgc._system.errors import StreamgcError, TransientError, require_whole
from streamgc._system.files import StrPath
from streamgc._system.resource_limits import spare_addresses
from streamgc._system.sizes import MIB

log = logging.getLogger("streamgc")

# The least that any job needs for its buffers.
LEAST_WORK = 24 * MIB
# Memory that no buffer accounts for: Python objects, library code not yet paged in, stacks.
HEADROOM = 10 * MIB
# A thread is worth starting only with this much to work in; a MiB of it is for its stack and heap.
_LANE_BYTES = 10 * MIB
# Each thread takes buffers and open files, and a disk feeds only so many.
_MOST_THREADS = 32
# glibc reserves a stack and an arena for each thread, which count towards a limit on addresses.
_THREAD_ADDRESSES = 136 * MIB
# The most files that a thread keeps open, and that the rest of a job does.
_FILES_PER_LANE, _OTHER_FILES = 7, 16
# More than Python takes with every kernel loaded, for advice given before that can be measured.
LOADED_BYTES = 140 * MIB
# Two runs differ a little in their baseline, so a cap that we name has this much to spare.
_ADVICE_MARGIN = 4 * MIB
T = TypeVar("T")


class JobOptions(TypedDict, total=False):
    memory: int | str | None
    threads: int | None
    scratch: StrPath | None
    progress: bool


class ProcessCap(str):
    """A `memory` option that covers the whole process, not only what a call adds to it.

    The command line passes this. An empty one asks for the default size.
    """

    # The most that the process and its children took together while kernels were compiled.
    peak_with_children = 0
    # What the command will take to write its output, once the job has ended.
    needed_after = 0


class WorkerPool(Protocol):
    """Other processes that do a job's tasks."""

    @property
    def count(self) -> int: ...

    def deliveries(
        self, task: Any, shards: Iterator[T], state: Any
    ) -> Iterator[tuple[T, Delivery]]: ...

    def close(self) -> None: ...


class Job:
    """One call's resources. Enter it as a context, and `start` it before any kernel runs."""

    def __init__(
        self,
        *,
        memory: int | str | None = None,
        threads: int | None = None,
        scratch: StrPath | None = None,
        progress: bool = False,
    ) -> None:
        if threads is not None:
            require_whole("--threads", threads, 1)
        most = min(_MOST_THREADS, (sizes.most_open_files() - _OTHER_FILES) // _FILES_PER_LANE)
        self.threads = self._most_threads = max(1, min(threads or sizes.usable_cores(), most))
        self.memory = memory
        # Whether the cap covers the whole process, as on the command line.
        self.owns_process = isinstance(memory, ProcessCap)
        self._is_worker = False
        # What the caller's program held before, which the cap does not cover.
        self._host_bytes = 0 if self.owns_process else resident_memory()
        self._asked = None if memory is None or memory == "" else sizes.parse_size(memory)
        self.cap = self._allowed_cap()
        self._progress = progress
        self._pool = Pool()
        self.compiler = Compiler(self)
        self.scratch, self._is_scratch_named = Scratch(scratch), bool(scratch)
        self.budget = Budget(0)
        self.journal = Journal(self)
        self.workers: WorkerPool | None = None
        # The progress of a running loop, and its unit.
        self._loop: tuple[Advance, str] | None = None

    def _allowed_cap(self) -> int:
        if self._asked is None:
            return sizes.default_cap(held=self.used())
        if (cap := sizes.cap_within_limits(self._asked, self.used())) < self._asked:
            log.warning(
                f"--memory {self.memory} is more than the container or batch system grants, "
                f"so this job takes {sizes.format_size(cap)}."
            )
        return cap

    def __enter__(self) -> Self:
        # A folder that the user named is tried at once; the default only if the job needs it.
        if self._is_scratch_named:
            self.scratch.new_folder().remove()
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        try:
            if isinstance(self.memory, ProcessCap):
                self.memory.peak_with_children = max(
                    self.memory.peak_with_children, self.compiler.peak
                )
            self.compiler.close()
            if self.workers:
                self.workers.close()
        finally:
            self._pool.close()
            self.budget.close()
            cleanup.end_job(self.scratch, self.journal, error)

    def make_resumable(self, subject: object, files: Sequence[str], details: object) -> None:
        """Take up what a dead run on this subject left, if its files and details were the same."""
        stamps = {file: stamp_of(file) for file in files}
        identity = repr((content_digest(), stamps, details))
        if self.scratch.claim(subject, stamps, identity):
            self.journal.open(identity)

    def work_for_driver(self, folder: Path) -> None:
        """Make this a worker's job, in the scratch folder that the driver holds."""
        self._is_worker = True
        self.scratch.join(folder)

    def start(
        self,
        work: object,
        need: int = LEAST_WORK,
        *,
        enough: int = 0,
        imports: Sequence[str] = (),
        connect: Callable[[list[str]], object] = lambda _: None,
    ) -> None:
        """Load the kernels that `work` may call, and make a budget of what the cap then leaves.

        Refuses a cap that leaves less than `need`. If the true need is not known yet, `enough`
        is the most that it can be, and the refusal names a cap for that. `connect` gets
        the kernels' names once they are compiled, so that workers find them in the cache.
        """
        after = self.memory.needed_after if isinstance(self.memory, ProcessCap) else 0
        enough = max(need, enough, after)
        loading, wanted = 0, kernels_of(work, Job)
        if kernels := [kernel for kernel in wanted if kernel.compiled is None]:
            later_cap = LOADED_BYTES + HEADROOM + enough
            loading = self.compiler.load(kernels, later_cap) - self._host_bytes
            if self.owns_process and not self._is_worker:
                loading = peak_memory()
        connect([kernel.name for kernel in wanted])
        for name in imports:
            importlib.import_module(name)
        if self.owns_process and not gc.isenabled():
            # What the command line has imported lasts for good, so no collection need visit it.
            gc.freeze()
            gc.enable()
        used = self.used() + PROGRESS_BYTES * self._progress
        room = self.cap - used - HEADROOM
        if room < max(need, after) or loading > self.cap:
            cause = f"Python and its libraries take {sizes.format_size(max(used, loading))} here"
            raise self.too_small(cause, max(loading, used + HEADROOM + enough))
        self.threads = min(self.threads, 1 + (room - need + LEAST_WORK // 2) // _LANE_BYTES)
        # Files in memory may reserve twice what they use.
        spare = spare_addresses() - 2 * room
        self.threads = max(1, min(self.threads, spare // _THREAD_ADDRESSES))
        self.budget = Budget(
            min(room, max(need + LEAST_WORK, room + spare // 2)) - self.threads * MIB
        )

    def require(self, need: int, purpose: str) -> None:
        """Refuse the cap if a need that has only now become known does not fit."""
        if self.budget.free < need - self.threads * MIB:
            cause = f"{purpose} take {sizes.format_size(need)}"
            raise self.too_small(cause, self.cap - self.budget.free + need)

    def cap_for(self, need: int) -> str:
        """A cap under which this many bytes would be free now, as `--memory` takes it."""
        # A higher cap may start more threads, which each take a MiB.
        threads = self._most_threads - self.threads
        size = self.cap - self.budget.free + need + _ADVICE_MARGIN
        return f"{math.ceil(size / MIB) + threads}MiB"

    def used(self) -> int:
        return max(0, resident_memory() - self._host_bytes)

    def too_small(self, cause: str, works: int) -> StreamgcError:
        """The refusal of the cap. `works` is a cap that would do, in bytes."""
        advice = math.ceil((works + _ADVICE_MARGIN) / MIB)
        if self.cap < (self._asked or 0) or sizes.memory_within_limits() + self.used() < works:
            return TransientError(
                f"The container or batch system grants too little memory: {cause}. "
                f"Have it leave this job {advice}MiB, and pass that as --memory."
            )
        cap = f"{self.cap // MIB}MiB (the default here)" if self._asked is None else self.memory
        where = " for a worker" if self._is_worker else ""
        return TransientError(
            f"--memory {cap} is too small{where}: {cause}. Pass {advice}MiB or more."
        )

    def run(
        self,
        lanes: Sequence[Lane],
        take: Callable[[Lane], Task | None],
        work: Callable[[Lane, Task], Result],
        commit: Callable[[Lane, Result], object] | None = None,
    ) -> None:
        """Run tasks on a thread for each lane. See lanes.py for the three stages."""
        self._pool.run(lanes, take, work, commit)
        self.check()

    def on_each(self, tasks: Sequence[Task], work: Callable[[Task], object]) -> None:
        self.run(range(self.threads), each(tasks), lambda _, task: work(task))

    def share_out(
        self,
        tasks: Sequence[Task],
        work: Callable[[int, Task], Result],
        commit: Callable[[int, Result], object] | None = None,
        tasks_per_lane: int = 1,
    ) -> None:
        """As `run`, for short tasks, with numbers for lanes. The calling thread is one of them.

        Another thread joins in only for so many tasks.
        """
        if len(tasks) > 1:
            lanes = range(max(1, min(self.threads, len(tasks) // tasks_per_lane)))
            self._pool.run(lanes, each(tasks), work, commit, takes_part=True)
            self.check()
        elif tasks:
            result = work(0, tasks[0])
            if commit is not None:
                commit(0, result)

    def interrupt(self) -> None:
        self._pool.interrupted.set()

    def check(self) -> None:
        """Raise if the job was interrupted. A task that may run long calls this now and then."""
        if self._pool.interrupted.is_set():
            raise StoppedError

    def phase(self, title: str, total: int | None, unit: str) -> AbstractContextManager[Advance]:
        if self._loop is None:
            return phase(title, total, unit, self._progress)
        advance, loop_unit = self._loop
        return contextlib.nullcontext(advance if unit == loop_unit else lambda _: None)

    @contextlib.contextmanager
    def looping(self, advance: Advance, unit: str) -> Iterator[None]:
        """In here, phases count towards the loop's progress, and only the loop saves."""
        outer, self._loop = self._loop, (advance, unit)
        try:
            with self.journal.paused():
                yield
        finally:
            self._loop = outer

    def scratch_path(self, purpose: str) -> Place:
        return self.scratch.place(purpose)

    def scratch_file(self, purpose: str) -> ScratchFile:
        return ScratchFile(self, purpose)
