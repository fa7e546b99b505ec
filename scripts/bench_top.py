"""Measure ingest and top beside their peers. Needs the bench extra, and mcl on the PATH."""

import itertools
import math
import os
import re
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

from bench import (
    CAP,
    MIB,
    STREAMGC,
    Bench,
    brief,
    disk_use,
    drop_from_cache,
    edges_in,
    main,
    memory_row,
    peer,
    row,
    run,
)
from measure import Run, measure
from public_graphs import Skipped

import streamgc

SLASHDOT = "soc-Slashdot0902.txt.gz"
# The mean score of 50 disjoint clusters, grown greedily from every node with the graph in RAM.
GREEDY = [
    ("collins2007.txt", False, 2.92),
    ("ca-GrQc.txt", False, 3.16),
    (SLASHDOT, False, 2.88),
    (SLASHDOT, True, 2.77),
    ("com-dblp.ungraph.txt.gz", False, 4.47),
]
INFLATIONS = (1.4, 1.8, 2, 2.5, 3, 4, 5, 6)
LEAST_COMPLEX = 3


def top(*arguments: object) -> list[object]:
    return [*STREAMGC, "top", *arguments, "--memory", f"{CAP}MiB"]


def sets_in(text: str) -> list[set[str]]:
    return [set(line.split()) for line in text.splitlines()]


def cliques_row(what: str, edges: Path, done: Run) -> None:
    hidden, found = sets_in(Path(f"{edges}.truth").read_text()), sets_in(done.out)
    inside = sum(any(clique <= cluster for cluster in found) for clique in hidden)
    exact = sum(clique in found for clique in hidden)
    row(what, f"{inside} inside a cluster, {exact} exactly", "all 50", inside == len(hidden))


def first_run(bench: Bench) -> None:
    small = [*STREAMGC, "top", bench.real("ca-GrQc.txt")]
    for cap in [], ["--memory", f"{CAP}MiB"]:
        with tempfile.TemporaryDirectory() as cache:
            done = run([*small, *cap], env={"STREAMGC_CACHE": cache})
        row(f"A first run, which compiles {' '.join(cap)}", brief(done), "45 s", done.seconds < 45)


def small_job(bench: Bench) -> None:
    """A second's run is noisy, so it is repeated more often."""
    small = [*STREAMGC, "top", bench.real("ca-GrQc.txt")]
    run(small)
    ours, bare = bench.repeat(small, [sys.executable, "-c", "import numba, zarr"], times=7)
    ratio = ours.seconds / bare.seconds
    detail = f"{ours.seconds:.2f} s, {ours.peak_bytes / MIB:.0f} MiB against {bare.seconds:.2f} s"
    row("ca-GrQc, against importing numba and zarr", f"{detail}: {ratio:.2f}", "1.5", ratio <= 1.5)


def least_cap(bench: Bench) -> None:
    command = [*STREAMGC, "top", bench.planted("large"), "--memory"]
    cap = int(re.search(r"Pass (\d+)MiB", measure([*command, "50MiB"]).err)[1])
    memory_row('"large" at the smallest cap', run([*command, f"{cap}MiB"]), cap)


def large(bench: Bench) -> None:
    edges = bench.planted("large")
    two, one = bench.repeat(top(edges, "--threads", 2), top(edges, "--threads", 1))
    memory_row('Text to clusters, "large"', two)
    cliques_row('Hidden cliques of "large"', edges, two)
    ratio = one.seconds / two.seconds
    row("Two threads against one", f"{ratio:.2f} times ({brief(one)})", "1.6", ratio >= 1.6)
    row("Their outputs", "same" if one.out == two.out else "differ", "same", one.out == two.out)
    figures, theirs = peer("networkit_load", edges, "plm")
    ratio = (figures["load"] + figures["cluster"]) / two.seconds
    detail = (
        f"{figures['load']:.0f} s + {figures['cluster']:.0f} s, {theirs.peak_bytes / MIB:,.0f} MiB"
    )
    row("Against NetworKit's load + PLM", f"{ratio:.1f} times ({detail})", "10", ratio >= 10)


def ingest(bench: Bench) -> None:
    edges, store = bench.planted("large"), bench.work / "ingested.zarr"
    [ours] = bench.repeat(
        [*STREAMGC, "ingest", edges, "-o", store, "--force", "--memory", f"{CAP}MiB"]
    )
    shutil.rmtree(store)
    memory_row('Ingest of "large", synced to disk', ours)
    with tempfile.TemporaryDirectory(dir=bench.work) as folder:
        figures, theirs = peer("duckdb_sort", edges, folder)
    ratio = figures["seconds"] / ours.seconds
    row("Against DuckDB's sort in 200 MB", f"{ratio:.1f} times ({brief(theirs)})", "2", ratio >= 2)


