"""The command that compiles all kernels ahead of their use."""

import importlib
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import streamgc
from streamgc._cli.command import command
from streamgc._system.errors import StreamgcError

if TYPE_CHECKING:
    from streamgc._job.job import Job
    from streamgc._kernels.loader import Kernels

# A kernel is declared by a decorator, or made from a template for an objective.
_DECLARATION = re.compile(rb"^@(kernel|native)\b|\bkernels?_for\(", re.MULTILINE)


@command("streamgc._job.job:Job")
def compile(**options: Any) -> None:
    """Compile all kernels now, so that no later command has to.

    They go into this installation, for all its users; or into your cache, if it cannot be written.
    The variable STREAMGC_CACHE names another folder. Run this when you build an image, or install
    streamgc on a cluster.

    Example: streamgc compile
    """
    from streamgc._job.job import Job

    kernels = all_kernels()
    with Job(**options) as job:
        folder = _fill(job, kernels)
    click.echo(f"All {len(kernels)} kernels are in {folder}.")


def all_kernels() -> "Kernels":
    """Import the modules that declare kernels, and no others, which may need a missing extra."""
    from streamgc._kernels.declare import KERNELS

    package = Path(streamgc.__file__).parent
    for path in sorted(package.rglob("*.py")):
        if _DECLARATION.search(path.read_bytes()):
            importlib.import_module(
                ".".join(path.relative_to(package.parent).with_suffix("").parts)
            )
    return [KERNELS[name] for name in sorted(KERNELS) if name.startswith("streamgc.")]


def _fill(job: "Job", kernels: "Kernels") -> Path:
    """Copy or compile the kernels that the cache lacks. Returns the folder that has them all."""
    from streamgc._kernels import cache, loader, versions

    folders, targets = cache.usual_folders(), versions.targets_ahead()
    if not any(loader.unbuilt(kernels, target, folders[0]) for target in targets):
        return folders[0]
    if (folder := cache.first_writable(folders)) is None:
        raise StreamgcError(
            f"{folders[0]}: cannot write kernels there. Name another folder in {cache.VARIABLE}."
        )
    for target in targets:
        for kernel in loader.unbuilt(kernels, target, folder):
            if code := next(cache.codes(kernel, target, cache.all_folders()), None):
                cache.write(kernel, target, folder, code)
        if lacking := loader.unbuilt(kernels, target, folder):
            job.compiler.compile(lacking, target, folder)
    return folder
