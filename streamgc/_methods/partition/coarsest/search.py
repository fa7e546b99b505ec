"""The best of several tries at partitioning a small graph.

A try halves the graph again and again, each time on several levels. Then it improves all parts
together, in V-cycles: coarsen within the parts, and move nodes on each level on the way back.
"""

import math
import random

import numpy as np

from streamgc._kernels.declare import I32
from streamgc._methods.engine import NONE, Array, Job, Table
from streamgc._methods.engine.tables import new_items
from streamgc._methods.partition.bounds import Bounds
from streamgc._methods.partition.coarsest.coarsen import Tally, find_clusters
from streamgc._methods.partition.coarsest.fm import Parts, Search, balance, grow, improve
from streamgc._methods.partition.coarsest.graph import Arena, SmallGraph
from streamgc._methods.partition.coarsest.heaps import Heaps

# The entries and nodes that all tries together may halve, and the bounds on their number.
_EFFORT, _LEAST_TRIES, _MOST_TRIES = 300_000, 2, 4
# Of this many growings of a half, the best is kept; and the V-cycles of a try.
_GROWINGS, _CYCLES = 6, 1
# Coarsening ends at about this many nodes for each part, or when it keeps this share of them.
_COARSEST_NODES, _SHRINK = 30, 0.9
# A cluster may be this many times the mean node of its level. Each hierarchy draws one.
_GROWTHS = 3, 5, 10
# FM: the moves without a better state, its rounds, and the least share of the cut a round gains.
_PATIENCE, _MOST_ROUNDS, _TOLERANCE = 30, 3, 2e-3
# Bounds are loosened by one of these factors for a while, so that a dense core can gather.
_LOOSENINGS = 1.05, 1.15, 1.5
# What a searcher holds beside its arena, for each node and each part.
_NODE_BYTES, _PART_BYTES, _PAGES = 64, 40, 2**17

# The excess over the bounds, and the cut. Less is better.
Score = tuple[int, float]


def best_parts(job: Job, graph: SmallGraph, bounds: Bounds, salt: int, is_rough: bool) -> Table:
    """A part for each node. Where nodes are large, a part may miss the bounds.

    A rough search has no V-cycles.
    """
    nodes = len(graph.sizes)
    work = (len(graph.indices) + 4 * nodes) * math.log2(bounds.parts)
    tries = int(max(_LEAST_TRIES, min(_MOST_TRIES, _EFFORT / work, nodes / 8)))
    best, scores = new_items(job, nodes, np.int32), list[Score]()
    need = Arena.bytes_for(graph) + _NODE_BYTES * nodes + _PART_BYTES * bounds.parts + _PAGES
    lanes = [
        _Searcher(job, graph, bounds, is_rough)
        for _ in range(job.budget.grant(0.9, need, most=min(job.threads, tries)))
    ]
    numbers = iter(range(tries))

    def keep(lane: _Searcher, score: Score) -> None:
        if not scores or score < min(scores):
            best[:] = lane.labels
        scores.append(score)
        advance(1)

    with job.phase("Partitioning", tries, " tries") as advance:
        job.run(lanes, lambda _: next(numbers, None), lambda lane, i: lane.run(salt + i), keep)
    return Table.of(job, [best])


