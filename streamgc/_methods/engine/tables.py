"""More operations on tables: order, views, lists, groups and loops."""

from streamgc._tables.chains import Chain
from streamgc._tables.groups import largest_first, ranks_by_size
from streamgc._tables.items import new_items, runs
from streamgc._tables.joins import first_largest, first_occurrences, invert, update
from streamgc._tables.lists import Lists, repeat, take_lists
from streamgc._tables.loops import Loop, iterate
from streamgc._tables.order import argsort, sort, sort_pairs
from streamgc._tables.scans import largest, number_marked, offsets_of
from streamgc._tables.table import Tables, copy
from streamgc._tables.views import changes, column, part, side_by_side, where
