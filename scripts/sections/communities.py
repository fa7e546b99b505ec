"""`communities` beside NetworKit for speed and igraph for quality, and the gain of `--initial`."""

import math
import re
import statistics
from collections import Counter
from collections.abc import Hashable, Iterable
from pathlib import Path

import numpy as np
from page import Table
from public_graphs import CNR, DBLP, GRAPHS, GRQC, SLASHDOT, Skipped

import streamgc
from sections.lab import Lab, Peer, Timed, fields_in
from sections.rows import brief, edge_lines, peer_brief, seconds

_SAME_WORK = "Neither includes starting or loading. The cap covers what a call adds to Python."
# How many times as fast as NetworKit each should be. Those with 1 have about a million edges, and
# the mean is theirs.
_TARGETS = {GRQC: 1 / 4, SLASHDOT: 1, DBLP: 1, CNR: 1, "random": 1, "medium": 4, "large": 3}
_MEAN_TARGET, _MODULARITY_TARGET = 2, 0.997
_GVE_TARGETS = {"large": 2, "roads": 1}


def speed(lab: Lab, table: Table) -> None:
    table.columns = ["Graph", "streamgc", "NetworKit", "Times as fast", "Modularity", "NetworKit's"]
    headlines = {DBLP: "1 million edges (com-dblp)", "large": edge_lines(lab.large_lines)}
    gains = {}
    for graph, target in _TARGETS.items():
        if lab.is_quick and graph in (SLASHDOT, DBLP, CNR):
            continue
        with table.skipping():
            title = f'"{graph}"' if isinstance(graph, str) else graph.title
            ours = lab.call("communities", store := lab.store(graph), "modularity")
            peer = Peer("NetworKit", "networkit", "networkit_leiden", store).run()
            gain = _compare(table, title, ours, peer, target, _MODULARITY_TARGET)
            gains |= {title: gain} if target == 1 else {}
            if graph in headlines:
                cells = brief(ours), peer_brief(peer, ours), _SAME_WORK
                table.headline(f"Leiden communities of {headlines[graph]}", *cells)
    if gains:
        mean = statistics.geometric_mean(gains.values())
        table.row(job := f"Geometric mean of {', '.join(gains)}", "", "", f"{mean:.2f}")
        table.target(job, mean, _MEAN_TARGET)


def gve(lab: Lab, table: Table) -> None:
    table.columns = ["Graph", "streamgc", "GVE-Leiden", "Times as fast", "Modularity", "GVE's"]
    if not lab.gve:
        raise Skipped("GVE-Leiden's program was not given with `--gve`")
    for graph, target in _GVE_TARGETS.items():
        streamgc.export(store := lab.store(graph), matrix := lab.work / "gve.mtx")
        ours = lab.call("communities", store, "modularity")
        peer = Peer("GVE-Leiden", "", "gve_leiden", lab.gve, matrix).run()
        matrix.unlink()
        _compare(table, f'"{graph}"', ours, peer, target, 1)


def _compare(
    table: Table, title: str, ours: Timed, peer: Timed, speed: float, modularity: float
) -> float:
    """Add a row, with targets for our figures over the peer's. Returns how many times as fast."""
    gain = peer.seconds / ours.seconds
    found = [done.figures["modularity"] for done in (ours, peer)]
    table.row(title, brief(ours), brief(peer), f"{gain:.2f}", *map("{:.4f}".format, found))
    table.target(title, gain, speed)
    table.target(title, found[0] / found[1], modularity, "the modularity")
    return gain


def resources(lab: Lab, table: Table) -> None:
    table.columns = ["One thread", "Two threads", "Two threads and 8GiB"]
    choices = {"threads": 1}, {"threads": 2}, {"threads": 2, "memory": "8GiB"}
    one, two, roomy = (lab.call("communities", lab.store("large"), **each) for each in choices)
    table.row(*map(brief, (one, two, roomy)))
    table.target("Two threads over one", one.seconds / two.seconds, 1.6)
    table.target("8GiB over the usual cap", two.seconds / roomy.seconds, 1.3)


def quality(lab: Lab, table: Table) -> None:
    table.columns = ["Graph", "streamgc", "igraph", "Ratio"]
    ratios = []
    for graph in GRAPHS[:2] if lab.is_quick else GRAPHS:
        with table.skipping():
            store = lab.store(graph)
            theirs = Peer("igraph", "igraph", "igraph_leiden", store).run().figures["modularity"]
            with streamgc.communities(store) as found:
                ratios.append(found.quality / theirs)
                table.row(graph.title, f"{found.quality:.4f}", f"{theirs:.4f}", f"{ratios[-1]:.3f}")
    if ratios:
        mean = f"{statistics.geometric_mean(ratios):.3f}"
        table.row("Geometric mean", "", "", mean)
        table.target("The mean over igraph", float(mean), 1, "the modularity")
        table.target("The worst over igraph", min(ratios), 0.99, "the modularity")
        job = f"Modularity on {len(ratios)} real graphs"
        table.headline(job, f"{mean} times the peer's", "igraph's Leiden, two iterations")


def warm(lab: Lab, table: Table) -> None:
    table.columns = ["Start", "Time", "Modularity", "Adjusted Rand index with the earlier result"]
    graph = GRQC if lab.is_quick else DBLP
    edges = np.array(list(fields_in(lab.edges(graph))), np.int64)
    more = np.random.default_rng(0).choice(np.unique(edges), (len(edges) // 100, 2))
    grown, earlier, found = (lab.work / name for name in ("grown.zarr", "old.labels", "new.labels"))
    streamgc.ingest(np.concatenate([edges, more]), grown)
    lab.time("communities", lab.store(graph), "-o", earlier, once=True)
    for start, flags in ("Fresh", []), ("`--initial`", ["--initial", earlier]):
        done = lab.time("communities", grown, *flags, "-o", found)
        modularity = float(re.search(r"Modularity (-?\d\.\d+)", done.err)[1])
        agreement = _adjusted_rand(earlier, found)
        table.row(start, seconds(done.seconds), f"{modularity:.4f}", f"{agreement:.2f}")


def _adjusted_rand(one: Path, other: Path) -> float:
    """The agreement of two files that label the same nodes (Hubert and Arabie, 1985)."""
    first, second = dict(fields_in(one)), dict(fields_in(other))
    in_both = _pairs_together((label, second[node]) for node, label in first.items())
    in_first, in_second = _pairs_together(first.values()), _pairs_together(second.values())
    expected = in_first * in_second / math.comb(len(first), 2)
    return (in_both - expected) / ((in_first + in_second) / 2 - expected)


def _pairs_together(labels: Iterable[Hashable]) -> int:
    return sum(math.comb(size, 2) for size in Counter(labels).values())


TABLES = [speed, gve, resources, quality, warm]