def disk(bench: Bench) -> None:
    edges, sizes = bench.planted("large"), []

    with tempfile.TemporaryDirectory(dir=bench.work) as scratch:
        done = run(top(edges, "--scratch", scratch), watch=lambda: sizes.append(disk_use(scratch)))
        drop_from_cache(edges)
        cold = run(top(edges, "--scratch", scratch), watch=lambda: drop_from_cache(edges, scratch))
    store = streamgc.info(edges)["bytes"]
    row('Read calls, "large"', f"{done.read_calls:,}", "500,000", done.read_calls <= 500_000)
    ratio = done.moved_bytes / store
    row(
        "Bytes read and written",
        f"{ratio:.1f} times the store of {store / MIB:.0f} MiB",
        "20",
        ratio <= 20,
    )
    ratio = max(sizes) / edges.stat().st_size
    row("Peak scratch, with the store", f"{ratio:.1f} times the text", "3", ratio <= 3)
    detail = f"{brief(cold)}; {cold.disk_read_bytes / MIB:,.0f} MiB came from the disk"
    row("With its files dropped from the page cache all along", detail)


def hard_shapes(bench: Bench) -> None:
    path = bench.work / "shape.tsv"
    with bench.planted("large").open("rb") as source, path.open("wb") as target:
        while lines := source.read(2**24) + source.readline():
            target.write(b"n" + lines[:-1].replace(b"\t", b"\tn").replace(b"\n", b"\nn") + b"\n")
    memory_row('"large" with text ids', run(top(path)))
    leaves, step = 70_000_000, 10**6
    with path.open("w") as target:
        for first in range(1, leaves, step):
            target.write("0\t" + "\n0\t".join(map(str, range(first, first + step))) + "\n")
    memory_row(f"A star whose hub's row is {4 * leaves / MIB:.0f} MiB", run(top(path)))
    run([*STREAMGC, "generate", "rmat", "-o", path, "--nodes", 2_000_000, "--edges", 30_000_000])
    memory_row("R-MAT with 30 million edges, whose best clusters are hubs", run(top(path)))
    memory_row("The same with --max-size 200", run(top(path, "--max-size", 200)))
    path.unlink()


def huge(bench: Bench) -> None:
    [small] = bench.repeat(top(bench.planted("large")))
    edges = bench.planted("huge")
    done = run(top(edges))
    edges.unlink()
    memory_row('Text to clusters, "huge"', done)
    ratio = done.seconds / small.seconds
    row('Against the time of "large"', f"{ratio:.1f} times ({brief(small)})", "15", ratio <= 15)
    cliques_row('Hidden cliques of "huge"', edges, done)


def mean_score(path: Path, directed: bool, clusters: list[set[str]]) -> float:
    """Of the best 50, from the file itself. A missing cluster counts 0."""
    weights = {}
    for source, target, *weight in edges_in(path):
        weights[source, target] = float(weight[0]) if weight else 1
        if not directed:
            weights[target, source] = weights[source, target]
    scores = [
        sum(weights.get(pair, 0) for pair in itertools.permutations(members, 2))
        / (math.sqrt(len(members)) * (len(members) - 1))
        for members in clusters
        if 5 <= len(members) <= 20
    ]
    return sum(sorted(scores)[-50:]) / 50


def quality(bench: Bench) -> None:
    def score(name: str, directed: bool, *flags: object) -> float:
        done = run(top(bench.real(name), *["--directed"] * directed, *flags))
        return mean_score(bench.real(name), directed, sets_in(done.out))

    preset = ["--config", "topgc-paper"]
    for name, directed, greedy in GREEDY:
        ours, title = score(name, directed), name.split(".")[0] + ", directed" * directed
        others = (
            f"disjoint {score(name, directed, '--overlap', 0):.2f}; "
            f"paper's preset {score(name, directed, *preset):.2f}, "
            f"with l = 3 {score(name, directed, *preset, '--signature-length', 3):.2f}"
        )
        row(
            f"Mean score, {title}",
            f"{ours:.2f} ({others})",
            f"98% of {greedy}",
            ours >= 0.98 * greedy,
        )
    truth = sets_in(bench.real("CYC_complexes.txt").read_text())
    clusters = sets_in(run(top(bench.real("collins2007.txt"))).out)
    pure = sum(any(10 * len(c & known) >= 9 * len(c) for known in truth) for c in clusters)
    row("Clusters of collins2007 that are 90% one complex", f"{pure} of 50", "28", pure >= 28)


