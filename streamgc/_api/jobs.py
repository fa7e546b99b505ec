"""Start a job, and give it the graph that the user named as a store."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from streamgc._api.diskspace import DiskNeed, require_disk
from streamgc._api.existing import ExistingStore, existing_store, lone_store
from streamgc._api.ingesting import Ingest
from streamgc._api.needs import least_scratch, likely_scratch
from streamgc._api.options import GraphOptions, checked_min_weight, job_options
from streamgc._dask.driver import check_dask, join_dask
from streamgc._job.job import LEAST_WORK, Job
from streamgc._read.graphs.inputs import paths_in
from streamgc._store.check import require_unreplaced
from streamgc._store.graph import Graph, Store
from streamgc._store.publish import check_target, recover, target_path
from streamgc._system.errors import require
from streamgc._system.files import StrPath, require_one_pipe
from streamgc._system.overwriting import guarding_inputs

R = TypeVar("R")
# Paths; or a Python object, such as an array, a table, a graph of another library, or any edges.
Inputs = StrPath | Sequence[StrPath] | Any

_observer: ContextVar[Callable[[Job, Store], object] | None] = ContextVar("observer", default=None)
_later_work: ContextVar[object] = ContextVar("later_work", default=None)


class Command(NamedTuple):
    """What a job must share with a dead one, beside its graph, to take up that one's work."""

    name: str
    settings: object = None
    # The other files that it reads, by their whole paths.
    files: Sequence[str] = ()
    # Whether an option may leave nodes out of a result that would have them all.
    drops_nodes: bool = False


def run(
    work: Callable[[Job, Store], R], graph: Graph | Inputs, options: GraphOptions, **how: Any
) -> R:
    """Do a method's work on a graph, in a job that has its kernels. `how` is for `start_job`."""
    with start_job(graph, options, work, **how) as (job, store):
        return work(job, store)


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
    """A started job, and the graph as a store. Whatever can be refused is, before any work.

    `work`, `need`, `enough` and `imports` are those of the method that follows, as for
    `Job.start`. `outputs` are the stores that it will write. A lazy method reads only a few rows,
    and without `work` none are read.
    """
    kept = None if (path := options.get("store")) is None else target_path(path)
    targets = [*outputs, *filter(None, [kept])]
    for target in targets:
        recover(target)
    found, is_read = existing_store(graph, options), work is not None
    check_dask(options)
    insists = bool(options.get("insist"))
    source = (
        ExistingStore(found, is_lazy, insists) if found else Ingest(graph, options, kept, is_read)
    )
    # Not always, since a job in a generator would leave its caller within the guard.
    guard = guarding_inputs() if outputs else contextlib.nullcontext()
    with guard, Job(**job_options(options)) as job:
        with contextlib.ExitStack() as files:
            source.open(job, files)
            names = _open_names(graph, options, files)
            if resumes:
                _make_resumable(job, source, resumes, targets)
            for target in targets:
                check_target(job, target, options.get("force", False))
            source.check_disk(job)

            need = max(need, source.need, names.need if names else 0)
            job.start(
                (source.work, names, work, _later_work.get()),
                need,
                enough=enough,
                imports=[*imports, *source.imports],
                connect=functools.partial(join_dask, job, options, options.get("threads"), need),
            )
            store = source.store(job)
            if resumes and is_read:
                _check_disk(job, resumes, store, insists)
            if names:
                store = names.named(job, store)
        if observe := _observer.get():
            observe(job, store)
        yield job, store
        is_output = isinstance(store.root, Path) and any(map(store.root.samefile, outputs))
        if is_read and not is_output:
            require_unreplaced(store)


def _check_disk(job: Job, command: Command, store: Store, insists: bool) -> None:
    least = least_scratch(command.name, store, command.drops_nodes)
    likely = max(least, likely_scratch(command.name, store.manifest) - job.cap)
    require_disk(job, "job", DiskNeed(likely), lambda: DiskNeed(least), insists)


def _open_names(graph: Graph | Inputs, options: GraphOptions, files: contextlib.ExitStack) -> Any:
    """The table of `names`, if there is one. Its readers are imported only then."""
    if (names := options.get("names")) is None:
        require(
            options.get("cluster_column") is None and options.get("name_column") is None,
            "--cluster-column needs a table of clusters, such as --initial, and --name-column "
            "needs --names. Name that table, or leave the option out.",
        )
        return None
    from streamgc._read.names.source import NameSource

    require_one_pipe([*(paths_in(graph) or ()), options.get("nodes"), names])
    return NameSource(names, options, files)


def _make_resumable(
    job: Job, source: ExistingStore | Ingest, command: Command, targets: list[Path]
) -> None:
    """Keep a journal, unless the graph comes from a pipe or an object and cannot be read again."""
    if (files := source.files) is None:
        return
    subject = command.name, files, [str(store.root) for store in source.stores]
    outputs = [str(target.resolve()) for target in targets]
    details = command, [store.manifest for store in source.stores], source.settings, outputs
    job.make_resumable(subject, [*files, *command.files], details)


def split_min_weight(graph: Graph | Inputs, options: GraphOptions) -> float:
    """Check `min_weight`. For a store, take it out of the options: the method must then heed it.

    An input loses its light edges as it is read, and so does a store that is copied.
    """
    weight = checked_min_weight(options.get("min_weight"))
    if not weight or lone_store(graph, options) is None:
        return 0
    options.pop("min_weight", None)
    return weight


def observing(observe: Callable[[Job, Store], object]) -> AbstractContextManager[None]:
    """Show this function the store of each job that starts in here, as it may not outlive it."""
    return _setting(_observer, observe)


def loading_too(work: object) -> AbstractContextManager[None]:
    """Have each job that starts in here load the kernels of later work, such as its output."""
    return _setting(_later_work, work)


@contextlib.contextmanager
def _setting(variable: ContextVar[Any], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
