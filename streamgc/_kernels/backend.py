"""Turn the LLVM IR of a kernel and its helpers into one object file that does not need numba."""

from collections.abc import Collection, Sequence
from typing import Any

import llvmlite.binding as llvm

# The prefixes of the functions in numba's C libraries, which a job does not load.
_NUMBA_RUNTIME = ("numba_", "NRT_", "_numba")

# Most loops of kernels make a few turns, too few to repay unrolled copies and their remainders.
llvm.set_option("streamgc", "-unroll-runtime=false")
# A search for the best item waits for each comparison, unless its choice is a branch again.
llvm.set_option("streamgc", "-disable-select-optimize=false")


def object_code(texts: Sequence[str], exported: Collection[str], machine: Any) -> bytes:
    """Link modules, optimise them, and generate their code for a target machine."""
    with llvm.create_context() as context, llvm.parse_assembly("", context) as module:
        for text in texts:
            module.link_in(llvm.parse_assembly(text, context))
        for value in [*module.functions, *module.global_variables]:
            if not value.is_declaration and value.name not in exported:
                value.linkage = "internal"
        _optimise(module, machine)
        for function in module.functions:
            if function.is_declaration and function.name.startswith(_NUMBA_RUNTIME):
                raise NotImplementedError(f"a kernel cannot call numba's {function.name}")
        return machine.emit_object(module)


def _optimise(module: Any, machine: Any) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization, options.slp_vectorization = True, False
    with llvm.create_pass_builder(machine, options) as builder:
        builder.getModulePassManager().run(module, builder)


def allow_threads() -> None:
    """Let one thread run `object_code` while another runs numba.

    llvmlite takes one lock around every call. LLVM needs none between threads that share
    no context and no target machine.
    """
    llvm.ffi._lib_fn_wrapper.__call__ = lambda self, *arguments: self._cfn(*arguments)
