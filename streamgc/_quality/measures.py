"""The figures of any groups of nodes: of each, and of all together."""

from typing import Any, NamedTuple

import numpy as np

from streamgc._method import (
    Array,
    Groups,
    Items,
    Job,
    Rows,
    Store,
    Table,
    column,
    copy,
    count_by,
    figures_of,
    group_sums,
    largest,
    map_items,
    sort,
    strengths,
    total,
    undirected_rows,
)


class Measures(NamedTuple):
    # The graph's undirected form.
    rows: Rows
    # Each group's density and conductance.
    figures: Table
    facts: dict[str, Any]


def scores_of(groups: Groups, figures: Items) -> Items:
    return map_items(lambda own, sizes: own[:, 0] * np.sqrt(sizes), figures, groups.sizes)


def measure(job: Job, store: Store, groups: Groups) -> Measures:
    manifest, count = store.manifest, groups.length
    # As in `top`: every figure counts both directions alike.
    rows = undirected_rows(job, store.rows) if manifest.directed else store.rows
    volume = manifest.total_weight * (1 if manifest.directed else 2)
    sums, inner_edges = group_sums(job, rows, groups)
    figures = copy(figures_of(store, groups.sizes, sums, volume))
    is_alone = map_items(np.logical_not, count_by(job, groups.members, rows.nodes))
    covered = rows.nodes - total(is_alone)
    cut_edges = None if inner_edges is None else rows.entries // 2 - inner_edges

    def mean(items: Items) -> float | None:
        return total(items) / count if count else None

    has_modularity = inner_edges is not None and volume > 0
    facts = {
        "clusters": count,
        "covered_nodes": covered,
        "coverage": covered / rows.nodes,
        "disjoint": inner_edges is not None,
        **_sizes(job, groups),
        "mean_density": mean(column(figures, 0)),
        "mean_conductance": mean(column(figures, 1)),
        "mean_score": mean(scores_of(groups, figures)),
        "max_score": largest(scores_of(groups, figures), None),
        "modularity": _modularity(job, rows, sums, is_alone, volume) if has_modularity else None,
        "cut_edges": cut_edges,
        "node_compression": rows.nodes / (count + rows.nodes - covered),
        "edge_compression": rows.entries / 2 / cut_edges if cut_edges else None,
    }
    return Measures(rows, figures, facts)


def _sizes(job: Job, groups: Groups) -> dict[str, float | None]:
    count = groups.length
    if not count:
        return dict.fromkeys(["min_size", "median_size", "mean_size", "max_size"])
    size_at = sort(job, "Ordering", groups.sizes).item
    return {
        "min_size": size_at(0),
        "median_size": (size_at((count - 1) // 2) + size_at(count // 2)) / 2,
        "mean_size": groups.members.length / count,
        "max_size": size_at(count - 1),
    }


def _modularity(job: Job, rows: Rows, sums: Items, is_alone: Items, volume: float) -> float:
    """A node in no cluster counts as a cluster of its own."""

    def of_clusters(own: Array) -> Array:
        shares = own / volume
        return shares[:, 0] - shares.sum(1) ** 2

    def of_lone_nodes(strength: Array, alone: Array) -> Array:
        return (alone * strength / volume) ** 2

    lone = map_items(of_lone_nodes, strengths(job, rows), is_alone)
    return total(map_items(of_clusters, sums)) - total(lone)
