"""A loop that resumes: its state is saved now and then, and nothing else within it is."""

import contextlib
from collections.abc import Callable, Sequence
from typing import TypeVar

from streamgc._job.job import Job
from streamgc._job.journal import Point
from streamgc._job.progress import Advance
from streamgc._tables.table import Table

State = TypeVar("State")
# The tables that a loop keeps resident leave the rest of the budget to its passes and joins.
_RESIDENT_FRACTION = 0.8
_LEAST_LEFT = 20 * 2**20


class Loop:
    """What a step of a loop sees. One that is costly to set up may work on until `is_due()`."""

    def __init__(self, point: Point, advance: Advance, done: int) -> None:
        self.is_due, self.go_on = point.is_due, point.go_on
        self._advance, self.done = advance, 0
        self.advance(done)

    def advance(self, amount: int) -> None:
        self.done += amount
        self._advance(amount)


def iterate(
    job: Job,
    title: str,
    begin: Callable[[], State],
    step: Callable[[State, Loop], bool],
    total: int | None,
    unit: str = " edges",
    joined: Callable[[State], Sequence[Table]] = lambda _: (),
) -> State:
    """Call `step` on the state that `begin` gives, for as long as it returns True.

    A step may change its state and the state's tables in place. `joined` names those that every
    step joins with. They stay resident if they all fit; holding only some would leave the joins
    with the others too little room. Passes that count in `unit` advance the progress to `total`.
    """

    def begun() -> tuple[State, int]:
        # Saved tables would have to be copied before the first step could change them.
        with job.journal.paused():
            return begin(), 0

    with job.journal.point(title) as point, contextlib.ExitStack() as stack:
        state, done = point.saved_or(begun)
        loop = Loop(point, stack.enter_context(job.phase(title, total, unit)), done)
        left = max(_LEAST_LEFT, (1 - _RESIDENT_FRACTION) * job.budget.free)
        room, tables = job.budget.grant(1, most=int(job.budget.free - left), least=0), joined(state)
        if sum(table.nbytes for table in tables) <= room:
            for table in tables:
                stack.enter_context(table.resident())
        stack.enter_context(job.looping(loop.advance, unit))
        while step(state, loop):
            if point.is_due():
                point.save((state, loop.done))
                point.go_on()
    return state
