"""An earlier result: where its nodes start, and which of the new communities keep its numbers."""

import logging
from typing import NamedTuple

import numpy as np

from streamgc._method import (
    NONE,
    Array,
    ClusterSource,
    Items,
    Job,
    Store,
    Table,
    arange,
    changes,
    compress,
    count_by,
    counted,
    first_largest,
    map_items,
    number_marked,
    reduce_by,
    renumber,
    sort_pairs,
    step,
    take,
    total,
    where,
)

log = logging.getLogger("streamgc")

_NOWHERE = 2**31 - 1


class Initial(NamedTuple):
    # Each node's cluster, or NONE; and each cluster's number, or NONE.
    labels: Items
    numbers: Items
    # No cluster had this number or a higher one, not even one whose nodes have all gone.
    next_number: int


@step
def read_initial(job: Job, store: Store, source: ClusterSource) -> Initial:
    groups, given, next_number = source.read_initial(job, store)
    numbers = map_items(lambda run: np.where(run < 10**9, run, NONE), given.keys)
    firsts = reduce_by(job, np.minimum, groups.members, groups.owners, store.rows.nodes, _NOWHERE)
    labels = where(is_named := map_items(lambda run: run != _NOWHERE, firsts), firsts, NONE)
    if total(is_named) < groups.members.length:
        log.warning(f"{source.name}: its clusters overlap. A node starts in the first that has it.")
    if unnumbered := total(map_items(lambda run: run == NONE, numbers)):
        log.info(f"{source.name}: no plain number to keep for {counted(unnumbered, 'cluster')}.")
    return Initial(labels, numbers, next_number)


def initial_sizes(job: Job, initial: Initial) -> Table:
    return count_by(job, initial.labels, initial.numbers.length)


@step
def starting_labels(job: Job, initial: Initial, max_size: int) -> tuple[Table, int]:
    """Labels by first appearance, and how many.

    New nodes start alone, and so do those of a cluster that is too large.
    """
    labels, count = initial.labels, initial.numbers.length
    nodes = arange(job, labels.length)
    fits = map_items(lambda run: run <= max_size, initial_sizes(job, initial))
    if too_large := count - total(fits):
        log.warning(f"--max-size breaks up {counted(too_large, 'initial cluster')}.")
    # A cluster goes by its first node, so that no label of a lone node is taken.
    firsts = where(fits, reduce_by(job, np.minimum, labels, nodes, count, _NOWHERE), NONE)
    leaders = map_items(_or_else, take(job, firsts, labels), nodes)
    return renumber(job, leaders, labels.length)


@step
def kept_numbers(job: Job, initial: Initial, labels: Items, count: int) -> Items:
    """Each community's number: that of the earlier cluster that goes on in it, or else a new one.

    A cluster goes on where most of its nodes went. Of several that meet, the largest part counts.
    """
    olds, news = sort_pairs(job, "Comparing communities", initial.labels, labels)
    opens = map_items(np.logical_or, changes(olds), changes(news))
    shared = count_by(job, *number_marked(job, opens))
    olds, news = compress(job, opens, olds, news)
    numbers = take(job, initial.numbers, olds)
    numbered = where(map_items(lambda run: run != NONE, numbers), olds, NONE)
    heirs = first_largest(job, numbered, shared, initial.numbers.length)
    chosen = first_largest(job, take(job, news, heirs), take(job, shared, heirs), count)
    kept = take(job, initial.numbers, chosen)
    fresh, _ = number_marked(job, map_items(lambda run: run == NONE, kept))
    first = np.int64(initial.next_number)
    return map_items(lambda own, new: _or_else(own, first + new), kept, fresh)


def _or_else(items: Array, others: Array) -> Array:
    return np.where(items == NONE, others, items)
