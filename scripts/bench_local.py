"""Measure the crawlers beside NetworKit. Needs the bench extra."""

import contextlib
import functools
import logging
import random
import shutil
import statistics
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import networkit
import numpy as np
import psutil
from bench import CAP, STREAMGC, Bench, brief, edges_in, main, memory_row, peer, row, run

import streamgc

CASES = {
    "com-dblp": "com-dblp.ungraph.txt.gz",
    "amazon-1.90": "amazon-1.90.ungraph.txt",
    "collins2007": "collins2007.txt",
}
FAST_METHODS = ["anneal", "consensus", "modified-nibble", "nibble", "pagerank"]
# Smaller ones are hardly communities, and larger ones exceed the default --max-size.
COMMUNITY_SIZES = range(5, 101)
STRING = "4932.protein.physical.links.v12.0.txt.gz"
Search = Callable[[str], set[str]]

# Or each search that is unclear, or fills --max-size, would print a warning.
logging.getLogger("streamgc").setLevel(logging.ERROR)


class Planted(NamedTuple):
    """Groups with this chance of an edge inside, and so many random edges for each node."""

    sizes: tuple[int, int]
    chance: float
    noise: float
    # The range of the weights inside, and of the random edges.
    inner: tuple[float, float] = (1, 1)
    outer: tuple[float, float] = (1, 1)


NOISY = {
    "light noise": Planted((8, 25), 0.7, 20, (0.6, 1), (0.01, 0.3)),
    "a flood of light noise": Planted((6, 15), 0.9, 60, (0.5, 1), (0.01, 0.4)),
    "overlapping weights": Planted((8, 25), 0.6, 15, (0.3, 1), (0.05, 0.6)),
    "sparse groups": Planted((15, 40), 0.3, 10, (0.5, 1), (0.05, 0.4)),
    "weights that tell nothing": Planted((8, 25), 0.7, 6, (0.05, 1), (0.05, 1)),
}
RANDOM = {f"random, degree {degree}": Planted((10, 10), 0, degree) for degree in (3, 10, 40)} | {
    "random, weighted": Planted((10, 10), 0, 12, outer=(0.01, 1))
}
CLEAR = {
    "cliques in noise": Planted((8, 20), 1, 8),
    "dense groups": Planted((10, 30), 0.7, 3),
    "sparse groups, little noise": Planted((30, 50), 0.3, 1),
}
PLANTED_NODES, STARTS = 3000, 200


class Case(NamedTuple):
    start: str
    community: frozenset[str]


class Score(NamedTuple):
    f1: float
    # For all the starts together, on one thread.
    seconds: float


def stored(work: Path, edges: Path) -> streamgc.Graph:
    path = work / f"{edges.name}.zarr"
    return streamgc.open(path) if path.exists() else streamgc.ingest(edges, path)


def f1_of(found: Iterable[str], community: frozenset[str]) -> float:
    members = set(found)
    return 2 * len(members & community) / (len(members) + len(community))


def draw_cases(graph: streamgc.Graph, truth_path: Path, starts: int, seed: int) -> list[Case]:
    """Each is a random member of a random community. Nodes that the graph lacks do not count."""
    known = {frozenset(node for node in line if node in graph) for line in edges_in(truth_path)}
    communities = sorted(sorted(own) for own in known if len(own) in COMMUNITY_SIZES)
    draw = random.Random(seed)
    return [Case(draw.choice(own), frozenset(own)) for own in draw.choices(communities, k=starts)]


def searched(
    graph: streamgc.Graph, cases: list[Case], **options: object
) -> tuple[list[streamgc.Cluster], list[float], float]:
    """The clusters, the F1 of each, and the seconds for all."""
    # Not timed, since it loads the kernels.
    streamgc.local_cluster(graph, cases[0].start, **options)
    started = time.perf_counter()
    found = [streamgc.local_cluster(graph, case.start, **options) for case in cases]
    seconds = time.perf_counter() - started
    pairs = zip(found, cases, strict=True)
    return found, [f1_of(own, case.community) for own, case in pairs], seconds


def score(graph: streamgc.Graph, cases: list[Case], **options: object) -> Score:
    _, scores, seconds = searched(graph, cases, **options)
    return Score(statistics.mean(scores), seconds)


def methods_f1(
    graph_path: Path, truth_path: Path, work: Path, starts: int, seed: int
) -> dict[str, Score]:
    """Mean F1 and seconds by method, from so many starts that are drawn from the truth.

    The truth has a community on each line. The graph's store is kept in `work`.
    """
    graph = stored(Path(work), Path(graph_path))
    cases = draw_cases(graph, Path(truth_path), starts, seed)
    return {method: score(graph, cases, method=method) for method in FAST_METHODS}


