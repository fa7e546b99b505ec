"""The interface for whole-graph methods: passes over rows, and joins between tables.

A method is a function of a job and a store, made of these operations. Each has the whole budget and
all threads to itself, may go to workers, and is saved for a resumed job. None of that changes a
result. docs/architecture.md has an example. The modules beside this one serve rarer needs.
"""

from streamgc._job.job import Job
from streamgc._job.steps import step
from streamgc._passes.arguments import buffer, neighbours, row_items
from streamgc._passes.connect import connect_edges
from streamgc._passes.gather import NeighbourValues, neighbour_value
from streamgc._passes.maps import map_edges, map_rows, reduce_rows
from streamgc._passes.scan import Block, row_closes, row_opens, row_within, weight_of
from streamgc._store.graph import Rows, Store
from streamgc._tables.groups import Groups, group_by
from streamgc._tables.items import NONE, Array, Items
from streamgc._tables.joins import count_by, put, reduce_by, renumber, take
from streamgc._tables.scans import compress, total
from streamgc._tables.table import Table
from streamgc._tables.unions import PAIR, connect
from streamgc._tables.views import arange, full, map_items
