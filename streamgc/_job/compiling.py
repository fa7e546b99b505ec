"""Get a job's kernels ready: compile those that no cache holds, within the cap, and load all."""

import logging
import subprocess
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol

from streamgc._job.progress import Advance
from streamgc._job.scratch import Scratch
from streamgc._kernels import cache, loader, versions
from streamgc._kernels.resident import release_code, release_heap
from streamgc._system.errors import StreamgcError
from streamgc._system.sizes import MIB, format_size

log = logging.getLogger("streamgc")

# What this process adds while it waits for the compiler: progress, threads, code paged back in.
_WAITING_BYTES = 7 * MIB
# What a first run is asked for where library code cannot be unmapped. How much of that code counts
# as resident is then up to the system, and is known only afterwards.
_FIRST_RUN_BYTES = 250 * MIB


class _Job(Protocol):
    cap: int
    threads: int
    owns_process: bool
    scratch: Scratch

    def used(self) -> int: ...

    def too_small(self, cause: str, works: int) -> StreamgcError: ...

    def phase(self, title: str, total: int, unit: str) -> AbstractContextManager[Advance]: ...

    def on_each(self, tasks: Sequence[int], work: Callable[[int], object]) -> None: ...

    def check(self) -> None: ...


class Compiler:
    """The child processes that compile for one job."""

    def __init__(self, job: _Job) -> None:
        self._job = job
        self._children: list[subprocess.Popen[str]] = []
        # The most that this process and its children took together.
        self.peak = 0

    def close(self) -> None:
        for child in self._children:
            child.kill()
            child.wait()

    def load(self, kernels: loader.Kernels, later_cap: int) -> int:
        """Make kernels callable, and return the most resident memory that loading them took.

        A refusal names a cap of at least `later_cap`, which the job itself needs.
        """
        folders = cache.usual_folders()
        if missing := loader.missing(kernels, folders):
            folders.append(cache.folder_for_missing() or self._folder_without_cache())
            if missing := loader.missing(missing, folders[-1:]):
                self.compile(missing, versions.targets()[0], folders[-1], later_cap)
        return loader.load(kernels, folders)

    def _folder_without_cache(self) -> Path:
        log.warning(
            "No folder for kernels can be written, so every run compiles them. "
            f"Name one in {cache.VARIABLE}, or have the installation's owner run streamgc compile."
        )
        (folder := self._job.scratch.folder / "kernels").mkdir(exist_ok=True)
        return folder

    def compile(
        self, kernels: loader.Kernels, target: str, folder: Path, later_cap: int = 0
    ) -> None:
        """Compile in child processes, as many at once as the cap has room for."""
        job = self._job
        release_heap()
        is_foreseeable = not job.owns_process or release_code("")
        used = job.used() + _WAITING_BYTES
        least = used + loader.COMPILER_BYTES if is_foreseeable else _FIRST_RUN_BYTES
        if job.cap < least:
            cause = "the first run compiles its kernels, which takes more"
            raise job.too_small(cause, max(least, later_cap))
        log.info("Compiling kernels for this machine. Only the first run waits for this.")
        children = max(1, min(job.threads, (job.cap - used) // loader.COMPILER_BYTES))
        peaks = [0] * children

        def compile_shard(child: int) -> None:
            def done(peak: int) -> None:
                job.check()
                peaks[child] = max(peaks[child], peak)
                advance(1)

            shard = kernels[child::children]
            while shard := loader.unbuilt(shard, target, folder):
                job.check()
                room = (job.cap - used) // children
                loader.compile_in_child(shard, target, folder, room, done, self._children.append)

        with job.phase("Compiling", len(kernels), " kernels") as advance:
            job.on_each(range(children), compile_shard)
        self.peak = max(self.peak, peak := job.used() + sum(peaks))
        if peak > job.cap:
            log.warning(
                f"Compiling took {format_size(peak)} on this system, more than --memory. "
                "The job itself keeps to it. After streamgc compile, no job compiles."
            )
