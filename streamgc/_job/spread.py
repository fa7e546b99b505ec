"""Spread: a long pass, cut into shards, whose results one reducer takes in order.

A task does one shard, with all the threads and the whole budget of the process that it runs in:
this one, or a worker. What it emits reaches the reducer directly, or through a file. The reducer is
saved after each shard. Where the shards are cut never changes a result.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeVar

from streamgc._job.job import Job
from streamgc._job.outlet import Delivery, Outlet
from streamgc._job.progress import Advance

# A shard of this many edges takes a fraction of a second, and setting it up a few hundredths.
SHARD_ITEMS = 2**25
# With two shards for each worker, the reducer takes one while the next is under way.
_SHARDS_PER_WORKER = 2
# Less work than this is done before a worker would have heard of it.
FEWEST_ITEMS = 2**18
# A round of tasks costs about as much as work in memory on this many edges or keys.
_FEWEST_FOR_ROUND = 2**22


class Shard(Protocol):
    @property
    def stop(self) -> int:
        """Where the next shard starts."""


S = TypeVar("S", bound=Shard)
T = TypeVar("T")
# A function of a module, or a partial one: it must pickle.
Task = Callable[[Job, T, Outlet], None]


class Reducer:
    """Combines the results of a pass, in order.

    It is pickled to resume, and must copy any array that it keeps.
    """

    add: Callable[..., object]

    @property
    def state(self) -> Any:
        """What tasks may know of its state. A worker knows what was true when its task set out."""
        return None


K = TypeVar("K", bound=Reducer)


def is_for_workers(job: Job, items: int) -> bool:
    """Whether light work on this many items is worth sending to workers, if it could stay here."""
    return job.workers is not None and items >= _FEWEST_FOR_ROUND


def shard_size(job: Job, total: int, least: int = 0) -> int:
    """How many of `total` items go in a shard. `least` is for a task whose set-up is costly."""
    size = max(SHARD_ITEMS, least)
    if job.workers:
        # All workers get as many shards, so that none idles while the last are done.
        share = total // job.workers.count
        fewest = _SHARDS_PER_WORKER if share >= _SHARDS_PER_WORKER * least else 1
        return min(size, max(FEWEST_ITEMS, share // max(fewest, math.ceil(share / size)) + 1))
    if job.journal.is_paused:
        return total + 1
    # Equal shards leave no small one at the end.
    return total // max(1, round(total / size)) + 1


def deliveries(
    job: Job, task: Task[T], shards: Iterator[T], state: Any = None
) -> Iterator[tuple[T, Delivery]]:
    """Each shard, with a call that sends its results through an outlet."""
    if job.workers:
        first = list(itertools.islice(shards, 2))
        shards = itertools.chain(iter(first), shards)
        if len(first) > 1:
            return job.workers.deliveries(task, shards, state)
    return ((shard, functools.partial(task, job, shard)) for shard in shards)


def run_tasks(
    job: Job,
    task: Task[T],
    shards: Iterable[T],
    add: Callable[..., object],
    advance: Advance = lambda _: None,
) -> None:
    """As `spread`, for a stage of an operation that is saved only as a whole."""
    for _, deliver in deliveries(job, task, iter(shards)):
        deliver(Outlet(add, advance))


def spread(
    job: Job,
    title: str,
    total: int | None,
    task: Task[S],
    shards_from: Callable[[int], Iterator[S]],
    new_reducer: Callable[[], K],
    unit: str = " edges",
) -> K:
    """Do the task on each shard, or on those left from a saved run, and return the reducer.

    `total` is what the tasks' progress adds up to.
    """
    with job.journal.point(title) as point, job.phase(title, total, unit) as advance:
        start, done, reducer = point.saved_or(lambda: (0, 0, new_reducer()))
        advance(done)
        for shard, deliver in deliveries(job, task, shards_from(start), reducer.state):
            deliver(outlet := Outlet(reducer.add, advance, reducer.state))
            done += outlet.advanced
            point.save((shard.stop, done, reducer))
    return reducer
