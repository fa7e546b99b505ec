"""The tools that benchmarks compare with, each in a process of its own. Prints figures as JSON."""

import json
import math
import sys
import time


def networkit_load(edges: str, then: str = "") -> dict:
    """Load an edge list, and with `then` set to plm, cluster it."""
    import networkit

    started = time.perf_counter()
    graph = networkit.graphio.EdgeListReader("\t", 0).read(edges)
    loaded = time.perf_counter()
    if then == "plm":
        networkit.community.PLM(graph).run()
    return {"load": loaded - started, "cluster": time.perf_counter() - loaded}


def _edges_of(store: str) -> tuple:
    """The count of nodes; and each edge's lower end, higher end and weight. Loops come last."""
    import numpy as np
    import zarr

    group = zarr.open_group(store, mode="r")
    indptr, indices = group["indptr"][:], group["indices"][:]
    rows = np.arange(len(indptr) - 1, dtype=np.int32).repeat(np.diff(indptr))
    once = rows < indices
    weights = group["data"][:][once].astype(float) if "data" in group else np.ones(once.sum())
    loops = group["loops"][:] if "loops" in group else np.zeros(0)
    looped = np.flatnonzero(loops).astype(np.int32)
    low, high = (np.concatenate([ends[once], looped]) for ends in (rows, indices))
    return len(indptr) - 1, low, high, np.concatenate([weights, loops[looped]])


def networkit_leiden(store: str) -> dict:
    """ParallelLeiden with its defaults, without weights. Loading is not timed."""
    import networkit

    nodes, low, high, _ = _edges_of(store)
    graph = networkit.Graph(nodes)
    graph.addEdges((low.astype("uint64"), high.astype("uint64")))
    del low, high, _
    started = time.perf_counter()
    found = networkit.community.ParallelLeiden(graph).run().getPartition()
    seconds = time.perf_counter() - started
    quality = networkit.community.Modularity().getQuality(found, graph)
    return {"seconds": seconds, "modularity": quality}


def igraph_quality(store: str, objective: str, resolution: str, seeds: str = "3") -> dict:
    """The objective's mean value over the seeds, after two iterations of Leiden."""
    import random

    import igraph
    import numpy as np

    nodes, low, high, weights = _edges_of(store)
    graph, price, values = igraph.Graph(nodes, np.stack([low, high], 1)), float(resolution), []
    for seed in range(int(seeds)):
        random.seed(seed)
        found = graph.community_leiden(objective, weights, price, n_iterations=2)
        labels, sizes = np.array(found.membership), np.array(found.sizes())
        inside, pairs = weights[labels[low] == labels[high]].sum(), sizes @ (sizes - 1) / 2
        is_cpm = objective == "cpm"
        values.append(
            inside - price * pairs if is_cpm else graph.modularity(labels, weights, price)
        )
    return {"quality": np.mean(values)}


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
    started = time.perf_counter()
    text = database.read_csv(edges, sep="\t", header=False, columns={"u": "INT", "v": "INT"})
    both = text.filter("u <> v").project("unnest([u, v]) AS u, unnest([v, u]) AS v")
    both.order("u, v").write_parquet(f"{folder}/sorted.parquet", compression="uncompressed")
    return {"seconds": time.perf_counter() - started}


def metis(store: str, max_size: str, labels: str = "", count: str = "") -> dict:
    """METIS's k-way partition, with parts enough to keep under the size. Loading is not timed."""
    import numpy as np
    import pymetis
    import zarr

    group = zarr.open_group(store, mode="r")
    indptr, indices = group["indptr"][:], group["indices"][:].astype(np.int64)
    parts = int(count or math.ceil(1.03 * (len(indptr) - 1) / int(max_size)))
    started = time.perf_counter()
    adjacency = pymetis.CSRAdjacency(indptr, indices)
    found = np.array(pymetis.part_graph(parts, adjacency, recursive=False)[1])
    seconds = time.perf_counter() - started
    if labels:
        np.save(labels, found)
    cut = np.count_nonzero(found.repeat(np.diff(indptr)) != found[indices])
    return {"seconds": seconds, "compression": len(indices) / cut}


def networkx_cliques(edges: str, k: str, output: str) -> dict:
    """The time after loading. The communities go to a file, one a line."""
    import networkx

    graph = networkx.read_edgelist(edges, data=False)
    started = time.perf_counter()
    found = list(networkx.community.k_clique_communities(graph, int(k)))
    seconds = time.perf_counter() - started
    with open(output, "w") as file:
        file.writelines("\t".join(community) + "\n" for community in found)
    return {"seconds": seconds}


def scipy_components(edges: str, output: str = "") -> dict:
    """pyarrow reads the text, and scipy labels the nodes. `output` gets each id's label, or -1."""
    import numpy as np
    from pyarrow import csv
    from scipy import sparse

    table = csv.read_csv(
        edges, csv.ReadOptions(column_names=["u", "v"]), csv.ParseOptions(delimiter="\t")
    )
    ends = table["u"].to_numpy(), table["v"].to_numpy()
    size = max(own.max() for own in ends) + 1
    matrix = sparse.csr_array((np.ones(len(table), np.bool_), ends), (size, size))
    _, labels = sparse.csgraph.connected_components(matrix, directed=False)
    if output:
        is_id = np.zeros(size, np.bool_)
        is_id[ends[0]] = is_id[ends[1]] = True
        np.save(output, np.where(is_id, labels, -1))
    # scipy takes each gap among the ids for a node without edges.
    return {"components": int(np.count_nonzero(np.bincount(labels) > 1))}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
