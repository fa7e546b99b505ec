"""Fused waves whose proposals come from workers. The driver keeps the tables, and admits the moves.

Workers read the snapshot as a file for each wave, so only the part that a wave changed is written.
"""

import contextlib
import functools
from collections.abc import Iterable, Sequence

from streamgc._methods.engine import Array, Job, Table, row_items
from streamgc._methods.engine.graphs import Reducer
from streamgc._methods.engine.tables import Chain, part
from streamgc._methods.multilevel.choice import node_figures
from streamgc._methods.multilevel.fused import ResidentWaves
from streamgc._methods.multilevel.level import Level
from streamgc._methods.multilevel.objective import Objective
from streamgc._methods.multilevel.proposals import MoveLimits
from streamgc._methods.multilevel.proposing import WaveInputs, propose_moves
from streamgc._methods.multilevel.waves import WaveTables


class DelegatedWaves(ResidentWaves):
    def __init__(
        self,
        job: Job,
        level: Level,
        objective: Objective,
        tables: WaveTables,
        waves: Sequence[range],
        stack: contextlib.ExitStack,
    ) -> None:
        super().__init__(job, level, objective, tables, max(map(len, waves)), stack)
        self._tables, self._figures = tables, node_figures(job, level, objective, row_items)
        # Each wave's part of the snapshot, if it is on disk as it is now.
        self._published: dict[range, Table | None] = dict.fromkeys(waves)

    def refresh(self, nodes: range) -> None:
        super().refresh(nodes)
        self._published |= {wave: None for wave in self._published if wave.start in nodes}

    def _propose(self, limits: MoveLimits) -> int:
        job, nodes, snapshot = self._job, range(limits.first, limits.end), self._tables.snapshot

        def on_disk(runs: Iterable[Array], like: Table) -> Table:
            (table := Table(job, 0, like.dtype)).file.evict()
            for run in runs:
                table.append(run)
            return table

        def refreshed(homes: Array) -> Array:
            self._objective.kernels.refresh(self._totals, homes)
            return homes

        parts = {
            wave: table or on_disk([self._snapshot[wave.start : wave.stop]], snapshot)
            for wave, table in self._published.items()
        }
        self._published |= parts
        slack = self._slack_items[nodes.start : nodes.stop]
        inputs = WaveInputs(
            Chain(list(parts.values())),
            self._figures,
            on_disk(map(refreshed, part(snapshot, nodes).runs()), snapshot),
            on_disk([slack], self._slack.table) if self._slack else None,
            self._slack.awake_below if self._slack else 0.0,
            self._tables.totals.length,
        )
        filling = functools.partial(_Filling, [*self._moves, slack])
        return propose_moves(job, self._level, self._objective, limits, inputs, filling).counts[0]


class _Filling(Reducer):
    """Puts the first array of each result into the first buffer, and so on."""

    def __init__(self, buffers: Sequence[Array]) -> None:
        self._buffers, self.counts = buffers, [0] * len(buffers)

    def add(self, *arrays: Array) -> None:
        for number, array in enumerate(arrays):
            self._buffers[number][self.counts[number] :][: len(array)] = array
            self.counts[number] += len(array)
