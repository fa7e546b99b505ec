"""Benchmark `cliques` against networkx, and repeat the two-stage paper's experiments."""

import itertools
import statistics
from pathlib import Path

import numpy as np
import scipy.sparse
from bench import STREAMGC, Bench, brief, main, memory_row, peer, row, run

import streamgc

CAP = 384
DBLP = "com-dblp.ungraph.txt.gz"
RANDOM_RUNS, EMBEDDED_RUNS = 5, 3


def command(bench: Bench, graph: Path, k: int, *options: object) -> list[object]:
    shared = ["-k", k, "--memory", f"{CAP}MiB", "-o", bench.work / "communities"]
    return [*STREAMGC, "cliques", graph, *shared, *options]


def sets_in(path: Path) -> list[list[str]]:
    return sorted(sorted(line.split()) for line in path.read_text().splitlines())


def save(path: Path, edges: object) -> Path:
    np.savetxt(path, np.array(edges), "%d")
    return path


def cora_edges(bench: Bench) -> np.ndarray:
    return np.transpose(scipy.sparse.load_npz(bench.real("cora_adj.npz")).nonzero())


def exactness(bench: Bench) -> None:
    graphs = [*map(bench.real, ["ca-GrQc.txt", "collins2007.txt", DBLP])]
    for graph in [save(bench.work / "cora_adj", cora_edges(bench)), *graphs]:
        counts, is_same = [], True
        for k in (3, 4, 5):
            run(command(bench, graph, k))
            peer("networkx_cliques", graph, k, bench.work / "expected")
            found = sets_in(bench.work / "communities")
            is_same &= found == sets_in(bench.work / "expected")
            counts.append(f"{len(found):,}")
        row(f"Communities of {graph.name}, k = 3, 4, 5", ", ".join(counts), "networkx's", is_same)


def speed(bench: Bench) -> None:
    dblp, pairs = bench.real(DBLP), list(itertools.combinations(range(200), 2))
    complete = save(bench.work / "k200", pairs)
    groups = save(bench.work / "groups", [(a, b) for a, b in pairs if a // 3 < b // 3 < 20])
    theirs, their_run = peer("networkx_cliques", dblp, 4, bench.work / "expected")
    ours, pooled = bench.repeat(command(bench, dblp, 4), command(bench, dblp, 4, "--no-stitch"))
    lead = theirs["seconds"] / ours.seconds
    row(
        "networkx on com-dblp, after loading",
        f"{theirs['seconds']:.1f} s; {brief(their_run)} in all",
    )
    row("com-dblp from text, k = 4", f"{brief(ours)}: {lead:.1f} times", "3", lead >= 3)
    exact = set(map(tuple, sets_in(bench.work / "expected")))
    same = sum(tuple(own) in exact for own in sets_in(bench.work / "communities"))
    row("The same with --no-stitch", f"{brief(pooled)}; {same:,} of {len(exact):,} unchanged")
    for name, graph, k in [("K200, k = 5", complete, 5), ("20 groups of 3, k = 4", groups, 4)]:
        [done] = bench.repeat(command(bench, graph, k))
        is_met = len(sets_in(bench.work / "communities")) == 1 and done.seconds <= ours.seconds
        row(name, brief(done), "one community, no slower", is_met and done.peak_bytes <= CAP << 20)


def scale(bench: Bench) -> None:
    stores = bench.store("medium"), bench.store("large")
    small, big = bench.repeat(*(command(bench, store, 5) for store in stores))
    memory_row("medium, k = 5", small, CAP)
    memory_row("large, k = 5", big, CAP)
    growth = big.seconds / small.seconds
    row("large against medium", f"{growth:.1f} times", "15", growth <= 15)
    truth, found = Path(f"{bench.planted('large')}.truth"), bench.work / "communities"
    judge = [*STREAMGC, "evaluate", stores[1], found, "--truth", truth, "--memory", f"{CAP}MiB"]
    memory_row("evaluate on that result", run(judge), CAP)
    hidden, inside = list(map(set, sets_in(truth))), set()
    for line in found.read_text().splitlines():
        if len(members := set(line.split())) >= min(map(len, hidden)):
            inside |= {number for number, own in enumerate(hidden) if own <= members}
    row("Hidden cliques inside a community", f"{len(inside)}", "all", len(inside) == len(hidden))


def recalls(graph: object, found: object, exact: object) -> tuple[float, float]:
    facts = streamgc.evaluate(graph, found, exact)
    return facts["max_recall"], facts["truth_max_recall"]


def cora(bench: Bench) -> None:
    """As the paper does, pool the communities of every k."""
    edges, sizes = cora_edges(bench), range(3, 7)
    graph = streamgc.ingest(save(bench.work / "cora", edges), bench.work / "cora.zarr", force=True)
    exact, random = streamgc.clique_communities(graph, sizes), np.random.default_rng(1)
    for parts in range(2, 11):
        pooled = streamgc.clique_communities(graph, sizes, stitch=False, parts=parts)
        baseline = []
        for _ in range(RANDOM_RUNS):
            labels = random.permutation(graph.nodes) % parts
            inner = save(bench.work / "inner", edges[labels[edges[:, 0]] == labels[edges[:, 1]]])
            baseline.append(recalls(graph, streamgc.clique_communities(inner, sizes), exact))
        own, chance = recalls(graph, pooled, exact), np.mean(baseline, 0)
        what = f"cora_adj, {parts} parts: recall over found and over exact; then with random parts"
        measured = ", ".join(f"{value:.3f}" for value in [*own, *chance])
        row(what, f"{measured}; {len(pooled)} of {len(exact)} communities")


def embedded(bench: Bench) -> None:
    names = ["max_precision", "max_recall", "truth_max_precision", "truth_max_recall"]
    path, truth = bench.work / "embedded", bench.work / "embedded.truth"
    for p_in, ratio in [(0.2, 0.5), (0.5, 0.5), (0.7, 0.7)]:
        results = {"whole graph": [], "two stages": [], "parts alone": []}
        for seed in range(EMBEDDED_RUNS):
            streamgc.generate("embedded", path, nodes=5000, p_in=p_in, ratio=ratio, seed=seed)
            clusterings = [
                streamgc.clique_communities(path, 3),
                streamgc.clique_communities(path, 3, stitch=False, parts=5),
                streamgc.partition(path, 1300, parts=5, objective="ncut"),
            ]
            for runs, clusters in zip(results.values(), clusterings, strict=True):
                runs.append(streamgc.evaluate(path, clusters, truth))
        for way, runs in results.items():
            means = (statistics.mean(facts[name] for facts in runs) for name in names)
            row(f"Embedded ({p_in}, {ratio}), k = 3, {way}", ", ".join(f"{x:.3f}" for x in means))


def powerlaw(bench: Bench) -> None:
    path = bench.work / "powerlaw"
    streamgc.generate("powerlaw", path, nodes=1_000_000)
    for options in ([], ["--no-stitch"]):
        done = run(command(bench, path, 4, *options))
        count = len(sets_in(bench.work / "communities"))
        memory_row(f"Power law from text, k = 4 {' '.join(options)}: {count:,} found", done, CAP)


if __name__ == "__main__":
    main(__doc__, [exactness, speed, scale, cora, embedded, powerlaw])
