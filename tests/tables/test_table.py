"""Each join, sort and scan equals its numpy one-liner, resident or not."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from streamgc import StreamgcError
from streamgc._job.pickling import pickled, unpickled
from streamgc._kernels.declare import I32, U8, kernel
from streamgc._methods import engine
from streamgc._methods.engine import NONE, Table
from streamgc._methods.engine.tables import (
    Lists,
    argsort,
    changes,
    invert,
    number_marked,
    offsets_of,
    part,
    repeat,
    sort,
    sort_pairs,
    take_lists,
)
from streamgc._tables import paging, unions
from streamgc._tables.cells import get, put
from streamgc._tables.views import differences
from tests.conftest import load_here, started_job, tiny_buffers
from tests.store.test_format import cut, flip

SEEDS, COUNTS, LENGTHS = st.integers(0, 999), st.integers(1, 900), st.integers(0, 1500)
few = settings(max_examples=8)


@pytest.fixture(params=[(0, 2), (700, 1), (1500, 3)], ids=["resident", "on disk", "in lanes"])
def job(request):
    with tiny_buffers(request.param[0]), started_job(request.param[1]) as job:
        yield job


def table(job, array):
    return Table.of(job, [array], np.dtype((array.dtype, array.shape[1:])))


def assert_equal(items, expected):
    np.testing.assert_array_equal(items.slice(0, items.length), expected)


def random_keys(seed, count, length):
    """Skewed, with repeats and NONE."""
    rng = np.random.default_rng(seed)
    return rng, (count * rng.random(length) ** (1 + seed % 3)).astype(np.int32) - seed % 2


@few
@given(SEEDS, COUNTS, LENGTHS, st.sampled_from(["u1", "i4", "i8", "f8", "3i4", "5f8"]))
def test_take(job, seed, count, length, kind):
    rng, keys = random_keys(seed, count, length)
    values = rng.integers(99, size=(count, *np.dtype(kind).shape)).astype(np.dtype(kind).base)
    missing = np.full_like(values[:1], NONE if values.dtype.kind == "i" else 0)
    expected = np.concatenate([values, missing])[keys]
    assert_equal(engine.take(job, table(job, values), table(job, keys)), expected)


@few
@given(SEEDS, COUNTS, LENGTHS)
def test_sums_counts_and_extremes(job, seed, count, length):
    rng, keys = random_keys(seed, count, length)
    stored, values, known = table(job, keys), rng.random((length, 2)), keys >= 0
    assert_equal(engine.count_by(job, stored, count), np.bincount(keys[known], minlength=count))
    # Equal to the last bit, since each sum runs in the order of the keys.
    sums = np.stack([np.bincount(keys[known], column[known], count) for column in values.T], 1)
    assert_equal(engine.reduce_by(job, np.add, stored, table(job, values), count), sums)
    np.minimum.at(least := np.full((count, 2), 7.0), keys[known], values[known])
    assert_equal(engine.reduce_by(job, np.minimum, stored, table(job, values), count, 7), least)


def test_sums_cannot_wrap(job):
    values = engine.full(job, 5, 2**31 - 1)
    assert_equal(engine.reduce_by(job, np.add, engine.full(job, 5, 0), values, 1), [5 * 2**31 - 5])
    assert engine.total(values) == offsets_of(job, values).item(5) == 5 * 2**31 - 5


@few
@given(SEEDS, COUNTS)
def test_put_and_invert(job, seed, count):
    order = np.random.default_rng(seed).permutation(count).astype(np.int32)
    assert_equal(invert(job, table(job, order)), order.argsort())
    expected, some = np.full(count, NONE), order[order > count // 2]
    expected[some] = np.arange(len(some))
    assert_equal(invert(job, table(job, some), count), expected)


@few
@given(SEEDS, COUNTS, LENGTHS)
def test_renumber(job, seed, count, length):
    _, keys = random_keys(seed, count, length)
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys[keys >= 0].tolist()))}
    labels, used = engine.renumber(job, table(job, keys), count)
    assert_equal(labels, [numbers.get(key, NONE) for key in keys.tolist()])
    assert used == len(numbers)


@few
@given(SEEDS, COUNTS, LENGTHS, st.sampled_from([0, 31]))
def test_sorts(job, seed, count, length, shift):
    rng, keys = random_keys(seed, count, length)
    order = keys.argsort(kind="stable")[(keys < 0).sum() :]
    assert_equal(argsort(job, "", table(job, keys)), order)
    keys, values = keys.astype(np.int64) << shift, rng.integers(9, size=length, dtype=np.int32)
    assert_equal(sort(job, "", table(job, keys)), keys[order])
    order = np.lexsort((values, keys))[(keys < 0).sum() :]
    found = sort_pairs(job, "", table(job, keys), table(job, values))
    for items, array in zip(found, (keys, values), strict=True):
        assert_equal(items, array[order])


@few
@given(SEEDS, st.integers(1, 200), st.integers(0, 200), st.sampled_from(["u1", "i4"]))
def test_lists(job, seed, count, length, kind):
    rng = np.random.default_rng(seed)
    sizes, keys = rng.choice([0, 1, 7, 16, 33, 300], count), rng.integers(count, size=length)
    items, offsets = rng.integers(99, size=sizes.sum()).astype(kind), np.append(0, sizes.cumsum())
    lists = Lists(table(job, offsets), table(job, items))
    found = take_lists(job, lists, table(job, keys))
    assert_equal(found.offsets, np.append(0, sizes[keys].cumsum()))
    assert_equal(
        found.items, [item for key in keys for item in items[offsets[key] :][: sizes[key]]]
    )
    assert_equal(repeat(job, table(job, sizes), lists.offsets), sizes.repeat(sizes))


@few
@given(SEEDS, COUNTS, st.integers(1, 1500))
def test_views_and_scans(job, seed, count, length):
    rng, keys = random_keys(seed, count, length)
    stored, floats = table(job, keys), rng.normal(size=length) * 1e9
    is_new = np.append(True, np.diff(keys) != 0)
    assert_equal(changes(stored), is_new)
    assert_equal(differences(stored), np.diff(keys))
    assert_equal(engine.compress(job, changes(stored), stored)[0], keys[is_new])
    assert_equal(number_marked(job, changes(stored))[0], is_new.cumsum() - 1)
    assert_equal(part(stored, range(length // 2, length)), keys[length // 2 :])
    assert engine.total(table(job, np.concatenate([floats, [0.25], -floats]))) == 0.25


def test_a_view_is_saved_as_a_table(job):
    view = engine.map_items(lambda run: run * run, engine.arange(job, 999))
    with pytest.raises((AttributeError, pickle.PicklingError)):
        pickle.dumps(view._compute)
    saved = unpickled(job, pickled(job, view)[0])
    assert_equal(saved, np.arange(999) ** 2)


def test_a_resident_table_is_saved_as_it_stands(job):
    stored = Table(job, 999, fill=3)
    with stored.resident():
        stored.write(5, np.array([1]))
        saved = unpickled(job, pickled(job, stored)[0])
        stored.write(6, np.array([2]))
    assert (saved.slice(4, 8).tolist(), stored.slice(4, 8).tolist()) == ([3, 1, 3, 3], [3, 1, 2, 3])


def random_pairs(shape, count, rng):
    nodes = np.arange(count)
    if shape == "random":
        return rng.integers(count, size=(count * 2 // 3, 2))
    return np.stack(
        [nodes[1:], nodes[:-1] if shape == "path" else np.full(count - 1, count - 1)], 1
    )


@few
@given(SEEDS, COUNTS, st.sampled_from(["random", "path", "star"]), st.booleans())
def test_connect_equals_scipy(job, seed, count, shape, shuffles):
    rng = np.random.default_rng(seed)
    pairs = random_pairs(shape, count, rng)
    pairs = (rng.permutation(count)[pairs] if shuffles else pairs).astype(np.int32)
    matrix = scipy.sparse.coo_array((np.ones(len(pairs)), pairs.T), (count, count))
    labels, used = engine.connect(job, "", table(job, pairs), count)
    # scipy numbers them by their lowest nodes too.
    expected, expected_labels = connected_components(matrix, directed=False)
    assert used == expected
    assert_equal(labels, expected_labels)


@pytest.mark.parametrize("shuffles", [False, True])
def test_a_path_is_read_a_logarithmic_number_of_times(monkeypatch, shuffles):
    unite, read, count = unions._unite, [], 2**15

    def counting(parents, first, pairs, passes_links):
        read.append(len(pairs))
        return unite(parents, first, pairs, passes_links)

    rng = np.random.default_rng(0)
    pairs = random_pairs("path", count, rng)
    pairs = (rng.permutation(count)[pairs] if shuffles else pairs).astype(np.int32)
    with tiny_buffers(2048), started_job() as job:
        monkeypatch.setattr(unions, "_unite", counting)
        assert engine.connect(job, "", table(job, pairs), count)[1] == 1
    slices = count // 512
    assert count < sum(read) < count * np.log2(slices)


@kernel
def add_all(cells: U8, keys: I32) -> int:
    for key in keys:
        put(cells, key, get(cells, key) + 1)
    return get(cells, keys[0])


@pytest.mark.parametrize("has_pread", [True, False])
def test_cells_hold_what_a_kernel_puts_there(job, monkeypatch, has_pread):
    monkeypatch.setattr(paging, "_HAS_PREAD", has_pread)
    load_here(add_all)
    keys, counts = (
        np.random.default_rng(0).integers(900, size=3000, dtype=np.int32),
        Table(job, 900),
    )
    with paging.open_cells(counts, 0.5) as cells:
        assert add_all(cells, keys) == (keys == keys[0]).sum()
    assert_equal(counts, np.bincount(keys, minlength=900))


@pytest.mark.parametrize("damage", [cut, flip, Path.unlink])
def test_a_damaged_table_is_an_error_that_names_it(job, damage):
    load_here(add_all)
    keys = np.arange(5000, dtype=np.int32)
    damage(path := (values := table(job, keys)).file.on_disk().path)
    with pytest.raises(StreamgcError, match=path.name):
        engine.take(job, values, table(job, keys))
    with (
        pytest.raises(StreamgcError, match=path.name),
        paging.open_cells(values, 0.5) as cells,
    ):
        add_all(cells, keys)
