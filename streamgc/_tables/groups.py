"""Groups: clusters on disk that may overlap, and need not cover the graph."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from streamgc._compiled.declare import I32, I64
from streamgc._errors import require
from streamgc._runtime.job import Job
from streamgc._runtime.journal import step
from streamgc._store.layout import MOST_NODES
from streamgc._tables.labels import argsort, descending, invert, offsets_of, take, totals
from streamgc._tables.spill import Spill
from streamgc._tables.table import Table, run_length


class Groups(NamedTuple):
    """`members` lists each group's nodes in turn, ascending, and `owners` has their groups."""

    members: Table
    owners: Table
    sizes: Table


def collected(job: Job, batches: Iterable[tuple[I64 | I32, I32]]) -> Groups:
    """From nodes in any order, with repeats, and keys that name and order their groups."""
    spill = Spill(job, with_values=True)
    writer = spill.writer(job.budget.grant(0.3))
    for keys, nodes in batches:
        writer.add(keys, nodes)  # type: ignore[arg-type]
    writer.flush()
    del writer
    members, owners, step = Table(job, 0), Table(job, 0), run_length(job)
    last_key, last_node, count = -1, -1, 0

    def keep(all_keys: I64, all_nodes: I32) -> None:
        nonlocal last_key, last_node, count
        for first in range(0, len(all_keys), step):
            keys, nodes = all_keys[first : first + step], all_nodes[first : first + step]
            opens = np.diff(keys, prepend=last_key) != 0
            is_new = opens | (np.diff(nodes, prepend=last_node) != 0)
            members.append(nodes[is_new])
            owners.append((count - 1 + opens.cumsum())[is_new])
            last_key, last_node, count = keys.item(-1), nodes.item(-1), count + int(opens.sum())

    spill.drain("Grouping members", keep)
    require(
        members.length <= MOST_NODES,
        f"The clusters have more than {MOST_NODES:,} members in all. Take fewer at a time.",
    )
    return Groups(members, owners, totals(job, owners, count))


@step
def grouped(job: Job, owners: Table, members: Table) -> Groups:
    runs = owners.runs()
    return collected(job, ((run, members.slice(start, start + len(run))) for start, run in runs))


@step
def largest_first(job: Job, groups: Groups) -> Groups:
    """Groups of one size go by their first members."""
    starts = offsets_of(job, groups.sizes).runs(range(groups.sizes.length))
    firsts = take(job, groups.members, Table.of(job, (run for _, run in starts)))
    by_first = argsort(job, "Ordering", (run for _, run in firsts.runs()))
    sizes = take(job, groups.sizes, by_first)
    by_size = argsort(job, "Ordering", (descending(run) for _, run in sizes.runs()))
    ranks = invert(job, take(job, by_first, by_size))
    return grouped(job, take(job, ranks, groups.owners), groups.members)
