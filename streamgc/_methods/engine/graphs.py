"""Graphs that follow from a graph, as by contraction; and passes that build or reduce them."""

from streamgc._build.derived import DerivedStores
from streamgc._job.spread import K, Reducer, is_for_workers
from streamgc._passes.arguments import heavy_entries, reducer_state, whole
from streamgc._passes.contract import contract_rows
from streamgc._passes.fold import new_rows
from streamgc._passes.inner import inner_rows, keep_inner
from streamgc._passes.maps import in_parts
from streamgc._passes.relabel import relabel
from streamgc._passes.undirected import Undirected, undirected_form
