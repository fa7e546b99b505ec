"""The choice of a node's best move, for any objective; and the admission of the chosen moves.

These are templates: `kernels_for` compiles them with an objective's functions as `plug`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from streamgc._kernels.declare import F32, F64, I32, F64Matrix, I32Matrix, inline
from streamgc._kernels.machine import AHEAD, as_float, float_bits, mix, prefetch, wide
from streamgc._methods.engine import NONE, Block, Items, Job, NeighbourValues, row_closes
from streamgc._methods.multilevel.level import Level, node_sizes
from streamgc._methods.multilevel.objective import (
    Candidate,
    MoveKernels,
    Mover,
    Objective,
    ObjectiveType,
    Plug,
    TotalsType,
    kernel_for,
    template,
)
from streamgc._methods.multilevel.proposals import (
    FIRST,
    HOME,
    LABEL,
    SECOND,
    THIRD,
    Choices,
    MoveLimits,
    sketch_row,
    weigh_row,
)
from streamgc._methods.multilevel.slack import AWAKE

# An option's rank has its place in the lowest bits, and then a hash. That leaves its value with as
# many digits as a float32 has.
_PLACE_MASK, _RANK_MASK = 2**15 - 1, 2**28 - 1
# Multiplying by this odd number spreads a word over the high bits.
ODD = 0x2545F4914F6CDD1D
# Each copy of a template sees its objective's plug under this name.
plug = cast(Plug, None)


class NodeFigures(NamedTuple):
    """Each node's size, and the objective's figures of it. Those that it lacks are empty."""

    sizes: I32
    first: F64
    second: F64


class MoveBuffers(NamedTuple):
    """Room for a move of each row, with the fields of `moves.Moves`."""

    nodes: I32
    sources: I32
    targets: I32
    witnesses: I32
    sizes: I32
    terms: F64Matrix


def kernels_for(plug: Plug) -> MoveKernels:
    templates = _propose, _admit, _release, _refresh
    return MoveKernels(plug, *(kernel_for(plug, each) for each in templates))


def node_figures(
    job: Job, level: Level, objective: Objective, as_argument: Callable[[Items], Any]
) -> NodeFigures:
    """`as_argument` turns a table into what a kernel takes in its place."""
    tables = [node_sizes(job, level), *objective.node_figures(job, level)]
    lacking = [np.zeros(0)] * (len(NodeFigures._fields) - len(tables))
    return NodeFigures(*map(as_argument, tables), *lacking)


@template
def choose(
    objective: ObjectiveType, mover: Mover, choices: Choices, count: int, limits: MoveLimits
) -> tuple[int, float, float]:
    """The best of the mover's `count` options; its value; and the value of staying.

    HOME means to stay, and `count` to be alone in a new cluster.
    """
    staying = plug.staying(objective, mover, candidate_at(choices, HOME))
    staying = -np.inf if mover.label == NONE else staying
    tie_break = mix(limits.salt ^ mover.node)
    top = _rank(staying, tie_break ^ mover.label, HOME)
    if plug.is_free:
        top = _rank(-np.inf if limits.strays_only else 0.0, 0, count)
        choices.options[count].pull, choices.options[count].witness = 0.0, NONE
    for i in range(HOME + 1, count):
        candidate = candidate_at(choices, i)
        fits = candidate.totals[plug.size_column] <= limits.max_size - mover.size
        value = plug.joining(objective, mover, candidate)
        rank = _rank(value, tie_break ^ choices.options[np.uint64(i)].label, i)
        top = max(top, rank if fits else top)
    chosen = top & _PLACE_MASK
    best = staying if chosen == HOME else -np.inf if limits.strays_only else 0.0
    if HOME < chosen < count:
        best = plug.joining(objective, mover, candidate_at(choices, chosen))
    return HOME if plug.is_free and not best > staying else chosen, best, staying


@inline
def _rank(value: float, tie_break: int, place: int) -> int:
    """A word that orders options by value and then by a hash, so that choosing takes no branch."""
    bits = wide(np.float64(value).view(np.int64))
    ordered = bits ^ bits >> 63 & 2**63 - 1
    return ordered & ~_RANK_MASK | tie_break * ODD >> 36 & _RANK_MASK - _PLACE_MASK | place


@template
def candidate_at(choices: Choices, place: int) -> Candidate:
    """An option with its totals decoded: the size is an int32, and the others are float32."""
    option = choices.options[np.uint64(place)]
    first = float(option.first) if plug.size_column == 0 else as_float(option.first)
    second = float(option.second) if plug.size_column == 1 else as_float(option.second)
    third = float(option.third) if plug.size_column == 2 else as_float(option.third)
    return Candidate(option.pull, (first, second, third))


@inline
def mover_at(figures: NodeFigures, place: int, node: int, label: int, strength: float) -> Mover:
    first = figures.first[place] if len(figures.first) else 0.0
    second = figures.second[place] if len(figures.second) else 0.0
    return Mover(node, label, wide(figures.sizes[place]), strength, (first, second))


@template
def _propose(
    block: Block,
    objective: ObjectiveType,
    snapshot: I32Matrix,
    neighbour_values: NeighbourValues,
    figures: NodeFigures,
    scale: float,
    label_count: int,
    limits: MoveLimits,
    choices: Choices,
    awake_below: float,
    moves: MoveBuffers,
    slack: F32,
) -> int:
    """List the best move of each row that is awake and has one. Returns how many there are."""
    listed, home = 0, choices.options[HOME]
    width = FIRST + plug.columns if plug.columns else snapshot.shape[1]
    for row in range(len(snapshot)):
        is_asleep = plug.is_free and not slack[row] < awake_below
        if is_asleep or block.indptr[row] == block.indptr[row + 1]:
            continue
        node, label = block.first + row, snapshot[row, LABEL]
        home.first = snapshot[row, FIRST] if width > FIRST else 0
        home.second = snapshot[row, SECOND] if width > SECOND else 0
        home.third = snapshot[row, THIRD] if width > THIRD else 0
        # With a free number of clusters, it is their slack that keeps nodes from moving.
        if not plug.is_free and label != NONE:
            others = snapshot[row, FIRST + plug.size_column] - figures.sizes[row]
            if others < limits.min_size or (limits.strays_only and others > 0):
                continue
            if plug.is_bounded_by_pull and others:
                pull, most = sketch_row(block, row, label, neighbour_values, width, scale, choices)
                sketched = Candidate(pull, candidate_at(choices, HOME).totals)
                if most < plug.staying(objective, mover_at(figures, row, node, label, 0), sketched):
                    continue
        count, strength = weigh_row(
            block, row, label, neighbour_values, width, scale, limits, choices
        )
        if not row_closes(block, row):
            continue
        mover = mover_at(figures, row, node, label, strength)
        chosen, best, staying = choose(objective, mover, choices, count, limits)
        if plug.is_free:
            slack[row] = staying - best if chosen == HOME else AWAKE
        if chosen == HOME:
            continue
        option = choices.options[chosen]
        # To be alone, a node draws a label, which is most likely free. Admission sees if it is not.
        target = mix(limits.salt ^ node) % label_count if chosen == count else option.label
        left, joined = candidate_at(choices, HOME), candidate_at(choices, chosen)
        waits = plug.note_terms(objective, mover, left, joined, staying, moves.terms[listed])
        moves.nodes[listed], moves.sizes[listed] = node - limits.first, mover.size
        moves.sources[listed], moves.targets[listed] = label, target
        moves.witnesses[listed] = option.witness if waits else NONE
        listed += target != label
    return listed


@template
def _admit(
    objective: ObjectiveType,
    max_size: int,
    totals: TotalsType,
    targets: I32,
    sizes: I32,
    terms: F64Matrix,
    gains: F64,
) -> None:
    """Book each arrival that still fits and gains. The others get a gain of -1."""
    width = plug.columns if plug.columns else totals.shape[1]
    for i in range(len(targets)):
        prefetch(totals, width * targets[min(i + AHEAD, len(targets) - 1)])
        cluster, gains[i] = totals[targets[i]], -1.0
        gain = plug.true_gain(objective, cluster, sizes[i], terms[i])
        fits = width <= plug.size_column or cluster[plug.size_column] <= max_size - sizes[i]
        if targets[i] != NONE and fits and gain >= 0:
            plug.book(cluster, 1, sizes[i], terms[i])
            gains[i] = gain


@template
def _release(totals: TotalsType, sources: I32, sizes: I32, terms: F64Matrix) -> None:
    """Book each departure."""
    for i in range(len(sources)):
        prefetch(totals, totals.shape[1] * sources[min(i + AHEAD, len(sources) - 1)])
        if sources[i] != NONE:
            plug.book(totals[sources[i]], -1, sizes[i], terms[i])


@template
def _refresh(totals: TotalsType, snapshot: I32Matrix) -> None:
    """Put each cluster's totals beside its label, if the snapshot has room for them."""
    width = plug.columns if plug.columns else snapshot.shape[1] - FIRST
    for row in range(len(snapshot) * (width > 0)):
        prefetch(totals, width * snapshot[min(row + AHEAD, len(snapshot) - 1), LABEL])
        for column in range(width):
            snapshot[row, FIRST + column] = encoded(totals, snapshot[row, LABEL], column)


@template
def encoded(totals: TotalsType, cluster: int, column: int) -> int:
    """One of a cluster's totals, as a snapshot holds it."""
    value = totals[cluster, column] if column < totals.shape[1] else 0
    return wide(value) if column == plug.size_column else float_bits(value)
