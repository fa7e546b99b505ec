import pytest

import streamgc
from tests.conftest import write


@pytest.fixture
def partition(tmp_path):
    """Partition a list of edges."""
    return lambda edges, *size, **options: streamgc.partition(
        write(tmp_path / "edges.tsv", edges), *size, **options
    )


def sets_of(clusters):
    return [set(cluster.members) for cluster in clusters]
