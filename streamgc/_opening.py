"""From what the user names, a store or input files, to a store that a job can read."""

import contextlib
import functools
import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from streamgc._build.build import EdgeRules
from streamgc._errors import StreamgcError, counted, require
from streamgc._formats.inputs import Input, paths_in
from streamgc._needs import warn_if_disk_is_small
from streamgc._options import GraphOptions, InputOptions, checked_min_weight, hints_of, rules_of
from streamgc._runtime.files import StrPath, require_one_pipe
from streamgc._runtime.job import LEAST_WORK, Job, JobOptions
from streamgc._runtime.scratch import Place, Scratch
from streamgc._runtime.steps import remembered, step
from streamgc._runtime.workers import check_dask, join_dask
from streamgc._store.check import check_belonging
from streamgc._store.column import Folder
from streamgc._store.download import downloaded
from streamgc._store.graph import Graph, Store, describe
from streamgc._store.layout import METADATA, Manifest, is_store, read_manifest
from streamgc._store.publish import Draft, check_target, target_path
from streamgc._store.remote import Remote, is_url, without_secrets

log = logging.getLogger("streamgc")

R = TypeVar("R")
# Paths; or a Python object, such as an array, a table, a graph of another library, or any edges.
Inputs = StrPath | Sequence[StrPath] | Any
# After an ingest of this many seconds, the user hears how to keep its store.
_LONG_INGEST = 5.0
# A few lazy reads are worth a pass over the checksums of a store up to this size.
_CHECKED_FOR_LAZY_READS = 2**32
_DROPPED = {
    "loops": "loop",
    "repeats": "repeated edge",
    "zero_weights": "zero weight",
    "below_min_weight": "light edge",
    "comment_lines": "comment line",
}
_observer: ContextVar[Callable[[Job, Store], object] | None] = ContextVar("observer", default=None)


class Command(NamedTuple):
    """What a resumed job must share with the dead one, beside its input."""

    name: str
    settings: object = None
    # Other files that it reads, by their whole paths.
    files: Sequence[str] = ()


@contextlib.contextmanager
def start_job(
    graph: Graph | Inputs,
    options: GraphOptions,
    work: object = None,
    need: int = LEAST_WORK,
    enough: int = 0,
    *,
    imports: Iterable[str] = (),
    resumes: Command | None = None,
    outputs: Sequence[Path] = (),
    is_lazy: bool = False,
) -> Iterator[tuple[Job, Store]]:
    """Start a job on a store, or on inputs, which go into a store first.

    `work`, `need` and `enough` are those of the method that follows, as for `Job.start`.
    `outputs` are stores that it will write. A lazy method reads only a few rows, and without
    `work` none are read.
    """
    store, is_read = existing_store(graph, options), work is not None
    check_dask(options)
    rules, hints, force = rules_of(options), hints_of(options), options.get("force", False)
    kept = None if (path := options.get("store")) is None else target_path(path)
    targets = [*outputs, *filter(None, [kept])]
    job_options: Any = {k: v for k, v in options.items() if k in JobOptions.__annotations__}
    with Job(**job_options) as job:
        with contextlib.ExitStack() as stack:
            given = store or Input(graph, hints, options.get("nodes"), stack)
            names = _name_source(graph, options, stack)
            if names:
                work, need = (names, work), max(need, names.need)
            if resumes:
                _make_resumable(job, given, resumes, (rules, hints), targets)
            for target in targets:
                check_target(job, target, force)
            if isinstance(given, Input):
                work, imports = (given.work, work), [*imports, *given.imports]
                need = max(need, LEAST_WORK + given.memory)
                if not job.journal.is_resumed:
                    folder = kept.absolute() if kept else job.scratch.parent
                    warn_if_disk_is_small(
                        given.likely_edges, rules.directed, job.scratch.parent, folder
                    )
            connect = functools.partial(join_dask, job, options, options.get("threads"), need)
            job.start(work, need, enough=enough, imports=list(imports), connect=connect)
            if isinstance(given, Input):
                store = _ingest(job, given, rules, kept, force)
            else:
                store = _ready(job, given, is_lazy)
            if names:
                store = names.named(job, store)
        if observe := _observer.get():
            observe(job, store)
        yield job, store
        is_output = isinstance(store.root, Path) and any(map(store.root.samefile, outputs))
        if is_read and not is_output:
            _require_unreplaced(store)


def _name_source(graph: Graph | Inputs, options: GraphOptions, stack: contextlib.ExitStack) -> Any:
    """None without the option. Imported late, as the readers of graphs are."""
    if (names := options.get("names")) is None:
        return None
    from streamgc._formats.namesource import NameSource

    require_one_pipe([*(paths_in(graph) or ()), options.get("nodes"), names])
    return NameSource(names, stack)


