"""The figures of any groups of nodes: of each, and of all together."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from streamgc._clustering import figures_of
from streamgc._compiled.declare import F64
from streamgc._passes.strengths import strengths
from streamgc._passes.undirected import UNDIRECTED_KERNELS, undirected_rows
from streamgc._quality.sums import SUM_KERNELS, group_sums
from streamgc._quality.truth import total
from streamgc._runtime.job import Job
from streamgc._store.graph import Rows, Store
from streamgc._tables.groups import Groups
from streamgc._tables.labels import argsort, totals
from streamgc._tables.table import Table

MEASURE_KERNELS = (*SUM_KERNELS, *UNDIRECTED_KERNELS)


class Measures(NamedTuple):
    # The graph's undirected form.
    rows: Rows
    # Each group's density and conductance.
    figures: Table
    facts: dict[str, Any]


def scores_of(groups: Groups, figures: Table) -> Iterator[F64]:
    for start, run in figures.runs():
        yield run[:, 0] * np.sqrt(groups.sizes.slice(start, start + len(run)))


def measured(job: Job, store: Store, groups: Groups) -> Measures:
    manifest, count = store.manifest, groups.sizes.length
    # As in `top`: every figure counts both directions alike.
    rows = undirected_rows(job, store.rows) if manifest.directed else store.rows
    volume = manifest.total_weight * (1 if manifest.directed else 2)
    sums, inner_edges = group_sums(job, rows, groups)
    figures = figures_of(job, store, groups.sizes, sums, 1.0, volume)
    memberships = totals(job, groups.members, rows.nodes)
    covered = sum(int(np.count_nonzero(run)) for _, run in memberships.runs())
    is_disjoint = covered == groups.members.length
    cut_edges = rows.entries // 2 - inner_edges if is_disjoint else None

    def mean(runs: Iterator[F64]) -> float | None:
        return total(runs) / count if count else None

    has_modularity = is_disjoint and volume > 0
    facts = {
        "clusters": count,
        "covered_nodes": covered,
        "coverage": covered / rows.nodes,
        "disjoint": is_disjoint,
        **_sizes(job, groups),
        "mean_density": mean(run[:, 0] for _, run in figures.runs()),
        "mean_conductance": mean(run[:, 1] for _, run in figures.runs()),
        "mean_score": mean(scores_of(groups, figures)),
        "max_score": max((run.max().item() for run in scores_of(groups, figures)), default=None),
        "modularity": _modularity(job, rows, sums, memberships, volume) if has_modularity else None,
        "cut_edges": cut_edges,
        "node_compression": rows.nodes / (count + rows.nodes - covered),
        "edge_compression": rows.entries / 2 / cut_edges if cut_edges else None,
    }
    return Measures(rows, figures, facts)


def _sizes(job: Job, groups: Groups) -> dict[str, float | None]:
    count = groups.sizes.length
    if not count:
        return dict.fromkeys(["min_size", "median_size", "mean_size", "max_size"])
    order = argsort(job, "Ordering", (run for _, run in groups.sizes.runs()))

    def size_at(rank: int) -> int:
        return groups.sizes.item(order.item(rank))

    return {
        "min_size": size_at(0),
        "median_size": (size_at((count - 1) // 2) + size_at(count // 2)) / 2,
        "mean_size": groups.members.length / count,
        "max_size": size_at(count - 1),
    }


def _modularity(job: Job, rows: Rows, sums: Table, memberships: Table, volume: float) -> float:
    """A node in no cluster counts as a cluster of its own."""
    shares = (run / volume for _, run in sums.runs())
    alone = (
        run[memberships.slice(start, start + len(run)) == 0] / volume
        for start, run in strengths(job, rows).runs()
    )
    return total(run[:, 0] - run.sum(1) ** 2 for run in shares) - total(run**2 for run in alone)
