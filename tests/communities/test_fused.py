"""Fused waves make the very moves that joins make, with their rows in memory or on disk."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamgc
from streamgc._methods.communities import leiden
from streamgc._methods.multilevel import fused, moves
from tests.conftest import tiny_buffers
from tests.reference import clumpy_edges

JOBS = {
    "modularity": (streamgc.communities, {}),
    "bounded": (streamgc.communities, {"min_size": 9, "max_size": 30}),
    "cpm": (streamgc.communities, {"objective": "cpm", "resolution": 0.05}),
    "cut": (streamgc.partition, {"max_size": 40, "min_size": 10}),
    "ncut": (streamgc.partition, {"max_size": 40, "objective": "ncut"}),
}


@pytest.mark.usefixtures("waves")
@pytest.mark.parametrize("name", JOBS)
@settings(max_examples=2)
@given(seed=st.integers(1, 999))
def test_all_ways_give_one_result(ingest, name, seed):
    (method, options), is_odd = JOBS[name], bool(seed % 2)
    hub = [(0, node, 1)[: 2 + is_odd] for node in range(1, 200)]
    store = ingest(clumpy_edges(seed, 300, is_odd) + hub, directed=is_odd)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("streamgc._passes.wholerows._FEWEST_ENTRIES", 50)
        in_memory = list(method(store, threads=3, **options))
        patch.setattr(fused, "row_bytes", lambda _: 2**62)
        patch.setattr("streamgc._passes.scan.MOST_ENTRIES", 150)
        assert list(method(store, threads=2, **options)) == in_memory
        patch.setattr(moves, "fits_fused", lambda *_: False)
        assert list(method(store, threads=1, **options)) == in_memory


@pytest.mark.usefixtures("waves")
@pytest.mark.parametrize("directed", [False, True])
def test_communities_that_form_blindly_are_as_good_and_the_same_on_disk(
    ingest, monkeypatch, directed
):
    store = ingest(clumpy_edges(5, 1200, weighted=directed), directed=directed)
    seeing, widths = streamgc.communities(store), set()

    def fits(*arguments):
        widths.add(arguments[3].snapshot.dtype.shape[0])
        return fused.fits_fused(*arguments)

    monkeypatch.setattr(moves, "fits_fused", fits)
    monkeypatch.setattr(leiden, "_FEWEST_BLIND", 1000)
    monkeypatch.setattr(leiden, "_NEGLIGIBLE_COST", 1)
    blind = streamgc.communities(store)
    assert 1 in widths
    assert blind.modularity > 0.98 * seeing.modularity
    with tiny_buffers(3000):
        assert list(streamgc.communities(store)) == list(blind)
