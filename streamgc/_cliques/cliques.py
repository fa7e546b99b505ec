"""Overlapping communities: unions of k-cliques that can reach each other through shared faces.

By default they are those of the whole graph. Without stitching, the graph is first cut into parts
by multilevel normalised cut, and the parts' own communities are pooled.

Palla, Derenyi, Farkas and Vicsek, "Uncovering the overlapping community structure of complex
networks in nature and society", Nature 2005. Narasimhamurthy et al., "Partitioning large
networks without breaking communities".
"""

import contextlib
import logging
import math
from collections.abc import Iterable
from typing import Any, Unpack

from streamgc._cliques.orient import oriented
from streamgc._cliques.percolate import TooDenseError, communities
from streamgc._clustering import ClusterFiles, Clustering, figures_of
from streamgc._errors import StreamgcError, require, require_whole, shown
from streamgc._multilevel.level import finest_level
from streamgc._multilevel.refine import MULTILEVEL_KERNELS, Goal, refine_clusters, singletons
from streamgc._opening import Command, Inputs, names_a_store, start_job
from streamgc._options import GraphOptions, checked_min_weight
from streamgc._partition.settings import IMBALANCE
from streamgc._passes.hoods import MOST_HIGHER, Hoods, hood_bytes, hoods_of, widest_row
from streamgc._passes.lookup import FETCH_KERNELS, IdReader
from streamgc._passes.relabel import INNER, RELABEL_KERNELS, relabel
from streamgc._passes.undirected import UNDIRECTED_KERNELS, without_directions
from streamgc._quality.sums import SUM_KERNELS, group_sums
from streamgc._runtime.job import LEAST_WORK, Job
from streamgc._runtime.journal import step
from streamgc._runtime.sizes import MIB
from streamgc._store.graph import Graph, Rows, Store
from streamgc._tables.labels import counting
from streamgc._tables.table import Table

log = logging.getLogger("streamgc")

_KERNELS = (
    "streamgc._cliques",
    "streamgc._passes.hoods",
    *RELABEL_KERNELS,
    *SUM_KERNELS,
    *UNDIRECTED_KERNELS,
    *FETCH_KERNELS,
    *ClusterFiles.KERNELS,
)
DEFAULT_PART_SIZE = 1000
# No more neighbours than this are searched, so no larger clique can be found.
_LARGEST_K = MOST_HIGHER + 1
# Graclus does not balance its parts. Given their number, each may be this many times the mean.
_UNEVEN = 1.3


def clique_communities(
    graph: Graph | Inputs,
    k: int | Iterable[int] = 4,
    *,
    stitch: bool = True,
    part_size: int = DEFAULT_PART_SIZE,
    parts: int | None = None,
    seed: int = 0,
    **options: Unpack[GraphOptions],
) -> Clustering:
    """The k-clique communities of a store or of edge lists, by rising k and then falling size.

    `k` may be several, such as `range(3, 9)`. The result iterates from disk. See docs/cliques.md.
    """
    sizes = _checked_sizes(k)
    for flag, value, least in [("--part-size", part_size, 1), ("--seed", seed, 0)]:
        require_whole(flag, value, least)
    if parts is not None:
        require_whole("--parts", parts, 1)
    # An input is thresholded as it is read.
    threshold = checked_min_weight(options.pop("min_weight", None)) if names_a_store(graph) else 0
    kernels = _KERNELS + MULTILEVEL_KERNELS * (not stitch)
    command = Command("cliques", (sizes, bool(stitch), part_size, parts, seed, threshold))
    with (
        contextlib.ExitStack() as unless_done,
        start_job(graph, options, kernels, resumes=command) as (job, store),
    ):
        rows, weight = _heavy_edges(job, *without_directions(job, store, "cliques"), threshold)
        searched = rows if stitch else _within_parts(job, rows, int(part_size), parts, seed)
        upward, nodes = oriented(job, searched, sizes[0])
        found: list[tuple[ClusterFiles, dict[str, Any]]] = []
        try:
            hoods = _hoods(job, upward, sizes[0])
            for size in sizes:
                groups = communities(job, hoods, nodes, size)
                sums = group_sums(job, rows, groups)[0]
                figures = figures_of(job, store, groups.sizes, sums, 1.0, 2 * weight)
                files = ClusterFiles(job, store, groups.members, groups.sizes, figures)
                unless_done.callback(files.remove)
                found.append((files, {"k": size}))
                _tell(size, files.count)
        except TooDenseError as error:
            raise _with_advice(job, store, nodes, error, sizes[len(found)]) from None
        unless_done.pop_all()
    return Clustering(found)


def _tell(k: int, count: int) -> None:
    if count:
        log.info(f"k = {k}: {count:,} {'community' if count == 1 else 'communities'}.")
    else:
        log.warning(f"k = {k}: no communities, since no clique of that size was found.")


def _checked_sizes(k: int | Iterable[int]) -> list[int]:
    sizes = set()
    for size in k if isinstance(k, Iterable) and not isinstance(k, str) else [k]:
        require_whole("-k", size, 2, _LARGEST_K)
        sizes.add(int(size))
    require(bool(sizes), "-k names no size. Pass one such as 4, or a rising range such as 3..8.")
    return sorted(sizes)


def _heavy_edges(job: Job, rows: Rows, weight: float, least: float) -> tuple[Rows, float]:
    if not least:
        return rows, weight
    same = Table.of(job, counting(job, rows.nodes))
    written = relabel(job, "Thresholding", rows, same, rows.nodes, min_weight=least)
    log.info(
        f"Left out {written.light_entries // 2:,} of {rows.entries // 2:,} edges as too light."
    )
    return written.rows, written.total_weight / 2


@step
def _within_parts(job: Job, rows: Rows, part_size: int, parts: int | None, seed: int) -> Rows:
    """The first stage. Without the edges between parts, each part percolates by itself."""
    nodes, plain = rows.nodes, rows._replace(weights=None)
    if parts is None:
        parts = 1 if nodes <= part_size else math.ceil(IMBALANCE * nodes / part_size)
    else:
        part_size = math.ceil(_UNEVEN * nodes / parts)
    if parts == 1:
        return rows
    level = finest_level(plain, rows.entries / 2)
    goal = Goal(part_size, min(int(parts), nodes), is_normalised=True, seed=seed)
    labels = refine_clusters(job, level, singletons(job, level), goal)
    inner = relabel(job, "Cutting", plain, labels, nodes, keeps=INNER).rows
    cut = (rows.entries - inner.entries) // 2
    log.info(f"{goal.parts:,} parts, with {cut:,} edges between them, whose cliques are left out.")
    return inner


def _hoods(job: Job, upward: Rows, k: int) -> Hoods:
    widest = widest_row(job, upward)
    if widest > MOST_HIGHER:
        raise TooDenseError(f"a node has more than {MOST_HIGHER:,} neighbours of a higher degree")
    job.require(max(LEAST_WORK, 3 * hood_bytes(widest)) - 2 * MIB, "the densest neighbourhoods")
    return hoods_of(job, upward, widest, k)


def _with_advice(
    job: Job, store: Store, nodes: Table, error: TooDenseError, k: int
) -> StreamgcError:
    place = ""
    if error.rank is not None:
        [name] = IdReader(job, store.ids, MIB).ids_of(nodes.slice(error.rank, error.rank + 1))
        place = f" around the node {shown(name)}"
    return StreamgcError(
        f"The graph is too dense{place} for -k {k}: {error}. Pass a larger -k, a --min-weight, "
        "or --no-stitch with a small --part-size."
    )
