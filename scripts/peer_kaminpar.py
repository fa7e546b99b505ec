"""KaMinPar on a store's graph, and one judge for its parts and ours. Prints figures as JSON."""

import itertools
import json
import math
import os
import resource
import sys
import time

import numpy as np
import zarr

IMBALANCE = 0.03
# KaMinPar takes whole weights, so a mean edge gets this one.
MEAN_WEIGHT = 100


def _read(store: str) -> tuple:
    """Offsets, neighbours, and weights or None."""
    group = zarr.open_group(store, mode="r")
    is_weighted = group.attrs["streamgc"]["weighted"]
    return group["indptr"][:], group["indices"][:], group["data"][:] if is_weighted else None


def _cut(store: str, labels: np.ndarray) -> float:
    indptr, indices, weights = _read(store)
    is_cut = labels.repeat(np.diff(indptr)) != labels[indices]
    return float(is_cut.sum() if weights is None else weights[is_cut].sum(dtype=float)) / 2


def convert(store: str, output: str) -> dict:
    """Write ParHIP's binary format, whose offsets count bytes from the start of the file."""
    indptr, indices, weights = _read(store)
    with open(f"{output}.part", "wb") as file:
        np.array([2 + (weights is None), len(indptr) - 1, len(indices)], np.uint64).tofile(file)
        (8 * (indptr + 3 + len(indptr))).astype(np.uint64).tofile(file)
        indices.astype(np.uint64).tofile(file)
        if weights is not None:
            scaled = weights / weights.mean(dtype=float) * MEAN_WEIGHT
            scaled.round().clip(1).astype(np.int64).tofile(file)
    os.replace(f"{output}.part", output)
    return {}


def partition(store: str, converted: str, parts: str, seed: str) -> dict:
    """The default preset on all cores. Loading is not timed."""
    import kaminpar

    graph = kaminpar.load_graph(converted, kaminpar.GraphFileFormat.PARHIP)
    kaminpar.reseed(int(seed))
    solver = kaminpar.KaMinPar(os.cpu_count(), kaminpar.default_context())
    started = time.perf_counter()
    labels = solver.compute_partition(graph, int(parts), IMBALANCE)
    seconds = time.perf_counter() - started
    # Before judging adds to it. Linux counts it in KiB.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (sys.platform == "darwin" or 1024)
    return {"seconds": seconds, "peak_bytes": peak, "cut": _cut(store, np.array(labels, np.int32))}


def judge(store: str, labels: str, parts: str) -> dict:
    """The cut of a file of ids and their parts, which must be even."""
    group = zarr.open_group(store, mode="r")
    text, offsets = group["ids/text"][:].tobytes(), group["ids/offsets"][:].tolist()
    with open(labels, "rb") as lines:
        part_of = dict(line.rstrip(b"\n").split(b"\t") for line in lines)
    ids = (text[start:stop] for start, stop in itertools.pairwise(offsets))
    _, found, sizes = np.unique([int(part_of[own]) for own in ids], False, True, True)
    if len(sizes) != int(parts) or sizes.max() > math.ceil((1 + IMBALANCE) * sizes.mean()):
        sys.exit(f"These are not {parts} even parts: {sizes}")
    return {"cut": _cut(store, found.astype(np.int32))}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
