"""The fastest peers that we know at each command's job, for the section "Jobs".

Each takes an edge list of integers and a folder to write in. It loads what it needs, and returns
the job to time. Imports are late, so that no peer pays for those of another.
"""

import os
from collections.abc import Callable
from typing import Any

Job = Callable[[], object]
CORES = len(os.sched_getaffinity(0))
# The share by which a part may exceed the mean size: the default of streamgc and of its peers.
IMBALANCE = 0.03
PARTS, CLIQUE_SIZE = 8, 4


def table_in(edges: str) -> Any:
    from pyarrow import csv

    titles = csv.ReadOptions(column_names=["source", "target"])
    return csv.read_csv(edges, titles, csv.ParseOptions(delimiter="\t"))


def matrix_of(table: Any) -> Any:
    """The entries of a table or frame as they stand, without their mirrors."""
    import numpy as np
    from scipy import sparse

    ends = table["source"].to_numpy(), table["target"].to_numpy()
    size = max(column.max() for column in ends) + 1
    return sparse.csr_array((np.ones(len(table), np.bool_), ends), (size, size))


def components_of(matrix: Any) -> Any:
    from scipy.sparse import csgraph

    return csgraph.connected_components(matrix, directed=False)[1]


def write_parhip(indptr: Any, indices: Any, output: str) -> None:
    """Write ParHIP's binary format for KaMinPar. Its offsets count bytes from the file's start."""
    import numpy as np

    # Version 3 has no weights.
    header = np.array([3, len(indptr) - 1, len(indices)])
    with open(output, "wb") as file:
        for array in header, 8 * (indptr.astype(np.int64) + len(header) + len(indptr)), indices:
            array.astype(np.uint64).tofile(file)


def kaminpar_job(parhip: str, parts: int) -> Job:
    """KaMinPar's default preset on all cores."""
    import kaminpar

    graph = kaminpar.load_graph(parhip, kaminpar.GraphFileFormat.PARHIP)
    kaminpar.reseed(0)
    solver = kaminpar.KaMinPar(CORES, kaminpar.default_context())
    return lambda: solver.compute_partition(graph, parts, IMBALANCE)


def held_as(form: str, edges: str) -> Any:
    """The edge list as an object that a program might hold."""
    if form == "networkx":
        import networkx

        return networkx.read_edgelist(edges, nodetype=int, data=False)
    return table_in(edges).to_pandas() if form == "frame" else matrix_of(table_in(edges))


def _networkit(edges: str) -> tuple[Any, Any]:
    import networkit

    return networkit, networkit.graphio.EdgeListReader("\t", 0).read(edges)


def _symmetric(edges: str) -> Any:
    matrix = matrix_of(table_in(edges))
    return matrix + matrix.T


def ingest(edges: str, _: str) -> Job:
    return lambda: _symmetric(edges)


def components(edges: str, _: str, form: str = "matrix") -> Job:
    if form == "file":
        return lambda: components_of(matrix_of(table_in(edges)))
    graph = held_as(form, edges)
    if form == "networkx":
        import networkx

        return lambda: list(networkx.connected_components(graph))
    return lambda: components_of(matrix_of(graph) if form == "frame" else graph)


def communities(edges: str, _: str) -> Job:
    networkit, graph = _networkit(edges)
    return lambda: networkit.community.ParallelLeiden(graph).run()


def partition(edges: str, folder: str) -> Job:
    from scipy import sparse

    lower = sparse.tril(_symmetric(edges), -1, "csr")
    matrix = lower + lower.T
    write_parhip(matrix.indptr, matrix.indices, parhip := f"{folder}/graph.parhip")
    return kaminpar_job(parhip, PARTS)


def cliques(edges: str, _: str) -> Job:
    import networkx

    graph = held_as("networkx", edges)
    return lambda: list(networkx.community.k_clique_communities(graph, CLIQUE_SIZE))


def local(edges: str, _: str, start: str) -> Job:
    networkit, graph = _networkit(edges)
    search = networkit.scd.LocalTightnessExpansion(graph)
    return lambda: search.expandOneCommunity(int(start))


def evaluate(edges: str, _: str, labels: str) -> Job:
    """Modularity alone, which is one of the figures that streamgc gives."""
    import numpy as np

    networkit, graph = _networkit(edges)

    def job() -> float:
        table, clusters = table_in(labels), np.zeros(graph.upperNodeIdBound(), np.int64)
        clusters[table["source"].to_numpy()] = table["target"].to_numpy()
        found = networkit.Partition(len(clusters), clusters.tolist())
        found.setUpperBound(len(clusters))
        return networkit.community.Modularity().getQuality(found, graph)

    return job


def export(edges: str, folder: str, extension: str) -> Job:
    path = f"{folder}/graph.{extension}"
    if extension in ("graph", "graphml"):
        networkit, graph = _networkit(edges)
        kind = networkit.Format.METIS if extension == "graph" else networkit.Format.GraphML
        return lambda: networkit.writeGraph(graph, path, kind)
    table = table_in(edges)
    if extension == "mtx":
        from scipy import io

        matrix = matrix_of(table)
        return lambda: io.mmwrite(path, matrix, field="pattern", symmetry="general")
    from pyarrow import csv, parquet

    return lambda: (parquet.write_table if extension == "parquet" else csv.write_csv)(table, path)
