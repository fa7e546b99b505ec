"""A job: one call's memory cap, threads, scratch folder and progress."""

import contextlib
import errno
import importlib
import itertools
import logging
import math
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Self, TypedDict

from streamgc._compiled import cache, loader
from streamgc._compiled.declare import Kernel
from streamgc._compiled.resident import peak_memory, release_code, resident_memory
from streamgc._errors import StreamgcError, require_whole
from streamgc._stream import sizes
from streamgc._stream.budget import Budget
from streamgc._stream.files import ScratchFile, StrPath, default_scratch
from streamgc._stream.lanes import Lane, Result, StoppedError, Task, each, run_lanes
from streamgc._stream.progress import Advance, phase
from streamgc._stream.sizes import MIB

log = logging.getLogger("streamgc")

# The least that any job needs for its buffers.
LEAST_WORK = 24 * MIB
# Memory that no buffer accounts for: Python objects, library code not yet paged in, stacks.
_HEADROOM = 10 * MIB
# A thread is worth starting only with this much to work in; a MiB of it is for its stack and heap.
_LANE_BYTES = 10 * MIB
# Each thread keeps a few files open, and a laptop may allow only 256.
_MOST_THREADS = 32
# What this process adds while it waits for the compiler: progress, threads, code paged back in.
_WAITING_BYTES = 7 * MIB
# More than Python takes with every kernel loaded, for advice given before that can be measured.
_LOADED_BYTES = 180 * MIB
# Two runs differ a little in their baseline, so a cap that we name has this much to spare.
_ADVICE_MARGIN = 4 * MIB
# The default cap never falls below the one that the benchmarks use.
_LEAST_DEFAULT = 256 * MIB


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


