"""How figures are worded, and the rows that set streamgc beside its peers."""

from collections.abc import Callable

from measure import Run
from page import Table

from sections.lab import Peer, Timed

MIB = 2**20
RACE = ["Job", "Tool", "Time", "Over streamgc's", "Peak memory", "Peak scratch"]


def race(
    table: Table,
    job: str,
    ours: Timed,
    *peers: Peer,
    result: Callable[[Timed], str] | None = None,
    target: float | None = None,
) -> Timed | None:
    """Add our row under the columns RACE, then run each peer and add its row.

    `result` words what a run found, for one more column. `target` is how many times as fast as the
    fastest peer streamgc should be. Returns that peer's run, or None if no peer ran.
    """

    def add(done: Timed, title: str = "", ratio: str = "", scratch: str = "") -> None:
        cells = title, done.tool, seconds(done.seconds), ratio, size(done.peak_bytes), scratch
        table.row(*cells, *([result(done)] if result else []))

    add(ours, job, scratch=size(ours.scratch_bytes))
    runs = []
    for peer in peers:
        with table.skipping():
            runs.append(done := peer.run())
            add(done, ratio=f"{done.seconds / ours.seconds:.2f}")
    fastest = min(runs, key=lambda done: done.seconds, default=None)
    if fastest and target:
        table.target(f"{job}, against {fastest.tool}", fastest.seconds / ours.seconds, target)
    return fastest


def peer_brief(peer: Timed, ours: Run) -> str:
    """A peer's cell in the README. If the peer wins, the cell says by how much."""
    lead = ours.seconds / peer.seconds
    return f"{peer.tool}: {brief(peer)}" + (f", **{lead:.1f} times as fast**" if lead > 1 else "")


def brief(done: Run) -> str:
    return f"{seconds(done.seconds)}, {size(done.peak_bytes)}"


def edge_lines(count: int) -> str:
    return f"{count / 1e6:.3g} million edge lines"


def size(count: float) -> str:
    return f"{count / MIB:,.0f} MiB"


def seconds(count: float) -> str:
    if count < 0.001:
        return f"{1000 * count:.2f} ms"
    return f"{count:.{3 if count < 0.01 else 2 if count < 1 else 1}f} s"
