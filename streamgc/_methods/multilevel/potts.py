"""Modularity and CPM as one objective: the weight inside clusters, less a price for their pairs.

A pair of members costs the price times both their masses. For modularity a node's mass is its
volume, and for CPM its size. A cluster's totals are its mass and, under a bound, its size.

Directed modularity prices a pair by out * in + in * out. With a node's volume as the mean of its
two and its skew as half their difference, that is volume * volume - skew * skew. So the skew is
one more total, and the rows are those of the undirected graph.

Reichardt and Bornholdt, "Statistical mechanics of community detection", 2006.
Leicht and Newman, "Community structure in directed networks", 2008.
"""

from typing import NamedTuple, Self

import numpy as np

from streamgc._kernels.declare import F64, F64Matrix, Kernel, inline
from streamgc._kernels.machine import as_float, float_bits
from streamgc._methods.engine import Array, Items, Job, Table, map_items, reduce_by, total
from streamgc._methods.engine.tables import side_by_side
from streamgc._methods.multilevel.choice import kernels_for
from streamgc._methods.multilevel.level import Level, node_sizes
from streamgc._methods.multilevel.objective import Candidate, MoveKernels, Mover, Plug
from streamgc._methods.multilevel.turns import turns_kernel_for

# A cluster's totals.
_MASS, _SIZE, _SKEW = range(3)
# A move's terms: what it would gain if its target were empty, the node's mass, and any skew.
_GAIN, _NODE_MASS, _NODE_SKEW = range(3)
# A move must gain this fraction of the node's weight, or rounding could drive it to and fro.
_ROUNDING = 1e-6


class Potts(NamedTuple):
    """A `CommunityObjective`, whose methods are described there."""

    price: float
    by_volume: bool
    keeps_sizes: bool = False
    # A move must gain this much for each unit of the node's mass. Below 0, it may lose.
    inertia: float = 0.0
    # A wave admits no move that makes a cluster heavier than this. The node then stays.
    most_mass: float = np.inf

    @property
    def kernels(self) -> MoveKernels:
        return _KERNELS

    @property
    def take_turns(self) -> Kernel[..., float]:
        return _take_turns

    def totals(self, job: Job, level: Level, labels: Items, count: int) -> Table:
        masses, *skews = self.node_figures(job, level)
        sizes = [node_sizes(job, level)] if self.keeps_sizes or skews else []
        return reduce_by(job, np.add, labels, side_by_side(masses, *sizes, *skews), count)

    def node_figures(self, job: Job, level: Level) -> list[Items]:
        """The masses; and the skews, if the graph is directed."""
        sizes = map_items(lambda run: run, node_sizes(job, level), dtype=np.float64)
        masses = level.volumes if self.by_volume and level.volumes else sizes
        return [masses, level.skews] if level.skews else [masses]

    def term_count(self, level: Level) -> int:
        return _NODE_SKEW + bool(level.skews)

    def extent(self, level: Level, count: int, gained: float) -> float:
        return gained

    def cost(self, totals: Array) -> Array:
        return self.price / 2 * (totals[:, _MASS] ** 2 - (totals[:, _SKEW:] ** 2).sum(1))

    def with_sizes(self) -> Self:
        return self._replace(keeps_sizes=True)

    def while_forming(self, job: Job, level: Level, share: float) -> Self:
        return self._replace(most_mass=share * self._total_mass(job, level))

    def pair_cost(self, job: Job, level: Level) -> float:
        return self.price * (self._total_mass(job, level) / level.nodes) ** 2

    def while_refining(self) -> Self:
        return self._replace(inertia=0.0, keeps_sizes=False)

    def with_inertia(self, job: Job, level: Level, share: float) -> Self:
        mass = max(1, self._total_mass(job, level))
        return self._replace(inertia=share * 2 * level.weight / mass)

    def forced(self, job: Job, level: Level) -> Self:
        # No move can lose this much.
        return self._replace(inertia=-2 * self.price * self._total_mass(job, level) - 1)

    def _total_mass(self, job: Job, level: Level) -> float:
        return total(self.node_figures(job, level)[0])


@inline
def _staying(potts: Potts, mover: Mover, home: Candidate) -> float:
    mass, skew = mover.figures
    # The node's figures are rounded as the totals were, so that a lone node finds no others.
    other_mass = home.totals[_MASS] - as_float(float_bits(mass))
    other_skew = home.totals[_SKEW] - as_float(float_bits(skew))
    value = home.pull - potts.price * mass * other_mass + potts.inertia * mass
    return value + _ROUNDING * mover.strength + potts.price * skew * other_skew


@inline
def _joining(potts: Potts, mover: Mover, target: Candidate) -> float:
    (mass, skew), totals = mover.figures, target.totals
    return target.pull - potts.price * mass * totals[_MASS] + potts.price * skew * totals[_SKEW]


@inline
def _note_terms(
    potts: Potts, mover: Mover, home: Candidate, target: Candidate, staying: float, terms: F64
) -> bool:
    mass, skew = mover.figures
    terms[_GAIN], terms[_NODE_MASS] = target.pull - staying, mass
    if len(terms) > _NODE_SKEW:
        terms[_NODE_SKEW] = skew
    return True


@inline
def _true_gain(potts: Potts, totals: F64, size: int, terms: F64) -> float:
    gain = terms[_GAIN] - potts.price * terms[_NODE_MASS] * totals[_MASS]
    if len(terms) > _NODE_SKEW:
        gain += potts.price * terms[_NODE_SKEW] * totals[_SKEW]
    return gain if gain > 0 and totals[_MASS] + terms[_NODE_MASS] <= potts.most_mass else -1.0


@inline
def _book(totals: F64, sign: int, size: int, terms: F64) -> None:
    totals[_MASS] += sign * terms[_NODE_MASS]
    if len(totals) > _SIZE:
        totals[_SIZE] += sign * size
    if len(totals) > _SKEW:
        totals[_SKEW] += sign * terms[_NODE_SKEW]


_PLUG = Plug(
    Potts, F64Matrix, _SIZE, _staying, _joining, _note_terms, _true_gain, _book, is_free=True
)
_KERNELS, _take_turns = kernels_for(_PLUG), turns_kernel_for(_PLUG)
