"""Quality: whether a cluster is dense and apart enough to report, at any scale of weights.

It is the score times the fourth root of the share of the members' weight that stays inside. So a
triangle must stand nearly alone, while a large clique may have many edges that lead out.

Weights count up to the full weight, which a tenth of the edges reach. The largest weight would not
do as the unit: one outlier would make every cluster look sparse.
"""

import math

import numpy as np

from streamgc._compiled.declare import I32, kernel
from streamgc._method import Job, Rows, step
from streamgc._passes.fetch import Fetcher, Pages, neighbour_at, row_span, weight_at
from streamgc._topgc.refine import Found, conductance_of

_FULL_QUANTILE = 0.9
_APARTNESS_POWER = 0.25
_DIGIT_BITS = 16
_DIGITS = 1 << _DIGIT_BITS


@step
def full_weight_of(job: Job, rows: Rows) -> float:
    """Positive floats sort as their bits do, so two counts of 16 bits each find the quantile."""
    if not rows.weights:
        return 1.0
    rank, found = int(_FULL_QUANTILE * rows.entries), 0
    with job.phase("Ranking weights", 2 * rows.entries, " edges") as advance:
        for shift in (_DIGIT_BITS, 0):
            counts = np.zeros(_DIGITS, np.int64)
            for run in rows.weights.items(job).runs():
                digits = (run.view(np.int32) >> shift) - (found << _DIGIT_BITS)
                counts += np.bincount(digits[digits >> _DIGIT_BITS == 0], minlength=_DIGITS)
                advance(len(run))
            digit = int(counts.cumsum().searchsorted(rank, "right"))
            rank, found = rank - int(counts[:digit].sum()), found << _DIGIT_BITS | digit
    return float(np.int32(found).view(np.float32))


class Judge:
    """Measures clusters of an undirected graph whose weights sum to `volume`."""

    def __init__(
        self, job: Job, rows: Rows, full_weight: float, max_weight: float, volume: float
    ) -> None:
        self._fetcher = Fetcher(job, rows, job.budget.grant(0.5))
        self._full_weight, self._max_weight, self._volume = full_weight, max_weight, volume

    def quality(self, found: Found) -> float:
        inside, cut = self._sums(found, self._full_weight)
        score = _score(inside / self._full_weight, len(found.members))
        return score * math.pow(inside / (inside + cut), _APARTNESS_POWER)

    def with_true_figures(self, found: Found) -> Found:
        """The search capped the weights, but figures mean the same with every option."""
        inside, cut = self._sums(found, math.inf)
        return found._replace(
            score=_score(inside / self._max_weight, len(found.members)),
            conductance=conductance_of(cut, inside + cut, self._volume) if cut else 0.0,
        )

    def _sums(self, found: Found, most: float) -> tuple[float, float]:
        sums: tuple[float, float] = _sum_rows(self._fetcher.pages, found.members, most)
        self._fetcher.check()
        return sums


def _score(inside: float, size: int) -> float:
    return math.sqrt(size) * (inside / (size * (size - 1)))


@kernel
def _sum_rows(pages: Pages, members: I32, most: float) -> tuple[float, float]:
    """The weight over ordered pairs inside, and the cut. Members ascend, as rows do."""
    inside = cut = 0.0
    for node in members:
        start, stop = row_span(pages, node)
        at = 0
        for entry in range(start, stop):
            other, weight = neighbour_at(pages, entry), min(weight_at(pages, entry), most)
            while at < len(members) - 1 and members[at] < other:
                at += 1
            if members[at] == other:
                inside += weight
            else:
                cut += weight
    return inside, cut
