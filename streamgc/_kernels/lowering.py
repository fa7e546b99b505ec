"""Hand declared kernels to numba: their signatures, their helpers and the machine operations."""

import functools
import inspect
import operator
import pickle
import typing
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from streamgc._kernels import backend, entries, frontend, machine
from streamgc._kernels.declare import HELPERS, Kernel, Native

# Without numba's runtime a kernel cannot allocate, and passing arrays costs no reference counts.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": frontend.Pipeline,
}
_SCALARS = {
    int: types.int64,
    typing.SupportsInt: types.int64,
    float: types.float64,
    bool: types.boolean,
    None: types.none,
}
_INT32, _INT64, _BYTES = ir.IntType(32), ir.IntType(64), ir.IntType(8).as_pointer()
_registered: set[Callable[..., object]] = set()


def lower(kernel: Kernel[..., object]) -> Callable[[], bytes]:
    """Do numba's half of compiling a kernel. The result does LLVM's half, and gives the code."""
    for function in HELPERS.keys() - _registered:
        _register_helper(function)
        _registered.add(function)
    dispatcher = numba.njit(_signatures(kernel.function), **_OPTIONS)(kernel.function)
    library = frontend.CONTEXT.codegen().create_library(kernel.name)
    for result in dispatcher.overloads.values():
        library.add_linking_library(result.library)
    module, exported = library.create_ir_module(kernel.name), [kernel.name]
    variants = [result.fndesc for result in dispatcher.overloads.values()]
    dtypes = entries.add_python_entry(frontend.CONTEXT, module, kernel.name, variants)
    if isinstance(kernel, Native):
        exported.append(kernel.c_name)
        entries.add_c_entry(frontend.CONTEXT, module, kernel.c_name, *variants)
    library.add_ir_module(module)
    texts = library.texts()
    return lambda: pickle.dumps((backend.object_code(texts, exported, frontend.MACHINE), dtypes))


def _signatures(function: Callable[..., object]) -> list[Any]:
    """A function's signature; or two, if it takes arrays of either width."""
    annotations = function.__annotations__.values()
    variants = dict.fromkeys(
        tuple(_numba_type(annotation, bits) for annotation in annotations) for bits in (32, 64)
    )
    return [result(*parameters) for *parameters, result in variants]


@functools.cache
def _numba_type(annotation: Any, bits: int = 64) -> Any:
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    if typing.get_origin(annotation) is typing.Annotated:
        element, dimensions = annotation.__metadata__
        element = element.format(bits=bits) if isinstance(element, str) else element
        return types.Array(numba.from_dtype(np.dtype(element)), dimensions, "C")
    is_plain = typing.get_origin(annotation) is tuple
    fields = typing.get_args(annotation) if is_plain else annotation.__annotations__.values()
    kinds = [_numba_type(field, bits) for field in fields]
    return types.BaseTuple.from_types(kinds, None if is_plain else annotation)


def _register(
    function: Callable[..., object], signature_for: Callable[..., Any], generate: Callable[..., Any]
) -> None:
    """Teach numba a function. Its arguments are cast to what `signature_for` returns."""

    def typer(*kinds: Any) -> Any:
        return signature_for(*kinds)

    typer.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda _: typer)
    lower_builtin(function, types.VarArg(types.Any))(generate)


def _is_generic(annotation: Any) -> bool:
    return isinstance(annotation, typing.TypeVar) or typing.get_origin(annotation) is Callable


@functools.cache
def compiled_helper(function: Callable[..., object]) -> Any:
    """A helper's dispatcher. Unless the helper is generic, it is compiled for its annotations.

    numba would compile a helper again for each kind of caller, such as one that passes an int32.
    """
    options = _OPTIONS | {"forceinline": HELPERS[function]}
    is_generic = any(map(_is_generic, function.__annotations__.values()))
    return numba.njit(None if is_generic else _signatures(function), **options)(function)


