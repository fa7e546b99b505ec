"""Find the kernels that a piece of work may call, by following the names in its code.

The search goes through functions, classes, modules and containers, within this package. It cannot
tell which branch will run, so a caller that picks one of several methods should pass the one that
it picked, as in a partial function, and keep the table of all of them out of that one's reach.
"""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from types import CodeType, FunctionType, MethodType, ModuleType

from streamgc._kernels.declare import HELPERS, KERNELS, Kernel

_PACKAGE = __name__.partition(".")[0]


def kernels_of(*work: object) -> list[Kernel[..., object]]:
    reached = _reached(work, stops_at=_is_definition)
    return _kernels_within(frozenset(filter(_is_definition, reached)))


def _is_definition(value: object) -> bool:
    """Whether it is a kernel, class or function of a module, and so the same for every job."""
    is_named = isinstance(value, FunctionType | type) and "<locals>" not in value.__qualname__
    return is_named or isinstance(value, Kernel)


@functools.cache
def _kernels_within(definitions: frozenset[object]) -> list[Kernel[..., object]]:
    """The search takes longer than a small job, so a process does it once for each method."""
    kernels = (value for value in _reached(definitions) if isinstance(value, Kernel))
    return sorted(kernels, key=lambda kernel: kernel.name)


def _reached(
    values: Iterable[object], stops_at: Callable[[object], bool] = lambda _: False
) -> Iterable[object]:
    # Holding each value keeps its id from being used again.
    seen: dict[int, object] = {}
    waiting = list(values)
    while waiting:
        value = waiting.pop()
        if id(value) not in seen:
            seen[id(value)] = value
            waiting += () if stops_at(value) else _referred(value)
    return seen.values()


def _is_ours(module: str | None) -> bool:
    return (module or "").partition(".")[0] == _PACKAGE


def _referred(value: object) -> Iterable[object]:
    match value:
        case Kernel():
            return ()
        case FunctionType():
            return () if value in HELPERS else _used_by(value)
        case type():
            return [*vars(value).values(), *value.__bases__] if _is_ours(value.__module__) else ()
        case functools.partial():
            return [value.func, *value.args, *value.keywords.values()]
        case MethodType():
            return [value.__func__, value.__self__]
        case classmethod() | staticmethod():
            return [value.__func__]
        case property():
            return [value.fget]
        case functools.cached_property():
            return [value.func]
        case dict():
            # The loader names every kernel, but calls none.
            return () if value is KERNELS else value.values()
        case tuple() | list():
            return [type(value), *value]
        case _:
            # A cached function wraps a plain one. Of any other object, only the class counts.
            return [type(value), getattr(value, "__dict__", {}).get("__wrapped__")]


def _used_by(function: FunctionType) -> Iterator[object]:
    """What a function refers to. Another package's, such as a decorator's, may hold one of ours."""
    if _is_ours(function.__globals__.get("__name__")):
        yield from globals_used_by(function)
    for cell in function.__closure__ or ():
        # A cell is empty until its variable is set.
        with contextlib.suppress(ValueError):
            yield cell.cell_contents
    yield from (function.__defaults__, function.__kwdefaults__)


def globals_used_by(function: FunctionType) -> Iterator[object]:
    """The globals that a function names, and what it takes from our modules, in a fixed order."""
    names = dict.fromkeys(_names_in(function.__code__))
    for value in map(function.__globals__.get, names):
        if not isinstance(value, ModuleType):
            yield value
        elif _is_ours(value.__name__):
            yield from map(vars(value).get, names)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
