"""Spread: a long pass, cut into shares, whose results one sink takes in order.

A task does one share, with all the threads and the whole budget of the process that it runs in:
this one, or a worker. What it emits reaches the sink directly, or over a tape. The sink is saved
after each share. Where the shares are cut never changes a result.
"""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeVar

from streamgc._runtime.job import Job
from streamgc._runtime.outlet import Delivery, Outlet

# A share of this many edges takes a fraction of a second, and setting it up a few hundredths.
SHARE_ITEMS = 2**25
# With two shares for each worker, the sink takes one while the next is under way.
_SHARES_PER_WORKER = 2
# Less work than this is done before a worker would have heard of it.
FEWEST_ITEMS = 2**18


class Share(Protocol):
    @property
    def stop(self) -> int:
        """Where the next share starts."""


S = TypeVar("S", bound=Share)
T = TypeVar("T")
# A function of a module, or a partial one: it must pickle.
Task = Callable[[Job, T, Outlet], None]


class Sink:
    """It must pickle, and keep none of the arrays that it is given."""

    add: Callable[..., object]

    @property
    def news(self) -> Any:
        """What tasks may know of its state. A worker knows what was true when its task set out."""
        return None

    def opened(self) -> AbstractContextManager[object]:
        """Entered around each share, for a sink that needs cells."""
        return contextlib.nullcontext()


K = TypeVar("K", bound=Sink)


def share_size(job: Job, total: int, least: int = 0) -> int:
    """`least` is for a task whose set-up is costly."""
    size = max(SHARE_ITEMS, least)
    if job.workers:
        return min(size, max(FEWEST_ITEMS, total // (_SHARES_PER_WORKER * job.workers.count) + 1))
    # Equal shares leave no small one at the end.
    return total // max(1, round(total / size)) + 1


def deliveries(
    job: Job, task: Task[T], shares: Iterator[T], news: Any = None
) -> Iterator[tuple[T, Delivery]]:
    """Each share, with a call that sends its results through an outlet."""
    if job.workers:
        first = list(itertools.islice(shares, 2))
        shares = itertools.chain(iter(first), shares)
        if len(first) > 1:
            return job.workers.deliveries(task, shares, news)
    return ((share, functools.partial(task, job, share)) for share in shares)


def spread(
    job: Job,
    title: str,
    total: int | None,
    task: Task[S],
    shares_from: Callable[[int], Iterator[S]],
    new_sink: Callable[[], K],
    unit: str = " edges",
) -> K:
    """`total` is what the tasks' progress adds up to."""
    with job.journal.point(title) as point, job.phase(title, total, unit) as advance:
        start, done, sink = point.saved_or(lambda: (0, 0, new_sink()))
        advance(done)
        for share, deliver in deliveries(job, task, shares_from(start), sink.news):
            with sink.opened():
                deliver(outlet := Outlet(sink.add, advance, sink.news))
            done += outlet.advanced
            point.save((share.stop, done, sink))
    return sink
