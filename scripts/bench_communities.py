"""Benchmark `communities` against igraph's Leiden, NetworKit's ParallelLeiden and GVE-Leiden."""

import json
import math
import os
import re
import statistics
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
from bench import (
    CAP,
    MIB,
    PEERS,
    STREAMGC,
    Bench,
    brief,
    edges_in,
    main,
    memory_row,
    peer,
    row,
    run,
)
from bench_joins import TIGHT, compare_caps
from measure import Run

import streamgc

DBLP = "com-dblp.ungraph.txt.gz"
GRAPHS = [
    "amazon-1.90.ungraph.txt",
    "ca-GrQc.txt",
    "cnr-2000.tsv.xz",
    "collins2007.txt",
    DBLP,
    "cora_adj.npz",
    "email-Eu-core.txt.gz",
    "soc-Slashdot0902.txt.gz",
]
OBJECTIVES = [("modularity", 1), ("cpm", 0.01), ("cpm", 0.2)]


def command(graph: Path, *flags: object) -> list[object]:
    return [*STREAMGC, "communities", graph, "--memory", f"{CAP}MiB", *flags]


def modularity_of(done: Run) -> float:
    return float(re.search(r"Modularity (-?\d\.\d+)", done.err)[1])


def quality(bench: Bench) -> None:
    stores = {name: bench.store(name) for name in GRAPHS}
    stores |= {path.stem: path for path in bench.options.stores}
    for objective, resolution in OBJECTIVES:
        ratios, what = [], f"{objective} at {resolution}"
        for name, store in stores.items():
            found = streamgc.communities(store, objective=objective, resolution=resolution)
            theirs = peer("igraph_quality", store, objective, resolution)[0]["quality"]
            ratios.append(found.quality / theirs)
            measured = f"{found.quality:.6g} against {theirs:.6g}: {ratios[-1]:.4f} times"
            row(f"{name}, {what}", measured, "0.99", ratios[-1] >= 0.99)
        mean = statistics.geometric_mean(ratios)
        goal = ("1", mean >= 1) if objective == "modularity" else ()
        row(f"Geometric mean, {what}", f"{mean:.4f} times", *goal)


def against_networkit(bench: Bench, store: Path, least: int) -> None:
    ours, theirs = bench.repeat(command(store), [*PEERS, "networkit_leiden", store])
    figures, modularity = json.loads(theirs.out), modularity_of(ours)
    speed, ratio = figures["seconds"] / ours.seconds, modularity / figures["modularity"]
    measured = (
        f"{brief(ours)} against {figures['seconds']:.1f} s, {theirs.peak_bytes / MIB:,.0f} MiB: "
        f"{speed:.2f} times faster; modularity {modularity} against {figures['modularity']:.4f}"
    )
    is_met = speed >= least and ratio >= 0.997 and ours.peak_bytes <= CAP * MIB
    row(f"{store.stem} against NetworKit", measured, f"{least} times; 0.997", is_met)


def networkit(bench: Bench) -> None:
    against_networkit(bench, bench.store("large"), 3)


def others(bench: Bench) -> None:
    for store in bench.options.stores:
        against_networkit(bench, store, 2)


def gve(bench: Bench) -> None:
    """The peer loads Matrix Market, and its own log gives the times of its load and its Leiden."""
    if not bench.options.gve:
        print("Skipped: pass --gve to compare with GVE-Leiden.", file=sys.stderr)
        return
    matrix = bench.work / "large.mtx"
    if not matrix.exists():
        run([*STREAMGC, "export", bench.store("large"), "-o", matrix])
        os.sync()
    ours, theirs = bench.repeat(command(bench.edges("large")), [bench.options.gve, matrix, 1, 0])
    stamps = re.findall(r"^(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d) +(?:Loading|order)", theirs.out, re.M)
    first, last = (time.mktime(time.strptime(own, "%Y-%m-%d %H:%M:%S")) for own in stamps)
    own = re.search(r"\{([\d.]+)ms.* ([\d.]+) modularity.*leidenStaticOmp", theirs.out)
    load, leiden = last - first, float(own[1]) / 1000
    ratio = ours.seconds / (load + leiden)
    measured = (
        f"{brief(ours)} against {load:.0f} + {leiden:.1f} s, {theirs.peak_bytes / MIB:,.0f} MiB: "
        f"{ratio:.2f} times; modularity {modularity_of(ours)} against {float(own[2]):.4f}"
    )
    is_met = ratio <= 1 and ours.peak_bytes <= CAP * MIB
    row('"large" from text against GVE-Leiden', measured, "1", is_met)


def caps(bench: Bench) -> None:
    roomy = compare_caps(bench, "communities", ["communities", bench.store("roads")], TIGHT)
    row('Modularity of "roads"', str(modularity_of(roomy)), "0.99", modularity_of(roomy) >= 0.99)


def huge(bench: Bench) -> None:
    store = bench.store("huge")
    (large,) = bench.repeat(command(bench.store("large"), "-o", os.devnull))
    done = run(command(store, "-o", os.devnull))
    memory_row('"huge"', done)
    ratio = done.seconds / large.seconds
    measured = f"{ratio:.1f} times {large.seconds:.1f} s; modularity {modularity_of(done)}"
    row('"huge" against "large"', measured, "20 times", ratio <= 20)


def adjusted_rand(one: Path, other: Path) -> float:
    """Of two files that give the same nodes a label each (Hubert and Arabie, 1985)."""
    ours, theirs = (dict(edges_in(path)) for path in (one, other))
    both, left, right, every = (
        sum(math.comb(size, 2) for size in Counter(labels).values())
        for labels in (
            [(label, theirs[node]) for node, label in ours.items()],
            ours.values(),
            theirs.values(),
            [0] * len(ours),
        )
    )
    expected = left * right / every
    return (both - expected) / ((left + right) / 2 - expected)


def warm(bench: Bench) -> None:
    """com-dblp gains 1% more edges, between nodes drawn by lot."""
    edges = np.array(list(edges_in(bench.real(DBLP))), np.int64)
    more = np.random.default_rng(0).choice(np.unique(edges), (len(edges) // 100, 2))
    store = bench.work / "grown.zarr"
    streamgc.ingest(np.concatenate([edges, more]), store, force=True)
    earlier, fresh, resumed = (
        bench.work / f"{name}.labels" for name in ("earlier", "fresh", "warm")
    )
    run(command(bench.store(DBLP), "-o", earlier))
    cold, started = bench.repeat(
        command(store, "-o", fresh), command(store, "--initial", earlier, "-o", resumed), times=3
    )
    agreement, by_luck = (adjusted_rand(earlier, path) for path in (resumed, fresh))
    measured = f"{agreement:.3f}; a fresh run has {by_luck:.3f}"
    row("Adjusted Rand index with the earlier result", measured, "0.9", agreement >= 0.9)
    ratio = modularity_of(started) / modularity_of(cold)
    row("Its modularity against a fresh run's", f"{ratio:.4f} times", "0.995", ratio >= 0.995)
    measured = f"{started.seconds:.2f} s against {cold.seconds:.2f} s"
    row("Its time against a fresh run's", measured, "less", started.seconds < cold.seconds)


if __name__ == "__main__":
    flags = {
        "--gve": {"type": Path, "help": "GVE-Leiden's program"},
        "--stores": {"type": Path, "nargs": "+", "default": [], "help": "more graphs to try"},
    }
    main(__doc__, [quality, networkit, others, gve, caps, warm, huge], flags)
