"""An ordinary edge list gives its graph, without a word of doubt."""

import logging
import random

import networkx as nx
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import streamgc
from tests.conftest import SHARED_DATA, real_data

WORDS = "Ann Bo Cy Di Ed Flo Gus Hal Ida Jo Kim Lu Max Ned Olga Pia Quin Ray Sue Tom".split()  # noqa: SIM905
IDS = [
    str,
    lambda n: str(n + 1),
    lambda n: str(n * 7919 % 10**6),
    lambda n: str(1_200_000_000 + n * 1_000_003 % 10**9),
    lambda n: f"n{n}",
    lambda n: f"ENSG{n:011}",
    lambda n: f"sp|P{n:05}|X_HUMAN",
    lambda n: f"10.0.{n // 256}.{n % 256}",
    lambda n: f"https://example.org/{n}?a=b",
    lambda n: f"{9300 + n % 90}.{1001 + n}",
    lambda n: WORDS[n % 20] + "son" * (n // 20 % 5) + "x" * (n // 100),
    lambda n: chr(97 + n % 26) * (1 + n // 26),
]
WEIGHTS = [
    None,
    lambda _: 1,
    lambda own: own.randint(1, 5),
    lambda own: own.randint(1, 999),
    lambda own: round(own.uniform(0.01, 1), 3),
    lambda own: float(f"{own.lognormvariate(0, 3):.3e}"),
]

# What may follow an edge and its weight.
EXTRAS = [
    lambda own: own.randint(10**9, 2 * 10**9),
    lambda own: f"2021-03-{own.randint(10, 28)}",
    lambda own: own.choice(["binding", "activation", "unknown"]),
    lambda own: f"PMID:{own.randrange(10**8)}",
    lambda own: own.random(),
]


def random_pairs(own, size):
    nodes = own.choice([size // 3 + 3, size + 2, 3 * size, 999])
    return [own.sample(range(nodes), 2) for _ in range(size)]


SHAPES = [
    random_pairs,
    lambda own, size: sorted(map(sorted, random_pairs(own, size))),
    lambda _, size: [(n, n + 1) for n in range(size)],
    lambda _, size: [(0, n + 1) for n in range(size)],
    lambda _, size: [(n + 1, 0) for n in range(size)],
    lambda _, size: [(2 * n, 2 * n + 1) for n in range(size)],
    lambda own, size: [(n + 1, own.randint(0, n)) for n in range(size)],
    lambda own, size: [(n // 3, 100 + size + own.randrange(9)) for n in range(size)],
    lambda _, size: list(nx.complete_graph(2 + size // 5).edges)[:size],
]


def edge_list(seed):
    """A text, and its graph."""
    own = random.Random(seed)
    name, weight, size = (
        own.choice(IDS),
        own.choice(WEIGHTS),
        own.choice([1, 2, 3, 4, 5, 6, 8, 12, 30, 300]),
    )
    pairs = {frozenset(pair): pair for pair in own.choice(SHAPES)(own, size)}.values()
    rows = [[*map(name, pair), *([weight(own)] if weight else [])] for pair in pairs]
    header = [["source", "target", "weight"][: len(rows[0])]] * (own.random() < 0.2)
    if weight and own.random() < 0.3:
        extra = own.choice(EXTRAS)
        rows, header = [[*row, extra(own)] for row in rows], [[*row, "note"] for row in header]
    separator = own.choice("\t, ;")
    text = "".join(separator.join(map(str, row)) + "\n" for row in header + rows)
    return text, {frozenset(row[:2]): row[2] if weight else 1 for row in rows}


@pytest.mark.slow
@settings(max_examples=400)
@given(st.integers(0, 2**32))
@example(29300)
@example(60946)
def test_random_edge_lists(read, seed):
    text, edges = edge_list(seed)
    assert read(text)[::2] == (edges, ""), text[:300]


def test_the_public_graphs(caplog):
    real_data("graphs")
    paths = [*SHARED_DATA.glob("formats/*"), *SHARED_DATA.glob("graphs/*")]
    are_clusters = ("cases", "cmty", "complexes", "Hamrle")
    for path in (own for own in paths if not any(word in own.name for word in are_clusters)):
        caplog.clear()
        assert streamgc.info(path)["edges"] > 0
        warnings = [own.message for own in caplog.records if own.levelno >= logging.WARNING]
        assert len(warnings) == (path.name == "email-dnc.edges"), warnings
