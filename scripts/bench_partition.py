"""Benchmark `partition` against METIS and KaMinPar: cut, time, memory, and cache misses."""

import itertools
import json
import re
import statistics
import sys
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import scipy.sparse
import zarr
from bench import MIB, STREAMGC, Bench, brief, edges_in, main, memory_row, peer, row, run
from measure import Run

import streamgc

CAP, PARTS_CAP, MAX_SIZE = 384, 256, 400
KAMINPAR = [sys.executable, Path(__file__).with_name("peer_kaminpar.py")]
DBLP = "com-dblp.ungraph.txt.gz"
GRAPHS = [DBLP, "cnr-2000.tsv.xz", "soc-Slashdot0902.txt.gz", "ca-GrQc.txt", "medium"]
REAL_GRAPHS = [*GRAPHS[:-1], "email-Eu-core.txt.gz", "collins2007.txt", "cora_adj.npz"]
METHODS = {
    "multilevel": [],
    "nibble": ["--method", "nibble"],
    "nibble, unrefined": ["--method", "nibble", "--no-refine"],
    "bfs": ["--method", "bfs"],
    "bfs, unrefined": ["--method", "bfs", "--no-refine"],
}
# The cache holds this many blocks of this many neighbours: 256 KiB, 3% of com-dblp's rows.
CACHE_BLOCKS, BLOCK_ENTRIES = 64, 1024
SEARCHES, NEAR_HOPS = 500, 3


def command(bench: Bench, store: Path, *options: object) -> list[object]:
    shared = ["--max-size", MAX_SIZE, "--memory", f"{CAP}MiB", "-o", bench.work / "clusters"]
    return [*STREAMGC, "partition", store, *shared, *options]


def compression_of(store: Path, done: Run) -> float:
    cut = int(re.search(r"with ([\d,]+) edges between", done.err)[1].replace(",", ""))
    return zarr.open_group(store, mode="r")["indices"].shape[0] / 2 / cut


def quality(bench: Bench) -> None:
    stores = [bench.store(name) for name in GRAPHS]
    metis = [peer("metis", store, MAX_SIZE)[0]["compression"] for store in stores]
    row(f"Edge compression of METIS: {', '.join(GRAPHS)}", ", ".join(f"{x:.2f}" for x in metis))
    for name, options in METHODS.items():
        own = [compression_of(store, run(command(bench, store, *options))) for store in stores]
        ratios = [a / b for a, b in zip(own, metis, strict=True)]
        mean = statistics.geometric_mean(ratios)
        measured = f"{', '.join(f'{x:.2f}' for x in own)}: {mean:.3f}, lowest {min(ratios):.3f}"
        targets = {
            "multilevel": ("1; 0.95", mean >= 1 and min(ratios) >= 0.95),
            "nibble": ("0.92", mean >= 0.92),
        }
        row(f"{name}, and over METIS", measured, *targets.get(name, ()))


def against_kaminpar(bench: Bench, store: Path, parts: int, seeds: int | Iterable[int]) -> dict:
    """Mean cuts and times, and peaks, of ours and of KaMinPar's, whose time leaves out loading."""
    graph, labels = bench.work / f"{store.stem}.parhip", bench.work / "parts.labels"
    if not graph.exists():
        run([*KAMINPAR, "convert", store, graph])
    # In case the kernels have yet to be compiled.
    streamgc.partition([(0, 1), (1, 2), (2, 3)], parts=2).close()
    ours, theirs = [], []
    for seed in range(seeds) if isinstance(seeds, int) else seeds:
        options = ["--parts", parts, "--seed", seed, "--memory", f"{PARTS_CAP}MiB", "-o", labels]
        done = run([*STREAMGC, "partition", store, *options])
        ours.append((done, json.loads(run([*KAMINPAR, "judge", store, labels, parts]).out)["cut"]))
        done = run([*KAMINPAR, "partition", store, graph, parts, seed])
        theirs.append((done, json.loads(done.out)))
    return {
        "cut": statistics.mean(cut for _, cut in ours),
        "peer_cut": statistics.mean(found["cut"] for _, found in theirs),
        "seconds": statistics.mean(done.seconds for done, _ in ours),
        "peer_seconds": statistics.mean(found["seconds"] for _, found in theirs),
        "peak_bytes": max(done.peak_bytes for done, _ in ours),
        "peer_peak_bytes": max(found["peak_bytes"] for _, found in theirs),
    }


def parts(bench: Bench) -> None:
    ratios = []
    for name in REAL_GRAPHS:
        found = [against_kaminpar(bench, bench.store(name), count, 3) for count in (2, 8, 64)]
        own = [one["cut"] / one["peer_cut"] for one in found]
        times = ", ".join(f"{one['seconds']:.1f} s ({one['peer_seconds']:.1f})" for one in found)
        shown = ", ".join(f"{ratio:.3f}" for ratio in own)
        row(f"Cut of {name} in 2, 8 and 64 parts, over KaMinPar's", f"{shown}, in {times}")
        ratios += own
    mean, worst = statistics.geometric_mean(ratios), max(ratios)
    measured, is_met = f"{mean:.3f}; {worst:.3f}", mean <= 1 and worst <= 1.15
    row("Their geometric mean; the worst", measured, "1; 1.15", is_met)


