"""Cells: a table as a walk sees it, to read and write in any order.

They are one block of bytes: a header, then the whole table if the budget granted that, or else a
cache of small pages that are written back when they give way. Kernels cannot tell the difference.
A page that cannot be read is zeros, and the table raises the error afterwards.
"""

from streamgc._job.framedfile import FRAME, PAGE, PAGE_BITS, page_sum
from streamgc._kernels.declare import U8, helper, inline
from streamgc._kernels.machine import (
    WORD,
    address_of,
    call,
    load_half,
    load_word,
    prefetch,
    store_half,
    store_word,
)

# Where the header's words lie. There are no slots if the table is whole.
SLOTS, FILE, READ, WRITE, SALT, FAILED = range(0, 6 * WORD, WORD)
HEADER = 64
# A slot of the cache has a frame, which is a page with its checksum; and a tag.
SLOT_BYTES = FRAME + WORD
DAMAGED, FAILED_READ, FAILED_WRITE = 1, 2, 3


@inline
def _tag_place(cells: U8, slot: int) -> int:
    """A slot's tag is its page plus one, doubled, plus one if it has been written to."""
    return HEADER + load_word(cells, SLOTS) * FRAME + WORD * slot


@helper
def write_back(cells: U8, slot: int) -> None:
    tag, at = load_word(cells, _tag_place(cells, slot)), HEADER + slot * FRAME
    if tag & 1:
        page, frame = (tag >> 1) - 1, address_of(cells) + at
        store_word(cells, at + PAGE, page_sum(cells, at, load_word(cells, SALT) + page))
        if (
            call(load_word(cells, WRITE), load_word(cells, FILE), frame, FRAME, page * FRAME)
            != FRAME
        ):
            store_word(cells, FAILED, FAILED_WRITE)


@helper
def _paged(cells: U8, byte: int, writes: int) -> int:
    """Where a byte of the table lies in the cache, once its page has been read."""
    page = byte >> PAGE_BITS
    slot = page % load_word(cells, SLOTS)
    tag, at = load_word(cells, _tag_place(cells, slot)), HEADER + slot * FRAME
    if tag >> 1 != page + 1:
        write_back(cells, slot)
        tag, frame = page + 1 << 1, address_of(cells) + at
        count = call(load_word(cells, READ), load_word(cells, FILE), frame, FRAME, page * FRAME)
        expected = page_sum(cells, at, load_word(cells, SALT) + page)
        if count != FRAME or load_word(cells, at + PAGE) != expected:
            failure = FAILED_READ if count < 0 else DAMAGED
            store_word(cells, FAILED, max(failure, load_word(cells, FAILED)))
            for word in range(at, at + PAGE, WORD):
                store_word(cells, word, 0)
    store_word(cells, _tag_place(cells, slot), tag | writes)
    return at + (byte & PAGE - 1)


@inline
def _place(cells: U8, byte: int, writes: int) -> int:
    return _paged(cells, byte, writes) if load_word(cells, SLOTS) else HEADER + byte


@inline
def get(cells: U8, item: int) -> int:
    """An item of a table of int32."""
    return load_half(cells, _place(cells, 4 * item, 0))


@inline
def put(cells: U8, item: int, value: int) -> None:
    store_half(cells, _place(cells, 4 * item, 1), value)


@inline
def expect(cells: U8, item: int) -> None:
    """Prefetch an item of a table of int32."""
    prefetch(cells, HEADER + 4 * item)


@inline
def get_word(cells: U8, item: int) -> int:
    """An item of a table of int64."""
    return load_word(cells, _place(cells, WORD * item, 0))


@inline
def put_word(cells: U8, item: int, value: int) -> None:
    store_word(cells, _place(cells, WORD * item, 1), value)
