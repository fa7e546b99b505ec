import math

import pytest

import streamgc
from streamgc._methods.partition import jet, kway
from tests.conftest import write


@pytest.fixture
def partition(tmp_path):
    """Partition a list of edges."""
    return lambda edges, *size, **options: streamgc.partition(
        write(tmp_path / "edges.tsv", edges), *size, **options
    )


def plain_bound(size, parts):
    """3% above the mean, unless some part must hold more."""
    return max(math.floor(1.03 * size / parts + 1e-9), math.ceil(size / parts))


def sets_of(clusters):
    return [set(cluster.members) for cluster in clusters]


def lower_limits(monkeypatch, nodes, entries, rounds=3):
    """Send small graphs through the coarsening, the sampling and Jet."""
    monkeypatch.setattr(kway, "MOST_NODES", nodes)
    monkeypatch.setattr(kway, "MOST_ENTRIES", entries)
    monkeypatch.setattr(jet, "_MOST_ROUNDS", rounds)
