"""From what the user names, a store or input files, to a store that a job can read."""

import contextlib
import dataclasses
import logging
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack

from streamgc._errors import StreamgcError, require
from streamgc._formats.hints import Format, Hints
from streamgc._formats.inputs import Input, paths_in
from streamgc._store.build import EdgeRules
from streamgc._store.graph import Graph, Store, counted, describe, facts_of
from streamgc._store.layout import is_store, write_metadata
from streamgc._store.publish import building, check_target
from streamgc._stream.files import StrPath
from streamgc._stream.job import LEAST_WORK, Job, JobOptions

log = logging.getLogger("streamgc")

# Paths; or a Python object, such as an array, a table, a graph of another library, or any edges.
Inputs = StrPath | Sequence[StrPath] | Any
# After an ingest of this many seconds, the user hears how to keep its store.
_LONG_INGEST = 5.0
_DROPPED = {
    "loops": "loop",
    "repeats": "repeated edge",
    "zero_weights": "zero weight",
    "below_min_weight": "light edge",
    "comment_lines": "comment line",
}


class InputOptions(TypedDict, total=False):
    directed: bool
    weight: str | int | None
    min_weight: float | None
    duplicates: Literal["max", "sum"] | None
    delimiter: str | None
    header: bool | None
    comments: str | None
    source: str | int | None
    target: str | int | None
    encoding: str | None
    format: Format | None
    key: str | None


class IngestOptions(JobOptions, InputOptions, total=False):
    force: bool


class GraphOptions(IngestOptions, total=False):
    store: StrPath | None


def ingest(inputs: Inputs, store: StrPath, **options: Unpack[IngestOptions]) -> Graph:
    """Turn files, or a graph that Python holds, into a store at the path `store`, and open it.

    `-` is standard input. docs/api.md lists the options.
    """
    with opened(inputs, {**options, "store": store}):
        return Graph(store)


def open(store: StrPath) -> Graph:
    """Open a store. This reads only its metadata."""
    return Graph(store)


def info(graph: Graph | Inputs, **options: Unpack[GraphOptions]) -> dict[str, Any]:
    """The size and kind of a graph, and what ingest left out of it."""
    if store := _existing_store(graph, options):
        return facts_of(store)
    with opened(graph, options) as (_, store):
        return facts_of(store)


@contextlib.contextmanager
def opened(
    graph: Graph | Inputs,
    options: GraphOptions,
    kernels: Sequence[str] = (),
    need: int = LEAST_WORK,
    enough: int = 0,
    *,
    imports: Iterable[str] = (),
) -> Iterator[tuple[Job, Store]]:
    """Start a job on a store, or on inputs, which go into a store first.

    `kernels`, `need` and `enough` are those of the method that follows, as for `Job.start`.
    """
    store = _existing_store(graph, options)
    job_options: Any = {k: v for k, v in options.items() if k in JobOptions.__annotations__}
    imports = [*imports, *["zarr"] * (options.get("store") is not None)]
    with Job(**job_options) as job:
        if store:
            job.start(kernels, need, enough=enough, imports=imports)
        else:
            assert not isinstance(graph, Graph)
            store = _ingest(job, graph, options, kernels, need, enough, imports)
        yield job, store


def _stores_among(inputs: Inputs) -> list[StrPath]:
    return [path for path in paths_in(inputs) or () if path != "-" and is_store(Path(path))]


def names_a_store(graph: Graph | Inputs) -> bool:
    return isinstance(graph, Graph) or bool(_stores_among(graph))


def _existing_store(graph: Graph | Inputs, options: GraphOptions) -> Store | None:
    if unknown := options.keys() - GraphOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    if not isinstance(graph, Graph):
        stores = _stores_among(graph)
        if not stores:
            return None
        require(len(paths_in(graph) or ()) == 1, f"{stores[0]} is a store. Name it alone.")
        graph = Graph(stores[0])
    given: dict[str, Any] = {**options, "directed": options.get("directed") or None}
    if graph.directed:
        del given["directed"]
    require(given.get("store") is None, f"{graph.path} is a store already. Use it as it is.")
    for name in InputOptions.__annotations__:
        if given.get(name) is not None:
            raise StreamgcError(
                f"{graph.path} is a store, and --{name.replace('_', '-')} applies to input files. "
                "Ingest the graph again with that option."
            )
    return graph._store


def _ingest(
    job: Job,
    graph: Inputs,
    options: GraphOptions,
    kernels: Sequence[str],
    need: int,
    enough: int,
    imports: list[str],
) -> Store:
    rules, hints = _rules(options), _hints(options)
    kept, force = options.get("store"), options.get("force", False)
    if kept is not None:
        check_target(Path(kept), force)
    with contextlib.ExitStack() as stack:
        given = Input(graph, hints, stack)
        need = max(need, LEAST_WORK + given.memory)
        job.start([*given.kernels, *kernels], need, enough=enough, imports=imports + given.imports)
        started = time.monotonic()
        if kept is None:
            store = _build(job, given, rules, job.scratch_path("store"))
            if time.monotonic() - started > _LONG_INGEST:
                log.info(
                    "Pass --store PATH to keep this graph's store, and skip the ingest next time."
                )
            return store
        with building(job, Path(kept), force) as folder:
            write_metadata(folder, _build(job, given, rules, folder).manifest)
        return Graph(kept)._store


def _rules(options: InputOptions) -> EdgeRules:
    duplicates = options.get("duplicates") or "max"
    require(
        duplicates in ("max", "sum"), f"--duplicates {duplicates} is not valid. Pass max or sum."
    )
    min_weight = checked_min_weight(options.get("min_weight"))
    return EdgeRules(bool(options.get("directed")), duplicates == "sum", min_weight)


def checked_min_weight(weight: float | None) -> float:
    require(
        0 <= (weight or 0) < math.inf,
        f"--min-weight {weight} is not valid. Pass a number of 0 or more.",
    )
    return weight or 0


def _hints(options: InputOptions) -> Hints:
    given: dict[str, Any] = dict(options)
    names = [field.name for field in dataclasses.fields(Hints)]
    return Hints(**{name: given[name] for name in names if given.get(name) is not None})


def _build(job: Job, given: Input, rules: EdgeRules, root: Path) -> Store:
    store = given.build(job, rules, root)
    counts = store.manifest.dropped
    left_out = [counted(counts[key], thing) for key, thing in _DROPPED.items() if counts[key]]
    log.info(describe(store.manifest) + (f". Left out: {', '.join(left_out)}" * bool(left_out)))
    return store
