"""`partition` beside KaMinPar for a count of parts, and beside METIS for a bound on their size."""

import re
import statistics
from pathlib import Path

import zarr
from page import Table
from public_graphs import CNR, DBLP, GRQC, SLASHDOT
from rivals import PARTS

from sections.lab import Lab, Peer, Timed
from sections.rows import RACE, brief, edge_lines, peer_brief, race, seconds

# None has weights, which the peers here would not be given.
_GRAPHS = [GRQC, DBLP, SLASHDOT, CNR]
_PARTS = [2, 8, 64]
_MAX_SIZE = 400
_METHODS = ["multilevel", "nibble"]
_DIFFERENCE = "Only ours includes starting, loading and writing."


def _kaminpar(lab: Lab, store: Path, parts: int) -> Peer:
    if not (converted := lab.work / f"{store.stem}.parhip").exists():
        Peer("KaMinPar", "kaminpar", "write_parhip", store, converted).run()
    return Peer("KaMinPar", "kaminpar", "kaminpar_parts", store, converted, parts)


def _contestants(lab: Lab, store: Path, parts: int) -> tuple[Timed, Peer]:
    """Our run, with its cut as the peer's judge counts it, and KaMinPar's job on the same graph."""
    kaminpar, labels = _kaminpar(lab, store, parts), lab.work / "parts.labels"
    ours = lab.time("partition", store, "--parts", parts, "-o", labels, once=True)
    ours.figures = Peer("The judge", "", "judge_parts", store, labels, parts).run().figures
    return ours, kaminpar


def call(lab: Lab, table: Table) -> None:
    table.columns = ["Graph", "streamgc", "KaMinPar", "Our time over its", "Our cut over its"]
    for graph in _GRAPHS[: 1 if lab.is_quick else None]:
        with table.skipping():
            ours = lab.call("partition", store := lab.store(graph), "cut_edges", parts=PARTS)
            peer = _kaminpar(lab, store, PARTS).run()
            ratios = ours.seconds / peer.seconds, ours.figures["cut_edges"] / peer.figures["cut"]
            table.row(graph.title, brief(ours), brief(peer), *map("{:.2f}".format, ratios))
            if graph != GRQC:
                table.target(graph.title, 1 / ratios[0], 1 / 2)
                table.target(f"KaMinPar on {graph.title}", 1 / ratios[1], 1, "our cut")


def parts(lab: Lab, table: Table) -> None:
    table.columns = ["Graph", *(f"{count} parts" for count in _PARTS), "Time", "KaMinPar's"]
    ratios, totals = [], {}
    for graph in _GRAPHS[: 1 if lab.is_quick else None]:
        with table.skipping():
            cuts, our_seconds, peer_seconds = [], 0, 0
            for count in _PARTS:
                ours, kaminpar = _contestants(lab, lab.store(graph), count)
                peer = kaminpar.run()
                cuts.append(ours.figures["cut"] / peer.figures["cut"])
                our_seconds += ours.seconds
                peer_seconds += peer.seconds
            totals[graph] = seconds(our_seconds), seconds(peer_seconds)
            table.row(graph.title, *(f"{cut:.2f}" for cut in cuts), *totals[graph])
            ratios += cuts
    if ratios:
        timed = DBLP if DBLP in totals else next(iter(totals))
        cut = f"{statistics.geometric_mean(ratios):.2f} times the peer's cut"
        table.headline(
            f"{len(totals)} real graphs into 2, 8 and 64 parts",
            f"{cut}, at worst {max(ratios):.2f}; {timed.title} takes {totals[timed][0]}",
            f"KaMinPar: {timed.title} takes **{totals[timed][1]}**",
            _DIFFERENCE,
        )


def speed(lab: Lab, table: Table) -> None:
    table.columns = [*RACE, "Edges cut"]
    ours, kaminpar = _contestants(lab, lab.store("large"), _PARTS[-1])
    if peer := race(table, '"large"', ours, kaminpar, result=_cut, target=1):
        table.headline(
            f"{edge_lines(lab.large_lines)} into {_PARTS[-1]} parts",
            f"{brief(ours)}, {ours.figures['cut'] / peer.figures['cut']:.2f} times the peer's cut",
            peer_brief(peer, ours),
            _DIFFERENCE,
        )


def _cut(done: Timed) -> str:
    return f"{done.figures['cut']:,}"


def bounded(lab: Lab, table: Table) -> None:
    table.columns = ["Graph", *(f"`{method}`" for method in _METHODS), "METIS"]
    for graph in _GRAPHS[: 1 if lab.is_quick else None]:
        with table.skipping():
            store, runs = lab.store(graph), []
            for method in _METHODS:
                flags = ["--max-size", _MAX_SIZE, "--method", method, "-o", lab.found]
                runs.append(done := lab.time("partition", store, *flags, once=True))
                cut = re.search(r"with ([\d,]+) edges between", done.err)[1]
                done.figures["cut"] = int(cut.replace(",", ""))
            with table.skipping():
                runs.append(Peer("METIS", "pymetis", "metis", store, _MAX_SIZE).run())
            edges = zarr.open_group(store, mode="r")["indices"].shape[0] / 2
            cells = (f"{edges / run.figures['cut']:.2f} in {seconds(run.seconds)}" for run in runs)
            table.row(graph.title, *cells)


TABLES = [parts, call, speed, bounded]
