"""Scans are read ahead, and leave the page cache only if they could not stay there."""

import os
import sys

import numpy as np
import pytest

import streamgc
from streamgc._store.column import CHUNK_BYTES, ColumnWriter
from streamgc._system import page_cache
from streamgc._system.sizes import GIB, MIB
from tests.conftest import write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux is given advice")
CHUNKS = page_cache.BEHIND + 2


@pytest.fixture
def advice(monkeypatch):
    """The bytes that were advised, by the kind of advice and the name of the file."""
    given = {os.POSIX_FADV_WILLNEED: {}, os.POSIX_FADV_DONTNEED: {}}

    def note(descriptor, _start, size, kind):
        name = os.path.basename(os.readlink(f"/proc/self/fd/{descriptor}"))
        given[kind][name] = given[kind].get(name, 0) + size

    monkeypatch.setattr(os, "posix_fadvise", note)
    return given.values()


@pytest.fixture(scope="module")
def column(tmp_path_factory):
    writer = ColumnWriter(tmp_path_factory.mktemp("column"), "zeros", np.uint8)
    writer.append(np.zeros(CHUNKS * CHUNK_BYTES, np.uint8))
    return writer.close()


@pytest.mark.parametrize(("room", "gone"), [(2 * CHUNKS * CHUNK_BYTES, []), (MIB, ["0", "1"])])
def test_a_scan_is_read_ahead_once(column, advice, monkeypatch, room, gone):
    monkeypatch.setattr(page_cache, "_room", lambda _: room)
    for start in range(0, column.length, step := 10**6):
        column.slice(start, min(start + step, column.length))
    fetched, dropped = advice
    assert fetched == {str(chunk): CHUNK_BYTES for chunk in range(page_cache.AHEAD, CHUNKS)}
    assert list(dropped) == gone


def test_a_scan_gets_no_advice_in_a_roomy_cache(column, advice, monkeypatch):
    monkeypatch.setattr(page_cache, "_room", lambda _: GIB)
    column.slice(0, column.length)
    assert not any(advice)


def test_a_look_up_gets_no_advice(column, advice, monkeypatch):
    monkeypatch.setattr(page_cache, "_room", lambda _: 0)
    for chunk in range(CHUNKS):
        column.slice(chunk * CHUNK_BYTES, chunk * CHUNK_BYTES + 100)
    assert not any(advice)


@pytest.mark.parametrize("can_stay", [False, True])
def test_input_is_dropped_only_if_it_cannot_stay(tmp_path, advice, monkeypatch, can_stay):
    monkeypatch.setattr(page_cache, "can_stay", lambda _: can_stay)
    path = write(tmp_path / "edges.tsv", [(node, node + 1) for node in range(50_000)])
    assert len(streamgc.components(path)) == 1
    _, dropped = advice
    assert (dropped.get(path.name, 0) >= path.stat().st_size) != can_stay


def test_advice_may_fail(tmp_path):
    page_cache.read_ahead(tmp_path / "missing", 0, MIB)
    reader, writer = os.pipe()
    page_cache.drop(reader)
    os.close(reader)
    os.close(writer)
