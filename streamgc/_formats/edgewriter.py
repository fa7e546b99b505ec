"""Where readers put their edges: one at a time, or as arrays. It checks them and batches them."""

import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamgc._build.batch import EdgeBatch, text_ends
from streamgc._build.collect import Collector
from streamgc._build.names import Names
from streamgc._build.packing import MOST_EDGES
from streamgc._compiled.declare import F32
from streamgc._errors import StreamgcError, require, shown
from streamgc._formats.hints import Hints
from streamgc._formats.values import as_text, paired
from streamgc._runtime.job import Job
from streamgc._store.layout import LARGEST_WEIGHT, LONGEST_ID, MOST_NODES, SMALLEST_WEIGHT

log = logging.getLogger("streamgc")

# Says where an edge of a batch stands in its file.
Place = Callable[[int], str]
_MOST_TEXT = 2**20
_NO_TEXT = np.zeros(0, np.uint8)


class EdgeWriter:
    """For one thread. `origin` is the input at hand."""

    def __init__(self, job: Job, hints: Hints, directed: bool) -> None:
        self.job, self.hints, self.directed, self.origin = job, hints, directed, ""
        self._collector: Collector | None = None
        self._has_weights = self.weighted = False
        self._edges: tuple[list[bytes], list[float]] = [], []
        self._nodes: list[bytes] = []
        self._keys: list[int] = []
        self._labels: list[bytes] = []
        self._size = self.tiny = 0
        self.expected_nodes: int | None = None
        self.names: Names | None = None
        self.advance: Callable[[int], object] = lambda _: None

    def start(self, summary: str, may_have_weights: bool = True) -> None:
        """Call this once for each input, before its edges."""
        has_weights = may_have_weights and self.hints.wants_weights
        if self._collector is None:
            log.info(f"{self.origin}: {summary}")
            self._collector, self._has_weights = (
                Collector(self.job, self.directed, has_weights),
                has_weights,
            )
        require(
            has_weights == self._has_weights,
            f"{self.origin}: only some inputs have weights. Mend that, or pass --weight none.",
        )

    @property
    def collector(self) -> Collector:
        assert self._collector is not None
        return self._collector

    def fault(self, place: str, cause: str, advice: str = "Mend the file") -> StreamgcError:
        return StreamgcError(f"{self.origin}{', ' * bool(place)}{place}: {cause}. {advice}.")

    def weight(self, value: Any, place: str) -> float:
        try:
            weight = math.nan if isinstance(value, str) and "_" in value else float(value)
        except (TypeError, ValueError, OverflowError):
            weight = math.nan
        if 0 <= weight <= LARGEST_WEIGHT:
            return weight
        cause = "is negative" if weight < 0 else "is above 3.4e38, the limit"
        cause = "is not a number" if math.isnan(weight) else cause
        advice = "Mend it, or pass --weight none"
        raise self.fault(place, f"the weight {shown(str(value))} {cause}", advice)

    def require_named_weight(self, is_found: bool) -> None:
        if self.hints.weight is not None and self.hints.wants_weights and not is_found:
            cause = f"no edge has an attribute {shown(str(self.hints.weight))}"
            raise self.fault("", cause, "Check --weight")

    def _id(self, value: Any, place: str) -> bytes:
        if not isinstance(value, str):
            value = as_text(value)
        try:
            text = value.encode()
        except UnicodeEncodeError:
            raise self.fault(place, "it is not UTF-8", "Pass its encoding as --encoding") from None
        if not 0 < len(text) <= LONGEST_ID:
            cause = (
                "an id is longer than 64 KiB, the limit" if text else "an id is empty or missing"
            )
            raise self.fault(place, cause, "Mend it")
        self._size += len(text)
        return text

    def edge(
        self, source: Any, target: Any, weight: float, place: str, both_ways: bool = False
    ) -> None:
        """`both_ways` says that the file itself calls the edge undirected."""
        (ends, weights), pair = self._edges, [self._id(source, place), self._id(target, place)]
        twice = both_ways and self.directed and pair[0] != pair[1]
        ends += pair + pair[::-1] * twice
        weights += [weight] * (1 + twice)
        self._flush_if_full(len(weights))

    def node(self, name: Any, place: str) -> None:
        self._nodes.append(self._id(name, place))
        self._flush_if_full(len(self._nodes))

    def label(self, key: int, name: Any, place: str) -> None:
        """The node that edges call by this integer shall have this id."""
        self._keys.append(key)
        self._labels.append(self._id(name, place))
        self._flush_if_full(len(self._keys))

    def _flush_if_full(self, count: int) -> None:
        if count >= MOST_EDGES - 1 or self._size > _MOST_TEXT:
            self.flush()

    def flush(self) -> None:
        ends, weights = self._edges
        if ends:
            self._add(EdgeBatch(*text_ends(ends), self._stored(np.array(weights))))
        if self._nodes:
            own, text = text_ends(self._nodes)
            self.collector.declare(0, EdgeBatch(own.repeat(2), text, self._ones(len(own))))
        if self._keys:
            self.names = self.names or Names(self.job, self.origin)
            self.names.add(self._keys, self._labels)
        for waiting in (ends, weights, self._nodes, self._keys, self._labels):
            waiting.clear()
        self._size = 0

    def count_nodes(self, count: int, place: str) -> None:
        """Refuse a declared number of nodes that is past the limit."""
        if count > MOST_NODES:
            cause = f"it declares {count:,} nodes, and the limit is {MOST_NODES:,}"
            raise self.fault(place, cause, "Split the graph")

    def numbered_nodes(self, numbers: range) -> None:
        for start in numbers[::MOST_EDGES]:
            own = np.arange(start, min(start + MOST_EDGES, numbers.stop))
            self.collector.declare(0, EdgeBatch(own.repeat(2), _NO_TEXT, self._ones(len(own))))

    def columns(
        self, sources: Any, targets: Any, weights: Any, place: Place, both_ways: bool = False
    ) -> None:
        """Arrays of any length and type. `weights` may be None."""
        for first in range(0, len(sources), MOST_EDGES):
            part = slice(first, first + MOST_EDGES)

            def own_place(at: int, first: int = first) -> str:
                return place(first + at)

            own = np.ones(len(sources[part]))
            if weights is not None and self._has_weights:
                own = self._checked(np.asarray(weights[part]), own_place)
            if (pairs := paired(sources[part], targets[part])) is None:
                edges = zip(
                    sources[part].tolist(), targets[part].tolist(), own.tolist(), strict=True
                )
                for at, edge in enumerate(edges):
                    self.edge(*edge, own_place(at), both_ways)
                continue
            ends, text = pairs
            self._add(EdgeBatch(ends.ravel(), text, self._stored(own)))
            if both_ways and self.directed and (is_edge := ends[:, 0] != ends[:, 1]).any():
                self._add(EdgeBatch(ends[is_edge, ::-1].ravel(), text, self._stored(own[is_edge])))

    def matrix(
        self, rows: Any, columns: Any, values: Any, place: Place, both_ways: bool = False
    ) -> None:
        """As `columns`, but a stored zero is no edge even with --weight none."""
        if values is not None and not self._has_weights:
            kept = np.asarray(values) != 0
            rows, columns, values = rows[kept], columns[kept], None
        self.columns(rows, columns, values, place, both_ways)

    def _checked(self, weights: NDArray[Any], place: Place) -> NDArray[np.float64]:
        if weights.dtype.kind not in "biuf":
            return np.array(
                [self.weight(own, place(at)) for at, own in enumerate(weights.tolist())]
            )
        weights = weights.astype(np.float64)
        if len(wrong := np.flatnonzero(~((weights >= 0) & (weights <= LARGEST_WEIGHT)))):
            self.weight(weights.item(wrong[0]), place(wrong.item(0)))
        return weights

    def _stored(self, weights: NDArray[np.float64]) -> F32:
        if not self._has_weights:
            return self._ones(0)
        is_tiny = (weights > 0) & (weights < SMALLEST_WEIGHT)
        self.tiny += int(is_tiny.sum())
        self.weighted |= bool(((weights != 0) & (weights != 1)).any())
        return np.where(is_tiny, SMALLEST_WEIGHT, weights).astype(np.float32)

    def _ones(self, count: int) -> F32:
        return np.ones(count * self._has_weights, np.float32)

    def _add(self, batch: EdgeBatch) -> None:
        self.collector.add(0, batch)
        self.advance(len(batch.ends) // 2)
