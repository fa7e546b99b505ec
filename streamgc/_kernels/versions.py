"""The version of a kernel: a digest of all that its machine code depends on.

That is the text of every helper, constant and tuple that it reaches, in any file; the libraries
that compile it; and its target, a processor or a class of them. Paths and dates are no part of it,
so kernels stay good in a copy of their installation, and on another host.
"""

import functools
import hashlib
import importlib.machinery
import importlib.util
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType

import numpy as np

from streamgc._kernels.declare import HELPERS, Kernel
from streamgc._kernels.reach import globals_used_by

ANY_PROCESSOR = "generic"
# How the name of a target starts that is just this host's processor.
HOST = "host-"
# The one setting of numba's that kernels follow, for those who debug them.
BOUNDS_CHECK = "NUMBA_BOUNDSCHECK"
_COMPILER_MODULES = "backend", "entries", "frontend", "lowering", "machine"
# LLVM's classes of processors, best first, by the names that numpy has had for their features.
_LEVELS = {
    "x86-64-v3": [{"X86_V3"}, {"AVX2", "FMA3", "F16C"}],
    "x86-64-v2": [{"X86_V2"}, {"SSE42", "POPCNT"}],
}


@functools.cache
def targets() -> list[str]:
    """The targets whose code runs here, best first. A job compiles what it lacks for the first."""
    simd = np.show_config(mode="dicts").get("SIMD Extensions", {})
    features = {*simd.get("baseline", ()), *simd.get("found", ())}
    levels = [level for level, needs in _LEVELS.items() if any(map(features.issuperset, needs))]
    if os.environ.get("NUMBA_CPU_NAME") == ANY_PROCESSOR:
        return [ANY_PROCESSOR, *_this_processor(), *levels]
    return [*_this_processor(), *levels, ANY_PROCESSOR]


def targets_ahead() -> list[str]:
    """The targets for an image or a shared installation, which also runs on other processors."""
    return targets()[: 2 if targets()[0].startswith(HOST) else 1]


def _this_processor() -> list[str]:
    """This very model as a target, whose code is a little faster. Only Linux tells it cheaply."""
    try:
        with open("/proc/cpuinfo") as lines:
            first = lines.read(8192).split("\n\n")[0].splitlines()
    except OSError:
        return []
    facts = [line for line in first if line.startswith(("model", "flags", "Features", "CPU part"))]
    return [HOST + _digest(repr(facts).encode())] if facts else []


@functools.cache
def version_of(kernel: Kernel[..., object], target: str) -> str:
    facts = kernel.name, target, _compiler(), list(_reached(kernel.function, set()))
    return _digest(repr(facts).encode())


def helpers_of(kernel: Kernel[..., object]) -> set[object]:
    seen: set[object] = set()
    list(_reached(kernel.function, seen))
    return seen & HELPERS.keys()


@functools.cache
def _compiler() -> str:
    """All that shapes every kernel: the libraries, the platform and our lowering."""
    # Importing these two, or asking for their metadata, would take longer than all the rest.
    specs = [importlib.util.find_spec(name) for name in ("numba", "llvmlite")]
    files = [Path(spec.origin).with_name("_version.py") for spec in specs if spec and spec.origin]
    files += [Path(__file__).with_name(f"{name}.py") for name in _COMPILER_MODULES]
    # This names Python's version, the system and the architecture.
    interface = importlib.machinery.EXTENSION_SUFFIXES, sys.version_info[:2]
    machine = os.uname().machine if hasattr(os, "uname") else ""
    checks = os.environ.get(BOUNDS_CHECK)
    return repr([*map(_content, files), np.__version__, interface, machine, checks])


def _reached(value: object, seen: set[object]) -> Iterator[object]:
    if isinstance(value, int | float | np.dtype):
        yield value
    elif isinstance(value, np.ndarray):
        yield value.tobytes()
    elif isinstance(value, FunctionType | type) and value not in seen:
        seen.add(value)
        if isinstance(value, FunctionType):
            yield _content(value.__code__.co_filename)
            for used in globals_used_by(value):
                yield from _reached(used, seen)
        yield _signature(value)
        for annotation in getattr(value, "__annotations__", {}).values():
            yield from _reached(annotation, seen)


@functools.cache
def _signature(value: FunctionType | type) -> str:
    return repr(getattr(value, "__annotations__", {}))


@functools.cache
def _content(path: str | Path) -> str:
    return _digest(Path(path).read_bytes())


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
