"""The sums and figures of nodes and clusters: degrees, cuts, density, modularity."""

from streamgc._passes.figures import ClusterSums
from streamgc._passes.scan import degrees
from streamgc._passes.sums import (
    CUT,
    INNER_ENTRIES,
    INSIDE,
    NODE_SUMS,
    SUMS,
    group_sums,
    label_sums,
    strengths,
    sums_by_label,
)
