"""Sums of weights: of each node, and of each cluster, from which its figures follow."""

import numpy as np

from streamgc._job.job import Job
from streamgc._job.steps import step
from streamgc._kernels.declare import F64, I32, U8, F64Matrix, kernel
from streamgc._passes.arguments import heavy_entries, neighbours, row_items
from streamgc._passes.gather import NeighbourValues, neighbour_value
from streamgc._passes.maps import map_rows
from streamgc._passes.overlap import weights_inside
from streamgc._passes.scan import Block, degrees, row_opens, row_within, weight_of
from streamgc._store.graph import Rows
from streamgc._tables.groups import Groups
from streamgc._tables.items import NONE, Array, Items
from streamgc._tables.joins import first_occurrences, put, reduce_by, take
from streamgc._tables.scans import TWO_PARTS, add_exactly, total
from streamgc._tables.table import Table
from streamgc._tables.views import column, full, map_items, side_by_side

# The sums of a cluster: its weight over ordered pairs inside, and its cut.
INSIDE, CUT = range(2)
SUMS = np.dtype((np.float64, 2))
# A node may also count its entries that stay inside.
INNER_ENTRIES = 2
NODE_SUMS = np.dtype((np.float64, 3))


def strengths(job: Job, rows: Rows, least: float = 0) -> Items:
    """The sum of each node's weights, of those that reach `least`."""
    if not rows.weights and least <= 1:
        return map_items(lambda run: run, degrees(job, rows), dtype=np.float64)
    marks = heavy_entries(job, rows, least)
    return map_rows(job, "Adding weights", _sum_weights, rows, marks, dtype=np.float64)


@step
def label_sums(
    job: Job, rows: Rows, labels: Items, count: int, scale: float = 1.0
) -> tuple[Table, int]:
    """The sums of each label below `count`, times `scale`; and the edges within labels."""
    arguments = row_items(labels), neighbours(labels), scale
    by_node = map_rows(job, "Measuring", _sum_rows, rows, *arguments, dtype=NODE_SUMS)
    return sums_by_label(job, by_node, labels, count)


def sums_by_label(job: Job, by_node: Items, labels: Items, count: int) -> tuple[Table, int]:
    """As `label_sums`, from each node's `NODE_SUMS`."""
    sums = reduce_by(job, np.add, labels, map_items(lambda run: run[:, :2], by_node), count)
    return sums, int(total(column(by_node, INNER_ENTRIES))) // 2


@step
def group_sums(job: Job, rows: Rows, groups: Groups) -> tuple[Table, int | None]:
    """The sums of each group; and the edges within groups, or None if some groups overlap."""
    if not groups.length:
        return Table(job, 0, SUMS), 0
    if total(first_occurrences(job, groups.members, rows.nodes)) == groups.members.length:
        labels = put(job, Table(job, rows.nodes, fill=NONE), groups.members, groups.owners)
        return label_sums(job, rows, labels, groups.length)

    def with_cut(inside: Array, strength: Array) -> Array:
        """Sums are subtracted part by part, so a heavy edge does not round a light cut away."""
        return np.stack([inside.sum(1), np.maximum(0, (strength - inside).sum(1))], 1)

    members, owners, inside = weights_inside(job, rows, groups)
    whole: Items
    if rows.weights:
        whole = map_rows(job, "Adding weights", _sum_in_parts, rows, dtype=TWO_PARTS)
    else:
        whole = side_by_side(strengths(job, rows), full(job, rows.nodes, 0))
    by_member = map_items(with_cut, inside, take(job, whole, members))
    return reduce_by(job, np.add, owners, by_member, groups.length), None


@kernel
def _sum_weights(block: Block, is_heavy: U8, sums: F64) -> None:
    for row in range(len(sums)):
        strength = 0.0 if row_opens(block, row) else sums[row]
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            strength += weight_of(block, entry) * is_heavy[entry]
        sums[row] = strength


@kernel
def _sum_in_parts(block: Block, sums: F64Matrix) -> None:
    for row in range(len(sums)):
        rough, error = (0.0, 0.0) if row_opens(block, row) else (sums[row, 0], sums[row, 1])
        start, stop = row_within(block, row)
        for entry in range(start, stop):
            rough, error = add_exactly(rough, error, weight_of(block, entry))
        sums[row, 0], sums[row, 1] = rough, error


@kernel
def _sum_rows(
    block: Block, labels: I32, neighbour_labels: NeighbourValues, scale: float, sums: F64Matrix
) -> None:
    for row in range(len(labels)):
        inside = cut = entries = 0.0
        if not row_opens(block, row):
            inside, cut, entries = sums[row, INSIDE], sums[row, CUT], sums[row, INNER_ENTRIES]
        start, stop = row_within(block, row)
        for entry in range(start, start if labels[row] == NONE else stop):
            is_inside = neighbour_value(neighbour_labels, entry) == labels[row]
            weight = weight_of(block, entry) * scale
            inside += weight * is_inside
            cut += weight * (1 - is_inside)
            entries += is_inside
        sums[row, INSIDE], sums[row, CUT], sums[row, INNER_ENTRIES] = inside, cut, entries
