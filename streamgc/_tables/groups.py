"""Groups: clusters on disk that may overlap, and need not cover the graph."""

from typing import NamedTuple

import numpy as np

from streamgc._job.job import Job
from streamgc._job.steps import pure_step
from streamgc._system.errors import require
from streamgc._tables.items import NONE, Items
from streamgc._tables.joins import count_by, invert, take
from streamgc._tables.lists import Lists
from streamgc._tables.order import argsort, sort_pairs
from streamgc._tables.scans import compress, number_marked, offsets_of
from streamgc._tables.table import Table
from streamgc._tables.views import arange, changes, map_items, part

# A member's place must fit an int32.
_MOST_MEMBERS = 2**31 - 1


class Groups(NamedTuple):
    """`members` lists each group's nodes in turn, ascending, and `owners` has their groups."""

    members: Table
    owners: Table
    sizes: Table

    @property
    def length(self) -> int:
        return self.sizes.length

    def lists(self) -> Lists:
        return Lists(offsets_of(self.sizes.job, self.sizes), self.members)


@pure_step
def group_by(job: Job, keys: Items, nodes: Items | None = None) -> Groups:
    """The groups that the keys name, in the keys' order. A node whose key is NONE is left out.

    `nodes` has the node of each key, in any order and with repeats. Without it, the keys are a
    label for each node, and every label from 0 to the highest must occur.
    """
    if nodes is None:
        owners, members = sort_pairs(job, "Grouping members", keys, arange(job, keys.length))
        count = owners.item(owners.length - 1) + 1 if owners.length else 0
        return Groups(members, owners, count_by(job, owners, count))
    keys, nodes = sort_pairs(job, "Grouping members", keys, nodes)
    opens = changes(keys)
    members, opens = compress(job, map_items(np.logical_or, opens, changes(nodes)), nodes, opens)
    require(
        members.length <= _MOST_MEMBERS,
        f"The clusters have more than {_MOST_MEMBERS:,} members in all. Take fewer at a time.",
    )
    owners, count = number_marked(job, opens)
    return Groups(members, owners, count_by(job, owners, count))


@pure_step
def ranks_by_size(job: Job, sizes: Items, least: int = 0) -> tuple[Table, int]:
    """Each size's rank from the largest, or NONE if it is below `least`; and how many have one.

    Equal sizes keep their order.
    """
    keys = map_items(lambda run: np.where(run < least, NONE, run), sizes)
    order = argsort(job, "Ordering", keys, descending=True)
    return invert(job, order, sizes.length), order.length


@pure_step
def largest_first(job: Job, groups: Groups) -> Groups:
    """The groups in falling order of size. Those of one size go by their first members."""
    firsts = take(job, groups.members, part(groups.lists().offsets, range(groups.length)))
    by_first = argsort(job, "Ordering", firsts)
    ranks, _ = ranks_by_size(job, take(job, groups.sizes, by_first))
    numbers = take(job, ranks, invert(job, by_first))
    return group_by(job, take(job, numbers, groups.owners), groups.members)
