"""Plain versions of what the kernels do. They import nothing from streamgc."""

import itertools
import json
import math
import random
from decimal import Decimal
from pathlib import Path

import networkx as nx
import numpy as np
import zarr
from scipy import sparse


def read_store(path):
    """The ids and matrix of a store, by zarr-python alone."""
    group = zarr.open_group(path, mode="r")
    text, offsets = group["ids/text"][:].tobytes(), group["ids/offsets"][:]
    ids = [text[start:stop].decode() for start, stop in itertools.pairwise(offsets)]
    arrays = group["data"][:], group["indices"][:], group["indptr"][:]
    return ids, sparse.csr_array(arrays, shape=tuple(group.attrs["shape"]))


def stored_edges(graph):
    """{(source, target): weight}, with an undirected edge once, its lower id first."""
    ids, matrix = read_store(graph.path)
    entries = matrix.tocoo()
    return {
        (ids[row], ids[column]): _shortest(weight)
        for row, column, weight in zip(entries.row, entries.col, entries.data, strict=True)
        if graph.directed or row < column
    }


def exact_edges(graph):
    """As `stored_edges`, with the loops last, and each weight as it was written."""
    group, edges = zarr.open_group(graph.path, mode="r"), stored_edges(graph)
    ids, matrix = read_store(graph.path)
    if "exact_data" in group:
        entries = matrix.tocoo()
        weights = group["exact_data"][:][(entries.row < entries.col) | graph.directed]
        edges = dict(zip(edges, weights.tolist(), strict=True))
    loops = group["loops"][:].tolist() if "loops" in group else []
    return edges | {(node, node): w for node, w in zip(ids, loops, strict=False) if w}


def _shortest(weight):
    """The shortest decimal that gives this float32."""
    return float(str(weight))


def expected_store(edges, directed=False, duplicates="max", min_weight=0, loops=False):
    names = {str(end) for edge in edges for end in edge[:2]}
    ids = sorted(names, key=lambda name: (len(name.encode()), name.encode()))
    number = {name: place for place, name in enumerate(ids)}
    repeats = {}
    for source, target, *weight in edges:
        pair = number[str(source)], number[str(target)]
        if (loops or pair[0] != pair[1]) and weight != [0]:
            for key in {pair} if directed else {pair, pair[::-1]}:
                repeats.setdefault(key, []).append(Decimal(str(weight[0] if weight else 1)))
    matrix = sparse.dok_array((len(ids), len(ids)), dtype=np.float32)
    for key, weights in repeats.items():
        weight = float(sum(weights) if duplicates == "sum" else max(weights))
        if weight >= min_weight:
            matrix[key] = weight
    return ids, matrix.tocsr().sorted_indices()


def assert_same_store(path, expected):
    (ids, matrix), (expected_ids, expected_matrix) = read_store(path), expected
    assert ids == expected_ids
    for name in ("indptr", "indices", "data"):
        np.testing.assert_array_equal(getattr(matrix, name), getattr(expected_matrix, name))


