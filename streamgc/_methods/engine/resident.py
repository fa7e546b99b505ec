"""Rows in memory, for a method that fuses its passes where the budget has room for that."""

from streamgc._passes.scan import block_shape, scan
from streamgc._passes.stretches import Adder, Members, list_members
from streamgc._passes.wholerows import blocks_of, cached_rows, row_bytes, whole_rows
from streamgc._tables.exchange import set_missing
from streamgc._tables.scans import add_exactly
