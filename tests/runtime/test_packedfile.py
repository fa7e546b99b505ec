"""A packed file equals a plain array of bytes, and is smaller on disk."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamgc._job import packedfile
from streamgc._job.packedfile import PackedFile
from streamgc._job.pickling import pickled, unpickled
from tests.conftest import started_job


def content(file, start=0, size=None):
    file.read(start, data := np.full(file.size if size is None else size, 7, np.uint8))
    return data.tobytes()


def numbers(rng, count):
    bits = int(rng.integers(33))
    words = rng.integers(2**bits, size=count) << rng.integers(33 - bits)
    return (words + rng.choice([0, -1, 2**31, rng.integers(2**32)])).astype(np.uint32)


def on_disk(job):
    return sum(path.stat().st_size for path in job.scratch.folder.iterdir())


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6))
def test_a_file_and_its_copies_each_keep_their_own_bytes(seed):
    rng = np.random.default_rng(seed)
    with started_job() as job, pytest.MonkeyPatch.context() as patch:
        patch.setattr(packedfile, "_FEWEST_REPLACED", 5000)
        patch.setattr(packedfile, "_STEP", int(rng.choice([9000, 2**22])))
        pairs = [(PackedFile(job.scratch, "test"), bytearray())]
        for action in rng.integers(12, size=30):
            file, plain = pairs[rng.integers(len(pairs))]
            if action == 0:
                file.rewind()
                plain.clear()
            elif action < 3:
                saved = file.first(size := int(rng.integers(len(plain) + 1)))
                pairs.append((saved, plain[:size]))
                data = pickled(job, saved)[0]
                assert content(unpickled(job, data)) == plain[:size]
            else:
                data = numbers(rng, rng.choice([3, 1024, 5000, 90_000])).view(np.uint8)
                data = data[rng.integers(2) :]
                gap = rng.choice([1, 5000, 20_000])
                start = len(plain) if action < 6 else int(rng.integers(len(plain) + gap))
                file.write(start, data)
                plain += bytes(max(0, start - len(plain)))
                plain[start : start + len(data)] = data.tobytes()
            start, size = map(int, rng.integers(len(plain) + 9000, size=2))
            assert content(file, start, size) == plain[start : start + size].ljust(size, b"\0")
        for file, plain in pairs:
            assert content(file) == content(file.unpacked()) == plain


@pytest.mark.parametrize(
    ("dtype", "most", "share"),
    [(np.int32, 2**16, 0.55), (np.float64, 32, 0.15), (np.int64, 1, 0.04)],
)
def test_small_numbers_take_few_bits(job, dtype, most, share):
    data = np.random.default_rng(0).integers(1, most + 1, 2**18).astype(dtype)
    (file := PackedFile(job.scratch, "test")).write(0, data)
    assert on_disk(job) < share * data.nbytes
    assert content(file) == data.tobytes()


def test_what_was_overwritten_leaves_the_disk(job):
    data = np.random.default_rng(0).integers(256, size=2**21, dtype=np.uint8)
    file = PackedFile(job.scratch, "test")
    for start in [*range(0, len(data), 100_000)] * 10:
        file.write(start, data[start : start + 100_000])
        assert on_disk(job) < 2.5 * len(data)
    assert content(file) == data.tobytes()
