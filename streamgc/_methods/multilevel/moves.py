"""Size-bounded moves of nodes between clusters: label propagation, out of core.

A pass takes the nodes in a few waves. In a wave, all nodes propose moves from the labels as they
stood at its start. Each cluster then admits those who ask for it, in the order of the nodes,
against its true totals. Departures count after the wave, so no cluster needs to know of another,
and every step is a join (waves.py), unless all is in memory (fused.py). Waves depend on the graph
alone.
"""

import contextlib
import itertools
from dataclasses import dataclass

import numpy as np

from streamgc._methods.engine import Array, Items, Job, Table, map_items, step
from streamgc._methods.engine.graphs import is_for_workers
from streamgc._methods.engine.tables import Loop, column, copy, iterate
from streamgc._methods.multilevel.choice import ODD
from streamgc._methods.multilevel.delegated import DelegatedWaves
from streamgc._methods.multilevel.fused import FusedWaves, ResidentWaves, fits_fused
from streamgc._methods.multilevel.level import Level
from streamgc._methods.multilevel.objective import Objective
from streamgc._methods.multilevel.proposals import FIRST, LABEL, MoveLimits
from streamgc._methods.multilevel.slack import Slack, first_slack
from streamgc._methods.multilevel.waves import JoinedWaves, WaveTables

# More waves give no better clusters. With fewer, neighbours chase each other for longer.
_WAVES = 4
# Passes that gain less than this fraction are seldom worth their time.
TOLERANCE = 3e-4
# A first wave may not be like the others, so it must promise far less than that to end the moves.
_TRIAL_SHARE = 0.2
_Mover = JoinedWaves | ResidentWaves


@dataclass
class _Progress:
    tables: WaveTables
    waves: int = 0
    # The gain of the passes so far; that of this pass, and how many of its nodes wished to move.
    total: float = 0.0
    gain: float = 0.0
    wishes: int = 0


@step
def move_nodes(
    job: Job,
    title: str,
    level: Level,
    labels: Items,
    count: int,
    objective: Objective,
    limits: MoveLimits,
    passes: int,
    tolerance: float = TOLERANCE,
    worth: float = 0.0,
    is_optional: bool = False,
) -> tuple[Table, float]:
    """Better labels below `count`, and about how much was gained.

    A pass that gains less than `tolerance` times the objective's extent is the last. `worth`
    counts as gained before the first pass. Optional moves end after one wave, if that gains next
    to nothing.
    """
    bounds = sorted({level.nodes * wave // _WAVES for wave in range(_WAVES + 1)})
    waves = list(itertools.starmap(range, itertools.pairwise(bounds)))
    is_free = objective.kernels.plug.is_free

    def begin() -> _Progress:
        totals = objective.totals(job, level, labels, count)

        def with_room(run: Array) -> Array:
            rows = np.zeros(
                (len(run), FIRST + totals.dtype.shape[0] * (not limits.is_blind)), np.int32
            )
            rows[:, LABEL] = run
            return rows

        slack = None
        if is_free:
            slack = Slack(copy(first_slack(job, level)), len(waves), passes * len(waves))
        return _Progress(WaveTables(copy(map_items(with_room, labels)), totals, slack))

    def next_wave(state: _Progress, mover: _Mover) -> bool:
        number, wave = divmod(state.waves, len(waves))
        salt = (limits.salt + number + 1) * ODD % 2**63
        nodes, flipped = waves[wave], salt >> 32 if is_free else 0
        if not state.waves:
            mover.refresh(range(level.nodes))
        now = limits._replace(salt=salt, first=nodes.start, end=nodes.stop, flipped=flipped)
        wishes, gain = mover.move(now)
        state.waves += 1
        state.wishes += wishes
        state.gain += gain
        if state.tables.slack:
            state.tables.slack.end_wave()
        least = tolerance * objective.extent(level, count, worth + (state.total + state.gain))
        if is_optional and state.waves == 1 and state.gain * len(waves) <= _TRIAL_SHARE * least:
            state.total = state.gain
            return False
        if wave + 1 < len(waves):
            return True
        is_settled = not state.wishes or (state.gain <= least and not limits.strays_only)
        state.total, state.gain, state.wishes = state.total + state.gain, 0.0, 0
        return not is_settled and number + 1 < passes

    def new_mover(tables: WaveTables, loop: Loop, stack: contextlib.ExitStack) -> _Mover:
        shared, widest = (job, level, objective, tables), max(map(len, waves))
        if not fits_fused(*shared, widest):
            return JoinedWaves(*shared)
        if is_for_workers(job, level.rows.entries // len(waves)):
            return DelegatedWaves(*shared, waves, stack)
        return FusedWaves(*shared, widest, loop.advance, stack)

    def move_until_due(state: _Progress, loop: Loop) -> bool:
        with contextlib.ExitStack() as stack:
            mover = new_mover(state.tables, loop, stack)
            loop.go_on()
            while next_wave(state, mover):
                if loop.is_due():
                    return True
        return False

    def joined(state: _Progress) -> list[Table]:
        return state.tables.joined()

    state = iterate(job, title, begin, move_until_due, passes * level.rows.entries, joined=joined)
    return copy(column(state.tables.snapshot, LABEL)), state.total
