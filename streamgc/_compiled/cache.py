"""Where compiled kernels are kept, and when one is stale.

numba notices only changes to a kernel's own file. So each kernel has a folder whose name also
covers every helper, constant and tuple that it reaches, in any file.
"""

import functools
import hashlib
import importlib.util
import os
import platform
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType

import numpy as np
import platformdirs

from streamgc._compiled.declare import HELPERS, Kernel

_HERE = Path(__file__).parent


def writable_root() -> Path | None:
    """This installation's cache, or None where nothing can be written."""
    base = Path(os.environ.get("STREAMGC_CACHE") or platformdirs.user_cache_dir("streamgc"))
    root = base.absolute() / f"kernels-{_digest(_installation())}"
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return None
    return root


def folder_of(kernel: Kernel[..., object], root: Path) -> Path:
    return root / kernel.name / _version(kernel)


def is_compiled(kernel: Kernel[..., object], root: Path) -> bool:
    # numba writes the index first and the code last, each by a rename.
    return {".nbi", ".nbc"} <= {path.suffix for path in folder_of(kernel, root).glob("*/*")}


def helpers_of(kernel: Kernel[..., object]) -> set[object]:
    seen: set[object] = set()
    list(_reached(kernel.function, seen))
    return seen & HELPERS.keys()


def remove_stale(kernel: Kernel[..., object], root: Path) -> None:
    current = folder_of(kernel, root)
    for folder in current.parent.glob("*"):
        if folder != current:
            shutil.rmtree(folder, ignore_errors=True)


@functools.cache
def _version(kernel: Kernel[..., object]) -> str:
    return _digest([*_compiler_stamps(), *_reached(kernel.function, set())])


@functools.cache
def _compiler_stamps() -> list[tuple[int, int]]:
    libraries = [importlib.util.find_spec(name) for name in ("numba", "llvmlite", "numpy")]
    files = [spec.origin for spec in libraries if spec and spec.origin]
    return [*map(_stamp, files), _stamp(_HERE / "lowering.py")]


def _reached(value: object, seen: set[object]) -> Iterator[object]:
    if isinstance(value, int | float | np.dtype):
        yield value
    elif isinstance(value, FunctionType | type) and value not in seen:
        seen.add(value)
        if isinstance(value, FunctionType):
            yield _stamp(value.__code__.co_filename)
            for name in value.__code__.co_names:
                yield from _reached(value.__globals__.get(name), seen)
        yield _signature(value)
        for annotation in getattr(value, "__annotations__", {}).values():
            yield from _reached(annotation, seen)


@functools.cache
def _signature(value: FunctionType | type) -> str:
    return repr(getattr(value, "__annotations__", {}))


def _installation() -> list[object]:
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    return [str(_HERE), sys.prefix, sys.version, _processor(), settings]


def _processor() -> object:
    """Code is compiled for this processor, and a home folder may be shared by several."""
    try:
        with open("/proc/cpuinfo") as lines:
            first = lines.read(8192).split("\n\n")[0].splitlines()
    except OSError:
        return platform.machine(), platform.processor()
    return [line for line in first if line.startswith(("model", "flags", "Features", "CPU part"))]


def _stamp(path: str | Path) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_mtime_ns, status.st_size


def _digest(facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
