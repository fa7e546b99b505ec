"""What each command needs for a graph, in memory and in scratch. See docs/memory.md."""

from streamgc._job.job import HEADROOM, LEAST_WORK, LOADED_BYTES
from streamgc._store.graph import Store
from streamgc._store.layout import Manifest
from streamgc._system.sizes import MIB

# The memory that each method works in, with default options. It does not grow with the graph.
_WORK = {
    "components": LEAST_WORK,
    "communities": LEAST_WORK,
    "top": 40 * MIB,
    "local": 64 * MIB,
    "partition": LEAST_WORK,
    "cliques": LEAST_WORK,
}
# The bytes of a key in a spill, an entry of a row, and a weight in either.
KEY, INDEX, _WEIGHT = 8, 4, 4
# `top` lists at most this many edges of a node.
_SHORTLIST = 32
# About this share of the estimates that err high is usually taken.
_USUAL_SHARE = 1 / 4
# The methods whose results list every node; and those that always copy a directed graph.
_LIST_ALL = "components", "communities", "partition"
_NEED_UNDIRECTED = "communities", "partition", "cliques"


def needs_of(manifest: Manifest) -> dict[str, dict[str, int]]:
    """Bytes of memory and scratch that suffice for most graphs of this size. Both err high."""
    nodes, weight = manifest.nodes, _WEIGHT * manifest.weighted
    entries = 2 * manifest.edges
    # A directed graph is first made undirected, which for `top` always takes weights.
    paired = entries * (INDEX + _WEIGHT) * manifest.directed
    pairing = paired + entries * (KEY + _WEIGHT) * manifest.directed
    listed = min(manifest.edges, _SHORTLIST * nodes)
    scratch = {
        "components": entries * INDEX * 2 + 80 * nodes + 2 * manifest.arrays["ids/text"]["length"],
        # As if three levels and the piles of a fourth kept every edge.
        "communities": paired + entries * 4 * (INDEX + _WEIGHT) + 100 * nodes,
        "top": max(pairing, paired + listed * (INDEX + weight) + 80 * nodes),
        "local": 0,
        "partition": paired + entries * (KEY + INDEX + 3 * _WEIGHT + weight) + 60 * nodes,
        "cliques": max(pairing, paired + entries * (3 * INDEX + weight) + 40 * nodes),
    }
    return {
        name: {"memory": LOADED_BYTES + HEADROOM + work, "scratch": scratch[name]}
        for name, work in _WORK.items()
    }


def likely_scratch(method: str, manifest: Manifest) -> int:
    """The bytes of tables that a method usually has at once, in memory or in scratch."""
    return int(_USUAL_SHARE * needs_of(manifest)[method]["scratch"])


def least_scratch(method: str, store: Store, drops_nodes: bool) -> int:
    """The bytes that a method writes to scratch at any cap, however its edges lie.

    Tables do not count, since they may stay in memory or pack to next to nothing.
    """
    size, rows = 0, store.rows
    if method in _LIST_ALL and not drops_nodes:
        size += store.ids.offsets.nbytes + store.ids.text.nbytes
    if method in _NEED_UNDIRECTED and store.manifest.directed:
        size += rows.indptr.nbytes + rows.indices.nbytes
    # A result's first MiB stays in memory.
    return max(0, size - MIB)
