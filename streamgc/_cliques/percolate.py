"""Exact k-clique communities: two passes over the neighbourhoods, with messages between them."""

import contextlib
import threading
from collections.abc import Callable

import numpy as np

from streamgc._cliques import messages
from streamgc._cliques.hoods import Hood, Hoods
from streamgc._cliques.messages import NAMED, NEXT, RECORDS, ROW, Post
from streamgc._cliques.tree import BRANCH, FULL, MOST_STEPS, TOO_DENSE, new_tree
from streamgc._compiled.declare import I32, I64
from streamgc._errors import StreamgcError
from streamgc._quality.groups import Groups, grouped, largest_first
from streamgc._stream.job import Job
from streamgc._stream.labels import offsets_of, ordered_by, renumber, taken, totals
from streamgc._stream.spill import Spill, SpillWriter
from streamgc._stream.table import Table, run_length
from streamgc._stream.unions import roots, unite_all

# Room for this many branches serves all but dense spots, which get this many times more, and again.
_FIRST_BRANCHES, _GROWTH = 2**15, 4
_MOST_CELLS = 2**31 - 1
_MOST_RECORDS = 2**15
_NO_BOUNDS, _NO_INBOX = np.zeros(0, np.int64), np.zeros(0, np.uint8)


class TooDenseError(StreamgcError):
    """`rank` is the node that met a limit, if one did. The caller knows its id."""

    def __init__(self, cause: str, rank: int | None = None) -> None:
        super().__init__(cause)
        self.rank = rank


def communities(job: Job, hoods: Hoods, nodes: Table, k: int) -> Groups:
    """`nodes` has the node of each rank."""
    found = _Percolation(job, hoods, k)
    if k <= hoods.widest + 1:
        found.receive(*found.send())
    # Lanes number groups as they come to them. Each group's own node gives a fixed order.
    count = found.parents.length
    own_nodes = (run for _, run in found.nodes.runs(range(count)))
    in_order = taken(job, found.groups, ordered_by(job, "Joining", own_nodes))
    root_of_group = roots(job, found.parents)
    numbers = taken(job, root_of_group, in_order)
    renumber(job, numbers, count)
    number_of_group = totals(job, in_order, count, numbers)
    owners, members = taken(job, number_of_group, found.groups), taken(job, nodes, found.nodes)
    return largest_first(job, grouped(job, owners, members))