@functools.cache
def in_networkit(edges: Path) -> tuple[networkit.Graph, dict[str, int]]:
    lines, numbers = list(edges_in(edges)), {}
    for line in lines:
        for name in line[:2]:
            numbers.setdefault(name, len(numbers))
    graph = networkit.Graph(len(numbers), weighted=len(lines[0]) > 2)
    for source, target, *weight in lines:
        graph.addEdge(numbers[source], numbers[target], *map(float, weight), checkMultiEdge=True)
    return graph, numbers


def cases_of(bench: Bench, name: str) -> list[list[str]]:
    return list(edges_in(bench.real(f"{name}.cases.tsv")))


def f1(bench: Bench) -> None:
    def report(title: str, searcher: Callable[[Path], Search], target: float = 0) -> None:
        means, refused = [], 0
        for name, file in CASES.items():
            search, cases, scores = searcher(bench.real(file)), cases_of(bench, name), []
            for start, *truth in cases:
                with contextlib.suppress(streamgc.StreamgcError):
                    found = search(start)
                    scores.append(f1_of(found, frozenset(truth)))
            refused += len(cases) - len(scores)
            means.append(sum(scores) / len(cases))
        mean, each = statistics.mean(means), ", ".join(f"{value:.3f}" for value in means)
        text = f"{mean:.3f} ({each})" + f"; {refused} refusals count 0" * bool(refused)
        row(f"Mean F1, {title}", text, *((str(target), mean >= target) if target else ()))

    def ours(**options: object) -> Callable[[Path], Search]:
        def searcher(edges: Path) -> Search:
            graph = stored(bench.work, edges)
            return lambda start: set(streamgc.local_cluster(graph, start, **options).members)

        return searcher

    def theirs(method: Callable, *settings: float) -> Callable[[Path], Search]:
        def searcher(edges: Path) -> Search:
            graph, numbers = in_networkit(edges)
            names, finder = list(numbers), method(graph, *settings)
            return lambda start: {names[n] for n in finder.expandOneCommunity(numbers[start])}

        return searcher

    report("anneal", ours(), 0.76)
    for seed in (1, 2):
        report(f"anneal, --seed {seed}", ours(seed=seed))
    report("anneal, --restarts 25", ours(restarts=25))
    for method in FAST_METHODS[1:]:
        report(method, ours(method=method), 0.79 if method == "consensus" else 0)
    report("exact, --max-size 6", ours(method="exact", max_size=6))
    report("NetworKit's LocalTightnessExpansion", theirs(networkit.scd.LocalTightnessExpansion))
    report(
        "NetworKit's PageRankNibble (0.1, 1e-3)", theirs(networkit.scd.PageRankNibble, 0.1, 1e-3)
    )


def planted(bench: Bench, name: str, kind: Planted) -> tuple[streamgc.Graph, list[Case]]:
    draw, edges, groups, nodes = np.random.default_rng(bench.options.seed), [], [], 0
    while nodes < PLANTED_NODES:
        size = draw.integers(*kind.sizes, endpoint=True)
        pairs = nodes + np.transpose(np.triu_indices(size, 1))
        pairs = pairs[draw.random(len(pairs)) < kind.chance]
        edges.append(np.c_[pairs, draw.uniform(*kind.inner, len(pairs))])
        groups.append(" ".join(map(str, range(nodes, nodes + size))))
        nodes += size
    pairs = draw.integers(nodes, size=(int(nodes * kind.noise / 2), 2))
    edges.append(np.c_[pairs, draw.uniform(*kind.outer, len(pairs))])
    path = bench.work / f"{name} {bench.options.seed}.tsv"
    np.savetxt(path, np.concatenate(edges), "%d\t%d\t%.4f")
    (truth := path.with_suffix(".truth")).write_text("\n".join(groups))
    graph = stored(bench.work, path)
    return graph, draw_cases(graph, truth, STARTS, bench.options.seed)


def consensus_rows(name: str, graph: streamgc.Graph, cases: list[Case]) -> None:
    base = score(graph, cases, method="anneal")
    found, scores, seconds = searched(graph, cases, method="consensus")
    mean, ratio = statistics.mean(scores), seconds / base.seconds
    row(f"{name}: F1 of consensus", f"{mean:.3f}", f"anneal's {base.f1:.3f}", mean >= base.f1)
    row(f"{name}: its time over anneal's", f"{ratio:.1f}", "4", ratio <= 4)
    is_unclear = np.array([own.unclear for own in found])
    if 0 < is_unclear.sum() < len(found):
        low, high = (np.mean(scores, where=own) for own in (is_unclear, ~is_unclear))
        what = f"{name}: F1 of the {is_unclear.mean():.0%} unclear starts"
        row(what, f"{low:.3f}", f"below the others' {high:.3f}", bool(low < high))


