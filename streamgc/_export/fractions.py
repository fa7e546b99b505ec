"""Fractions in the fewest digits that read back as the same float, as Python's `repr` gives them.

Digits are taken off the exact value until they are nearer to it than to any other float.

Steele and White, "How to print floating-point numbers accurately", PLDI 1990.
"""

import numpy as np

from streamgc._kernels.declare import F64, I64, U8, kernel
from streamgc._read.table.texts import Texts

# Below this, the arithmetic would not fit in 63 bits.
_LEAST = 1e-3
# "0.00" and 17 digits.
_LONGEST = 21
_MANTISSA_BITS, _BIAS = 52, 1023
_LEADING_ONE = 2**_MANTISSA_BITS
_ZERO, _POINT = b"0."


def fraction_texts(values: F64) -> Texts:
    """The text of each value from 0.001 to below 1, and none for any other."""
    bits = np.where((values >= _LEAST) & (values < 1), values, 0.0).view(np.int64)
    text, stops = np.empty(_LONGEST * len(bits), np.uint8), np.zeros(len(bits) + 1, np.int64)
    _write_fractions(bits, text, stops)
    return Texts(np.diff(stops), text[: stops[-1]])


@kernel
def _write_fractions(floats: I64, text: U8, stops: I64) -> None:
    at = 0
    for number in range(len(floats)):
        bits = floats[number]
        if bits:
            # What is left to write, and half the gap between floats, in units of 2^-shift.
            left, margin = 2 * (bits & _LEADING_ONE - 1 | _LEADING_ONE), 1
            shift = _BIAS + _MANTISSA_BITS + 1 - (bits >> _MANTISSA_BITS)
            text[at], text[at + 1], at = _ZERO, _POINT, at + 2
            may_round_down = may_round_up = False
            while not (may_round_down or may_round_up):
                left, margin, shift = 5 * left, 5 * margin, shift - 1
                digit, one = left >> shift, 1 << shift
                left -= digit << shift
                may_round_down, may_round_up = left < margin, one - left < margin
                # A tie goes to the even digit.
                is_up_nearer = 2 * left + digit % 2 > one
                text[at] = _ZERO + digit + (may_round_up & (is_up_nearer | (not may_round_down)))
                at += 1
        stops[number + 1] = at
