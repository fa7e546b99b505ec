"""The functions by which Python and C enter a kernel, as LLVM IR.

numba's own wrappers need numba in the process that calls them. These need only Python's C API.
Python calls `entry(constants, arguments)` with two tuples. The constants are `numpy.ndarray`,
a function that raises a kernel's error, and the dtype of each array that the entry checks.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np.numpy_support import as_dtype

_INT, _WORD, _POINTER = ir.IntType(32), ir.IntType(64), ir.IntType(8).as_pointer()
_NULL = _POINTER(None)
_NDARRAY, _RAISE, _FIRST_DTYPE = range(3)
# numpy's PyArrayObject: Python's header, then data, nd, dimensions, strides, base, descr, flags.
_HEADER = ir.ArrayType(ir.IntType(8), object.__basicsize__)
_ARRAY = ir.LiteralStructType([_HEADER, _POINTER, _INT, _WORD.as_pointer(), *[_POINTER] * 3, _INT])
_DATA, _DIMENSIONS, _SHAPE, _DTYPE, _FLAGS = 1, 2, 3, 6, 7
# NPY_ARRAY_C_CONTIGUOUS | NPY_ARRAY_WRITEABLE
_USABLE = _INT(0x401)
_PY_EQ = 2


def add_python_entry(context: Any, module: Any, name: str, variants: Sequence[Any]) -> list[Any]:
    """Define the entry, which runs the first variant that the arrays fit. Returns its dtypes."""
    builder, (constants, arguments) = _define(module, name, _POINTER, _POINTER, _POINTER)
    parsed = _parse(builder, name, constants, arguments, variants[0].argtypes)
    fits, dtypes = _define_fits(module), list[Any]()
    for variant in variants:
        misfit = _WORD(0)
        for number, (kind, value) in enumerate(
            zip(_leaves(variant.argtypes), parsed, strict=True), 1
        ):
            if isinstance(kind, types.Array):
                place = _WORD(_FIRST_DTYPE + len(dtypes))
                dtypes.append(as_dtype(kind.dtype))
                does_fit = builder.call(fits, [value, constants, place, _INT(kind.ndim)])
                misfit = builder.select(does_fit, misfit, _WORD(number))
        with builder.if_then(cgutils.is_null(builder, misfit)):
            _run(context, builder, constants, variant, iter(parsed))
    _raise(builder, constants, _call(builder, "PyLong_FromLongLong", _POINTER, misfit))
    return dtypes


def add_c_entry(context: Any, module: Any, name: str, variant: Any) -> None:
    """Define the function that `machine.call` calls. It has no way to report an error."""
    builder, words = _define(module, name, _WORD, *[_WORD] * len(variant.argtypes))
    status, result = _call_kernel(context, builder, variant, words)
    with builder.if_then(status.is_error):
        _call(builder, "Py_FatalError", ir.VoidType(), _text(builder, f"{name} failed"))
    builder.ret(result)


def _leaves(kinds: Sequence[Any]) -> Iterator[Any]:
    for kind in kinds:
        yield from _leaves(kind) if isinstance(kind, types.BaseTuple) else [kind]


def _format(kind: Any, letters: dict[type, str]) -> str:
    if isinstance(kind, types.BaseTuple):
        return f"({''.join(_format(field, letters) for field in kind)})"
    return letters[type(kind)]


def _parse(builder: Any, name: str, constants: Any, arguments: Any, kinds: Any) -> list[Any]:
    """The numbers and array objects among the arguments, with all tuples flattened."""
    letters = {types.Array: "O!", types.Integer: "O&", types.Float: "d", types.Boolean: "p"}
    stored = {types.Integer: _WORD, types.Float: ir.DoubleType(), types.Boolean: _INT}
    checks = {
        types.Array: [_constant(builder, constants, _WORD(_NDARRAY))],
        types.Integer: [_define_to_word(builder.module)],
    }
    slots, places = [], []
    for kind in map(type, _leaves(kinds)):
        slots.append(builder.alloca(stored.get(kind, _ARRAY.as_pointer())))
        places += [*checks.get(kind, ()), slots[-1]]
    text = _text(builder, "".join(_format(kind, letters) for kind in kinds) + f":{name}")
    is_parsed = _call(builder, "PyArg_ParseTuple", _INT, arguments, text, more=places)
    with builder.if_then(cgutils.is_null(builder, is_parsed)):
        builder.ret(_NULL)
    return [builder.load(slot) for slot in slots]


def _define_to_word(module: Any) -> Any:
    """A converter for PyArg_ParseTuple that, like numba, takes any number and wraps a uint64."""
    builder, (number, word) = _define(module, "to_word", _INT, _POINTER, _WORD.as_pointer())
    whole = _call(builder, "PyNumber_Long", _POINTER, number)
    with builder.if_then(cgutils.is_null(builder, whole)):
        builder.ret(_INT(0))
    builder.store(_call(builder, "PyLong_AsUnsignedLongLongMask", _WORD, whole), word)
    _call(builder, "Py_DecRef", ir.VoidType(), whole)
    builder.ret(_INT(1))
    return builder.function


def _define_fits(module: Any) -> Any:
    parameters = _ARRAY.as_pointer(), _POINTER, _WORD, _INT
    builder, (array, constants, place, ndim) = _define(module, "fits", ir.IntType(1), *parameters)
    builder.function.attributes.add("noinline")
    dtypes = _field(builder, array, _DTYPE), _constant(builder, constants, place)
    pairs = [
        (_call(builder, "PyObject_RichCompareBool", _INT, *dtypes, _INT(_PY_EQ)), _INT(1)),
        (_field(builder, array, _DIMENSIONS), ndim),
        (builder.and_(_field(builder, array, _FLAGS), _USABLE), _USABLE),
    ]
    dtype, dimensions, flags = (builder.icmp_signed("==", *pair) for pair in pairs)
    builder.ret(builder.and_(dtype, builder.and_(dimensions, flags)))
    return builder.function


def _run(context: Any, builder: Any, constants: Any, variant: Any, parsed: Iterator[Any]) -> None:
    """Call a variant without the GIL, and return its result as an object."""
    values = [_unboxed(context, builder, kind, parsed) for kind in variant.argtypes]
    thread = _call(builder, "PyEval_SaveThread", _POINTER)
    status, result = _call_kernel(context, builder, variant, values)
    _call(builder, "PyEval_RestoreThread", ir.VoidType(), thread)
    with builder.if_then(status.is_error):
        pickled, size = (_field(builder, status.excinfoptr, at) for at in range(2))
        size = builder.sext(size, _WORD)
        error = _call(builder, "PyBytes_FromStringAndSize", _POINTER, pickled, size)
        _raise(builder, constants, error)
    letters = {types.NoneType: "", types.Integer: "L", types.Float: "d", types.Boolean: "N"}
    text = _text(builder, _format(variant.restype, letters))
    numbers = list(_numbers(builder, variant.restype, result))
    builder.ret(_call(builder, "Py_BuildValue", _POINTER, text, more=numbers))


def _unboxed(context: Any, builder: Any, kind: Any, parsed: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        fields = [_unboxed(context, builder, field, parsed) for field in kind]
        return context.make_tuple(builder, kind, fields)
    value = next(parsed)
    if not isinstance(kind, types.Array):
        return cgutils.is_not_null(builder, value) if kind == types.boolean else value
    lengths = _field(builder, value, _SHAPE)
    shape = [builder.load(builder.gep(lengths, [_WORD(axis)])) for axis in range(kind.ndim)]
    strides = [_WORD(as_dtype(kind.dtype).itemsize)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(_field(builder, value, _DATA), array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()


def _numbers(builder: Any, kind: Any, value: Any) -> Iterator[Any]:
    """A result as the arguments of Py_BuildValue."""
    if isinstance(kind, types.BaseTuple):
        for at, field in enumerate(kind):
            yield from _numbers(builder, field, builder.extract_value(value, at))
    elif kind == types.boolean:
        yield _call(builder, "PyBool_FromLong", _POINTER, builder.zext(value, _WORD))
    elif kind != types.none:
        yield value


def _call_kernel(context: Any, builder: Any, variant: Any, values: Sequence[Any]) -> Any:
    kernel = context.declare_function(builder.module, variant)
    return context.call_conv.call_function(
        builder, kernel, variant.restype, variant.argtypes, values, attrs=("noinline",)
    )


def _raise(builder: Any, constants: Any, cause: Any) -> None:
    function, text = _constant(builder, constants, _WORD(_RAISE)), _text(builder, "N")
    builder.ret(_call(builder, "PyObject_CallFunction", _POINTER, function, text, more=[cause]))


def _define(module: Any, name: str, result: Any, *parameters: Any) -> tuple[Any, Any]:
    function = ir.Function(module, ir.FunctionType(result, parameters), name)
    return ir.IRBuilder(function.append_basic_block()), function.args


def _call(builder: Any, name: str, result: Any, *values: Any, more: Any = None) -> Any:
    """Call a function of Python's C API. `more` are its variable arguments, if it has such."""
    kind = ir.FunctionType(result, [value.type for value in values], var_arg=more is not None)
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, [*values, *(more or ())])


def _constant(builder: Any, constants: Any, place: Any) -> Any:
    return _call(builder, "PyTuple_GetItem", _POINTER, constants, place)


def _field(builder: Any, struct: Any, at: int) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, struct, 0, at))


def _text(builder: Any, text: str) -> Any:
    characters = cgutils.make_bytearray(text.encode() + b"\0")
    name = builder.module.get_unique_name("text")
    return builder.bitcast(cgutils.global_constant(builder.module, name, characters), _POINTER)
