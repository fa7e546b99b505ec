"""Build a store from batches of edges, by external sort.

Edges between small integers go straight to the spill. From the first id that is no such integer,
edges go to segments instead, and at the end those that were spilled before follow them there.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamgc._compiled.declare import I64
from streamgc._store.batch import LOW_HALF, MOST_EDGES, EdgeBatch, EdgePacker
from streamgc._store.dictionary import number_ids, spill_edges
from streamgc._store.fold import RowWriter
from streamgc._store.graph import Store
from streamgc._store.ids import IdWriter
from streamgc._store.integers import IntegerIds
from streamgc._store.segments import Segment, SegmentWriter
from streamgc._stream.job import Job
from streamgc._stream.sizes import MIB
from streamgc._stream.spill import Consumer, Spill, SpillWriter

BUILD_KERNELS = tuple(
    f"streamgc._store.{name}"
    for name in ("batch", "dictionary", "fold", "ids", "integers", "segments")
)
_NO_TEXT = np.zeros(0, np.uint8)
_NO_WEIGHTS = np.zeros(0, np.float32)


@dataclass(frozen=True)
class EdgeRules:
    directed: bool = False
    add_repeats: bool = False
    min_weight: float = 0


class Builder:
    """Lanes call `add`, each with its own number; then one thread calls `finish`."""

    def __init__(self, job: Job, rules: EdgeRules, has_weights: bool) -> None:
        self._job, self._rules, self._has_weights = job, rules, has_weights
        lanes = range(job.threads)
        self._spill = Spill(job, has_weights)
        self._packers = [EdgePacker(job.budget, rules.directed, has_weights) for _ in lanes]
        self._integers: IntegerIds | None = IntegerIds(job.budget)
        self._all_integers = True
        # Either kind of writer has small buffers of its own beside its room.
        with job.budget.hold(job.threads * MIB):
            self._room = job.budget.grant(0.97 / job.threads)
        self._spilling: dict[int, SpillWriter] = {}
        self._segmenting: dict[int, SegmentWriter] = {}
        self._false_loops = 0

    def add(self, lane: int, batch: EdgeBatch) -> None:
        if self._all_integers and self._integers and self._integers.mark(batch.ends):
            if lane not in self._spilling:
                self._spilling[lane] = self._spill.writer(self._room)
            self._packers[lane].add(batch.ends, batch.weights, self._spilling[lane])
            return
        self._all_integers = False
        if lane not in self._segmenting:
            self._stop_spilling(lane)
            self._segmenting[lane] = SegmentWriter(self._job, self._room)
        self._segmenting[lane].add(batch)

    def _stop_spilling(self, lane: int) -> None:
        if lane in self._spilling:
            self._spilling.pop(lane).flush()

    def finish(self, root: Path, dropped: dict[str, int]) -> Store:
        """Write the arrays under `root`. `dropped` counts what the reader left out."""
        job, rules = self._job, self._rules
        job.on_each(range(job.threads), self._stop_spilling)
        ids = IdWriter(root)
        renumber = self._number_nodes(ids)
        records, ways = len(self._spill), 1 if rules.directed else 2
        weighted = self._has_weights or rules.add_repeats
        rows = RowWriter(job.budget, root, weighted, rules.add_repeats, rules.min_weight)
        self._spill.drain("Sorting edges", rows.add, renumber)
        rows.end(ids.count)
        entries = rows.close().entries
        ids.close()
        left_out = {
            "loops": sum(packer.loops for packer in self._packers) - self._false_loops,
            "repeats": (records - entries - rows.light_entries) // ways,
            "zero_weights": sum(packer.zero_weights for packer in self._packers),
            "below_min_weight": rows.light_entries // ways,
        }
        return Store(root, rows.manifest(rules.directed, left_out | dropped, ids.columns))

    def _number_nodes(self, ids: IdWriter) -> Consumer | None:
        """Write the ids, and return what must still be done to the spill's keys."""
        integers, self._integers = self._integers, None
        assert integers is not None
        if self._all_integers:
            return integers.number(ids).renumber
        self._move_to_segments(integers)
        del integers
        segments = self._end_segments()
        number_ids(self._job, segments, ids)
        spill_edges(self._job, segments, self._packers, self._spill, self._has_weights)
        return None

    def _move_to_segments(self, integers: IntegerIds) -> None:
        writer = next(iter(self._segmenting.values()))

        def add(sources: I64, targets: I64, weights: np.ndarray) -> None:
            writer.add(EdgeBatch(np.stack([sources, targets], 1).ravel(), _NO_TEXT, weights))

        # A loop declares a node that may have no edge.
        for ids in integers.batches():
            add(ids, ids, np.ones(len(ids), np.float32) if self._has_weights else _NO_WEIGHTS)
            self._false_loops += len(ids)
        with self._job.phase("Rereading integer ids", len(self._spill), " records") as advance:
            for keys, values in self._spill.unsorted(MOST_EDGES):
                sources, targets, weights = keys >> 32, keys & LOW_HALF, values.view(np.float32)
                once = (sources < targets) | self._rules.directed
                add(sources[once], targets[once], weights[once] if len(weights) else weights)
                advance(len(keys))

    def _end_segments(self) -> list[Segment]:
        writers = list(self._segmenting.values())
        self._segmenting.clear()
        self._job.on_each(writers, SegmentWriter.flush)
        return [segment for writer in writers for segment in writer.segments]