def two_way_f1(found: list[set[str]], known: list[set[str]]) -> float:
    """Each set's F1 with its best match on the other side: the mean of both sides' means."""
    found, known = ([own for own in side if len(own) >= LEAST_COMPLEX] for side in (found, known))
    if not found or not known:
        return 0.0
    table = [[2 * len(a & b) / (len(a) + len(b)) for b in known] for a in found]
    sides = table, zip(*table, strict=True)
    return statistics.fmean(statistics.fmean(map(max, side)) for side in sides)


def complexes_f1(graph_path: Path, truth_path: Path, work: Path) -> dict[str, float]:
    """The two-way F1 of the preset ("ours"), and of "mcl" at its best "inflation".

    The graph is an edge list without a header. Known complexes are cut down to its proteins.
    """
    if not shutil.which("mcl"):
        raise Skipped("mcl is not on the PATH")
    edges = list(filter(None, edges_in(graph_path)))
    proteins = {protein for edge in edges for protein in edge[:2]}
    known = [own & proteins for own in sets_in(truth_path.read_text())]
    plain = work / "proteins.abc"
    plain.write_text("".join("\t".join(edge) + "\n" for edge in edges))
    mcl = ["mcl", plain, "--abc", "-te", os.cpu_count(), "-o", "-", "-I"]
    theirs = {own: two_way_f1(sets_in(run([*mcl, own]).out), known) for own in INFLATIONS}
    plain.unlink()
    best = max(theirs, key=theirs.get)
    found = sets_in(run(top(graph_path, "--config", "complexes")).out)
    ours = two_way_f1(found, known)
    return {"ours": ours, "clusters": len(found), "mcl": theirs[best], "inflation": best}


def complexes(bench: Bench) -> None:
    truth = bench.real("CYC_complexes.txt")
    for path in bench.options.yeast or [bench.real("collins2007.txt")]:
        f1 = complexes_f1(path, truth, bench.work)
        row(
            f"Two-way F1 of --config complexes, {path.stem}",
            f"{f1['ours']:.3f} with {f1['clusters']} clusters",
            f"above {f1['mcl']:.3f}, mcl's at inflation {f1['inflation']}",
            f1["ours"] > f1["mcl"],
        )


def earlier(bench: Bench) -> None:
    if not bench.options.earlier:
        raise Skipped("pass --earlier to compare with another checkout")
    before = ["env", f"PYTHONPATH={bench.options.earlier}"]
    # With -P, a checkout in the working folder does not come before the earlier one.
    tiny, large = (
        [sys.executable, "-P", *top(bench.planted(own))[1:]] for own in ("tiny", "large")
    )
    # The first run of each may compile.
    run(tiny)
    run([*before, *tiny])
    now, then = bench.repeat(large, [*before, *large])
    ratio = then.seconds / now.seconds
    measured = f"{ratio:.2f} times as fast: {brief(now)} against {brief(then)}"
    row('Text to clusters, "large", against the earlier', measured, "1.25", ratio >= 1.25)
    row("Their outputs", "same" if now.out == then.out else "differ", "same", now.out == then.out)


def slashdot(bench: Bench) -> None:
    path, plain = bench.real(SLASHDOT), bench.work / "slashdot.abc"
    plain.write_text("".join("\t".join(edge) + "\n" for edge in edges_in(path)))
    [ours] = bench.repeat(top(path))
    theirs = run(["mcl", plain, "--abc", "-te", os.cpu_count(), "-o", "-"])
    plain.unlink()
    memory_row("Text to clusters, Slashdot", ours)
    ratio = theirs.seconds / ours.seconds
    detail = f"{brief(theirs)}, mean score {mean_score(path, False, sets_in(theirs.out)):.2f}"
    row("Against mcl", f"{ratio:.0f} times ({detail})", "15", ratio >= 15)


if __name__ == "__main__":
    main(
        __doc__,
        [
            first_run,
            small_job,
            least_cap,
            large,
            ingest,
            disk,
            hard_shapes,
            huge,
            quality,
            complexes,
            earlier,
            slashdot,
        ],
        {
            "--yeast": {
                "type": Path,
                "action": "append",
                "help": "a graph of yeast proteins, in place of collins2007; there may be several",
            }
        },
    )
