"""Get kernels ready to call, without letting the compiler into this process.

The compiler's memory is never handed back, so short-lived children compile into the cache
before this process imports numba. Each child quits when it has grown, and a fresh one goes on.
"""

import contextlib
import importlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import psutil

from streamgc._compiled import cache
from streamgc._compiled.declare import KERNELS, Kernel

# The most that a compiling child takes; a test measures it.
COMPILER_BYTES = 204 * 2**20
# The largest kernel adds less than this, so a child may start another one up to here.
_ONE_KERNEL_BYTES = 52 * 2**20
_CHILD = (
    "import sys; sys.path[:0] = [sys.argv[1]]; "
    "from streamgc._compiled.loader import serve; serve(sys.argv[2], sys.argv[3:])"
)


def unloaded(packages: Sequence[str]) -> list[Kernel[..., object]]:
    """The kernels of these modules or packages that cannot be called yet."""
    return [
        kernel
        for name, kernel in KERNELS.items()
        if kernel.compiled is None and name.startswith(tuple(packages))
    ]


def load(kernels: Sequence[Kernel[..., object]], root: Path) -> None:
    from streamgc._compiled import lowering

    for kernel in kernels:
        lowering.build(kernel, cache.folder_of(kernel, root))


def compile_in_child(
    kernels: Sequence[Kernel[..., object]], root: Path, done: Callable[[int], None]
) -> None:
    """Compile the first few kernels. `done` hears the child's peak memory after each."""
    names = [kernel.name for kernel in kernels]
    command = [sys.executable, "-P", "-c", _CHILD, str(Path(__file__).parents[2]), str(root)]
    with subprocess.Popen(
        command + names,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1"},
    ) as child:
        complaints = []
        try:
            for line in child.stdout or ():
                if line.strip().isdigit():
                    done(int(line))
                else:
                    complaints.append(line)
        except BaseException:
            child.kill()
            raise
    if child.returncode or not cache.is_compiled(kernels[0], root):
        raise RuntimeError(f"compiling into {root} failed:\n{''.join(complaints)}")


def serve(root: str, names: Sequence[str]) -> None:
    """The child's side of compile_in_child."""
    with without_scipy():
        for name in names:
            importlib.import_module(name.rpartition(".")[0])
            cache.remove_stale(KERNELS[name], Path(root))
            load([KERNELS[name]], Path(root))
            print(peak_memory(), flush=True)
            if psutil.Process().memory_info().rss + _ONE_KERNEL_BYTES > COMPILER_BYTES:
                break


@contextlib.contextmanager
def without_scipy() -> Iterator[None]:
    """Keep numba from loading scipy's BLAS, which no kernel uses. Not for a host's process."""
    hide = "scipy" not in sys.modules
    if hide:
        sys.modules["scipy"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        if hide:
            del sys.modules["scipy"]


def peak_memory() -> int:
    """This process's highest resident memory so far."""
    # Linux first, because there ru_maxrss is inherited from the parent.
    with contextlib.suppress(OSError), open("/proc/self/status") as lines:
        for line in lines:
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) * 1024
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
