"""From bounded clusters to a given number of parts.

The largest clusters become the parts. The nodes of the others are strays: they join a part next
to them, or else any that has room. One too large for that waits for a finer level.
"""

from collections.abc import Iterator

import numpy as np

from streamgc._compiled.declare import I32, U8, kernel
from streamgc._multilevel.level import Level
from streamgc._multilevel.moves import move_nodes
from streamgc._multilevel.proposals import Rules
from streamgc._runtime.job import Job
from streamgc._runtime.journal import step
from streamgc._tables.cells import add, get, put
from streamgc._tables.labels import NONE, argsort, descending, invert, take, totals
from streamgc._tables.table import Table

_PASSES = 4
# A stray of several nodes looks for room in this many parts.
_TRIES = 16


@step
def choose_parts(
    job: Job, level: Level, labels: Table, count: int, parts: int
) -> tuple[Table, Table]:
    """Each node's part or NONE, the smallest part first; and its cluster's rank by size."""
    sizes = totals(job, labels, count, level.sizes)
    order = argsort(job, "Choosing parts", (descending(run) for _, run in sizes.runs()))
    ranks = take(job, invert(job, order), labels)
    return Table.of(job, (np.maximum(parts - 1 - run, NONE) for _, run in ranks.runs())), ranks


@step
def place_strays(
    job: Job, level: Level, labels: Table, groups: Table, parts: int, rules: Rules
) -> tuple[Table, bool]:
    """Strays of one group are kept together where they can be. Also says whether any are left."""
    joining = rules._replace(is_normalised=False, strays_only=True)
    labels, _ = move_nodes(job, "Filling parts", level, labels, parts, joining, _PASSES)

    def groups_of_strays() -> Iterator[I32]:
        for start, run in labels.runs():
            yield np.where(run == NONE, groups.slice(start, start + len(run)), NONE)

    strays = argsort(job, "Filling parts", groups_of_strays())
    sizes = take(job, level.sizes, strays) if level.sizes else None
    filled, part, left = totals(job, labels, parts, level.sizes), 0, 0
    with filled.opened(0.3, keeps=False) as filling, labels.opened(0.9) as cells:
        for start, run in strays.runs():
            own = sizes.slice(start, start + len(run)) if sizes else np.ones_like(run)
            part, missed = _fill(run, own, cells, filling, parts, rules.max_size, part)
            left += missed
    return labels, left > 0


@kernel
def _fill(
    strays: I32, sizes: I32, labels: U8, filled: U8, parts: int, max_size: int, part: int
) -> tuple[int, int]:
    missed = 0
    for i in range(len(strays)):
        missed += 1
        for ahead in range(parts if sizes[i] == 1 else min(parts, _TRIES)):
            if get(filled, (part + ahead) % parts) + sizes[i] <= max_size:
                part = (part + ahead) % parts
                add(filled, part, sizes[i])
                put(labels, strays[i], part)
                missed -= 1
                break
    return part, missed
