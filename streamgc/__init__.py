__version__ = "0.1.0"
from streamgc._ingest import ingest, info, open
import streamgc._store.gather, streamgc._store.undirected
