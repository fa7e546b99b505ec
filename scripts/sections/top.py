from pathlib import Path

from bench_top import complexes_f1, mean_score, sets_in
from page import Table
from public_graphs import COLLINS, COMPLEXES, DBLP, GRQC, SLASHDOT

from sections.lab import Lab, need, seconds, size

_PRESET = ["--config", "topgc-paper"]
_SETTINGS = {
    "Default": [],
    "`topgc-paper`": _PRESET,
    "The same, `--signature-length 3`": [*_PRESET, "--signature-length", 3],
}


def speed(lab: Lab, table: Table) -> None:
    table.columns = ["Time", "Peak memory", "Peak scratch", "Hidden cliques found", "or contained"]
    done = lab.time("top", edges := lab.edges(lab.large))
    hidden, found = sets_in(Path(f"{edges}.truth").read_text()), sets_in(done.out)
    exact = sum(clique in found for clique in hidden)
    inside = sum(any(clique <= cluster for cluster in found) for clique in hidden)
    costs = seconds(done.seconds), size(done.peak_bytes), size(done.scratch_bytes)
    table.row(*costs, f"{exact} of {len(hidden)}", f"{inside} of {len(hidden)}")


def scores(lab: Lab, table: Table) -> None:
    table.columns = ["Graph", *_SETTINGS]
    cases = [(COLLINS, False), (GRQC, False), (DBLP, False), (SLASHDOT, False), (SLASHDOT, True)]
    for graph, directed in cases[:2] if lab.is_quick else cases:
        with table.skipping():
            path, means = lab.public(graph), []
            for flags in _SETTINGS.values():
                done = lab.time("top", path, *["--directed"] * directed, *flags, once=True)
                means.append(mean_score(path, directed, sets_in(done.out)))
            table.row(graph.title + ", directed" * directed, *(f"{own:.2f}" for own in means))


def complexes(lab: Lab, table: Table) -> None:
    table.columns = ["Tool", "Two-way F1"]
    need("mcl")
    f1 = complexes_f1(lab.public(COLLINS), lab.public(COMPLEXES), lab.work)
    table.row("`--config complexes`", f"{f1['ours']:.3f}")
    table.row(f"mcl at its best inflation, {f1['inflation']}", f"{f1['mcl']:.3f}")
    job = f"Protein complexes of {COLLINS.title}: the F1 against {COMPLEXES.title}"
    table.headline(job, f"{f1['ours']:.2f}", f"mcl at its best inflation: {f1['mcl']:.2f}")


TABLES = [speed, scores, complexes]