@contextlib.contextmanager
def observing(observe: Callable[[Job, Store], object]) -> Iterator[None]:
    """Jobs that start in here show it their store first, which may be gone when they end."""
    token = _observer.set(observe)
    try:
        yield
    finally:
        _observer.reset(token)


def run(
    work: Callable[[Job, Store], R], graph: Graph | Inputs, options: GraphOptions, **how: Any
) -> R:
    """Do a method's work on a graph, in a job that has its kernels. `how` is for `start_job`."""
    with start_job(graph, options, work, **how) as (job, store):
        return work(job, store)


def _make_resumable(
    job: Job, given: Store | Input, command: Command, reading: object, targets: list[Path]
) -> None:
    if isinstance(given, Input):
        files, details = given.files, reading
        subject: object = files
    else:
        files = [] if isinstance(given.root, Remote) else [str(given.root / METADATA)]
        subject, details = str(given.root), given.manifest
    if files is not None:
        outputs = [str(target.resolve()) for target in targets]
        files = [*files, *command.files]
        job.make_resumable((command.name, subject), files, (command, details, outputs))


def _ready(job: Job, store: Store, is_lazy: bool) -> Store:
    if isinstance(store.root, Remote):
        store.root.scratch = Scratch(job.scratch.parent)
        if is_lazy:
            return store
        store = downloaded(job, store)
    if not is_lazy or store.nbytes <= _CHECKED_FOR_LAZY_READS:
        check_belonging(store)
    return store


def _require_unreplaced(store: Store) -> None:
    """Chunks of two stores each match their checksums, but give a wrong answer together."""
    if isinstance(store.root, Path):
        require(
            read_manifest(store.root) == store.manifest,
            f"{store.root}: the store was replaced while it was read. Run the command again.",
        )


def _stores_among(inputs: Inputs) -> list[StrPath]:
    return [
        path
        for path in paths_in(inputs) or ()
        if is_url(path) or (path != "-" and is_store(Path(path)))
    ]


def _shown(path: StrPath) -> object:
    return without_secrets(str(path)) if is_url(path) else path


def split_min_weight(graph: Graph | Inputs, options: GraphOptions) -> float:
    """Check `min_weight`. For a store, take it out of the options: the method must then heed it.

    An input loses its light edges as it is read.
    """
    weight = checked_min_weight(options.get("min_weight"))
    if not isinstance(graph, Graph) and not _stores_among(graph):
        return 0
    options.pop("min_weight", None)
    return weight


def existing_store(graph: Graph | Inputs, options: GraphOptions) -> Store | None:
    if unknown := options.keys() - GraphOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    if not isinstance(graph, Graph):
        stores = _stores_among(graph)
        if not stores:
            return None
        require(len(paths_in(graph) or ()) == 1, f"{_shown(stores[0])} is a store. Name it alone.")
        graph = Graph(stores[0])
    given: dict[str, Any] = {**options}
    for name in ("directed", "bipartite"):
        given[name] = given.get(name) or None
    if graph.directed:
        del given["directed"]
    require(given.get("store") is None, f"{graph._root} is a store already. Use it as it is.")
    for name in InputOptions.__annotations__:
        if given.get(name) is not None:
            raise StreamgcError(
                f"{graph._root} is a store, and --{name.replace('_', '-')} applies to input files. "
                "Ingest the graph again with that option."
            )
    return graph._store


def _ingest(job: Job, given: Input, rules: EdgeRules, kept: Path | None, force: bool) -> Store:
    if kept is None:
        started = time.monotonic()
        store = _temporary_store(job, given, rules)
        _tell_size(store)
        if time.monotonic() - started > _LONG_INGEST:
            log.info("Pass --store PATH to keep this graph's store, and skip the ingest next time.")
        return store
    draft = Draft(job, kept, force)
    draft.write(lambda root: _built(job, given, rules, root))
    store = draft.publish()
    _tell_size(store)
    return store


@step
def _temporary_store(job: Job, given: Input, rules: EdgeRules) -> Store:
    # Saved before it is written to, so that a resumed job writes to the same place.
    root = remembered(job, "root", lambda: _new_folder(job))
    return Store(root, _built(job, given, rules, root))


def _new_folder(job: Job) -> Place:
    place = job.scratch_path("store")
    place.path.mkdir()
    return place


def _built(job: Job, given: Input, rules: EdgeRules, root: Folder) -> Manifest:
    """Tables of ids are sized by the budget, so a run with far less cannot take them up."""
    with job.journal.point("budget") as point:
        earlier = point.saved_or(int)
        if not 0 < earlier <= 2 * job.budget.free:
            point.save(job.budget.free)
        return given.build(job, rules, root)


def _tell_size(store: Store) -> None:
    counts = store.manifest.dropped
    left_out = [counted(counts[key], thing) for key, thing in _DROPPED.items() if counts[key]]
    log.info(describe(store.manifest) + (f". Left out: {', '.join(left_out)}" * bool(left_out)))
