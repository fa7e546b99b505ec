"""Exact k-clique communities: two passes over the neighbourhoods, with messages between them."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from streamgc._cliques import messages
from streamgc._cliques.messages import NAMED, NEXT, RECORDS, ROW, Post
from streamgc._cliques.tree import BRANCH, FULL, MOST_STEPS, TOO_DENSE, new_tree
from streamgc._compiled.declare import I32, I64
from streamgc._errors import StreamgcError
from streamgc._passes.hoods import Hood, HoodReader, Hoods, HoodShard
from streamgc._runtime.job import Job
from streamgc._runtime.journal import step
from streamgc._runtime.outlet import Outlet
from streamgc._runtime.progress import Advance
from streamgc._runtime.spread import Reducer, shard_size, spread
from streamgc._tables.groups import Groups, grouped, largest_first
from streamgc._tables.labels import argsort, offsets_of, renumber, take, totals
from streamgc._tables.reducers import CellReducer
from streamgc._tables.spill import Spill, filling, spread_sorted
from streamgc._tables.table import Table
from streamgc._tables.unions import roots, unite_all

# Room for this many branches serves all but dense spots, which get this many times more, and again.
_FIRST_BRANCHES, _GROWTH = 2**15, 4
_MOST_CELLS = 2**31 - 1
_MOST_RECORDS = 2**15
# Searching a byte of masks takes about as long as scanning this many edges.
_ITEMS_PER_BYTE = 4
_NO_BOUNDS, _NO_INBOX = np.zeros(0, np.int64), np.zeros(0, np.uint8)


class TooDenseError(StreamgcError):
    """`rank` is the node that met a limit, if one did. The caller knows its id."""

    def __init__(self, cause: str, rank: int | None = None) -> None:
        super().__init__(cause)
        self.rank = rank


@step
def communities(job: Job, hoods: Hoods, nodes: Table, k: int) -> Groups:
    """`nodes` has the node of each rank."""
    found = _percolated(job, hoods, k) if k <= hoods.widest + 1 else _Joined(job, _Members(job), 0)
    members, count = found.members, found.table.length
    # Lanes number groups as they come to them. Each group's own node gives a fixed order.
    own_nodes = (run for _, run in members.nodes.runs(range(count)))
    in_order = take(job, members.groups, argsort(job, "Joining", own_nodes))
    numbers, _ = renumber(job, take(job, roots(job, found.table), in_order), count)
    owners = take(job, totals(job, in_order, count, numbers), members.groups)
    return largest_first(job, grouped(job, owners, take(job, nodes, members.nodes)))


class _Members:
    """Members with their groups: first one for each group, and then all others."""

    def __init__(self, job: Job) -> None:
        self.groups, self.nodes = Table(job, 0), Table(job, 0)

    def add(self, groups: I32, nodes: I32) -> None:
        self.groups.append(groups)
        self.nodes.append(nodes)


class _Sent(Reducer):
    """What one shard has sent, or all shards so far. Numbers go on from `first`."""

    def __init__(self, job: Job, first: I64) -> None:
        self.first, self.totals = first.copy(), first.copy()
        self.members, self.bases, self.spill = _Members(job), Table(job, 0), Spill(job, True)

    @property
    def state(self) -> I64:
        return self.totals

    def add(self, shard: "_Sent") -> None:
        """A worker cannot know how far the shards before its own will count."""
        shifts = self.totals - shard.first
        groups, serials = shifts.item(messages.GROUPS), shifts.item(messages.MESSAGES)
        self.totals += shard.totals - shard.first
        if self.totals[messages.MESSAGES] > messages.MOST_MESSAGES:
            raise _too_many()

        def shift(keys: I64, values: I32) -> None:
            values[keys & 1 == 0] += groups
            keys += serials << 1

        for _, run in shard.bases.runs():
            self.bases.append(run + groups)
        for start, run in shard.members.groups.runs():
            self.members.add(run + groups, shard.members.nodes.slice(start, start + len(run)))
        if serials:
            self.spill.add_changed(shard.spill, shift)
        else:
            self.spill.add(shard.spill)


class _Inbox(Reducer):
    def __init__(self, job: Job) -> None:
        self.values, self.receivers = Table(job, 0), Table(job, 0)

    def add(self, keys: I64, values: I32) -> None:
        self.values.append(values)
        for first in range(0, len(keys), _MOST_RECORDS):
            part = keys[first : first + _MOST_RECORDS]
            self.receivers.append(part[part & 1 == 0] >> 32)


class _Mail(NamedTuple):
    """Each row's first group; all messages by receiver, and where each receiver's begin."""

    bases: Table
    inbox: Table
    bounds: Table


class _Joined(CellReducer):
    """Its table has the unions of groups."""

    def __init__(self, job: Job, members: _Members, count: int) -> None:
        super().__init__(Table(job, count), 0.3)
        self.members = members

    def add(self, ones: I64, others: I32, groups: I32, nodes: I32) -> None:
        unite_all(self.cells, ones, others)
        self.members.add(groups, nodes)


@step
def _percolated(job: Job, hoods: Hoods, k: int) -> _Joined:
    members, mail = _delivered(job, hoods, k)
    count = members.groups.length
    task, title = functools.partial(_receive_shard, hoods, k, mail), f"Joining cliques, k = {k}"
    shards = _shards(job, hoods, least=count)
    return spread(
        job, title, hoods.rows.entries, task, shards, lambda: _Joined(job, members, count)
    )


@step
def _delivered(job: Job, hoods: Hoods, k: int) -> tuple[_Members, _Mail]:
    task, title = functools.partial(_send_shard, hoods, k), f"Finding cliques, k = {k}"
    new_reducer = functools.partial(_Sent, job, np.zeros(2, np.int64))
    sent = spread(job, title, hoods.rows.entries, task, _shards(job, hoods), new_reducer)
    inbox = spread_sorted(job, "Sorting faces", sent.spill, hoods.rows.nodes, lambda: _Inbox(job))
    inbox.values.settle()
    bounds = offsets_of(job, totals(job, inbox.receivers, hoods.rows.nodes))
    return sent.members, _Mail(sent.bases, inbox.values, bounds)


def _shards(job: Job, hoods: Hoods, least: int = 0) -> Callable[[int], Iterator[HoodShard]]:
    size = shard_size(job, _ITEMS_PER_BYTE * hoods.masks.length, _ITEMS_PER_BYTE * least)
    return functools.partial(hoods.shards, job, size // _ITEMS_PER_BYTE + 1)


def _send_shard(hoods: Hoods, k: int, job: Job, shard: HoodShard, outlet: Outlet) -> None:
    sent, lock, lanes = _Sent(job, outlet.state), threading.Lock(), hoods.lanes(job)
    sent.bases = Table(job, shard.stop - shard.start)

    def hear(lane: int, keys: I64, values: I32, groups: I32, nodes: I32) -> None:
        writers[lane].add(keys, values)
        with lock:
            sent.members.add(groups, nodes)

    with filling(sent.spill, 0.3, lanes) as writers:
        _visit(job, hoods, k, shard, lanes, sent, hear, outlet.advance)
    outlet.emit(sent)


def _receive_shard(
    hoods: Hoods, k: int, mail: _Mail, job: Job, shard: HoodShard, outlet: Outlet
) -> None:
    lanes = hoods.lanes(job)
    _visit(job, hoods, k, shard, lanes, mail, lambda _, *own: outlet.emit(*own), outlet.advance)


def _visit(
    job: Job,
    hoods: Hoods,
    k: int,
    shard: HoodShard,
    lane_count: int,
    box: _Sent | _Mail,
    hear: Callable[[int, I64, I32, I32, I32], object],
    advance: Advance,
) -> None:
    """Grow the tree of each row, and send from it or receive into it."""

    def work(number: int, hood: Hood, _: int) -> None:
        lane, end = lanes[number], hood.first + len(hood.indptr) - 1
        post = lane.post._replace(bases=np.zeros(end - hood.first, np.int32))
        if isinstance(box, _Mail):
            box.bases.read(hood.first, post.bases)
            post = post._replace(bounds=box.bounds.slice(hood.first, end + 1))
        state, status = post.state, messages.MORE
        state[:], state[NEXT] = 0, -1
        while status != messages.DONE:
            job.check()
            row, state[RECORDS], state[NAMED] = state.item(ROW), 0, 0
            status = lane.visit(hood, post)
            records, named = slice(state.item(RECORDS)), slice(state.item(NAMED))
            hear(
                number,
                post.keys[records],
                post.values[records],
                post.groups[named],
                post.nodes[named],
            )
            advance(hood.indptr.item(state[ROW]) - hood.indptr.item(row))
        if isinstance(box, _Sent):
            box.bases.write(hood.first - shard.start, post.bases)

    with contextlib.ExitStack() as stack:
        reader = HoodReader(job, hoods, lane_count)
        counters = box.totals if isinstance(box, _Sent) else np.zeros(2, np.int64)
        lanes = [_Lane(job, hoods.widest, lane_count, k, counters) for _ in range(lane_count)]
        for lane in lanes:
            stack.enter_context(lane.opened(box.inbox if isinstance(box, _Mail) else None))
        reader.run(range(shard.start, shard.stop), shard.mask_start, work)


def _too_many() -> TooDenseError:
    return TooDenseError(f"its cliques need more than {messages.MOST_MESSAGES:,} messages")


class _Lane:
    def __init__(self, job: Job, widest: int, lanes: int, k: int, totals: I64) -> None:
        self._job, self._fraction = job, 0.8 / lanes
        self._tree, self._cells = new_tree(job.budget, k, widest), contextlib.ExitStack()
        records = k + job.budget.grant(0.05 / lanes, 20, most=_MOST_RECORDS)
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
        """A tree that outgrows the lane's fraction of the budget goes on in pages on disk."""
        self._tree = self._tree._replace(cells=_NO_INBOX)
        self._cells.close()
        opened = Table(self._job, capacity).opened(self._fraction, keeps=False)
        self._tree = self._tree._replace(cells=self._cells.enter_context(opened), capacity=capacity)

    def visit(self, hood: Hood, post: Post) -> int:
        status = messages.visit(hood, self._tree, post)
        if status == messages.TOO_MANY:
            raise _too_many()
        if status == TOO_DENSE or (status == FULL and self._tree.capacity == _MOST_CELLS):
            cause = f"its cliques take more than {MOST_STEPS:,} steps to search"
            raise TooDenseError(cause, hood.first + post.state.item(ROW))
        if status == FULL:
            self._make_room(min(_GROWTH * self._tree.capacity, _MOST_CELLS))
            post.state[NEXT] = -1
        return status