def files_of(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def graph_files(folder):
    """As `files_of`, without the record of where its edges came from."""
    files = files_of(folder)
    attributes = json.loads(files[Path("zarr.json")])["attributes"]
    manifest, rules = attributes["streamgc"], attributes.get("streamgc-rules", {})
    for key in ("checksum", "ids_are", "columns", "options", "summed"):
        manifest.pop(key, None), rules.pop(key, None)
    return files | {Path("zarr.json"): attributes}


def clique(nodes, *weight):
    return [(a, b, *weight) for a, b in itertools.combinations(nodes, 2)]


def clumpy_edges(seed, nodes=120, weighted=False):
    """Overlapping dense groups, random edges and a hub."""
    rng = random.Random(seed)
    pairs = [(rng.randrange(nodes), rng.randrange(nodes)) for _ in range(2 * nodes)]
    pairs += [(0, node) for node in range(0, nodes, 2)]
    for _ in range(nodes // 10):
        group = rng.sample(range(nodes), rng.randint(4, 12))
        pairs += [pair for pair in itertools.permutations(group, 2) if rng.random() < 0.7]
    return [(*pair, rng.randint(1, 100) / 100) for pair in pairs] if weighted else pairs


class Scorer:
    """The figures of a cluster, from a dense matrix."""

    def __init__(self, edges, directed=False):
        ids, matrix = expected_store(edges, directed)
        self.number = {name: place for place, name in enumerate(ids)}
        self.matrix = matrix.toarray().astype(float)
        self.matrix /= max(1, self.matrix.max())
        self.graph = graph_of(edges, directed, loops=True)

    def _inside(self, members):
        nodes = [self.number[member] for member in members]
        return self.matrix[np.ix_(nodes, nodes)]

    def score(self, members):
        size = len(members)
        return math.sqrt(size) * self._inside(members).sum() / (size * (size - 1))

    def is_connected(self, members):
        return nx.is_connected(nx.from_numpy_array(self._inside(members)))

    def conductance(self, members):
        """An edge of a directed graph counts at both its ends."""
        graph, nodes = nx.MultiGraph(), list(members)
        graph.add_nodes_from(self.graph)
        graph.add_edges_from(self.graph.edges(data=True))
        has_cut = nx.cut_size(graph, nodes, weight="weight")
        return nx.conductance(graph, nodes, weight="weight") if has_cut else 0


def overlap(one, other):
    return len(set(one) & set(other)) / min(len(one), len(other))


def local_figures(matrix, nodes, directed):
    """The density, cut over volume, and Virtanen's fitness of some rows of a dense matrix."""
    nodes = list(nodes)
    inside, volume = matrix[np.ix_(nodes, nodes)].sum(), matrix[nodes].sum()
    if not inside:
        return 0, float(volume > 0), 0
    density, cut = inside / (len(nodes) * (len(nodes) - 1)), volume - inside
    edges = inside if directed else inside / 2
    return density, cut / volume, density * edges / (edges + cut)


def is_reached(matrix, starts, nodes):
    """Whether the starts reach all these nodes without leaving them."""
    reached = set(starts)
    while more := {b for a in reached for b in nodes if matrix[a, b]} - reached:
        reached |= more
    return reached == set(nodes)


def best_fitness(matrix, starts, max_size, directed):
    others = [node for node in range(len(matrix)) if node not in starts]
    sets = (
        [*starts, *extra]
        for count in range(max_size - len(starts) + 1)
        for extra in itertools.combinations(others, count)
    )
    return max(local_figures(matrix, s, directed)[2] for s in sets if is_reached(matrix, starts, s))


def random_graph(seed, nodes, chance, weighted=False, directed=False):
    """The edges, with a loop for each node so that all exist, and the dense matrix."""
    rng = random.Random(seed)
    pairs = (itertools.permutations if directed else itertools.combinations)(range(nodes), 2)
    edges = [pair for pair in pairs if rng.random() < chance] + [(i, i) for i in range(nodes)]
    if weighted:
        edges = [(*pair, round(rng.uniform(0.1, 5), 4)) for pair in edges]
    return edges, expected_store(edges, directed)[1].toarray().astype(float)


def graph_of(edges, directed=False, loops=False):
    """The networkx graph that an ingest gives, with ids as text."""
    ids, matrix = expected_store(edges, directed, loops=loops)
    kind = nx.DiGraph if directed else nx.Graph
    graph = nx.from_scipy_sparse_array(matrix.astype(float), create_using=kind)
    return nx.relabel_nodes(graph, dict(enumerate(ids)))


def caves(count, size):
    """A ring of cliques, and the cliques."""
    groups = [range(first, first + size) for first in range(0, count * size, size)]
    ring = [(group[-1], (group[-1] + 1) % (count * size)) for group in groups]
    return [edge for group in groups for edge in clique(group)] + ring, groups


def breadth_first_clusters(graph, max_size):
    order = {node: place for place, node in enumerate(graph)}
    free, clusters = set(graph), []
    for start in graph:
        cluster = [start] * (start in free)
        free -= {start}
        for node in cluster:
            heaviest = sorted(graph[node], key=lambda to: (-graph[node][to]["weight"], order[to]))
            joining = [to for to in heaviest if to in free][: max_size - len(cluster)]
            cluster += joining
            free -= set(joining)
        clusters += [set(cluster)] * bool(cluster)
    return clusters


def percolated(graph, k):
    return sorted(map(sorted, nx.community.k_clique_communities(graph, k)))
