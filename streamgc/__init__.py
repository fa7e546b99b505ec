"""Find clusters in graphs that are larger than RAM, under a hard memory cap.

The names in `__all__` are the whole public interface. Notes and warnings go to the logger named
"streamgc". Unless logging is set up, Python shows the warnings on standard error.
"""

from streamgc._cliques.cliques import clique_communities
from streamgc._cluster import Cluster
from streamgc._clustering import Clustering
from streamgc._communities.communities import Communities, communities
from streamgc._components.components import components
from streamgc._errors import StreamgcError
from streamgc._export.annotate import annotate
from streamgc._export.convert import to_dataframe, to_labels, to_networkx, to_node_table
from streamgc._export.export import export
from streamgc._generate.generate import generate
from streamgc._ingest import info, ingest, open, verify
from streamgc._local.crawl import local_cluster, local_clusters
from streamgc._partition.partition import Partition, partition
from streamgc._quality.evaluate import evaluate
from streamgc._report.report import report
from streamgc._store.graph import Graph
from streamgc._topgc.top import top_clusters

__version__ = "0.1.0"
__all__ = [
    "Cluster",
    "Clustering",
    "Communities",
    "Graph",
    "Partition",
    "StreamgcError",
    "annotate",
    "clique_communities",
    "communities",
    "components",
    "evaluate",
    "export",
    "generate",
    "info",
    "ingest",
    "local_cluster",
    "local_clusters",
    "open",
    "partition",
    "report",
    "to_dataframe",
    "to_labels",
    "to_networkx",
    "to_node_table",
    "top_clusters",
    "verify",
]
