"""Blocks of numbers in fewer bits, without loss.

Most numbers in scratch are nodes, counts or small whole floats. The low halves of a group of words
are one column and the high halves another, which suits numbers of four bytes and of eight. The
group stores each column's least half, and of the others only the bits that can differ from it.
"""

import numpy as np

from streamgc._kernels.declare import I64, U8, inline, kernel
from streamgc._kernels.machine import (
    LOW_HALF,
    WORD,
    bit_length,
    load_word,
    lowest_one,
    move_bytes,
    store_word,
    wide,
)

BLOCK = 4096
# The words of a group. With more, one outlier would cost more; with fewer, the headers would.
_LENGTH = 128
GROUP = WORD * _LENGTH
# A header has the least halves; and for each column a byte with the low bits that it leaves out,
# and one with the bits that it keeps.
_HEADER = WORD + 4
# Words of more bits than this could reach across nine bytes, and are stored as they are.
_MOST_BITS = 56
# Flipping both signs orders the halves as unsigned numbers, so that -1 lies next to 0.
_SIGNS = -(2**63) + 2**31
# The most that a packed block takes, and a word that the kernels may reach beyond it.
MOST_PACKED = BLOCK + BLOCK // GROUP * _HEADER + WORD


@inline
def _pack_group(group: U8, packed: U8, at: int) -> int:
    words = group.view(np.int64)
    low, high, low_top, high_top, differing = LOW_HALF, LOW_HALF, 0, 0, 0
    for i in range(_LENGTH):
        word = words[np.uint64(i)] ^ _SIGNS
        low, low_top = min(low, word & LOW_HALF), max(low_top, word & LOW_HALF)
        high, high_top = min(high, word >> 32 & LOW_HALF), max(high_top, word >> 32 & LOW_HALF)
        differing |= words[np.uint64(i)] ^ words[0]
    low_shift, high_shift = lowest_one(differing | 1 << 31), lowest_one(differing >> 32 | 1 << 31)
    low_bits = bit_length(low_top - low >> low_shift)
    bits, least = low_bits + bit_length(high_top - high >> high_shift), high << 32 | low
    store_word(packed, at, least)
    store_word(packed, at + WORD, low_shift | high_shift << 8 | low_bits << 16 | bits << 24)
    at, waiting, used = at + _HEADER, 0, 0
    if bits > _MOST_BITS:
        move_bytes(group, 0, packed, at, GROUP)
        return at + GROUP
    for i in range(_LENGTH * (bits > 0)):
        rise = (words[np.uint64(i)] ^ _SIGNS) - least
        high_rise = wide(np.uint64(rise) >> np.uint64(32 + high_shift))
        waiting |= (high_rise << low_bits | (rise & LOW_HALF) >> low_shift) << used
        used += bits
        store_word(packed, at, waiting)
        at, waiting, used = at + (used >> 3), waiting >> (used & ~7), used & 7
    return at


@inline
def _unpack_group(packed: U8, at: int, group: U8) -> int:
    least, header = load_word(packed, at), load_word(packed, at + WORD)
    low_shift, high_shift = header & 31, 32 + (header >> 8 & 31)
    low_bits, bits = header >> 16 & 63, header >> 24 & 127
    at, words = at + _HEADER, group.view(np.int64)
    if bits > _MOST_BITS:
        move_bytes(packed, at, group, 0, GROUP)
        return at + GROUP
    # Only the first loop has to go word by word.
    for i in range(_LENGTH):
        words[np.uint64(i)] = load_word(packed, at + (i * bits >> 3)) >> (i * bits & 7)
    low_mask, high_mask = (1 << low_bits) - 1, (1 << bits - low_bits) - 1
    for i in range(_LENGTH):
        kept = words[np.uint64(i)]
        rise = (kept & low_mask) << low_shift | (kept >> low_bits & high_mask) << high_shift
        words[np.uint64(i)] = least + rise ^ _SIGNS
    return at + _LENGTH // 8 * bits


@inline
def _copy_overlap(source: U8, target: U8, shift: int) -> None:
    """Copy each byte i of the source to place i + shift of the target, if it has that."""
    start, stop = max(0, -shift), min(len(source), len(target) - shift)
    if start < stop:
        move_bytes(source, start, target, start + shift, stop - start)


@kernel
def pack(parts: tuple[U8, U8, U8], start: int, group: U8, packed: U8, sizes: I64) -> int:
    """Pack a block for each size, from byte `start` of the joined parts on. Returns their sum."""
    (before, data, after), at = parts, 0
    for block in range(len(sizes)):
        sizes[block] = -at
        for _ in range(BLOCK // GROUP):
            _copy_overlap(before, group, -start)
            _copy_overlap(data, group, len(before) - start)
            _copy_overlap(after, group, len(before) + len(data) - start)
            at, start = _pack_group(group, packed, at), start + GROUP
        sizes[block] += at
    return at


@kernel
def unpack(packed: U8, blocks: int, group: U8, into: U8, start: int) -> None:
    """Unpack blocks to place `start` on. Bytes that fall outside of `into` are left out."""
    at = 0
    for _ in range(blocks * (BLOCK // GROUP)):
        at = _unpack_group(packed, at, group)
        _copy_overlap(group, into, start)
        start += GROUP
