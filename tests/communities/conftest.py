import networkx as nx
import pytest

from streamgc._methods.communities import coarsest


@pytest.fixture
def waves(monkeypatch):
    """Move the nodes of a small graph in waves, as those of a large one move."""
    monkeypatch.setattr(coarsest, "_MOST_BYTES", 0)
    monkeypatch.setattr("streamgc._methods.communities.leiden._FORMING_SHARE", 0.05)


@pytest.fixture(params=["turns", "waves"])
def either_way(request):
    if request.param == "waves":
        request.getfixturevalue("waves")


def assert_valid(result, graph):
    assert sorted(member for own in result for member in own.members) == sorted(graph)
    assert all(nx.is_connected(graph.subgraph(own.members)) for own in result)
    sizes = [own.size for own in result]
    assert sizes == sorted(sizes, reverse=True)


def as_sets(groups):
    return {frozenset(map(str, getattr(own, "members", own))) for own in groups}
