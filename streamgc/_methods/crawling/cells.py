"""Tables, and a copy of the rows, as cells that a kernel reads and writes in any order.

A `Fetcher` checks a whole page of the store for each miss, which suits a search that reads few
rows. A method that comes back to every row does better to copy them once, and open them as cells.
"""

from streamgc._passes.rowcells import RowCells, copy_rows, row_cells, span_of, weight_in
from streamgc._passes.wholerows import row_bytes
from streamgc._tables.cells import expect, get, get_word, put, put_word
from streamgc._tables.paging import fit_whole, open_cells, warn_unless_whole
