"""Steps: pieces of work that a resumed job need not do again."""

import functools
import time
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

from streamgc._job import journal
from streamgc._job.job import Job

P = ParamSpec("P")
R = TypeVar("R")

# Doing a step again costs less than saving it, if it takes this share of the time between writes.
_BRIEF = 0.01


def step(function: Callable[Concatenate[Job, P], R]) -> Callable[Concatenate[Job, P], R]:
    """Mark a function whose result is saved, in place of those of the steps within it.

    A resumed job gets that result at once, so all that the function does must be in it.
    """

    @functools.wraps(function)
    def once(job: Job, /, *arguments: P.args, **options: P.kwargs) -> R:
        return remembered(job, function.__name__, lambda: function(job, *arguments, **options))

    return once


def pure_step(function: Callable[Concatenate[Job, P], R]) -> Callable[Concatenate[Job, P], R]:
    """A step whose result depends on its arguments alone. It is not saved if it came quickly."""

    @functools.wraps(function)
    def once(job: Job, /, *arguments: P.args, **options: P.kwargs) -> R:
        work = functools.partial(function, job, *arguments, **options)
        return remembered(job, function.__name__, work, journal.SECONDS_BETWEEN_WRITES * _BRIEF)

    return once


def remembered(job: Job, name: str, work: Callable[[], R], least_seconds: float = 0) -> R:
    with job.journal.point(name) as point:

        def work_and_save() -> R:
            started, result = time.monotonic(), work()
            if time.monotonic() - started >= least_seconds:
                point.save(result)
            return result

        return point.saved_or(work_and_save)
