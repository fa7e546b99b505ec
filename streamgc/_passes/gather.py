"""Gather: a scan in which each entry also has a value that belongs to its neighbour.

The values are a table with an item for each node. If the budget grants it, the table is resident.
If not, the blocks' neighbours go through an exchange in rounds, and each block is then read again
beside its answers.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

from streamgc._job.job import Job
from streamgc._job.lanes import Result
from streamgc._job.progress import Advance
from streamgc._kernels.declare import I32, U8, inline
from streamgc._kernels.machine import AHEAD, load_half, prefetch
from streamgc._passes.scan import Block, BlockReader, BlockShape, RowFilter, Span, scan, spans
from streamgc._store.graph import Rows
from streamgc._tables.exchange import Lookup, Ticket, pick
from streamgc._tables.items import Items, as_bytes

# Each round reads the whole table, so it brings this many times as many bytes of answers.
# More would save little reading, and make the system write the answers out to the disk.
_ANSWERS_PER_TABLE = 1.5


class NeighbourValues(NamedTuple):
    """The value of entry e is item `places[e]` of the table whose bytes are `values`."""

    values: U8
    places: I32


@inline
def neighbour_value(neighbours: NeighbourValues, entry: int) -> int:
    """An entry's value in a table of int32. Ask in order, since it prefetches those ahead."""
    values, places = neighbours
    if entry + AHEAD < len(places):
        prefetch(values, 4 * places[entry + AHEAD])
    return load_half(values, 4 * places[entry])


def gather(
    job: Job,
    rows: Rows,
    nodes: range,
    advance: Advance,
    table: Items,
    shape: BlockShape,
    work: Callable[[int, Iterator[tuple[Block, NeighbourValues]]], Result],
    commit: Callable[[int, Result], object] | None = None,
    only: RowFilter | None = None,
) -> None:
    """As `scan`, but with the values of each block's neighbours. It takes all the budget left."""
    scan_bytes = job.threads * 8 * (2 * shape.rows + shape.entries)
    if table.is_resident or table.nbytes + scan_bytes <= job.budget.grant(0.95):
        with table.resident() as array:
            values = as_bytes(array)

            def with_values(lane: int, blocks: Iterator[Block]) -> Result:
                return work(
                    lane, ((each, NeighbourValues(values, each.indices)) for each in blocks)
                )

            scan(job, rows, nodes, advance, shape, with_values, commit, only)
        return

    readers = [BlockReader(job, rows, shape, only) for _ in range(job.threads)]
    # `spans` has yet to take its window of offsets.
    with job.budget.hold(8 * shape.rows):
        exchange = Lookup(job, table, shape.entries)

    def answered(lane: int, span: Span) -> Iterator[tuple[Block, NeighbourValues]]:
        for block, ticket in zip(readers[lane].blocks(span), tickets[span], strict=True):
            answers, places = exchange.receive(lane, ticket, block.indices)
            yield block, NeighbourValues(as_bytes(answers), places)

    def visit(lane: int, span: Span) -> Result:
        result = work(lane, answered(lane, span))
        advance(span.stop - span.start)
        return result

    planned, most = spans(job, rows, shape, nodes), _ANSWERS_PER_TABLE * rows.nodes
    while tickets := _send_round(job, exchange, readers, planned, most):
        exchange.serve(list(itertools.chain.from_iterable(tickets.values())), pick)
        job.share_out(list(tickets), visit, commit)


def _send_round(
    job: Job, exchange: Lookup, readers: list[BlockReader], planned: Iterator[Span], most: float
) -> dict[Span, list[Ticket]]:
    """Send the neighbours of the next spans, about `most` of them. Returns the tickets in order."""
    tickets: dict[Span, list[Ticket]] = {}
    sent = [0] * job.threads

    def take(_: int) -> Span | None:
        is_full = sum(sent) >= most or len(tickets) >= exchange.most_tickets
        if span := None if is_full else next(planned, None):
            tickets[span] = []
        return span

    def send(lane: int, span: Span) -> None:
        for indices in readers[lane].indices(span):
            tickets[span].append(ticket := exchange.send(lane, indices))
            sent[lane] += ticket.bounds.item(-1)

    exchange.begin_round()
    job.run(range(job.threads), take, send)
    return tickets
