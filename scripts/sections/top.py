"""`top`: its time, the scores that it reaches, and its protein complexes beside those of mcl."""

import itertools
import math
import statistics
from pathlib import Path

from page import Table
from public_graphs import COLLINS, COMPLEXES, DBLP, GRQC, SLASHDOT
from rivals import CORES

from sections.lab import Lab, f1, fields_in, need, run, sets_in
from sections.rows import seconds, size

_PRESET = ["--config", "topgc-paper"]
_SETTINGS = {
    "Default": [],
    "`topgc-paper`": _PRESET,
    "With `--signature-length 3`": [*_PRESET, "--signature-length", 3],
}
# As in Macropol and Singh's paper, the best 50 clusters of 5 to 20 nodes count.
_BEST, _SIZES = 50, range(5, 21)
_INFLATIONS = (1.4, 1.8, 2, 2.5, 3, 4, 5, 6)
_MIN_COMPLEX_SIZE = 3


def speed(lab: Lab, table: Table) -> None:
    table.columns = ["Time", "Peak memory", "Peak scratch", "Hidden cliques found", "or contained"]
    done = lab.time("top", edges := lab.edges("large"), "-o", lab.found)
    hidden, found = sets_in(Path(f"{edges}.truth")), sets_in(lab.found)
    exact = sum(clique in found for clique in hidden)
    inside = sum(any(clique <= cluster for cluster in found) for clique in hidden)
    costs = seconds(done.seconds), size(done.peak_bytes), size(done.scratch_bytes)
    table.row(*costs, f"{exact} of {len(hidden)}", f"{inside} of {len(hidden)}")


def scores(lab: Lab, table: Table) -> None:
    table.columns = ["Graph", *_SETTINGS]
    cases = [(COLLINS, False), (GRQC, False), (DBLP, False), (SLASHDOT, False), (SLASHDOT, True)]
    for graph, directed in cases[:2] if lab.is_quick else cases:
        with table.skipping():
            edges, means = lab.edges(graph), []
            weights = _weights_in(edges, directed)
            words = ["top", edges, *["--directed"] * directed, "-o", lab.found]
            for flags in _SETTINGS.values():
                lab.time(*words, *flags, once=True)
                means.append(_mean_score(weights, sets_in(lab.found)))
            table.row(graph.title + ", directed" * directed, *(f"{mean:.2f}" for mean in means))


def _weights_in(edges: Path, directed: bool) -> dict[tuple[str, str], float]:
    """Scores come from the file itself, so that streamgc does not judge its own clusters."""
    weights = {}
    for source, target, *weight in fields_in(edges):
        weights[source, target] = float(weight[0]) if weight else 1
        if not directed:
            weights[target, source] = weights[source, target]
    return weights


def _mean_score(weights: dict[tuple[str, str], float], clusters: list[frozenset[str]]) -> float:
    """The mean of density times the root of the size. A missing cluster counts as 0."""
    scores = [
        sum(weights.get(pair, 0) for pair in itertools.permutations(members, 2))
        / (math.sqrt(len(members)) * (len(members) - 1))
        for members in clusters
        if len(members) in _SIZES
    ]
    return sum(sorted(scores)[-_BEST:]) / _BEST


def complexes(lab: Lab, table: Table) -> None:
    table.columns = ["Tool", "Two-way F1"]
    need("mcl")
    edges = list(filter(None, fields_in(graph := lab.edges(COLLINS))))
    proteins = {protein for edge in edges for protein in edge[:2]}
    known = [members & proteins for members in sets_in(lab.edges(COMPLEXES))]
    (plain := lab.work / "proteins.abc").write_text("".join("\t".join(e) + "\n" for e in edges))
    by_inflation = {}
    for inflation in _INFLATIONS:
        run(["mcl", plain, "--abc", "-te", CORES, "-I", inflation, "-o", lab.found])
        by_inflation[inflation] = _two_way_f1(sets_in(lab.found), known)
    best = max(by_inflation, key=by_inflation.get)
    lab.time("top", graph, "--config", "complexes", "-o", lab.found, once=True)
    ours, theirs = _two_way_f1(sets_in(lab.found), known), by_inflation[best]
    table.row("`--config complexes`", f"{ours:.3f}")
    table.row(f"mcl at its best inflation, {best}", f"{theirs:.3f}")
    job = f"Protein complexes of {COLLINS.title}: F1 against {COMPLEXES.title}"
    table.headline(job, f"{ours:.2f}", f"mcl at its best inflation: {theirs:.2f}")


def _two_way_f1(*sides: list[frozenset[str]]) -> float:
    """Each set's F1 with its best match on the other side: the mean of both sides' means."""
    found, known = ([s for s in side if len(s) >= _MIN_COMPLEX_SIZE] for side in sides)
    if not found or not known:
        return 0.0
    rows = [[f1(cluster, members) for members in known] for cluster in found]
    columns = zip(*rows, strict=True)
    return statistics.fmean(statistics.fmean(map(max, side)) for side in (rows, columns))


TABLES = [speed, scores, complexes]
