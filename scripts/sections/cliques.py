import statistics
from pathlib import Path

from page import Table
from public_graphs import DBLP, GRQC

import streamgc
from sections.lab import RACE, Lab, ours, peer, race_headline, sets_in, theirs

_SEEDS = 3


def speed(lab: Lab, table: Table) -> None:
    table.columns = [*RACE, "Communities"]
    found, expected = lab.work / "found", lab.work / "expected"
    with table.skipping():
        graph = GRQC if lab.is_quick else DBLP
        done = lab.time("cliques", edges := lab.public(graph), "-k", 4, "-o", found)
        exact = set(sets_in(found))
        ours(table, f"{graph.title} from text, k = 4", done, f"{len(exact):,}")
        with table.skipping():
            other = peer("networkx", "networkx_cliques", edges, 4, expected)[1]
            theirs(table, "networkx", other, done, _compared(expected, exact))
            job = f"The 4-clique communities of {graph.title}"
            race_headline(table, job, done, "networkx, once loaded", other)
        pooled = lab.time("cliques", edges, "-k", 4, "--no-stitch", "-o", found)
        ours(table, "The same, `--no-stitch`", pooled, _compared(found, exact))
    done = lab.time("cliques", lab.store(lab.large), "-k", 5, "-o", found)
    hidden, inside, count = sets_in(Path(f"{lab.edges(lab.large)}.truth")), set(), 0
    with found.open() as lines:
        for members in map(set, map(str.split, lines)):
            inside |= {clique for clique in hidden if clique <= members}
            count += 1
    result = f"{count:,}, which hold {len(inside)} of the {len(hidden)} hidden cliques"
    ours(table, '"large" from the store, k = 5', done, result)


def _compared(path: Path, exact: set[frozenset[str]]) -> str:
    communities = sets_in(path)
    return f"{len(communities):,}, of which {len(exact.intersection(communities)):,} are the same"


def embedded(lab: Lab, table: Table) -> None:
    table.columns = ["p-in, ratio", "Exact: precision", "recall", "Two stages: precision", "recall"]
    path, truth = lab.work / "embedded.tsv", lab.work / "embedded.tsv.truth"
    for p_in, ratio in (0.2, 0.5), (0.5, 0.5), (0.7, 0.7):
        runs = []
        for seed in range(1 if lab.is_quick else _SEEDS):
            streamgc.generate("embedded", path, nodes=5000, p_in=p_in, ratio=ratio, seed=seed)
            runs.append([])
            for options in {}, {"stitch": False, "parts": 5}:
                with streamgc.clique_communities(path, 3, **options) as found:
                    facts = streamgc.evaluate(path, found, truth)
                runs[-1] += facts["truth_max_precision"], facts["truth_max_recall"]
        means = map(statistics.mean, zip(*runs, strict=True))
        table.row(f"{p_in}, {ratio}", *(f"{own:.2f}" for own in means))


TABLES = [speed, embedded]
