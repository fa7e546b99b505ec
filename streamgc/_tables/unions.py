"""Disjoint sets in the cells of a table of int32. An item holds its parent plus one, or 0.

The least item of a set is its root, so the order of the unions does not matter.
"""

from streamgc._compiled.declare import I32, I64, U8, helper, inline, kernel
from streamgc._compiled.machine import AHEAD
from streamgc._runtime.job import Job
from streamgc._runtime.journal import step
from streamgc._tables.cells import expect, get, put
from streamgc._tables.labels import counting
from streamgc._tables.reducers import CellReducer
from streamgc._tables.table import Table


@helper
def root_of(parents: U8, item: int) -> int:
    while get(parents, item):
        parent = get(parents, item) - 1
        above = get(parents, parent)
        if not above:
            return parent
        put(parents, item, above)
        item = above - 1
    return item


@inline
def unite(parents: U8, one: int, other: int) -> None:
    one, other = root_of(parents, one), root_of(parents, other)
    if one != other:
        put(parents, max(one, other), min(one, other) + 1)


class Unions(CellReducer):
    def __init__(self, job: Job, count: int, share: float) -> None:
        super().__init__(Table(job, count), share)

    def add(self, keys: I64, others: I32) -> None:
        unite_all(self.cells, keys, others)


@step
def roots(job: Job, parents: Table) -> Table:
    """It uses up `parents`."""
    with parents.opened(0.9, keeps=False) as cells:
        result = Table(job, 0)
        for items in counting(job, parents.length):
            _find_roots(cells, items)
            result.append(items)
    return result


@kernel
def _find_roots(parents: U8, items: I32) -> None:
    for i in range(len(items)):
        items[i] = root_of(parents, items[i])


@kernel
def unite_all(parents: U8, keys: I64, others: I32) -> None:
    """One item of each pair is the low half of a key."""
    for i in range(len(keys)):
        if i + AHEAD < len(keys):
            expect(parents, others[i + AHEAD])
        unite(parents, keys[i] & 2**32 - 1, others[i])
