"""The jobs that run in a process of their own: the peers, and streamgc's timed calls.

Run as `peers.py FUNCTION ARGUMENTS`, with the arguments as a JSON list. Each function returns its
figures, which are printed as JSON. One that gives no `seconds` or `peak_bytes` is measured whole,
from the start of Python. Imports are late, so that no peer pays for those of another.
"""

import itertools
import json
import math
import os
import signal
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import rivals
from measure import own_peak, own_traffic
from rivals import IMBALANCE

# A call that takes less is warmed up and repeated. A longer one gains too little by it.
_SHORT_SECONDS = 10
# networkx can take hours over the cliques of a graph with hubs.
NETWORKX_SECONDS = 20
# The peers that measure their own time and memory, as streamgc's calls do.
WARM = ("rival", "networkit_leiden", "kaminpar_parts")


def _timed(job: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return job(), time.perf_counter() - started


def _warm(job: Callable[[], Any]) -> tuple[Any, dict]:
    """The job's result, with its time and peak memory. Whatever came before counts for neither."""
    # This resets the peak that Linux keeps for the process.
    Path("/proc/self/clear_refs").write_text("5")
    found, seconds = _timed(job)
    peak = own_peak(os.getpid())
    if seconds < _SHORT_SECONDS:
        seconds = statistics.median(_timed(job)[1] for _ in range(3))
    return found, {"seconds": seconds, "peak_bytes": peak}


def _rows_of(store: str) -> tuple:
    """A store's zarr group, the offsets of its rows, and their neighbours."""
    import zarr

    group = zarr.open_group(store, mode="r")
    return group, group["indptr"][:], group["indices"][:]


def _edges_of(store: str) -> tuple:
    """The count of nodes; and each edge's lower end, higher end and weight. Loops come last."""
    import numpy as np

    group, indptr, indices = _rows_of(store)
    rows = np.arange(len(indptr) - 1, dtype=np.int32).repeat(np.diff(indptr))
    once = rows < indices
    weights = group["data"][:][once].astype(float) if "data" in group else np.ones(once.sum())
    loops = group["loops"][:] if "loops" in group else np.zeros(0)
    looped = np.flatnonzero(loops).astype(np.int32)
    low, high = (np.concatenate([ends[once], looped]) for ends in (rows, indices))
    return len(indptr) - 1, low, high, np.concatenate([weights, loops[looped]])


def _cut(store: str, labels: object) -> int:
    """How many edges join nodes of different labels."""
    import numpy as np

    (_, indptr, indices), labels = _rows_of(store), np.array(labels, np.int32)
    return int(np.count_nonzero(labels.repeat(np.diff(indptr)) != labels[indices])) // 2


def streamgc_call(name: str, path: str, figures: list[str], options: dict, scratch: str) -> dict:
    """A function of streamgc on a graph, and the attributes `figures` of its result.

    The option `form` says how the graph is passed, and `then` names a conversion of the result.
    """
    import logging

    import streamgc

    # The caller repeats a run whose notes say that it compiled kernels.
    logging.basicConfig(level=logging.INFO)
    function, form, then = getattr(streamgc, name), options.pop("form"), options.pop("then")
    graph = path
    if form != "file":
        graph = streamgc.open(path) if form == "store" else rivals.held_as(form, path)

    def job() -> dict:
        # The result is dropped here, so its files do not add to the next call's scratch.
        found = function(graph, scratch=scratch, **options)
        if then in ("to_labels", "to_node_table"):
            getattr(streamgc, then)(graph, found, scratch=scratch)
        elif then:
            (list if then == "list" else getattr(streamgc, then))(found)
        return {figure: getattr(found, figure) for figure in figures}

    found, costs = _warm(job)
    return found | costs


def streamgc_count(name: str, warm_up: list, arguments: list, options: dict, scratch: str) -> dict:
    """One call's bytes and time, after a call that loads its kernels. See `Lab.count`."""
    import streamgc

    function = getattr(streamgc, name)
    function(*warm_up, scratch=scratch, **options)
    moved_before, written_before = own_traffic(os.getpid())
    _, seconds = _timed(lambda: function(*arguments, scratch=scratch, **options))
    moved, written = own_traffic(os.getpid())
    return {
        "seconds": seconds,
        "moved_bytes": moved - moved_before,
        "written_bytes": written - written_before,
    }


def rival(name: str, started: float, *arguments: str) -> dict:
    """A job of rivals.py, warm; and `whole`, the time from `started` to its first result."""
    signal.alarm(NETWORKX_SECONDS * (name == "cliques"))
    job, ends = getattr(rivals, name)(*arguments), []

    def noted() -> None:
        job()
        ends.append(time.perf_counter())
        signal.alarm(0)

    return _warm(noted)[1] | {"whole": ends[0] - started}


def networkit_leiden(store: str) -> dict:
    """ParallelLeiden with its defaults, on all cores and without weights."""
    import networkit

    nodes, low, high, weights = _edges_of(store)
    graph = networkit.Graph(nodes)
    graph.addEdges((low.astype("uint64"), high.astype("uint64")))
    del low, high, weights
    found, costs = _warm(lambda: networkit.community.ParallelLeiden(graph).run().getPartition())
    return {"modularity": networkit.community.Modularity().getQuality(found, graph), **costs}


def networkit_louvain(edges: str) -> dict:
    """Load an edge list, and cluster it with PLM."""
    import networkit

    networkit.community.PLM(networkit.graphio.EdgeListReader("\t", 0).read(edges)).run()
    return {}


def gve_leiden(program: str, matrix: str) -> dict:
    """The time and modularity that GVE-Leiden prints for a symmetric file of Matrix Market."""
    import re
    import subprocess

    printed = subprocess.check_output([program, matrix, "1", "0"], text=True)
    found = re.search(r"\{([\d.]+)ms.* ([\d.]+) modularity.*leidenStaticOmp", printed)
    return {"seconds": float(found[1]) / 1000, "modularity": float(found[2])}


def igraph_leiden(store: str) -> dict:
    """The modularity after two iterations of Leiden, which is igraph's default."""
    import random

    import igraph
    import numpy as np

    nodes, low, high, weights = _edges_of(store)
    graph = igraph.Graph(nodes, np.stack([low, high], 1))
    random.seed(0)
    found = graph.community_leiden("modularity", weights, n_iterations=2)
    return {"modularity": graph.modularity(found.membership, weights)}


def scipy_components(edges: str) -> dict:
    """pyarrow reads the text, and scipy labels the nodes."""
    import numpy as np

    labels = rivals.components_of(rivals.matrix_of(rivals.table_in(edges)))
    # scipy takes each gap among the ids for a node without edges.
    return {"components": int(np.count_nonzero(np.bincount(labels) > 1))}


def networkx_cliques(edges: str, k: int, output: str) -> dict:
    """Clique percolation, timed after loading. The communities go to a file, one a line."""
    import networkx

    graph = networkx.read_edgelist(edges, data=False)
    found, seconds = _timed(lambda: list(networkx.community.k_clique_communities(graph, k)))
    Path(output).write_text("".join("\t".join(community) + "\n" for community in found))
    return {"seconds": seconds}


def duckdb_sort(edges: str, folder: str) -> dict:
    """Read, symmetrise and sort, under a limit of 200 MB."""
    import duckdb

    settings = {
        "memory_limit": "200MB",
        "temp_directory": folder,
        "preserve_insertion_order": False,
    }
    database = duckdb.connect(config=settings)
    database.execute("SET enable_progress_bar = false")

    def job() -> None:
        text = database.read_csv(edges, sep="\t", header=False, columns={"u": "INT", "v": "INT"})
        both = text.filter("u <> v").project("unnest([u, v]) AS u, unnest([v, u]) AS v")
        both.order("u, v").write_parquet(f"{folder}/sorted.parquet", compression="uncompressed")

    return {"seconds": _timed(job)[1]}


def metis(store: str, max_size: int) -> dict:
    """METIS's k-way partition, with parts enough to keep under the size. Loading is not timed."""
    import pymetis

    _, indptr, indices = _rows_of(store)
    parts = math.ceil((1 + IMBALANCE) * (len(indptr) - 1) / max_size)
    adjacency = pymetis.CSRAdjacency(indptr, indices.astype("int64"))
    labels, seconds = _timed(lambda: pymetis.part_graph(parts, adjacency, recursive=False)[1])
    return {"seconds": seconds, "cut": _cut(store, labels)}


def write_parhip(store: str, output: str) -> dict:
    """Convert a store for KaMinPar."""
    rivals.write_parhip(*_rows_of(store)[1:], output)
    return {}


def kaminpar_parts(store: str, converted: str, parts: int) -> dict:
    """Loading is not timed."""
    labels, costs = _warm(rivals.kaminpar_job(converted, parts))
    return costs | {"cut": _cut(store, labels)}


def judge_parts(store: str, labels: str, parts: int) -> dict:
    """The cut of streamgc's file of ids and parts, counted as the peers' is. Parts must be even."""
    import numpy as np
    import zarr

    group = zarr.open_group(store, mode="r")
    text, offsets = group["ids/text"][:].tobytes(), group["ids/offsets"][:].tolist()
    with open(labels, "rb") as lines:
        part_of = dict(line.rstrip(b"\n").split(b"\t") for line in lines)
    found = [int(part_of[text[start:stop]]) for start, stop in itertools.pairwise(offsets)]
    sizes = np.unique_counts(found).counts
    if len(sizes) != parts or sizes.max() > math.ceil((1 + IMBALANCE) * sizes.mean()):
        sys.exit(f"These are not {parts} even parts: {sizes}")
    return {"cut": _cut(store, found)}


if __name__ == "__main__":
    function, arguments, *scratch = sys.argv[1:]
    print(json.dumps(globals()[function](*json.loads(arguments), *scratch)))
