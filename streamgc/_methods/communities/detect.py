"""The communities at one resolution: choose an objective and a start, run Leiden, and tidy up."""

import logging
from typing import NamedTuple

from streamgc._methods.communities.initial import Initial, starting_labels
from streamgc._methods.communities.leiden import Aim, leiden
from streamgc._methods.communities.settings import CommunitySettings
from streamgc._methods.communities.small import merge_small
from streamgc._methods.engine import NONE, Items, Job, Table, count_by, map_items, step, take
from streamgc._methods.engine.inputs import salt_of
from streamgc._methods.engine.tables import ranks_by_size
from streamgc._methods.multilevel.level import Level
from streamgc._methods.multilevel.objective import CommunityObjective
from streamgc._methods.multilevel.pieces import pieces_with_weights
from streamgc._methods.multilevel.potts import Potts
from streamgc._methods.multilevel.proposals import MoveLimits

log = logging.getLogger("streamgc")

# From an earlier result, a move must gain this fraction of its nodes' volume. So communities do
# not trade their members for next to nothing.
_INERTIA = 0.02
# The highest price is far above one that leaves every node alone, and far below an overflow.
_HIGHEST_PRICE = 1e60


class Detected(NamedTuple):
    # Each node's community. The largest has the label 0.
    labels: Table
    length: int
    # Each node's weight inside its community and outside, not scaled.
    sums: Items


@step
def detect(
    job: Job, finest: Level, settings: CommunitySettings, resolution: float, initial: Initial | None
) -> Detected:
    max_size = min(settings.max_size or finest.nodes, finest.nodes)
    objective = _objective(finest, settings, resolution, is_bounded=max_size < finest.nodes)
    aim = Aim(objective, MoveLimits(max_size, salt=salt_of(settings.seed, 28)))
    level, start, coarse_nodes = finest, None, None
    if initial and settings.fixed:
        # Each fixed community becomes one node, which cannot move.
        coarse_nodes, count = starting_labels(job, initial, max_size)
        is_named = map_items(lambda run: run != NONE, initial.labels)
        level = aim.contract(job, finest._replace(pinned=is_named), coarse_nodes, count)
    elif initial:
        start, _ = starting_labels(job, initial, max_size)
        aim = aim._replace(objective=objective.with_inertia(job, level, _INERTIA))

    labels = leiden(job, level, start, aim)

    # A node that left may have held its community together, so each connected piece becomes one.
    labels, pieces, sums = pieces_with_weights(job, level.rows, labels)
    count = pieces
    if settings.min_size > 1:
        labels, count = merge_small(job, level, labels, count, settings.min_size, aim)
    if coarse_nodes:
        labels = take(job, labels, coarse_nodes)
    if coarse_nodes or count < pieces:
        # The sums are those of other nodes, or of other communities.
        _, pieces, sums = pieces_with_weights(job, finest.rows, labels)
        if pieces > count:
            log.warning("Some fixed communities are not connected in this graph. They stay whole.")
    ranks, _ = ranks_by_size(job, count_by(job, labels, count))
    return Detected(take(job, ranks, labels), count, sums)


def _objective(
    level: Level, settings: CommunitySettings, resolution: float, is_bounded: bool
) -> CommunityObjective:
    """Modularity and CPM differ only in the price of a pair, and in what a node's mass is."""
    by_volume = settings.objective == "modularity"
    price = resolution / max(1, 2 * level.weight) if by_volume else resolution * level.scale
    return Potts(min(price, _HIGHEST_PRICE), by_volume, keeps_sizes=is_bounded)
