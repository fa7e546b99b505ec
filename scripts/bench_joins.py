"""Benchmark whole-graph work when no table of nodes fits, and `components` against scipy."""

import os
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
from bench import CAP, MIB, PEERS, STREAMGC, Bench, brief, drop_from_cache, main, peer, row, run
from measure import Run, measure

import streamgc

TIGHT, ROOMY, MAX_SIZE = 160, 2048, 400
MOST_SLOWDOWN, LEAST_CALL_BYTES = 3, 16 * 2**10
PATH_NODES = 10_000_000


def least_cap(*words: object) -> int:
    refused = measure([*STREAMGC, *words, "--memory", "50MiB"])
    return int(re.search(r"Pass (\d+)MiB", refused.err)[1])


def call_bytes(done: Run) -> float:
    return done.moved_bytes / (done.read_calls + done.write_calls)


def compare_caps(bench: Bench, what: str, words: list[object], *caps: int) -> Run:
    """A row for each cap against a roomy one, whose run is returned. Output is standard output."""
    roomy, *others = bench.repeat(
        *([*STREAMGC, *words, "--memory", f"{cap}MiB"] for cap in (ROOMY, *caps))
    )
    for cap, done in zip(caps, others, strict=True):
        ratio, is_same = done.seconds / roomy.seconds, done.out == roomy.out
        measured = (
            f"{brief(done)} against {brief(roomy)}: {ratio:.2f} times; "
            f"{call_bytes(done) / 2**10:.0f} KiB a call; same output: {is_same}"
        )
        is_met = is_same and done.peak_bytes <= cap * MIB and ratio <= MOST_SLOWDOWN
        is_met &= call_bytes(done) >= LEAST_CALL_BYTES
        row(f"{what} at {cap} MiB", measured, f"{MOST_SLOWDOWN} times; 16 KiB", is_met)
    return roomy


def caps(bench: Bench) -> None:
    store, found = bench.store("roads"), bench.work / "roads.clusters"
    making = compare_caps(bench, "partition", ["partition", store, "--max-size", MAX_SIZE], TIGHT)
    found.write_text(making.out)
    words: list[object] = ["components", store]
    compare_caps(bench, "components", words, TIGHT, least_cap(*words))
    judging = compare_caps(bench, "evaluate", ["evaluate", store, found, "--json"], TIGHT)
    ratio = judging.seconds / making.seconds
    row("evaluate against making the partition", f"{ratio:.2f} times", "1", ratio <= 1)
    compare_caps(bench, "report", ["report", store, found, "-o", "-"], TIGHT)
    words = ["cliques", store, "-k", 3]
    compare_caps(bench, "cliques -k 3", words, least_cap(*words) + 20)


def cold(bench: Bench) -> None:
    store = bench.store("roads")
    with tempfile.TemporaryDirectory(dir=bench.work) as scratch:
        drop_from_cache(store)
        words = ["--max-size", MAX_SIZE, "--memory", f"{TIGHT}MiB", "--scratch", scratch]
        done = run(
            [*STREAMGC, "partition", store, *words], watch=lambda: drop_from_cache(store, scratch)
        )
    read = done.disk_read_bytes / 2**30
    measured = f"{brief(done)}; {read:.1f} GiB came from the disk"
    row("partition, its files dropped from the page cache all along", measured)


def are_same_components(text: str, labels: np.ndarray) -> bool:
    """Each line has one label, no two lines share one, and every id is on a line."""
    lines = [labels[np.fromstring(line, np.int64, sep="\t")] for line in text.splitlines()]
    firsts = {own[0] for own in lines if (own == own[0]).all()} - {-1}
    return len(firsts) == len(lines) and sum(map(len, lines)) == np.count_nonzero(labels >= 0)


def against_scipy(bench: Bench) -> None:
    for name, most in ("large", 1), ("roads", 2):
        edges, labels = bench.edges(name), bench.work / "labels.npy"
        ours, theirs = bench.repeat(
            [*STREAMGC, "components", edges, "--memory", f"{CAP}MiB"],
            [*PEERS, "scipy_components", edges],
        )
        peer("scipy_components", edges, labels)
        ratio, is_same = (
            ours.seconds / theirs.seconds,
            are_same_components(ours.out, np.load(labels)),
        )
        measured = f"{brief(ours)} against {brief(theirs)}: {ratio:.2f} times; same: {is_same}"
        is_met = is_same and ratio <= most and ours.peak_bytes <= CAP * MIB
        row(f'Text to components, "{name}"', measured, f"{most} times", is_met)


def paths(bench: Bench) -> None:
    """If passes followed the diameter, the bytes moved for each node would grow with the nodes."""
    store = bench.work / "path.zarr"
    for count in (PATH_NODES // 4, PATH_NODES, 4 * PATH_NODES):
        nodes = np.random.default_rng(0).permutation(count)
        streamgc.ingest(np.stack([nodes[1:], nodes[:-1]], 1), store, force=True)
        words = ["components", store, "-o", os.devnull]
        for cap in (TIGHT, least_cap(*words)):
            done = run([*STREAMGC, *words, "--memory", f"{cap}MiB"])
            is_met = f"The largest has {count:,}" in done.err and done.peak_bytes <= cap * MIB
            measured = f"{brief(done)}; {done.moved_bytes / count:.0f} bytes moved a node"
            row(f"A path of {count:,} at {cap} MiB", measured, "one component", is_met)


def earlier(bench: Bench) -> None:
    if not bench.options.earlier:
        print("Skipped: pass --earlier to compare with another checkout.", file=sys.stderr)
        return
    store, before = bench.store("large"), ["env", f"PYTHONPATH={bench.options.earlier}"]
    for name, *flags in (["top"], ["partition", "--max-size", MAX_SIZE], ["cliques", "-k", 5]):
        own = [sys.executable, "-P", "-m", "streamgc", name]
        # The first run of each may compile.
        for prefix in ([], before):
            run([*prefix, *own, bench.store("tiny"), *flags])
        own += [store, *flags, "--memory", f"{CAP}MiB"]
        now, then = bench.repeat(own, [*before, *own])
        is_as_good, quality = now.out == then.out, "the same output"
        if not is_as_good:
            cuts = [cut_edges(store, done.out, bench.work / "found") for done in (now, then)]
            is_as_good, quality = cuts[0] <= cuts[1], f"cut {cuts[0]:,} against {cuts[1]:,}"
        ratio = now.seconds / then.seconds
        measured = f"{brief(now)} against {brief(then)}: {ratio:.2f} times; {quality}"
        row(f'{name} on "large", against the earlier', measured, "1", ratio <= 1 and is_as_good)


def cut_edges(store: Path, clusters: str, path: Path) -> int:
    path.write_text(clusters)
    return streamgc.evaluate(store, path)["cut_edges"]


if __name__ == "__main__":
    main(__doc__, [caps, cold, against_scipy, paths, earlier])
