"""Get kernels ready to call, without letting the compiler into this process.

The compiler's memory is never handed back, so short-lived children compile into the cache,
and this process never imports numba. Each child quits when it has grown, and a fresh one goes on.
"""

import gc
import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path

from streamgc._kernels import cache, versions
from streamgc._kernels.children import child_command
from streamgc._kernels.declare import Kernel, kernel_named
from streamgc._kernels.resident import peak_memory, release_code, resident_memory
from streamgc._system.errors import TransientError

Kernels = Sequence[Kernel[..., object]]
_MIB = 2**20
# The most that a fresh child takes for any one kernel; a test measures it.
COMPILER_BYTES = 204 * _MIB
# A child grows while it compiles a kernel, and more for each helper.
_KERNEL_BYTES, _HELPER_BYTES = 8 * _MIB, 3 * _MIB // 4
# What LLVM may add meanwhile for earlier kernels.
_BACKEND_BYTES = 24 * _MIB
# LLVM's thread needs the GIL between its many short calls, and would wait 5 ms for it each time.
_SWITCH_SECONDS = 1e-4
# The compiler leaves much cyclic garbage. These thresholds bound it at a few percent of the time.
_GARBAGE_THRESHOLDS = 10_000, 3, 1
# The last words of a child that met a full disk or another limit.
_OUTER_FAULTS = ("OSError", "PermissionError", "MemoryError")
# A host may start jobs in several threads.
_loading = threading.Lock()


def missing(kernels: Kernels, folders: Sequence[Path]) -> Kernels:
    return [kernel for kernel in kernels if cache.read(kernel, folders) is None]


def unbuilt(kernels: Kernels, target: str, folder: Path) -> Kernels:
    return [kernel for kernel in kernels if not any(cache.codes(kernel, target, [folder]))]


def load(kernels: Kernels, folders: Sequence[Path]) -> int:
    """Make kernels callable. Returns the resident memory before LLVM's code was given back."""
    from streamgc._kernels.installing import install

    release_code("llvmlite")
    with _loading:
        for kernel in kernels:
            if kernel.compiled is not None:
                continue
            if (code := cache.read(kernel, folders)) is None:
                raise TransientError(
                    f"{folders[0]}: kernels vanished while they were loaded. Run the command again."
                )
            install(kernel, code)
    highest = resident_memory()
    release_code("llvmlite")
    return highest


def compile_in_child(
    kernels: Kernels,
    target: str,
    folder: Path,
    room: int,
    done: Callable[[int], None],
    started: Callable[[subprocess.Popen[str]], object] = lambda _: None,
) -> None:
    """Compile the first few kernels within `room` bytes. `done` hears the peak after each."""
    with subprocess.Popen(
        child_command(serve, folder, target, room, *(kernel.name for kernel in kernels)),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    ) as child:
        complaints = []
        try:
            started(child)
            for line in child.stdout or ():
                if line.strip().isdigit():
                    done(int(line))
                else:
                    complaints.append(line)
        except BaseException:
            child.kill()
            raise
    if child.returncode < 0 or (complaints and complaints[-1].startswith(_OUTER_FAULTS)):
        cause = complaints[-1].strip() if child.returncode > 0 else "the compiler was killed"
        raise TransientError(
            f"{folder}: the kernels could not be compiled ({cause}). "
            f"Mend that, or name another folder in {cache.VARIABLE}."
        )
    if child.returncode:
        raise RuntimeError(f"compiling into {folder} failed:\n{''.join(complaints)}")
    if unbuilt(kernels[:1], target, folder):
        raise TransientError(
            f"{folder}: the cache or the installation changed while kernels were compiled. "
            "Run the command again."
        )


def serve(folder: str, target: str, room: str, *names: str) -> None:
    """The child's side of compile_in_child."""
    _settle_numba(folder, target)
    gc.disable()
    from concurrent.futures import Future, ThreadPoolExecutor

    from streamgc._kernels import backend, lowering

    kernels = [kernel_named(name) for name in names]
    release_code("")
    backend.allow_threads()
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.set_threshold(*_GARBAGE_THRESHOLDS)
    gc.enable()

    def finish(kernel: Kernel[..., object], code: Callable[[], bytes]) -> None:
        cache.write(kernel, target, Path(folder), code())
        print(peak_memory(), flush=True)

    # LLVM works on one kernel while numba works on the next.
    unfinished: deque[Future[None]] = deque()
    with ThreadPoolExecutor(1) as llvm:
        for number, kernel in enumerate(kernels):
            # What is left lasts for good, so later collections need not visit it.
            gc.collect()
            gc.freeze()
            most = int(room) - _KERNEL_BYTES - _HELPER_BYTES * len(versions.helpers_of(kernel))
            # Only the first kernel shows how much of LLVM's code counts as resident here.
            must_wait = number == 1 or resident_memory() + _BACKEND_BYTES > most
            while unfinished and (must_wait or unfinished[0].done()):
                unfinished.popleft().result()
            if number and resident_memory() > most:
                break
            unfinished.append(llvm.submit(finish, kernel, lowering.lower(kernel)))
    for future in unfinished:
        future.result()


def _settle_numba(folder: str, target: str) -> None:
    """Set numba up for this target. Settings meant for the user's code must not shape ours."""
    for name in [name for name in os.environ if name.startswith("NUMBA_")]:
        if name != versions.BOUNDS_CHECK:
            del os.environ[name]
    if not target.startswith(versions.HOST):
        os.environ.update(NUMBA_CPU_NAME=target, NUMBA_CPU_FEATURES="")
    # Intel's library of vector functions may be missing where the kernels are loaded.
    os.environ["NUMBA_DISABLE_INTEL_SVML"] = "1"
    # numba also reads a file of settings in the current folder.
    os.chdir(folder)
    # It would load scipy's BLAS, which no kernel uses.
    sys.modules["scipy"] = None  # type: ignore[assignment]
