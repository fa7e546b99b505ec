"""Test graphs, streamed to an edge list: R-MAT, caveman, and planted cliques.

Edges come in batches of a fixed size, each with random bits of its own, so the same seed gives
the same file at any number of threads.

R-MAT: Chakrabarti, Zhan and Faloutsos, "R-MAT: A recursive model for graph mining", SDM 2004.
"""

import contextlib
import math
import os
from collections.abc import Callable, Iterator
from typing import BinaryIO, Literal, NamedTuple, Unpack

import numpy as np

from streamgc._compiled.declare import I64, U8, I64Matrix, inline, kernel
from streamgc._compiled.machine import mix
from streamgc._errors import require, require_whole
from streamgc._store.batch import MOST_DIGITS, write_integer
from streamgc._store.layout import MOST_NODES
from streamgc._stream.files import StrPath, opened_for_writing
from streamgc._stream.job import Job, JobOptions
from streamgc._stream.lanes import each

MODELS = ("rmat", "caveman", "planted")
_BATCH = 2**15
_TAB, _NEWLINE = b"\t\n"
# R-MAT's quadrants, in hundredths and added up: 57, 19, 19 and 5, as in the Graph 500.
_TOP_LEFT, _TOP_RIGHT, _BOTTOM_LEFT = 57, 76, 95
_EDGES_PER_NODE = 10
# Pairs within a clique are found with floating point, which is exact far beyond this size.
_LARGEST_CLIQUE = 2**20


class _Part(NamedTuple):
    """Some of a graph's edges. `fill(first, pairs)` writes those from number `first` on."""

    edges: int
    fill: Callable[[int, I64Matrix], object]


def generate(
    model: Literal["rmat", "caveman", "planted"],
    output: StrPath,
    *,
    nodes: int = 100_000,
    edges: int | None = None,
    cave_size: int | None = None,
    cliques: int | None = None,
    min_size: int | None = None,
    max_size: int | None = None,
    truth: StrPath | None = None,
    seed: int = 0,
    **options: Unpack[JobOptions],
) -> None:
    """Write a generated graph as an edge list; `-` is standard output. See docs/generate.md.

    Caves and planted cliques go to `truth`, one a line: by default, `output` with `.truth` added.
    """
    require(model in MODELS, f"There is no model {model}. Pass one of {', '.join(MODELS)}.")
    require_whole("--nodes", nodes, 2, MOST_NODES)
    require_whole("--seed", seed, 0)
    for flag, value, models in [
        ("--edges", edges, ("rmat", "planted")),
        ("--cave-size", cave_size, ("caveman",)),
        ("--cliques", cliques, ("planted",)),
        ("--min-size", min_size, ("planted",)),
        ("--max-size", max_size, ("planted",)),
        ("--truth", truth, ("caveman", "planted")),
    ]:
        require(value is None or model in models, f"{model} has no {flag}. Leave it out.")
    nodes, edges = int(nodes), _EDGES_PER_NODE * nodes if edges is None else edges
    require_whole("--edges", edges, 1)
    salt = int(np.random.SeedSequence(int(seed)).generate_state(1, np.uint64)[0] >> 1)
    groups = None
    if model == "rmat":
        parts = [_Part(edges, lambda first, pairs: _rmat(first, nodes, salt, pairs))]
    elif model == "caveman":
        parts, groups = _caveman(nodes, 10 if cave_size is None else cave_size)
    else:
        parts, groups = _planted(nodes, edges, cliques, min_size, max_size, salt)
    if truth is None and output != "-" and (os.path.isfile(output) or not os.path.exists(output)):
        truth = f"{os.fspath(output)}.truth"
    require(truth != output, "--truth and -o name one file. Change one of them.")
    with Job(**options) as job, contextlib.ExitStack() as files:
        job.start([__name__])
        _write_edges(job, parts, files.enter_context(opened_for_writing(output)))
        if groups and truth is not None:
            file = files.enter_context(opened_for_writing(truth))
            for members in groups:
                for start in range(0, len(members), _BATCH):
                    text = "\t".join(map(str, members[start : start + _BATCH].tolist()))
                    file.write(b"\t" * bool(start) + text.encode())
                file.write(b"\n")


def _caveman(nodes: int, size: int) -> tuple[list[_Part], Iterator[I64]]:
    """Cliques in a ring, each joined to the next by one edge."""
    require_whole("--cave-size", size, 2, min(nodes, _LARGEST_CLIQUE))
    caves, per_cave = nodes // size, size * (size - 1) // 2

    def fill_caves(first: int, pairs: I64Matrix) -> None:
        cave, number = np.divmod(np.arange(first, first + len(pairs)), per_cave)
        pairs[:] = _pair(number) + size * cave[:, None]

    def fill_ring(first: int, pairs: I64Matrix) -> None:
        following = np.arange(first + 1, first + 1 + len(pairs))
        pairs[:, 0], pairs[:, 1] = following * size - 1, following % caves * size

    parts = [_Part(caves * per_cave, fill_caves), _Part(caves if caves > 1 else 0, fill_ring)]
    return parts, (np.arange(cave * size, (cave + 1) * size) for cave in range(caves))