class Job:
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
        self.threads = min(threads or sizes.usable_cores(), _MOST_THREADS)
        self._memory = memory
        self._chosen = memory is not None and memory != ""
        if memory is not None and self._chosen:
            self._cap = sizes.parse_size(memory)
        else:
            self._cap = max(sizes.available_memory() // 4, _LEAST_DEFAULT)
        self._owns_process = isinstance(memory, ProcessCap)
        self._host_bytes = 0 if self._owns_process else resident_memory()
        self._scratch_parent = scratch
        self._scratch: Path | None = None
        self._scratch_lock = threading.Lock()
        self._progress = progress
        self._names = itertools.count()
        self._files: weakref.WeakSet[ScratchFile] = weakref.WeakSet()
        self._interrupted = threading.Event()
        self.budget = Budget(0)

    def __enter__(self) -> Self:
        # A folder that the user named is tried at once; the default only if the job needs it.
        if self._scratch_parent:
            self.scratch_path("trial")
        return self

    @property
    def scratch(self) -> Path:
        with self._scratch_lock:
            self._scratch = self._scratch or self.new_folder()
            return self._scratch

    def new_folder(self) -> Path:
        """A folder beside the job's scratch, which the caller must remove."""
        parent = Path(self._scratch_parent or default_scratch())
        try:
            parent.mkdir(parents=True, exist_ok=True)
            return Path(tempfile.mkdtemp(prefix="streamgc-", dir=parent)).absolute()
        except OSError as error:
            raise StreamgcError(
                f"{parent}: cannot put scratch files there ({error.strerror}). "
                "Pass another folder as --scratch."
            ) from error

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        for file in list(self._files):
            file.remove()
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise StreamgcError(
                f"The disk is full ({error.strerror}). Free some space, or move the output or "
                f"--scratch (now {self._scratch_parent or default_scratch()}) to a larger disk."
            ) from error

    def start(
        self,
        packages: Sequence[str],
        need: int = LEAST_WORK,
        *,
        enough: int = 0,
        imports: Sequence[str] = (),
    ) -> None:
        """Load the kernels of `packages`, and make a budget of what the cap then leaves.

        Refuses a cap that leaves less than `need`. If the true need is not known yet, `enough`
        is the most that it can be, and the refusal names a cap for that.
        """
        enough = max(need, enough)
        loading = 0
        if kernels := loader.unloaded(packages):
            root = cache.writable_root() or self.scratch / "kernels"
            if missing := [kernel for kernel in kernels if not cache.is_compiled(kernel, root)]:
                self._compile(missing, root, enough)
            with loader.lean_imports() if self._owns_process else contextlib.nullcontext():
                loading = loader.load(kernels, root) - self._host_bytes
            if self._owns_process:
                loading = peak_memory()
        for name in [*imports, *(["tqdm"] if self._progress else [])]:
            importlib.import_module(name)
        used = self._used()
        room = self._cap - used - _HEADROOM
        if room < need or loading > self._cap:
            cause = f"Python and its libraries take {sizes.format_size(max(used, loading))} here"
            raise self._too_small(cause, max(loading, used + _HEADROOM + enough))
        self.threads = min(self.threads, 1 + (room - need + LEAST_WORK // 2) // _LANE_BYTES)
        self.budget = Budget(room - self.threads * MIB)

    def require(self, need: int, purpose: str) -> None:
        """Refuse the cap if a need that has only now become known does not fit."""
        if self.budget.free < need - self.threads * MIB:
            cause = f"{purpose} take {sizes.format_size(need)}"
            raise self._too_small(cause, self._cap - self.budget.free + need)

    def _used(self) -> int:
        return max(0, resident_memory() - self._host_bytes)

    def _too_small(self, cause: str, works: int) -> StreamgcError:
        cap = self._memory if self._chosen else f"{self._cap // MIB}MiB (the default here)"
        advice = math.ceil((works + _ADVICE_MARGIN) / MIB)
        return StreamgcError(f"--memory {cap} is too small: {cause}. Pass {advice}MiB or more.")

    def _compile(self, kernels: list[Kernel[..., object]], root: Path, enough: int) -> None:
        if self._owns_process:
            release_code("")
        used = self._used() + _WAITING_BYTES
        children = min(self.threads, (self._cap - used) // loader.COMPILER_BYTES)
        if children < 1:
            works = max(used + loader.COMPILER_BYTES, _LOADED_BYTES + _HEADROOM + enough)
            raise self._too_small("the first run compiles its kernels, which takes more", works)
        log.info("Compiling kernels for this machine. Only the first run waits for this.")
        peaks = [0] * children

        def compile_share(child: int) -> None:
            def done(peak: int) -> None:
                self.check()
                peaks[child] = max(peaks[child], peak)
                advance(1)

            share = kernels[child::children]
            while share := [kernel for kernel in share if not cache.is_compiled(kernel, root)]:
                loader.compile_in_child(share, root, (self._cap - used) // children, done)

        with self.phase("Compiling", len(kernels), " kernels") as advance:
            self.on_each(range(children), compile_share)
        if isinstance(self._memory, ProcessCap):
            self._memory.peak_with_children = self._used() + sum(peaks)

    def run(
        self,
        lanes: Sequence[Lane],
        take: Callable[[Lane], Task | None],
        work: Callable[[Lane, Task], Result],
        commit: Callable[[Lane, Result], object] | None = None,
    ) -> None:
        run_lanes(lanes, take, work, commit, self._interrupted)

    def on_each(self, tasks: Sequence[Task], work: Callable[[Task], object]) -> None:
        self.run(range(self.threads), each(tasks), lambda _, task: work(task))

    def check(self) -> None:
        """Called now and then by a task that may run long."""
        if self._interrupted.is_set():
            raise StoppedError

    def phase(self, title: str, total: int | None, unit: str) -> AbstractContextManager[Advance]:
        return phase(title, total, unit, self._progress)

    def scratch_path(self, purpose: str) -> Path:
        return self.scratch / f"{purpose}-{next(self._names)}"

    def scratch_file(self, purpose: str) -> ScratchFile:
        file = ScratchFile(self.scratch_path(purpose))
        self._files.add(file)
        return file
