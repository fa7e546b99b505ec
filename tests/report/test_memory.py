"""A page that is full is made under the smallest cap."""

import itertools
import sys

import pytest

import streamgc
from tests.cli.test_memory import run_at_least_cap
from tests.conftest import write
from tests.report.test_content import random_texts

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@pytest.mark.slow
def test_ids_that_overfill_the_page(tmp_path):
    ids, page = random_texts(300_000, 40), tmp_path / "report.html"
    graph = streamgc.ingest(write(tmp_path / "path", itertools.pairwise(ids)), tmp_path / "store")
    clusters = write(tmp_path / "clusters", (ids[at : at + 30] for at in range(0, len(ids), 30)))
    cap, _ = run_at_least_cap(graph.path, clusters, "-o", page, name="report")
    assert cap <= 256
    assert 8 * 10**6 < page.stat().st_size < 10**7
