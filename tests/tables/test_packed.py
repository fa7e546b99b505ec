import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from streamgc._tables.packed import write_packed


@given(
    count=st.sampled_from([1, 63, 64, 65, 1000, 150_000]),
    least=st.sampled_from([0, 2**30]),
    high_bits=st.integers(0, 30),
    low_bits=st.integers(0, 32),
)
@example(count=150_000, least=0, high_bits=0, low_bits=0)
@example(count=150_000, least=2**30, high_bits=30, low_bits=32)
@example(count=64, least=0, high_bits=30, low_bits=32)
def test_any_range_of_keys_comes_back(job, count, least, high_bits, low_bits):
    random, file = np.random.default_rng(count), job.scratch_file("runs")
    highs, lows = (random.integers(0, 2**bits, count) for bits in (high_bits, low_bits))
    keys = np.sort(least + highs << 32 | lows)
    file.append(np.ones(3, np.uint8))
    packed = write_packed(file, keys)
    for start, stop in [(0, count), *np.sort(random.integers(0, count + 1, (5, 2))).tolist()]:
        packed.read(start, read := np.empty(stop - start, np.int64))
        assert np.array_equal(read, keys[start:stop])


def test_the_edges_of_millions_of_nodes_take_half_the_room(job):
    random, file = np.random.default_rng(0), job.scratch_file("runs")
    keys = np.sort(random.integers(0, 10**4, 10**4) << 32 | random.integers(0, 2**23, 10**4))
    write_packed(file, keys)
    assert file.size < 0.52 * keys.nbytes