class _Searcher:
    """One thread's room for tries."""

    def __init__(self, job: Job, graph: SmallGraph, bounds: Bounds, is_rough: bool) -> None:
        def arrays(length: int, *dtypes: type) -> list[Array]:
            return [new_items(job, length + 1, dtype) for dtype in dtypes]

        self._job, self._graph, self._bounds = job, graph, bounds
        self._is_rough = is_rough
        self._arena, self._random = Arena(job, graph), random.Random()
        nodes, whole, real = len(graph.sizes), np.int32, np.float64
        self.labels = new_items(job, nodes, whole)
        self._tally = Tally(*arrays(nodes, real, whole, whole, whole, whole))
        heaps = Heaps(*arrays(nodes, whole, real, whole), *arrays(bounds.parts, whole, whole))
        by_node = *arrays(nodes, whole, real), *arrays(_PATIENCE, whole, whole)
        self._search = Search(heaps, *by_node, *arrays(bounds.parts, real, whole))

    def run(self, salt: int) -> Score:
        self._random.seed(salt)
        count, least, most = self._bounds
        self.labels[:] = 0
        self._divide(0, count)
        parts = Parts(np.zeros(count, np.int64), np.full(count, most, np.int64), least)
        score = self._refine(self._graph, self.labels, parts)
        for _ in range(0 if self._is_rough or score == (0, 0) else _CYCLES):
            score = self._cycle(self._graph, self.labels, parts, False)
        return score

    def _divide(self, first: int, count: int) -> None:
        """Spread the nodes labelled `first` over this many parts from there on."""
        is_member = self.labels == first
        nodes, upper = int(is_member.sum()), count // 2
        if count == 1 or nodes < 2:
            return
        with self._arena.frame():
            graph: SmallGraph | None = self._graph
            if nodes < len(self.labels):
                numbers = self._arena.words(len(self.labels))
                numbers[:] = np.where(is_member, is_member.cumsum(dtype=np.int32) - 1, NONE)
                graph = self._arena.contract(self._graph, numbers, nodes)
            assert graph, "the arena has room for the whole graph"
            halves = self._halves(int(graph.sizes.sum()), count - upper, upper)
            sides = self._arena.words(nodes)
            sides[:] = 0
            self._cycle(graph, sides, halves, True)
            self.labels[is_member] += sides * (count - upper)
        self._divide(first, count - upper)
        self._divide(first + count - upper, upper)

    def _halves(self, size: int, *counts: int) -> Parts:
        """Bounds for two sides with these counts of parts. They leave slack for later halvings."""
        count, (_, least, most) = sum(counts), self._bounds
        slack = max(1, most * count / size)
        limits = []
        for parts in counts:
            share = size * parts / count
            loose = share * slack ** (1 / (1 + math.ceil(math.log2(parts))))
            limits.append(max(math.ceil(share), min(round(loose), size - least * (count - parts))))
        return Parts(np.zeros(2, np.int64), np.array(limits, np.int64), 1)

    def _cycle(self, graph: SmallGraph, labels: I32, parts: Parts, is_new: bool) -> Score:
        """Improve labels on all levels. If they are new, first halve the coarsest graph."""
        arena, size, count = self._arena, int(graph.sizes.sum()), len(parts.most)
        bound = max(2, size // (count * self._random.randint(4, _COARSEST_NODES)))
        growth, finer = self._random.choice(_GROWTHS), []
        with arena.frame():
            # A level takes fewer than eight words for each node, and some are needed at the end.
            while count * _COARSEST_NODES < len(labels) < arena.free_words // 8:
                self._job.check()
                nodes, is_tight = len(labels), arena.free_entries < 2 * len(graph.indices)
                most = bound if is_tight else min(bound, growth * size // nodes)
                clusters, salt = arena.words(nodes), self._random.getrandbits(60)
                left = find_clusters(graph, labels, most, salt, self._tally, clusters)
                if left > _SHRINK * nodes and most < bound:
                    left = find_clusters(graph, labels, bound, salt, self._tally, clusters)
                coarse = arena.contract(graph, clusters, left) if left <= _SHRINK * nodes else None
                if not coarse:
                    break
                finer.append((graph, labels, clusters))
                graph, coarse_labels = coarse, arena.words(left)
                coarse_labels[clusters] = labels
                labels = coarse_labels
            if is_new:
                score = self._first_halves(graph, labels, parts)
            else:
                score = self._shake(graph, labels, parts)
            for graph, fine_labels, clusters in reversed(finer):
                labels = labels.take(clusters, out=fine_labels)
                score = (self._refine if is_new else self._shake)(graph, labels, parts)
        return score

    def _first_halves(self, graph: SmallGraph, labels: I32, parts: Parts) -> Score:
        """Grow one side from a random node: breadth first, or by the least rise in the cut."""
        trial, best = self._tally.filled[: len(labels)], (2**62, 0.0)
        share = int(graph.sizes.sum() * parts.most[1] / parts.most.sum())
        for number in range(min(_GROWINGS, len(labels))):
            start = self._random.randrange(len(labels))
            grow(graph, trial, self._tally.order, start, (share, share // 8, 1)[number % 3])
            balance(graph, trial, parts, self._search, number % 2 == 0)
            if (score := self._refine(graph, trial, parts)) < best:
                best, labels[:] = score, trial
        return best

    def _shake(self, graph: SmallGraph, labels: I32, parts: Parts) -> Score:
        """Refine, and again by way of looser bounds. The better result is kept."""
        score, trial = self._refine(graph, labels, parts), self._tally.filled[: len(labels)]
        trial[:] = labels
        loose = (parts.most * self._random.choice(_LOOSENINGS)).astype(np.int64)
        self._refine(graph, trial, parts._replace(most=loose), 2)
        if (new := self._refine(graph, trial, parts)) < score:
            score, labels[:] = new, trial
        return score

    def _refine(
        self, graph: SmallGraph, labels: I32, parts: Parts, rounds: int = _MOST_ROUNDS
    ) -> Score:
        self._job.check()
        balance(graph, labels, parts, self._search, True)
        patience = min(_PATIENCE, 4 + len(labels) // 8)
        for _ in range(rounds):
            first = self._random.randrange(len(labels))
            excess, cut, gain = improve(graph, labels, parts, self._search, patience, first)
            if gain <= _TOLERANCE * cut:
                break
        return excess, cut
