"""Make a kernel callable from its object code. That takes LLVM's loader, but not numba."""

import ctypes
import functools
import pickle
from typing import Any, NoReturn

import llvmlite.binding as llvm
import numpy as np

from streamgc._kernels.declare import Kernel, Native

# See entries.py.
_ENTRY = ctypes.PYFUNCTYPE(*[ctypes.py_object] * 3)


def install(kernel: Kernel[..., object], code: bytes) -> None:
    object_code, dtypes = pickle.loads(code)
    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
    engine.finalize_object()
    if isinstance(kernel, Native):
        kernel.address = engine.get_function_address(kernel.c_name)
    constants = np.ndarray, functools.partial(_raise, kernel.name), *dtypes
    kernel.compiled = functools.partial(_ENTRY(engine.get_function_address(kernel.name)), constants)


@functools.cache
def _engine() -> Any:
    """The owner of all loaded code, which lasts as long as the process."""
    llvm.check_jit_execution()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)


def _raise(name: str, cause: bytes | int) -> NoReturn:
    """Raise the error that numba pickled, or refuse the argument with this number."""
    if isinstance(cause, bytes):
        kind, arguments, _ = pickle.loads(cause)
        raise kind(*arguments)
    raise TypeError(
        f"{name}: argument {cause}, counting each field of a tuple, is not a writable, "
        "contiguous array of the annotated dtype and dimensions"
    )
