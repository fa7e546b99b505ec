"""Cut numba down to a front end, which turns Python functions into LLVM IR and stops there.

numba would optimise each helper and generate its machine code, and then do both again within each
caller. That, and work that no kernel needs, would be most of the time of a first run.
Once this module is imported, numba cannot make a function that runs in this process.
"""

import functools
from typing import Any

from numba import types
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.registry import cpu_target

# These serve `with`, closures, expressions on whole arrays, and `inspect_types`.
_UNUSED_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    typed_passes.NopythonRewrites,
    typed_passes.AnnotateTypes,
)


class Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [each for each in manager.passes if each[0] not in _UNUSED_PASSES]
        manager.finalize()
        return [manager]


class Library(JITCodeLibrary):  # type: ignore[misc]
    """A function's IR as text, and the libraries of the functions that it calls."""

    def __init__(self, codegen: Any, name: str) -> None:
        self._codegen, self._name = codegen, name
        self._recorded_timings, self._reload_init = None, set[object]()
        self._texts: list[str] = []
        self._callees: dict[Library, None] = {}

    def add_ir_module(self, module: Any) -> None:
        self._texts.append(str(module))

    def add_linking_library(self, library: Any) -> None:
        # The one library of another class is numba's runtime, which kernels do without.
        if isinstance(library, Library):
            self._callees[library] = None

    def finalize(self) -> None:
        pass

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def texts(self) -> list[str]:
        """The IR of the function and of all that it calls."""
        libraries = [self]
        for caller in libraries:
            libraries += [callee for callee in caller._callees if callee not in libraries]
        return [text for library in libraries for text in library._texts]


class _Codegen(JITCPUCodegen):  # type: ignore[misc]
    _library_class = Library

    def set_env(self, name: str, environment: object) -> None:
        pass


_resolve_call = types.Function.get_call_type


@functools.cache
def _call_type(function: Any, context: Any, kinds: Any, keywords: Any) -> Any:
    """numba would try dozens of overloads for every operator, in every round of inference."""
    return _resolve_call(function, context, kinds, dict(keywords))


types.Function.get_call_type = lambda function, context, kinds, keywords: _call_type(
    function, context, tuple(kinds), tuple(dict(keywords).items())
)
CONTEXT = cpu_target.target_context
# This compiles numba's runtime, which needs the real code generator.
CONTEXT.refresh()
CONTEXT._internal_codegen = _Codegen("streamgc")
# An address would mean nothing to the process that loads the code.
CONTEXT.allow_dynamic_globals = False
# numba asks LLVM for the size of every variable.
CONTEXT.get_abi_sizeof = functools.cache(CONTEXT.get_abi_sizeof)
# The processor that numba's settings name, as LLVM describes it.
MACHINE = CONTEXT.codegen()._tm