def _planted(
    nodes: int, edges: int, count: int | None, least: int | None, most: int | None, salt: int
) -> tuple[list[_Part], Iterator[I64]]:
    """Disjoint cliques among random edges. Each has a stretch of `most` ids, scattered."""
    if most is None:
        most = max(20, least or 0)
    if least is None:
        least = min(12, most)
    require_whole("--max-size", most, 2, _LARGEST_CLIQUE)
    require_whole("--min-size", least, 2, most)
    if count is None:
        count = max(1, min(50, nodes // most))
    require_whole("--cliques", count, 1)
    require(
        count * most <= nodes,
        f"{count} cliques of up to {most} do not fit in {nodes} nodes. Raise --nodes.",
    )
    stride = next(s for s in range(int(nodes * 0.618) + 1, 2 * nodes) if math.gcd(s, nodes) == 1)
    per_clique = most * (most - 1) // 2

    def sizes(cliques: I64) -> I64:
        drawn = np.empty((len(cliques), 2), np.int64)
        _draw_for(cliques, salt, drawn)
        return least + drawn[:, 0] % (most - least + 1)

    def scatter(ids: I64) -> I64:
        return (ids * stride + salt % nodes) % nodes

    def fill_cliques(first: int, pairs: I64Matrix) -> None:
        clique, number = np.divmod(np.arange(first, first + len(pairs)), per_clique)
        pair = _pair(number)
        pairs[:] = scatter(pair + most * clique[:, None])
        pairs[pair[:, 1] >= sizes(clique)] = -1

    def fill_background(first: int, pairs: I64Matrix) -> None:
        _draw_for(np.arange(first, first + len(pairs)), salt ^ 2**62, pairs)
        pairs %= (nodes, nodes - 1)
        pairs[:, 1] += pairs[:, 1] >= pairs[:, 0]

    truth = (
        np.sort(scatter(most * clique + np.arange(sizes(np.array([clique])).item())))
        for clique in range(count)
    )
    return [_Part(edges, fill_background), _Part(count * per_clique, fill_cliques)], truth


def _pair(numbers: I64) -> I64Matrix:
    """Pairs (low, high) by their number in the order 01, 02, 12, 03, 13, 23..."""
    high = ((1 + np.sqrt(1 + 8 * numbers)) / 2).astype(np.int64)
    return np.stack([numbers - high * (high - 1) // 2, high], 1)


def _write_edges(job: Job, parts: list[_Part], file: BinaryIO) -> None:
    pairs = job.budget.array((job.threads, _BATCH, 2), np.int64)
    texts = job.budget.array((job.threads, _BATCH * 2 * (MOST_DIGITS + 1)), np.uint8)
    batches = ((part, first) for part in parts for first in range(0, part.edges, _BATCH))

    def work(lane: int, batch: tuple[_Part, int]) -> U8:
        part, first = batch
        own = pairs[lane, : part.edges - first]
        part.fill(first, own)
        advance(len(own))
        return texts[lane, : _write_lines(own, texts[lane])]

    with job.phase("Writing edges", sum(part.edges for part in parts), " edges") as advance:
        job.run(range(job.threads), each(batches), work, lambda _, text: file.write(text.data))


@inline
def _draw(salt: int, number: int, turn: int) -> int:
    return mix(mix(salt ^ mix(number)) ^ turn)


@kernel
def _draw_for(numbers: I64, salt: int, drawn: I64Matrix) -> None:
    for i in range(len(numbers)):
        drawn[i, 0], drawn[i, 1] = _draw(salt, numbers[i], 0), _draw(salt, numbers[i], 1)


@kernel
def _rmat(first: int, nodes: int, salt: int, pairs: I64Matrix) -> None:
    """An edge that is a loop, or falls beyond the last node, is drawn again."""
    for i in range(len(pairs)):
        source = target = turn = 0
        while source == target or max(source, target) >= nodes:
            source, target, side = 0, 0, 1
            while side < nodes:
                quadrant = (_draw(salt, first + i, turn) >> 32) * 100 >> 31
                is_lower = quadrant >= _TOP_RIGHT
                is_right = (quadrant >= _TOP_LEFT) ^ is_lower ^ (quadrant >= _BOTTOM_LEFT)
                source, target = 2 * source + is_lower, 2 * target + is_right
                side, turn = 2 * side, turn + 1
        pairs[i, 0], pairs[i, 1] = source, target


@kernel
def _write_lines(pairs: I64Matrix, text: U8) -> int:
    """A pair of -1 is skipped."""
    at = 0
    for i in range(len(pairs)):
        if pairs[i, 0] >= 0:
            at = write_integer(pairs[i, 0], text, at)
            text[at] = _TAB
            at = write_integer(pairs[i, 1], text, at + 1)
            text[at] = _NEWLINE
            at += 1
    return at
