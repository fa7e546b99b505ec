"""EBFS: breadth first from each free node, heaviest edges first, until the cluster is full."""

import numpy as np

from streamgc._compiled.declare import I64, U8, helper, kernel
from streamgc._compiled.machine import LOW_HALF, float_bits
from streamgc._multilevel.level import Level
from streamgc._passes.rowcells import RowCells, copied_rows, span_of, weight_in
from streamgc._runtime.job import Job
from streamgc._runtime.journal import step
from streamgc._tables.cells import get, get_word, put, put_word
from streamgc._tables.table import Table

# The state: the cluster's first node, and the ends of its queue.
_START, _HEAD, _TAIL = range(3)
_WORK_AT_ONCE = 2**17


@step
def breadth_first(job: Job, level: Level, max_size: int) -> Table:
    copy = copied_rows(job, level.rows)
    with (
        job.journal.point("search") as point,
        job.phase("Searching", level.nodes, " nodes") as tell,
    ):
        labels, queue, state = point.saved_or(
            lambda: (Table(job, level.nodes), Table(job, max_size, np.int64), np.zeros(3, np.int64))
        )

        def search_until_due() -> None:
            with queue.opened(0.2) as waiting, labels.opened(0.8) as cells, copy.cells(1) as [rows]:
                point.go_on()
                tell(_search(rows, cells, waiting, state, level.nodes, max_size))
                while state[_START] < level.nodes and not point.is_due():
                    tell(_search(rows, cells, waiting, state, level.nodes, max_size))

        while state[_START] < level.nodes:
            search_until_due()
            point.save((labels, queue, state))
    return Table.of(job, (run - 1 for _, run in labels.runs()))


@kernel
def _search(rows: RowCells, labels: U8, queue: U8, state: I64, nodes: int, max_size: int) -> int:
    """A label is the cluster's first node plus one. Returns how many nodes it gave one."""
    start, head, tail = state[_START], state[_HEAD], state[_TAIL]
    work = labelled = 0
    while start < nodes and work < _WORK_AT_ONCE:
        work += 1
        known = tail
        if head < tail < max_size:
            first, stop = span_of(rows, LOW_HALF - (get_word(queue, head) & LOW_HALF))
            head, tail = head + 1, _queue_heaviest(rows, first, stop, labels, queue, tail, max_size)
            work += stop - first
        elif get(labels, start):
            start, head, tail = start + 1, 0, 0
        else:
            put_word(queue, 0, LOW_HALF - start)
            tail = 1
        for place in range(known, tail):
            put(labels, LOW_HALF - (get_word(queue, place) & LOW_HALF), start + 1)
            labelled += 1
    state[_START], state[_HEAD], state[_TAIL] = start, head, tail
    return labelled


@helper
def _queue_heaviest(
    rows: RowCells, first: int, stop: int, labels: U8, queue: U8, tail: int, max_size: int
) -> int:
    """Queue as many free neighbours as fit. Keys fall as weights fall and as nodes rise."""
    count = 0
    for entry in range(first, stop):
        node = get(rows.indices, entry)
        if get(labels, node):
            continue
        key = float_bits(weight_in(rows, entry)) << 32 | LOW_HALF - node
        if tail + count < max_size:
            put_word(queue, tail + count, key)
            count += 1
            if tail + count == max_size:
                _make_heap(queue, tail, count)
        elif key > get_word(queue, tail):
            _sink(queue, tail, count, 0, key)
    _make_heap(queue, tail, count)
    for last in range(count - 1, 0, -1):
        key = get_word(queue, tail + last)
        put_word(queue, tail + last, get_word(queue, tail))
        _sink(queue, tail, last, 0, key)
    return tail + count


@helper
def _make_heap(queue: U8, base: int, count: int) -> None:
    for at in range(count // 2 - 1, -1, -1):
        _sink(queue, base, count, at, get_word(queue, base + at))


@helper
def _sink(queue: U8, base: int, count: int, at: int, key: int) -> None:
    while 2 * at + 1 < count:
        child = 2 * at + 1
        if child + 1 < count and get_word(queue, base + child + 1) < get_word(queue, base + child):
            child += 1
        if get_word(queue, base + child) >= key:
            break
        put_word(queue, base + at, get_word(queue, base + child))
        at = child
    put_word(queue, base + at, key)
