"""The kernel that spells fractions agrees with Python."""

import numpy as np

from streamgc._export.fractions import fraction_texts


def test_fractions_are_spelled_as_repr_does():
    draw = np.random.default_rng(0)
    any_size = 10 ** draw.uniform(-3.5, 0.1, 100_000)
    # Short decimals, powers of two, and short binary fractions, whose last digit may be a tie.
    special = [np.arange(2001) / 2000, 0.5 ** np.arange(12), np.arange(1, 2**17, 2) / 2**17]
    special += [draw.integers(2**bits, size=5000) / 2**bits for bits in range(18, 30)]
    values = np.concatenate([any_size, any_size.astype(np.float32), *special, [np.nan, -0.5]])
    values = np.concatenate([values, np.nextafter(values, 0), np.nextafter(values, 1)])
    expected = [repr(value) if 0.001 <= value < 1 else "" for value in values.tolist()]
    assert fraction_texts(values).decoded() == expected
