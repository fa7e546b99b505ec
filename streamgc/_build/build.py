"""Build a store from collected edges: number the nodes, and fold the sorted edges into rows."""

import functools
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from streamgc._build.batch import EdgeBatch
from streamgc._build.collect import Harvest
from streamgc._build.dictionary import number_ids
from streamgc._build.integers import ids_in, renumbering
from streamgc._build.names import Names
from streamgc._build.packing import MOST_EDGES
from streamgc._build.segments import Segment, SegmentWriter
from streamgc._build.translate import translated
from streamgc._compiled.declare import I64
from streamgc._compiled.machine import LOW_HALF
from streamgc._passes.fold import Folding, fold_rows
from streamgc._runtime.job import Job
from streamgc._runtime.steps import remembered, step
from streamgc._store.column import Folder
from streamgc._store.ids import MOST_DIGITS, IdWriter
from streamgc._store.layout import Manifest, Rules
from streamgc._tables.spill import Spill
from streamgc._tables.table import Table

_NO_TEXT = np.zeros(0, np.uint8)
_NO_WEIGHTS = np.zeros(0, np.float32)


@dataclass(frozen=True)
class EdgeRules:
    directed: bool = False
    add_repeats: bool = False
    min_weight: float = 0
    # Readers apply it. It is here to be recorded.
    weight_transform: str | None = None

    @property
    def duplicates(self) -> str:
        return "sum" if self.add_repeats else "max"

    def recorded_in(self, manifest: Manifest, has_weights: bool) -> Manifest:
        """`has_weights` is of the input. A rule that did nothing is left out."""
        rules = Rules(
            self.duplicates,
            self.add_repeats and not has_weights,
            float(self.min_weight) if manifest.dropped["below_min_weight"] else 0.0,
            self.weight_transform if has_weights else None,
        )
        return replace(manifest, rules=rules)


class Reading(NamedTuple):
    """What a reader leaves."""

    harvest: Harvest
    # False if all weights turned out to be 1.
    weighted: bool
    # They may replace the ids.
    names: Names | None = None
    # Whether its ids have the prefixes of two sides; and some of the first ids.
    two_sided: bool = False
    first_ids: frozenset[str] = frozenset()
    # Why the harvest has watched the ids of each side, if it has.
    side_doubt: str | None = None


class _Numbered(NamedTuple):
    spill: Spill
    ids: IdWriter
    # If the spill holds ids and not yet nodes: which ids there are. `bound` is above all.
    bitmap: Table | None
    bound: int
    counts: Counter[str]
    weighted: bool
    names: Names | None


class Built(NamedTuple):
    manifest: Manifest
    # Whether the input had a place for weights, even if all were 1.
    may_have_weights: bool


def build(job: Job, read: Callable[[], Reading], rules: EdgeRules, root: Folder) -> Built:
    """Write a store's arrays under `root`."""
    graph = remembered(job, "numbered", lambda: _numbered(job, read(), rules.directed, root))
    records, ways = len(graph.spill), 1 if rules.directed else 2
    how = Folding(
        graph.weighted or rules.add_repeats,
        rules.add_repeats,
        rules.min_weight,
        functools.partial(renumbering, graph.bitmap) if graph.bitmap else None,
    )
    written = fold_rows(job, "Sorting edges", graph.spill, graph.bound, how, root)
    left_out = {
        "loops": graph.counts["loops"],
        "repeats": (records - written.rows.entries - written.light_entries) // ways,
        "zero_weights": graph.counts["zero_weights"],
        "below_min_weight": written.light_entries // ways + graph.counts["light"],
        "comment_lines": graph.counts["comment_lines"],
    }
    columns = graph.names.write(root, graph.ids) if graph.names else graph.ids.columns
    manifest = written.manifest(rules.directed, left_out, columns)
    return Built(rules.recorded_in(manifest, graph.weighted), graph.spill.with_values)


def _numbered(job: Job, reading: Reading, directed: bool, root: Folder) -> _Numbered:
    harvest, weighted, names, *_ = reading
    ids_root = job.scratch_path("keys") if names else root
    if harvest.segments:
        segments, ids = _number_segments(job, harvest, directed, ids_root)
        edges = translated(job, segments, directed, harvest.spill.with_values)
        edges.counts.update(harvest.counts)
        # Each id of the bitmap was declared by a loop.
        edges.counts["loops"] -= sum(map(len, ids_in(harvest.bitmap)))
        return _Numbered(edges.spill, ids, None, ids.count, edges.counts, weighted, names)
    ids, bound = IdWriter(ids_root), 0
    for integers in ids_in(harvest.bitmap):
        ids.append_integers(integers)
        bound = integers.item(-1) + 1
    ids.close()
    bitmap = harvest.bitmap if bound > ids.count else None
    return _Numbered(harvest.spill, ids, bitmap, bound, harvest.counts, weighted, names)


@step
def _number_segments(
    job: Job, harvest: Harvest, directed: bool, root: Folder
) -> tuple[list[Segment], IdWriter]:
    segments = harvest.segments + _integers_as_text(job, harvest, directed)
    segments = number_ids(job, segments, ids := IdWriter(root))
    ids.close()
    return segments, ids


@step
def _integers_as_text(job: Job, harvest: Harvest, directed: bool) -> list[Segment]:
    """The edges and nodes from before the first text id follow the others."""
    if not harvest.bitmap.length:
        return []
    writer, spill = SegmentWriter(job, 1, MOST_DIGITS), harvest.spill

    def add(sources: I64, targets: I64, weights: np.ndarray) -> None:
        writer.add(0, EdgeBatch(np.stack([sources, targets], 1).ravel(), _NO_TEXT, weights))

    # A loop declares a node that may have no edge.
    for ids in ids_in(harvest.bitmap):
        add(ids, ids, np.ones(len(ids), np.float32) if spill.with_values else _NO_WEIGHTS)
    with job.phase("Rereading integer ids", len(spill), " records") as advance:
        for keys, values in spill.unsorted(MOST_EDGES):
            sources, targets, weights = keys >> 32, keys & LOW_HALF, values.view(np.float32)
            once = (sources < targets) | directed
            add(sources[once], targets[once], weights[once] if len(weights) else weights)
            advance(len(keys))
    writer.flush()
    return writer.segments
