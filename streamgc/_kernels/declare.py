"""Declare kernels without importing numba.

A function's annotations are its signature: `int` is int64 and `float` is float64. So a child
process can compile it before any call. Kernels and helpers run without the GIL and cannot allocate:
every buffer comes from the caller's budget. A kernel takes its arguments by position: numbers,
writable contiguous arrays, and tuples of these. It returns nothing, a number or a plain tuple.

A helper is generic if a parameter is annotated with a `TypeVar` or a `Callable`. It is compiled for
each kind of caller, and the helpers that it is passed are called directly, at no cost.
"""

import importlib
from collections.abc import Callable
from typing import Annotated, Any, Generic, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

# Contiguous arrays; the metadata is the element type and the number of dimensions.
U8 = Annotated[NDArray[np.uint8], "uint8", 1]
I32 = Annotated[NDArray[np.int32], "int32", 1]
I64 = Annotated[NDArray[np.int64], "int64", 1]
F32 = Annotated[NDArray[np.float32], "float32", 1]
F64 = Annotated[NDArray[np.float64], "float64", 1]
U8Matrix = Annotated[NDArray[np.uint8], "uint8", 2]
I32Matrix = Annotated[NDArray[np.int32], "int32", 2]
F64Matrix = Annotated[NDArray[np.float64], "float64", 2]
I64Matrix = Annotated[NDArray[np.int64], "int64", 2]
# A function with these is compiled twice: with 32 bits in all of them, and with 64.
Integers = Annotated[NDArray[Any], "int{bits}", 1]
IntegerMatrix = Annotated[NDArray[Any], "int{bits}", 2]
Floats = Annotated[NDArray[Any], "float{bits}", 1]

P = ParamSpec("P")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., object])


class Kernel(Generic[P, R]):
    """A compiled function that Python calls. It works once a job has loaded it."""

    def __init__(self, function: Callable[P, R]) -> None:
        self.function = function
        self.name = f"{function.__module__}.{function.__name__}"
        self.compiled: Callable[[tuple[object, ...]], R] | None = None

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        if self.compiled is None:
            raise RuntimeError(f"{self.name} was called before a job loaded it")
        return self.compiled(args)

    def __reduce__(self) -> tuple[object, ...]:
        return kernel_named, (self.name,)


class Native(Kernel[P, R]):
    """A compiled function that kernels reach by its address, with `machine.call`."""

    # The address of the machine code, set once a job has loaded it.
    address: int

    @property
    def c_name(self) -> str:
        return f"{self.name}.native"


KERNELS: dict[str, Kernel[..., object]] = {}
# Each helper, and whether it is always inlined.
HELPERS: dict[Callable[..., object], bool] = {}


def kernel_named(name: str) -> Kernel[..., object]:
    importlib.import_module(name.rpartition(".")[0])
    return KERNELS[name]


def kernel(function: Callable[P, R]) -> Kernel[P, R]:
    declared = Kernel(function)
    KERNELS[declared.name] = declared  # type: ignore[assignment]
    return declared


def native(function: Callable[P, R]) -> Native[P, R]:
    declared = Native(function)
    KERNELS[declared.name] = declared  # type: ignore[assignment]
    return declared


def helper(function: F) -> F:
    """Mark a function that kernels call."""
    HELPERS[function] = False
    return function


def inline(function: F) -> F:
    """Mark a small helper that inner loops call."""
    HELPERS[function] = True
    return function
