"""Build a store from batches of edges, by external sort.

Edges between small integers go straight to the spill. From the first id that is no such integer,
edges go to segments instead, and at the end those that were spilled before follow them there.
"""

import contextlib
import threading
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
from streamgc._store.names import Names
from streamgc._store.segments import Segment, SegmentWriter, mean_length
from streamgc._stream.job import Job
from streamgc._stream.sizes import MIB
from streamgc._stream.spill import Consumer, Spill, SpillWriter
from streamgc._stream.table import Table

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
        # A spill's writer has small buffers of its own beside its room.
        with job.budget.hold(job.threads * MIB):
            self._room = job.budget.grant(0.97 / job.threads)
        self._spilling: dict[int, SpillWriter] = {}
        # A lane holds its lock while it uses the bitmap and its writer.
        self._locks, self._switching = [threading.Lock() for _ in lanes], threading.Lock()
        self._segmenting: SegmentWriter | None = None
        self._false_loops = 0

    def add(self, lane: int, batch: EdgeBatch) -> None:
        with self._locks[lane]:
            if self._integers and self._integers.mark(batch.ends):
                if lane not in self._spilling:
                    self._spilling[lane] = self._spill.writer(self._room)
                self._packers[lane].add(batch.ends, batch.weights, self._spilling[lane])
                return
        (self._segmenting or self._start_segments(batch)).add(lane, batch)

    def _start_segments(self, batch: EdgeBatch) -> SegmentWriter:
        """Give the memory of the bitmap and the writers to the table of ids."""
        with self._switching, contextlib.ExitStack() as stack:
            if self._segmenting is None:
                for lane, lock in enumerate(self._locks):
                    stack.enter_context(lock)
                    self._stop_spilling(lane)
                assert self._integers is not None
                self._earlier_ids = Table.of(self._job, self._integers.batches(), np.int64)
                self._integers = None
                self._segmenting = SegmentWriter(self._job, len(self._locks), mean_length(batch))
            return self._segmenting

    def declare(self, lane: int, batch: EdgeBatch) -> None:
        """Loops that only say that their nodes exist."""
        self.add(lane, batch)
        self._false_loops += len(batch.ends) // 2

    def may_have_nodes(self, count: int) -> bool:
        """Whether the graph so far has this many nodes, or ids that count up to it."""
        if not self._integers:
            return True
        seen = largest = 0
        for ids in self._integers.batches():
            seen, largest = seen + len(ids), ids.item(-1)
        return count == seen or largest <= count <= 2 * seen

    def _stop_spilling(self, lane: int) -> None:
        if lane in self._spilling:
            self._spilling.pop(lane).flush()

    def finish(
        self, root: Path, dropped: dict[str, int], weighted: bool, names: Names | None = None
    ) -> Store:
        """Write the arrays under `root`. `dropped` counts what the reader left out.

        `weighted` is false if all weights turned out to be 1. `names` may replace the ids.
        """
        job, rules = self._job, self._rules
        job.on_each(range(job.threads), self._stop_spilling)
        names = names if names and names.count else None
        ids = IdWriter(job.scratch_path("keys") if names else root)
        renumber = self._number_nodes(ids)
        records, ways = len(self._spill), 1 if rules.directed else 2
        weighted = weighted or rules.add_repeats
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
        del renumber
        columns = names.write(root, ids) if names else ids.columns
        return Store(root, rows.manifest(rules.directed, left_out | dropped, columns))

    def _number_nodes(self, ids: IdWriter) -> Consumer | None:
        """Write the ids, and return what must still be done to the spill's keys."""
        integers, self._integers = self._integers, None
        if integers:
            return integers.number(ids).renumber
        segments = self._end_segments()
        number_ids(self._job, segments, ids)
        spill_edges(self._job, segments, self._packers, self._spill, self._has_weights)
        return None

    def _end_segments(self) -> list[Segment]:
        """The edges and nodes from before the first text id follow the others."""
        writer, self._segmenting = self._segmenting, None
        assert writer is not None

        def add(sources: I64, targets: I64, weights: np.ndarray) -> None:
            writer.add(0, EdgeBatch(np.stack([sources, targets], 1).ravel(), _NO_TEXT, weights))

        # A loop declares a node that may have no edge.
        for first in range(0, self._earlier_ids.length, MOST_EDGES):
            ids = self._earlier_ids.slice(first, first + MOST_EDGES)
            add(ids, ids, np.ones(len(ids), np.float32) if self._has_weights else _NO_WEIGHTS)
            self._false_loops += len(ids)
        with self._job.phase("Rereading integer ids", len(self._spill), " records") as advance:
            for keys, values in self._spill.unsorted(MOST_EDGES):
                sources, targets, weights = keys >> 32, keys & LOW_HALF, values.view(np.float32)
                once = (sources < targets) | self._rules.directed
                add(sources[once], targets[once], weights[once] if len(weights) else weights)
                advance(len(keys))
        writer.flush()
        return writer.segments