def _register_helper(function: Callable[..., object]) -> None:
    *parameters, returned = function.__annotations__.values()
    is_generic = any(map(_is_generic, parameters))

    def generate(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        if is_generic:
            compiled_helper(function).compile(signature)
        result = compiled_helper(function).overloads[signature.args]
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)

    def closest_signature(*kinds: Any) -> Any:
        known = compiled_helper(function).nopython_signatures
        return max(known, key=lambda signature: sum(map(operator.eq, signature.args, kinds)))

    def generic_signature(*kinds: Any) -> Any:
        arguments = [
            types.unliteral(kind) if _is_generic(parameter) else _numba_type(parameter)
            for kind, parameter in zip(kinds, parameters, strict=True)
        ]
        return _numba_type(returned)(*arguments)

    _register(function, generic_signature if is_generic else closest_signature, generate)


def _lower(function: Callable[..., object], emit: Callable[..., Any]) -> None:
    """Compile a call as the instructions that `emit` writes. An array reaches it as a pointer."""

    def signature_for(*kinds: Any) -> Any:
        *parameters, result = function.__annotations__.values()
        return _numba_type(result)(
            *(
                kind if parameter == machine.AnyArray else _numba_type(parameter)
                for kind, parameter in zip(kinds, parameters, strict=True)
            )
        )

    def generate(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        value, result = emit(builder, *arguments), signature.return_type
        if isinstance(result, types.Array):
            array, one = context.make_array(result)(context, builder), _INT64(1)
            data, *shape = value
            context.populate_array(
                array, data=data, shape=shape, strides=[one], itemsize=one, meminfo=None
            )
            return array._getvalue()
        return context.get_dummy_value() if result == types.none else value

    _register(function, signature_for, generate)


def _load(builder: Any, data: Any, at: Any, kind: Any = _INT64) -> Any:
    return builder.load(builder.bitcast(builder.gep(data, [at]), kind.as_pointer()), align=1)


def _store(builder: Any, data: Any, at: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(builder.gep(data, [at]), value.type.as_pointer()), align=1)


def _float_bits(builder: Any, value: Any) -> Any:
    narrow = builder.fptrunc(value, ir.FloatType())
    return builder.sext(builder.bitcast(narrow, _INT32), _INT64)


def _as_float(builder: Any, bits: Any) -> Any:
    narrow = builder.bitcast(builder.trunc(bits, _INT32), ir.FloatType())
    return builder.fpext(narrow, ir.DoubleType())


def _call(builder: Any, address: Any, *arguments: Any) -> Any:
    pointer = ir.FunctionType(_INT64, [_INT64] * len(arguments)).as_pointer()
    return builder.call(builder.inttoptr(address, pointer), arguments)


def _move(builder: Any, source: Any, start: Any, target: Any, at: Any, length: Any) -> None:
    cgutils.raw_memcpy(builder, builder.gep(target, [at]), builder.gep(source, [start]), length, 1)


def _prefetch(builder: Any, data: Any, at: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [_BYTES, _INT32, _INT32, _INT32])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    # The three flags ask for a read, into all levels of the cache, of data and not of code.
    place = builder.bitcast(builder.gep(data, [at]), _BYTES)
    builder.call(function, [place, _INT32(0), _INT32(3), _INT32(1)])


_ZERO_IS_DEFINED = ir.IntType(1)(0)
_lower(machine.wide, lambda _, value: value)
_lower(machine.count_ones, lambda b, word: b.ctpop(word))
_lower(machine.lowest_one, lambda b, word: b.cttz(word, _ZERO_IS_DEFINED))
_lower(machine.bit_length, lambda b, word: b.sub(_INT64(64), b.ctlz(word, _ZERO_IS_DEFINED)))
_lower(machine.swap_bytes, lambda b, word: b.bswap(word))
_lower(machine.float_bits, _float_bits)
_lower(machine.as_float, _as_float)
_lower(machine.load_word, _load)
_lower(machine.store_word, _store)
_lower(machine.load_half, lambda b, data, at: b.sext(_load(b, data, at, _INT32), _INT64))
_lower(machine.store_half, lambda b, data, at, value: _store(b, data, at, b.trunc(value, _INT32)))
_lower(
    machine.atomic_or,
    lambda b, data, at, bits: b.atomic_rmw("or", b.gep(data, [at]), bits, "monotonic"),
)
_lower(machine.address_of, lambda b, data: b.ptrtoint(data, _INT64))
_lower(machine.bytes_at, lambda b, at, size: (b.inttoptr(at, _BYTES), size))
_lower(machine.move_bytes, _move)
_lower(machine.prefetch, _prefetch)
_lower(machine.call, _call)
