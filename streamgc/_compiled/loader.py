"""Get kernels ready to call, without letting the compiler into this process.

The compiler's memory is never handed back, so short-lived children compile into the cache
before this process imports numba. Each child quits when it has grown, and a fresh one goes on.
"""

import contextlib
import gc
import importlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from streamgc._compiled import cache
from streamgc._compiled.children import child_command
from streamgc._compiled.declare import Kernel, kernel_named
from streamgc._compiled.resident import peak_memory, release_code, resident_memory
from streamgc._errors import TransientError

_MIB = 2**20
# The most that a fresh child takes for any one kernel; a test measures it.
COMPILER_BYTES = 212 * _MIB
# How much library code a child maps depends on how the page cache holds it. The next kernel may
# map this many times as much as any before, up to all there is.
_MORE_CODE, _CODE_BYTES = 1.3, 120 * _MIB
# A child grows with each kernel, and with each helper that is new to it.
_KERNEL_BYTES, _FUNCTION_BYTES = 12 * _MIB, 2 * _MIB
# The last words of a child that met a full disk or another limit.
_OUTER_FAULTS = ("OSError", "PermissionError", "MemoryError")
# A host may start jobs in several threads.
_loading = threading.Lock()


def load(kernels: Sequence[Kernel[..., object]], root: Path) -> int:
    """Returns the resident memory at its highest, before LLVM's code was given back."""
    from streamgc._compiled import lowering

    release_code("llvmlite")
    with _loading:
        for kernel in kernels:
            if kernel.compiled is None:
                lowering.build(kernel, cache.folder_of(kernel, root))
    highest = resident_memory()
    release_code("llvmlite")
    return highest


def compile_in_child(
    kernels: Sequence[Kernel[..., object]],
    root: Path,
    room: int,
    done: Callable[[int], None],
    started: Callable[[subprocess.Popen[str]], object] = lambda _: None,
) -> None:
    """Compile the first few kernels within `room` bytes. `done` hears the peak after each."""
    with subprocess.Popen(
        child_command(serve, root, room, *(kernel.name for kernel in kernels)),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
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
            f"{root}: the kernels could not be compiled ({cause}). "
            "Mend that, or name another folder in STREAMGC_CACHE."
        )
    if child.returncode or not cache.is_compiled(kernels[0], root):
        raise RuntimeError(f"compiling into {root} failed:\n{''.join(complaints)}")


def serve(root: str, room: str, *names: str) -> None:
    """The child's side of compile_in_child."""
    # The compiler leaves much cyclic garbage. Frozen objects make frequent collections cheap.
    gc.set_threshold(700, 2, 1)
    with lean_imports():
        importlib.import_module("streamgc._compiled.lowering")
        gc.enable()
        code, compiled = 0, set[object]()
        for name in names:
            kernel = kernel_named(name)
            gc.collect()
            gc.freeze()
            release_code("")
            helpers = cache.helpers_of(kernel) - compiled
            growth = _KERNEL_BYTES + _FUNCTION_BYTES * len(helpers)
            if name != names[0] and resident_memory() + code + growth > int(room):
                break
            cache.remove_stale(kernel, Path(root))
            mapped = load([kernel], Path(root))
            release_code("")
            code = max(code, min(_CODE_BYTES, int(_MORE_CODE * (mapped - resident_memory()))))
            compiled |= helpers
            print(peak_memory(), flush=True)


@contextlib.contextmanager
def lean_imports() -> Iterator[None]:
    """Make loading numba cheaper, in a process that is ours and not a host's.

    It would load scipy's BLAS, which no kernel uses. And its many objects last for good, so the
    garbage collector need not visit them: now, later, or at exit.
    """
    hide = "scipy" not in sys.modules
    if hide:
        sys.modules["scipy"] = None  # type: ignore[assignment]
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        if hide:
            del sys.modules["scipy"]
