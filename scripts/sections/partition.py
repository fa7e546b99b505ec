import statistics
from pathlib import Path

from bench_partition import compression_of
from page import Table
from public_graphs import CNR, DBLP, GRQC, SLASHDOT

from sections.lab import Lab, need, peer, seconds, size

_GRAPHS = [GRQC, DBLP, SLASHDOT, CNR]
_PARTS = [2, 8, 64]
_MAX_SIZE = 400
_METHODS = ["multilevel", "nibble"]


def _against_kaminpar(lab: Lab, store: Path, parts: int) -> dict:
    need("kaminpar", "scipy")
    from bench_partition import against_kaminpar

    return against_kaminpar(lab, store, parts, [0])


def parts(lab: Lab, table: Table) -> None:
    table.columns = ["Graph", *(f"{count} parts" for count in _PARTS), "Time", "KaMinPar's"]
    ratios = []
    for graph in _GRAPHS[: 1 if lab.is_quick else None]:
        with table.skipping():
            runs = [_against_kaminpar(lab, lab.public_store(graph), count) for count in _PARTS]
            cuts = [own["cut"] / own["peer_cut"] for own in runs]
            times = (sum(own[key] for own in runs) for key in ("seconds", "peer_seconds"))
            table.row(graph.title, *(f"{own:.2f}" for own in cuts), *map(seconds, times))
            ratios += cuts
    if ratios:
        job = f"The cut into 2, 8 and 64 parts of {len(table.rows)} real graphs, over the peer's"
        mean = statistics.geometric_mean(ratios)
        table.headline(job, f"{mean:.2f} times; at worst {max(ratios):.2f}", "KaMinPar")


def speed(lab: Lab, table: Table) -> None:
    table.columns = ["Tool", "Time", "Peak memory", "Edges cut"]
    run, briefs = _against_kaminpar(lab, lab.store(lab.large), _PARTS[-1]), []
    for tool, key in ("streamgc", ""), ("KaMinPar", "peer_"):
        costs = seconds(run[f"{key}seconds"]), size(run[f"{key}peak_bytes"])
        table.row(tool, *costs, f"{run[f'{key}cut']:,.0f}")
        briefs.append(", ".join(costs))
    table.headline(
        f"{lab.lines} into {_PARTS[-1]} parts, once loaded",
        f"{briefs[0]}, {run['cut'] / run['peer_cut']:.2f} times the peer's cut",
        f"KaMinPar: {briefs[1]}",
    )


def bounded(lab: Lab, table: Table) -> None:
    table.columns = ["Graph", *(f"`{own}`" for own in _METHODS), "METIS"]
    for graph in _GRAPHS[: 1 if lab.is_quick else None]:
        with table.skipping():
            store, cells = lab.public_store(graph), []
            for method in _METHODS:
                flags = ["--max-size", _MAX_SIZE, "--method", method, "-o", lab.work / "found"]
                done = lab.time("partition", store, *flags, once=True)
                cells.append(f"{compression_of(store, done):.2f} in {seconds(done.seconds)}")
            with table.skipping():
                figures, other = peer("pymetis", "metis", store, _MAX_SIZE)
                cells.append(f"{figures['compression']:.2f} in {seconds(other.seconds)}")
            table.row(graph.title, *cells)


TABLES = [parts, speed, bounded]
