"""Child processes that run a function of this very streamgc."""

import sys
from collections.abc import Callable
from pathlib import Path


def child_command(function: Callable[..., object], *arguments: object) -> list[str]:
    """The function gets its arguments as text."""
    program = (
        f"import sys; sys.path[:0] = [sys.argv[1]]; import {function.__module__} as module; "
        f"module.{function.__name__}(*sys.argv[2:])"
    )
    return [sys.executable, "-P", "-c", program, *map(str, [Path(__file__).parents[2], *arguments])]
