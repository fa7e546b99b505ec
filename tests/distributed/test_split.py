"""Joins, union-find and waves on workers, against numpy, scipy and a job without workers."""

import contextlib

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import streamgc
from streamgc._dask.driver import Workers, join_dask
from streamgc._job import spread
from streamgc._job.budget import Budget
from streamgc._methods import engine
from streamgc._methods.engine.tables import first_occurrences
from streamgc._tables import joins, unions
from tests.communities.test_fused import JOBS
from tests.conftest import started_job
from tests.distributed.clusters import local_cluster
from tests.partition.conftest import lower_limits
from tests.reference import clumpy_edges

pytestmark = pytest.mark.slow
_CEILING = 3000


@pytest.fixture(scope="module")
def client():
    with local_cluster(3) as client:
        # Workers keep the kernels that a task has loaded.
        client.run(_load_kernels)
        yield client


def _load_kernels():
    with started_job():
        pass


def _set_ceiling(ceiling):
    Budget.ceiling = ceiling


@pytest.fixture(autouse=True)
def _all_work_is_long(monkeypatch):
    monkeypatch.setattr(spread, "_FEWEST_FOR_ROUND", 1)
    monkeypatch.setattr(spread, "FEWEST_ITEMS", 300)


@pytest.fixture(params=[Budget.ceiling, _CEILING], ids=["ranges fit", "ranges do not fit"])
def job(request, client, monkeypatch):
    """A job whose driver can hold no table, and may not work through one in slices."""
    client.run(_set_ceiling, request.param)
    with contextlib.ExitStack() as stack:
        stack.callback(client.run, _set_ceiling, Budget.ceiling)
        job = stack.enter_context(started_job())
        monkeypatch.setattr(Budget, "ceiling", _CEILING)
        monkeypatch.setattr(joins, "Exchange", None)
        join_dask(job, {"scheduler": client}, None, 0, [])
        yield job


def table_of(job, array):
    return engine.Table.of(job, [array], (array.dtype, array.shape[1:]))


def whole(items):
    return items.slice(0, items.length)


@pytest.mark.parametrize("highest", [5000, 40], ids=["even", "all in one range"])
def test_joins(job, highest):
    rng = np.random.default_rng(highest)
    keys = rng.integers(-1, highest, 9000, dtype=np.int32)
    items, values = rng.integers(0, 99, (5000, 3), dtype=np.int32), rng.lognormal(0, 9, 9000)
    stored, is_key = table_of(job, keys), keys != engine.NONE

    taken = whole(engine.take(job, table_of(job, items), stored))
    assert np.array_equal(taken, np.where(is_key[:, None], items[keys], engine.NONE))

    # Sums of such different values show any change in their order.
    np.add.at(sums := np.full(5000, 0.5), keys[is_key], values[is_key])
    found = engine.reduce_by(job, np.add, stored, table_of(job, values), 5000, 0.5)
    assert np.array_equal(whole(found), sums)

    firsts = np.isin(np.arange(9000), np.unique(keys, return_index=True)[1]) & is_key
    assert np.array_equal(whole(first_occurrences(job, stored, 5000)), firsts)


@pytest.mark.parametrize("shape", ["random", "path", "lowest range"])
def test_union_find(job, shape, monkeypatch):
    rng, link_range, here = np.random.default_rng(1), unions._link_range, []
    monkeypatch.setattr(unions, "_link_range", lambda *it: here.append(it[3]) or link_range(*it))
    order = rng.permutation(5000)
    pairs = {
        "random": rng.integers(0, 5000, (4000, 2)),
        "path": np.column_stack([order[:-1], order[1:]]),
        "lowest range": rng.integers(0, 900, (700, 2)),
    }[shape].astype(np.int32)
    labels, count = engine.connect(job, "Connecting", table_of(job, pairs), 5000)
    expected = connected_components(coo_array((np.ones(len(pairs)), pairs.T), (5000, 5000)))
    assert (count, whole(labels).tolist()) == (expected[0], expected[1].tolist())
    assert sum(left.length for left in here) < len(pairs) / 2


@pytest.mark.parametrize(
    ("name", "ceiling"), [*((name, Budget.ceiling) for name in JOBS), ("bounded", 2000)]
)
def test_waves(client, ingest, monkeypatch, name, ceiling):
    """With the low ceiling, the totals do not fit the driver, and admission is split as well."""
    (method, options), tasks = JOBS[name], []
    monkeypatch.setattr("streamgc._methods.communities.coarsest._MOST_BYTES", 30_000)
    monkeypatch.setattr(spread, "_FEWEST_FOR_ROUND", 60)
    lower_limits(monkeypatch, 300, 2000)
    hub = [(0, node, 1) for node in range(1, 200)]
    store = ingest(clumpy_edges(3, 400, True) + hub, directed=name == "modularity")
    expected, submit = list(method(store, **options)), Workers._submit

    def noting(self, *work):
        tasks.append(repr(work[0][0]))
        if ceiling == 2000 and len(tasks) == 250:
            # The first waves have been checked, and each of the many others takes dozens of rounds.
            monkeypatch.setattr(spread, "_FEWEST_FOR_ROUND", 2**22)
            monkeypatch.setattr(spread, "FEWEST_ITEMS", 2**18)
        return submit(self, *work)

    monkeypatch.setattr(Workers, "_submit", noting)
    monkeypatch.setattr(Budget, "ceiling", ceiling)
    assert list(method(store, scheduler=client, threads=1, **options)) == expected
    assert any("emit_in_order" in task for task in tasks)
    assert any("_join_range" in task and "Potts" in task for task in tasks) == (ceiling == 2000)


@pytest.mark.parametrize("ceiling", [Budget.ceiling, 500], ids=["sifted", "no room to sift"])
def test_workers_send_only_a_forest_of_a_dense_graph(client, ingest, monkeypatch, ceiling):
    pairs = np.random.default_rng(1).integers(0, 70, (18000, 2)) * 3
    store = ingest((pairs + np.arange(18000)[:, None] % 3).tolist())
    unite, counts = unions.Forest.unite, []

    def counting(self, pairs):
        counts.append(len(pairs))
        unite(self, pairs)

    monkeypatch.setattr(unions.Forest, "unite", counting)
    client.run(_set_ceiling, ceiling)
    try:
        found = streamgc.components(store, scheduler=client)
    finally:
        client.run(_set_ceiling, Budget.ceiling)
    assert {frozenset(map(int, cluster.members)) for cluster in found} == {
        frozenset(range(first, 210, 3)) for first in range(3)
    }
    assert (sum(counts) < 6 * 210) == (ceiling > 500)
