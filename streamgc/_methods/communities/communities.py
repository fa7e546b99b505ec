"""The communities of a whole graph: each node in exactly one, and each of them connected.

This module checks the options and measures the result. detect.py finds the communities at one
resolution, by the rounds of leiden.py.
"""

import functools
import logging
import os
from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np

from streamgc._api.clustering import Clustering, singles_in_words
from streamgc._api.jobs import Command, Inputs, run
from streamgc._api.options import GraphOptions, cluster_options
from streamgc._api.public import public_function
from streamgc._clusterfiles import ClusterFiles
from streamgc._methods.communities.detect import Detected, detect
from streamgc._methods.communities.initial import Initial, initial_sizes, kept_labels, read_initial
from streamgc._methods.communities.settings import CommunitySettings, Objective, checked_settings
from streamgc._methods.engine import (
    Groups,
    Items,
    Job,
    Store,
    group_by,
    map_items,
    reduce_by,
    step,
    take,
    total,
)
from streamgc._methods.engine.figures import INSIDE, ClusterSums
from streamgc._methods.engine.graphs import DerivedStores, Undirected, undirected_form
from streamgc._methods.engine.inputs import (
    ClustersFormat,
    ClusterSource,
    GivenClusters,
    Graph,
    paths_in,
)
from streamgc._methods.engine.resident import cached_rows
from streamgc._methods.engine.tables import column, copy, first_largest, largest, part
from streamgc._methods.multilevel.level import Level, finest_level
from streamgc._system.errors import counted, require
from streamgc._system.files import require_one_pipe

log = logging.getLogger("streamgc")


class Communities(Clustering):
    """The clusters of `streamgc.communities`, largest first.

    For several resolutions, each attribute is a dict with a value for each.

    Attributes:
        modularity: The modularity at the resolution given; under CPM, at resolution 1.
        quality: The objective's value.

    >>> import streamgc
    >>> streamgc.communities([(1, 2), (3, 4)], resolution=[0.5, 1]).modularity
    {0.5: 0.75, 1.0: 0.5}
    """

    __module__ = "streamgc"

    modularity: Any
    quality: Any

    def _remark(self) -> str:
        is_one = isinstance(self.modularity, float)
        return f", with a modularity of {self.modularity:.4f}" if is_one else ""


@public_function()
def communities(
    graph: Graph | Inputs,
    *,
    objective: Objective = "modularity",
    resolution: float | Iterable[float] = 1.0,
    min_size: int = 1,
    max_size: int | None = None,
    initial: GivenClusters | None = None,
    initial_format: ClustersFormat | None = None,
    fixed: bool = False,
    supernodes: str | os.PathLike[str] | None = None,
    reordered: str | os.PathLike[str] | None = None,
    seed: int = 0,
    **options: Unpack[GraphOptions],
) -> Communities:
    """Put every node into one connected community, by the Leiden method.

    Args:
        graph: A `Graph`, the path of a store, or any input that `ingest` takes.
            Weights and loops count. A directed graph gets directed modularity.
        objective: "modularity", for more edges inside than chance would give; or "cpm", for
            communities whose density is at least the resolution.
        resolution: Higher gives smaller communities. With a list, the result has the communities
            of each, and each cluster its `resolution`.
        min_size: Smaller communities join their best neighbour.
        max_size: The most members that a community may have.
        initial: An earlier result to start from, given as to `evaluate`. Those of its communities
            that go on keep their label, as `number`.
        initial_format: The layout of that file, as for `evaluate`.
        fixed: Place only the nodes that `initial` does not name.
        supernodes: The path of a store to write, with a node for each community.
        reordered: The path of a store to write, with the graph's rows community by community.
        seed: The random seed. The same seed gives the same result.

    Returns:
        A `Communities`, largest first, with `modularity` and the objective's value, `quality`.
        A cluster's `representative` is the member with most weight inside.

    >>> import streamgc
    >>> edges = [tuple(pair) for pair in "ab bc ca cd de ef fd".split()]
    >>> found = streamgc.communities(edges)
    >>> [cluster.members for cluster in found], round(found.modularity, 3)
    ([('a', 'b', 'c'), ('d', 'e', 'f')], 0.357)
    """
    settings = checked_settings(objective, resolution, min_size, max_size, fixed, seed)
    if initial is None:
        for flag, given in ("--fixed", fixed), ("--initial-format", initial_format):
            require(not given, f"{flag} needs an earlier result. Name it with --initial.")
    stores = DerivedStores(supernodes, reordered, options.get("store"), options.get("force", False))
    require(
        len(settings.resolutions) == 1 or not stores.targets,
        "--supernodes and --reordered need a single result. Pass one --resolution.",
    )
    require_one_pipe([*(paths_in(graph) or ()), initial])
    # A resumed job must agree with the first in all that changes the saved steps.
    details = settings, supernodes is None
    start = functools.partial(run, graph=graph, options=options, outputs=stores.targets)
    if initial is None:
        work = functools.partial(_find_all, settings, stores, None)
        return start(work, resumes=Command("communities", details))
    reading = cluster_options(options, initial)
    with ClusterSource(initial, initial_format, "initial", reading) as source:
        # Only a file shows whether it is still the same, so no other start can be resumed.
        command = Command("communities", (*details, initial_format, source.options), source.files)
        work = functools.partial(_find_all, settings, stores, source)
        return start(work, resumes=command if source.files else None, need=source.need)