def large_parts(bench: Bench) -> None:
    found = against_kaminpar(bench, bench.store("large"), 64, bench.options.repeats)
    ratio, time = found["cut"] / found["peer_cut"], found["seconds"] / found["peer_seconds"]
    row("Cut of large in 64 parts, over KaMinPar's", f"{ratio:.4f}", "1.01", ratio <= 1.01)
    measured = f"{found['seconds']:.1f} s against {found['peer_seconds']:.1f}: {time:.2f}"
    row("Its time, over KaMinPar's without loading", measured, "1", time <= 1)
    peak, other = found["peak_bytes"] / MIB, found["peer_peak_bytes"] / MIB
    measured = f"{peak:,.0f} MiB against {other:,.0f}"
    row("Its peak memory", measured, f"{PARTS_CAP} MiB", peak <= PARTS_CAP)


def speed(bench: Bench) -> None:
    medium, large = bench.store("medium"), bench.store("large")
    metis, metis_run = peer("metis", medium, MAX_SIZE)
    row("METIS on medium, without loading", f"{metis['seconds']:.1f} s; {brief(metis_run)} in all")
    for name, factor in [("multilevel", 3), ("nibble", 1)]:
        small, big = bench.repeat(*(command(bench, s, *METHODS[name]) for s in (medium, large)))
        lead, growth = metis["seconds"] / small.seconds, big.seconds / small.seconds
        row(f"{name} on medium", f"{brief(small)}: {lead:.1f} times", f"{factor}", lead >= factor)
        memory_row(f"{name} on large, compression {compression_of(large, big):.2f}", big, CAP)
        row(f"{name}, large against medium", f"{growth:.1f} times", "15", growth <= 15)


def huge(bench: Bench) -> None:
    store = bench.store("huge")
    done = run(command(bench, store))
    memory_row(f"multilevel on huge, compression {compression_of(store, done):.2f}", done, CAP)


def _read(store: Path) -> tuple[scipy.sparse.csr_array, np.ndarray]:
    """The matrix, and each row's integer id."""
    group = zarr.open_group(store, mode="r")
    text, offsets = group["ids/text"][:].tobytes(), group["ids/offsets"][:].tolist()
    ids = np.array([int(text[a:b]) for a, b in itertools.pairwise(offsets)])
    arrays = group["data"][:], group["indices"][:], group["indptr"][:]
    return scipy.sparse.csr_array(arrays, shape=group.attrs["shape"]), ids


def _grow(matrix: scipy.sparse.csr_array, seen: np.ndarray, frontier: np.ndarray) -> np.ndarray:
    return np.setdiff1d(matrix[frontier].indices, seen)


def _near(matrix: scipy.sparse.csr_array, start: np.ndarray, _: np.ndarray) -> Iterator[np.ndarray]:
    """The rows that a search reads, level by level, to find all within a few hops."""
    seen = frontier = start
    for _ in range(NEAR_HOPS):
        yield frontier
        frontier = _grow(matrix, seen, frontier)
        seen = np.union1d(seen, frontier)


def _connect(matrix: scipy.sparse.csr_array, *ends: np.ndarray) -> Iterator[np.ndarray]:
    """The same for a search from both ends, which always grows the smaller frontier."""
    seen, frontiers = list(ends), list(ends)
    while not len(np.intersect1d(*seen)) and all(map(len, frontiers)):
        side = int(len(frontiers[1]) < len(frontiers[0]))
        yield frontiers[side]
        frontiers[side] = _grow(matrix, seen[side], frontiers[side])
        seen[side] = np.union1d(seen[side], frontiers[side])


def _misses(levels: list[np.ndarray], order: np.ndarray, degrees: np.ndarray) -> int:
    """Each level's rows are read in the order in which they lie, through one LRU cache."""
    starts = np.empty_like(degrees)
    starts[order] = np.cumsum(degrees[order]) - degrees[order]
    cache, misses = OrderedDict(), 0
    for nodes in levels:
        for start, degree in sorted(zip(starts[nodes], degrees[nodes], strict=True)):
            for block in range(start // BLOCK_ENTRIES, (start + degree - 1) // BLOCK_ENTRIES + 1):
                misses += cache.pop(block, True)
                cache[block] = False
                if len(cache) > CACHE_BLOCKS:
                    cache.popitem(last=False)
    return misses


def cache(bench: Bench) -> None:
    random, store = np.random.default_rng(1), bench.work / "scrambled.zarr"
    edges = np.array(list(edges_in(bench.real(DBLP))), np.int64)
    ids, ends = np.unique(edges, return_inverse=True)
    np.savetxt(bench.work / "scrambled.txt", random.permutation(len(ids))[ends], "%d")
    run([*STREAMGC, "ingest", bench.work / "scrambled.txt", "-o", store, "--force"])
    matrix, original = _read(store)
    orders = {"original": original}
    for name in ("multilevel", "nibble, unrefined", "bfs, unrefined"):
        reordered = bench.work / "reordered.zarr"
        run(command(bench, store, *METHODS[name], "--reordered", reordered, "--force"))
        orders[name] = _read(reordered)[1]
    peer("metis", store, MAX_SIZE, bench.work / "metis.npy")
    orders["METIS"] = np.argsort(np.load(bench.work / "metis.npy"), kind="stable")
    pairs, degrees = random.integers(len(ids), size=(SEARCHES, 2, 1)), np.diff(matrix.indptr)
    for what, search in [("connect two nodes", _connect), ("stay near one", _near)]:
        levels = [nodes for pair in pairs for nodes in search(matrix, *pair)]
        misses = {name: _misses(levels, order, degrees) for name, order in orders.items()}
        shares = ", ".join(f"{name} {n / misses['original']:.2f}" for name, n in misses.items())
        is_met = 2 * misses["multilevel"] <= misses["original"]
        each = misses["original"] / SEARCHES
        row(f"Misses of searches that {what} ({each:.0f} each at first)", shares, "0.5", is_met)


if __name__ == "__main__":
    main(__doc__, [quality, parts, large_parts, speed, cache, huge])
