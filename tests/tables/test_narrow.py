import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from streamgc._tables import narrow


@given(
    count=st.sampled_from([1, 50, 3000]),
    least=st.sampled_from([0, 12345, 2**31 - 2**12]),
    high_bits=st.integers(0, 12),
    low_bits=st.integers(0, 32),
)
@example(count=3000, least=2**31 - 2**12, high_bits=8, low_bits=32)
@example(count=3000, least=0, high_bits=0, low_bits=0)
def test_keys_sort_as_numpy_sorts_them(job, count, least, high_bits, low_bits):
    random = np.random.default_rng(count)
    highs, lows = (random.integers(0, 2**bits, count) for bits in (high_bits, low_bits))
    keys = least + highs << 32 | lows
    expected = np.sort(keys)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(narrow, "_LEAST_BUCKET", 2)
        narrow.sort_keys(keys, np.empty(count, np.int32))
    assert np.array_equal(keys, expected)


def test_a_range_of_rows_is_sorted_in_32_bits(job):
    random = np.random.default_rng(0)
    keys = random.integers(5000, 7000, 10**5) << 32 | random.integers(0, 2**23, 10**5)
    expected, spare = np.sort(keys), np.zeros(len(keys), np.int32)
    narrow.sort_keys(keys, spare)
    assert np.array_equal(keys, expected)
    assert spare.any()