def _find_all(
    settings: CommunitySettings,
    stores: DerivedStores,
    source: ClusterSource | None,
    job: Job,
    store: Store,
) -> Communities:
    """The work of the job, once the graph is in a store: the communities at each resolution."""
    stores.begin(job)
    initial = read_initial(job, store, source) if source else None
    _check_against_graph(job, store, settings, initial)
    graph = undirected_form(job, store)
    level = _level_of(job, graph, settings)
    modularity, quality = {}, {}

    def find(resolution: float) -> ClusterFiles:
        found = detect(job, level, settings, resolution, initial)
        labels = kept_labels(job, initial, found.labels, found.length) if initial else None
        groups, edge_sums, representatives = _measure(job, found)
        sums = ClusterSums(job, graph, groups, edge_sums)
        values = _modularity_and_quality(settings, resolution, groups, sums)
        modularity[resolution], quality[resolution] = values
        stores.write(job, store, found.labels, groups, labels and labels.as_ids)
        log.info(_summary(settings, resolution, groups.sizes, *values))
        return ClusterFiles(
            job,
            store,
            groups,
            sums.figures(store),
            representatives=representatives,
            labels=labels,
            resolution=resolution if settings.is_sweep else None,
        )

    result = Communities(map(find, settings.resolutions), sweep=job)
    result.modularity, result.quality = (
        values if settings.is_sweep else values[settings.resolutions[0]]
        for values in (modularity, quality)
    )
    stores.publish()
    return result


def _check_against_graph(
    job: Job, store: Store, settings: CommunitySettings, initial: Initial | None
) -> None:
    if initial and settings.fixed and settings.max_size:
        size = largest(initial_sizes(job, initial))
        require(
            size <= settings.max_size,
            f"--fixed keeps a community of {size:,} nodes, and --max-size is {settings.max_size}. "
            "Raise it, or leave out --fixed.",
        )
    heaviest, highest = store.manifest.max_weight, settings.resolutions[-1]
    if settings.objective == "cpm" and 0 < heaviest <= highest:
        log.warning(
            f"Under CPM, no nodes join at --resolution {highest:g}, since no edge weighs more. "
            f"Pass the least density that a community should have, such as {heaviest / 10:.2g}."
        )


def _level_of(job: Job, graph: Undirected, settings: CommunitySettings) -> Level:
    """The finest level. Loops and directions change only what chance puts into a community."""
    level = finest_level(cached_rows(job, graph.rows), graph.weight)
    if settings.objective != "modularity":
        return level

    def scaled(items: Items) -> Items:
        return map_items(lambda run: run * level.scale, items)

    return level._replace(
        weight=graph.volume / 2 * level.scale if graph.loops else level.weight,
        volumes=copy(scaled(graph.node_volumes(job))),
        skews=graph.skews and scaled(graph.skews),
    )


@step
def _measure(job: Job, found: Detected) -> tuple[Groups, Items, Items]:
    """The members; each community's weight inside and its cut; and its representative's place."""
    labels, count, by_node = found
    groups, inside = group_by(job, labels), column(by_node, INSIDE)
    sums = reduce_by(job, np.add, labels, by_node, count)
    places = first_largest(job, groups.owners, take(job, inside, groups.members), count)
    starts = part(groups.lists().offsets, range(count))
    return groups, sums, map_items(np.subtract, places, starts, dtype=np.int32)


def _modularity_and_quality(
    settings: CommunitySettings, resolution: float, groups: Groups, sums: ClusterSums
) -> tuple[float, float]:
    if settings.objective == "modularity":
        modularity = sums.modularity(resolution)
        return modularity, modularity
    pairs = total(map_items(lambda run: run.astype(np.int64) * (run - 1) // 2, groups.sizes))
    quality = sums.weight_inside() / 2 - resolution * pairs
    return sums.modularity(), float(quality)


def _summary(
    settings: CommunitySettings, resolution: float, sizes: Items, modularity: float, quality: float
) -> str:
    if not (count := sizes.length):
        return "The graph has no node."
    most, median, least = (sizes.item(place) for place in (0, count // 2, count - 1))
    text = f"1 community of {counted(most, 'node')}"
    if count > 1:
        text = f"{count:,} communities of {least:,} to {most:,} nodes, with a median of {median:,}"
        text += singles_in_words(sizes)
    if small := total(map_items(lambda run: run < settings.min_size, sizes)):
        text += f"; {small:,} below --min-size could join no other"
    values = f"CPM {quality:,.6g}, modularity" if settings.objective == "cpm" else "Modularity"
    text += f". {values} {modularity:.4f}."
    return f"At resolution {resolution:g}: {text}" if settings.is_sweep else text