class _Percolation:
    def __init__(self, job: Job, hoods: Hoods, k: int) -> None:
        self._job, self._hoods, self._k = job, hoods, k
        self._totals, self._lock = np.zeros(2, np.int64), threading.Lock()
        self._bases = Table(job, hoods.rows.nodes)
        # Members with their groups, first one for each group; and the unions of groups.
        self.groups, self.nodes, self.parents = Table(job, 0), Table(job, 0), Table(job, 0)

    def send(self) -> tuple[Table, Table]:
        """Returns all messages by receiver, and where each receiver's begin."""
        job, spill = self._job, Spill(self._job, with_values=True)
        room = job.budget.grant(0.3 / self._hoods.lanes)
        writers = [spill.writer(room) for _ in range(self._hoods.lanes)]
        self._pass("Finding cliques", lambda lane, *records: writers[lane].add(*records))
        job.on_each(writers, SpillWriter.flush)
        writers.clear()
        inbox, receivers, step = Table(job, 0), Table(job, 0), run_length(job)

        def deliver(keys: I64, values: I32) -> None:
            inbox.append(values)
            for first in range(0, len(keys), step):
                part = keys[first : first + step]
                receivers.append(part[part & 1 == 0] >> 32)

        spill.drain("Sorting faces", deliver)
        return inbox, offsets_of(job, totals(job, receivers, self._hoods.rows.nodes))

    def receive(self, inbox: Table, bounds: Table) -> None:
        self.parents = Table(self._job, self._totals.item(messages.GROUPS))

        def unite(_: int, groups: I64, others: I32) -> None:
            with self._lock:
                unite_all(cells, groups, others)

        with self.parents.opened(0.3) as cells:
            self._pass("Joining cliques", unite, inbox, bounds)

    def _pass(
        self,
        title: str,
        hear: Callable[[int, I64, I32], object],
        inbox: Table | None = None,
        bounds: Table | None = None,
    ) -> None:
        job, hoods = self._job, self._hoods

        def work(number: int, hood: Hood, _: int) -> None:
            lane, end = lanes[number], hood.first + len(hood.indptr) - 1
            post = lane.post._replace(
                bases=self._bases.slice(hood.first, end),
                bounds=bounds.slice(hood.first, end + 1) if bounds else _NO_BOUNDS,
            )
            state, status = post.state, messages.MORE
            state[:], state[NEXT] = 0, -1
            while status != messages.DONE:
                job.check()
                row, state[RECORDS], state[NAMED] = state.item(ROW), 0, 0
                status = lane.visit(hood, post)
                hear(number, post.keys[: state[RECORDS]], post.values[: state[RECORDS]])
                with self._lock:
                    self.groups.append(post.groups[: state[NAMED]])
                    self.nodes.append(post.nodes[: state[NAMED]])
                advance(hood.indptr.item(state[ROW]) - hood.indptr.item(row))
            self._bases.write(hood.first, post.bases)

        with contextlib.ExitStack() as stack:
            reader = hoods.reader()
            lanes = [_Lane(job, hoods, self._k, self._totals) for _ in range(hoods.lanes)]
            for lane in lanes:
                stack.enter_context(lane.opened(inbox))
            with job.phase(f"{title}, k = {self._k}", hoods.rows.entries, " edges") as advance:
                reader.run(hoods.rows.nodes, work, lambda _: None)


class _Lane:
    def __init__(self, job: Job, hoods: Hoods, k: int, totals: I64) -> None:
        self._job, self._share = job, 0.8 / hoods.lanes
        self._tree, self._cells = new_tree(job.budget, k, hoods.widest), contextlib.ExitStack()
        records = k + job.budget.grant(0.05 / hoods.lanes, 20, most=_MOST_RECORDS)
        keys = job.budget.array(records, np.int64)
        values, groups, nodes = job.budget.array((3, records), np.int32)
        state = np.zeros(NAMED + 1, np.int64)
        self.post = Post(state, totals, values, _NO_BOUNDS, _NO_INBOX, keys, values, groups, nodes)

    def opened(self, inbox: Table | None) -> contextlib.ExitStack:
        stack = contextlib.ExitStack()
        stack.push(self._cells)
        if inbox:
            # It is read in order, so a few pages will do.
            cells = stack.enter_context(inbox.opened(0.002, writes=False))
            self.post = self.post._replace(inbox=cells)
        self._make_room(BRANCH * self._job.budget.grant(0.02, 20, most=_FIRST_BRANCHES))
        return stack

    def _make_room(self, capacity: int) -> None:
        """A tree that outgrows the lane's share of the budget goes on in pages on disk."""
        self._tree = self._tree._replace(cells=_NO_INBOX)
        self._cells.close()
        opened = Table(self._job, capacity).opened(self._share, writes=False)
        self._tree = self._tree._replace(cells=self._cells.enter_context(opened), capacity=capacity)

    def visit(self, hood: Hood, post: Post) -> int:
        status = messages.visit(hood, self._tree, post)
        if status == messages.TOO_MANY:
            raise TooDenseError(f"its cliques need more than {messages.MOST_MESSAGES:,} messages")
        if status == TOO_DENSE or (status == FULL and self._tree.capacity == _MOST_CELLS):
            cause = f"its cliques take more than {MOST_STEPS:,} steps to search"
            raise TooDenseError(cause, hood.first + post.state.item(ROW))
        if status == FULL:
            self._make_room(min(_GROWTH * self._tree.capacity, _MOST_CELLS))
            post.state[NEXT] = -1
        return status
