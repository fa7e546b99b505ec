"""All clusters in order of score and of size, and the two charts that follow from those."""

from typing import Any

import numpy as np

from streamgc._compiled.declare import I64
from streamgc._method import Groups, Job, Table, argsort, descending, map_items
from streamgc._quality.measures import scores_of

# About what a chart has room for.
_MOST_POINTS, _MOST_BARS = 500, 40


def by_score(job: Job, groups: Groups, figures: Table) -> Table:
    bits = map_items(lambda run: run.astype(np.float32).view(np.int32), scores_of(groups, figures))
    return argsort(job, "Ordering", descending(bits))


def by_size(job: Job, groups: Groups) -> Table:
    return argsort(job, "Ordering", descending(groups.sizes))


def evenly_spaced(count: int, most: int) -> I64:
    """Places below `count`, with the first and the last."""
    points = min(count, most)
    return np.arange(points) * (count - 1) // max(1, points - 1)


def score_curve(groups: Groups, figures: Table, order: Table) -> dict[str, Any]:
    ranks = evenly_spaced(order.length, _MOST_POINTS).tolist()
    numbers = [order.item(rank) for rank in ranks]
    scores = [
        figures.slice(own, own + 1).item(0) * groups.sizes.item(own) ** 0.5 for own in numbers
    ]
    return {"ranks": ranks, "numbers": numbers, "scores": [rounded(score) for score in scores]}


def size_bins(groups: Groups, least: int, most: int) -> dict[str, Any]:
    """A bar for each size; or, if those are too many, bars that widen by a fixed factor."""
    if most - least < _MOST_BARS:
        starts = np.arange(least, most + 1)
    else:
        starts = np.unique(np.geomspace(least, most, _MOST_BARS, endpoint=False).round())
    counts = np.zeros(len(starts), np.int64)
    for run in groups.sizes.runs():
        counts += np.bincount(starts.searchsorted(run, "right") - 1, minlength=len(starts))
    return {"bounds": [*map(int, starts), most + 1], "counts": counts.tolist()}


def rounded(figure: float) -> float:
    return float(f"{figure:.5g}")
