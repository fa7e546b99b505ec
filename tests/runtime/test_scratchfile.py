"""A scratch file equals a plain array of bytes, wherever the cache has put it."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamgc
from streamgc._job.budget import Budget
from streamgc._job.pickling import pickled, unpickled
from streamgc._job.scratchfile import Snapshot
from streamgc._system.sizes import MIB
from streamgc._tables.table import Table
from tests.conftest import started_job
from tests.reference import clumpy_edges


def content(file):
    file.read(0, data := np.empty(file.size, np.uint8))
    return data.tobytes()


@settings(max_examples=60)
@given(seed=st.integers(0, 10**6), room=st.sampled_from([0, 20_000, 100_000, MIB]))
def test_files_and_their_snapshots_keep_their_bytes(seed, room):
    rng = np.random.default_rng(seed)
    with started_job() as job:
        job.budget = Budget(8 * MIB + room)
        tables = [Table(job, 0, np.uint8) for _ in range(3)]
        plains, snapshots = [bytearray() for _ in tables], []

        def change(number, pinned=None):
            table, plain = tables[number], plains[number]
            start = rng.integers(len(plain) + 1)
            data = rng.integers(256, size=rng.integers(len(plain) - start + 1), dtype=np.uint8)
            if pinned is None:
                table.write(start, data)
            else:
                pinned[start : start + len(data)] = data
            plain[start : start + len(data)] = data.tobytes()

        def save(number):
            snapshots.append((Snapshot(tables[number].file), bytes(plains[number])))

        for number, action in rng.integers([3, 7], size=(40, 2)):
            if action < 2:
                tables[number].append(data := rng.integers(256, size=3000, dtype=np.uint8))
                plains[number] += data.tobytes()
            elif action == 2:
                change(number)
            elif action == 3:
                save(number)
            elif action == 4:
                with tables[number].resident(writes=True) as array:
                    change(number, array)
                    save(number)
                    change(number, array)
            elif action == 5:
                job.budget.array(job.budget.free // 4096 * 4096, np.uint8, sparse=True)
            elif snapshots:
                pickled(job, snapshots[rng.integers(len(snapshots))][0])
            assert content(tables[number].file) == plains[number]
        for snapshot, expected in snapshots:
            assert content(unpickled(job, pickled(job, snapshot)[0])) == expected
        assert job.budget.free == 8 * MIB + room


def test_tables_give_way_to_buffers(job):
    job.budget = Budget(40 * MIB)
    older, newer = (Table.of(job, [np.full(2 * MIB, value, np.int32)]) for value in (1, 2))
    assert older.file.is_in_memory
    with job.budget.hold(20 * MIB):
        assert (older.file.is_in_memory, newer.file.is_in_memory) == (False, True)
    assert older.item(2 * MIB - 1) == 1


@pytest.mark.parametrize("method", [streamgc.communities, streamgc.components])
def test_a_short_job_writes_no_tables(ingest, monkeypatch, method):
    graph, written = ingest(clumpy_edges(1, nodes=3000)), []
    monkeypatch.setattr("streamgc._job.journal.SECONDS_BETWEEN_WRITES", 3600)
    monkeypatch.setattr("streamgc._job.scratch.Scratch.place", lambda *call: written.append(call))
    with contextlib.closing(method(graph)) as found:
        assert len(found) > 0
    assert not written