def consensus(bench: Bench) -> None:
    for name, file in CASES.items():
        cases = [Case(start, frozenset(truth)) for start, *truth in cases_of(bench, name)]
        consensus_rows(name, stored(bench.work, bench.real(file)), cases)


def noisy(bench: Bench) -> None:
    for name, kind in NOISY.items():
        consensus_rows(name, *planted(bench, name, kind))
    # STRING puts the number of the species before each protein.
    lines = edges_in(bench.real("CYC_complexes.txt"))
    truth = bench.work / "string.truth"
    truth.write_text("\n".join(" ".join(f"4932.{own}" for own in line) for line in lines))
    graph = stored(bench.work, bench.real(STRING))
    consensus_rows("STRING", graph, draw_cases(graph, truth, STARTS, bench.options.seed))


def unclear(bench: Bench) -> None:
    for name, kind in (RANDOM | CLEAR).items():
        found, *_ = searched(*planted(bench, name, kind), method="consensus")
        share = statistics.mean(own.unclear for own in found)
        target = ("95% or more", share >= 0.95) if name in RANDOM else ("5%", share <= 0.05)
        row(f"Unclear starts: {name}", f"{share:.1%}", *target)


def query_time(bench: Bench) -> None:
    edges, starts = bench.real(CASES["com-dblp"]), [c[0] for c in cases_of(bench, "com-dblp")]
    path, (loaded, numbers) = stored(bench.work, edges).path, in_networkit(edges)
    networkit.setNumberOfThreads(1)
    nibble = networkit.scd.PageRankNibble(loaded, 0.1, 1e-4)
    equal = {"method": "pagerank", "alpha": 0.1, "epsilon": 1e-4, "rise": 0, "max_size": 65536}

    def ours(options: dict) -> Callable[[str], object]:
        # Opened anew, so that each round begins with an empty cache.
        graph = streamgc.open(path)
        return lambda start: streamgc.local_cluster(graph, start, **options)

    def seconds(make: Callable[[], Callable[[str], object]]) -> float:
        rounds = []
        for _ in range(2 + bench.options.repeats):
            search, started = make(), time.perf_counter()
            for start in starts:
                search(start)
            rounds.append((time.perf_counter() - started) / len(starts))
        return statistics.median(rounds)

    base = seconds(lambda: lambda start: nibble.expandOneCommunity(numbers[start]))
    row("A query on com-dblp, NetworKit's PageRankNibble", f"{base * 1000:.2f} ms")
    for name, options, most in [("pagerank", equal, 3), ("anneal", {}, 10)]:
        own = seconds(functools.partial(ours, options))
        text = f"{own * 1000:.2f} ms, {own / base:.2f} times that"
        row(f"The same, {name} from the store", text, str(most), own <= most * base)


def large(bench: Bench) -> None:
    edges = bench.planted("large")
    local = [*STREAMGC, "local", stored(bench.work, edges).path, "--memory", f"{CAP}MiB"]
    start = Path(f"{edges}.truth").read_text().split()[0]
    run([*local, start])
    [first] = bench.repeat([*local, start])
    ratio = (load := peer("networkit_load", edges)[0]["load"]) / first.seconds
    text = f"{ratio:.0f} times sooner ({brief(first)}; NetworKit loads in {load:.0f} s)"
    row('Command start to first answer, "large"', text, "30", ratio >= 30)
    for method in FAST_METHODS:
        memory_row(
            f'10,000 starts on "large", {method}',
            run([*local, "--sample", 10_000, "--method", method]),
        )


def bytes_read(bench: Bench) -> None:
    counts = []
    for edges in (10**5, 10**8):
        text, nodes = bench.work / "caves.tsv", edges // 46 * 10
        streamgc.generate("caveman", text, nodes=nodes, cave_size=10, truth="/dev/null")
        path = streamgc.ingest(text, bench.work / "caves.zarr", force=True).path
        streamgc.local_cluster(path, 0)
        each = []
        for start in range(1, nodes, nodes // 20):
            before = psutil.Process().io_counters().read_chars
            cave = streamgc.local_cluster(streamgc.open(path), start, memory="1GiB")
            each.append(psutil.Process().io_counters().read_chars - before)
            assert {int(member) // 10 for member in cave.members} == {start // 10}
        counts.append(statistics.mean(each))
        text.unlink()
        shutil.rmtree(path)
    small, big = counts
    text = f"{big / small:.2f} times ({small / 1024:.0f} KiB and {big / 1024:.0f} KiB)"
    row("Bytes read for one cave, 10^8 edges against 10^5", text, "2", big <= 2 * small)


if __name__ == "__main__":
    seed = {"type": int, "default": 0, "help": "for the planted graphs, and the drawn starts"}
    main(__doc__, [f1, consensus, noisy, unclear, query_time, large, bytes_read], {"--seed": seed})
