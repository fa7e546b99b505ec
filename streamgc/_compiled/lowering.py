"""Hand declared kernels to numba. The only module that imports it."""

import inspect
import typing
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, register_jitable, type_callable

from streamgc._compiled import machine
from streamgc._compiled.declare import HELPERS, Kernel, Native

# Without numba's runtime a kernel cannot allocate, and passing arrays costs no reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_INT64 = ir.IntType(64)
_registered: set[Callable[..., object]] = set()


def build(kernel: Kernel[..., object], folder: Path) -> None:
    """Load the kernel from its cache folder, compiling it into there if it is missing."""
    for function in HELPERS.keys() - _registered:
        register_jitable(forceinline=HELPERS[function], **_OPTIONS)(function)
        _registered.add(function)
    # numba reads these settings while it wraps the function; a host program keeps its own.
    before = numba.config.CACHE_DIR, numba.config.DISABLE_JIT
    numba.config.CACHE_DIR, numba.config.DISABLE_JIT = str(folder), False
    try:
        signature = tuple(_parameter_types(kernel.function))
        if isinstance(kernel, Native):
            options = _OPTIONS | {"no_cfunc_wrapper": False}
            compile_ = numba.cfunc(types.int64(*signature), cache=True, **options)
        else:
            compile_ = numba.njit([signature], cache=True, nogil=True, **_OPTIONS)
        kernel.compiled = compile_(kernel.function)
    finally:
        numba.config.CACHE_DIR, numba.config.DISABLE_JIT = before


def _parameter_types(function: Callable[..., object]) -> list[Any]:
    return [_numba_type(p.annotation) for p in inspect.signature(function).parameters.values()]


def _numba_type(annotation: Any) -> Any:
    if annotation is None:
        return types.none
    if typing.get_origin(annotation) is typing.Annotated:
        element, dimensions = annotation.__metadata__
        return types.Array(getattr(types, element), dimensions, "C")
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    fields = [_numba_type(field) for field in annotation.__annotations__.values()]
    return types.BaseTuple.from_types(fields, annotation)


def _lower(function: Callable[..., object], emit: Callable[..., Any]) -> None:
    """Compile calls of `function` to what `emit(builder, *arguments)` writes."""
    parameters = _parameter_types(function)
    result = _numba_type(function.__annotations__["return"])

    def typer(*_: Any) -> Any:
        return result(*parameters)

    typer.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda _: typer)

    def generate(context: Any, builder: Any, _: Any, values: Sequence[Any]) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(parameters, values, strict=True)
        ]
        value = emit(builder, *arguments)
        if isinstance(result, types.Array):
            array, one = context.make_array(result)(context, builder), _INT64(1)
            data, *shape = value
            context.populate_array(
                array, data=data, shape=shape, strides=[one], itemsize=one, meminfo=None
            )
            return array._getvalue()
        return context.get_dummy_value() if result == types.none else value

    lower_builtin(function, *parameters)(generate)


def _word_at(builder: Any, data: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(data, [at]), _INT64.as_pointer())


def _float_bits(builder: Any, value: Any) -> Any:
    narrow = builder.fptrunc(value, ir.FloatType())
    return builder.sext(builder.bitcast(narrow, ir.IntType(32)), _INT64)


def _as_float(builder: Any, bits: Any) -> Any:
    narrow = builder.bitcast(builder.trunc(bits, ir.IntType(32)), ir.FloatType())
    return builder.fpext(narrow, ir.DoubleType())


def _call(builder: Any, address: Any, *arguments: Any) -> Any:
    pointer = ir.FunctionType(_INT64, [_INT64] * len(arguments)).as_pointer()
    return builder.call(builder.inttoptr(address, pointer), arguments)


def _prefetch(builder: Any, address: Any) -> None:
    pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    # For reading, into all caches, as data.
    builder.call(function, [builder.inttoptr(address, pointer), number(0), number(3), number(1)])


_ZERO_IS_DEFINED = ir.IntType(1)(0)
_lower(machine.count_ones, lambda b, word: b.ctpop(word))
_lower(machine.lowest_one, lambda b, word: b.cttz(word, _ZERO_IS_DEFINED))
_lower(machine.bit_length, lambda b, word: b.sub(_INT64(64), b.ctlz(word, _ZERO_IS_DEFINED)))
_lower(machine.swap_bytes, lambda b, word: b.bswap(word))
_lower(machine.float_bits, _float_bits)
_lower(machine.load_word, lambda b, data, at: b.load(_word_at(b, data, at), align=1))
_lower(machine.store_word, lambda b, data, at, word: b.store(word, _word_at(b, data, at), align=1))
_lower(
    machine.atomic_or,
    lambda b, data, at, bits: b.atomic_rmw("or", b.gep(data, [at]), bits, "monotonic"),
)
_lower(machine.prefetch, _prefetch)
_lower(machine.as_float, _as_float)
_lower(machine.bytes_at, lambda b, at, size: (b.inttoptr(at, ir.IntType(8).as_pointer()), size))
_lower(machine.call, _call)
