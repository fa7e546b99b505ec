"""The options that functions share, explained once: for their docstrings and for `--help`.

An installed package has no docs/, so these texts are its manual.
"""

EXPLAINED = {
    # The job.
    "memory": (
        "Cap on peak memory, such as 256MiB; with workers, for each process. By default, a quarter "
        "of what is available."
    ),
    "threads": "Most threads. By default, the usable cores.",
    "scratch": "The folder for temporary files. By default, one on a real disk.",
    "progress": "Show progress on standard error.",
    "workers": (
        "Work on a dask cluster of this many processes, started here. Each may take as much memory "
        "as the cap, and their scheduler up to 128 MiB."
    ),
    "scheduler": "Work on the dask cluster at this address.",
    "force": "Replace an existing store, once the new one is whole. Other files in it stay.",
    # The graph.
    "store": "Keep the store that is made from an input at this path.",
    "names": (
        "A table of ids and the names that people know them by. Names then stand for ids in "
        "starts and files of clusters, and are shown beside them."
    ),
    "min_weight": "Leave out lighter edges, of a store too.",
    "directed": "Keep the directions of edges. A directed networkx or igraph graph does anyway.",
    "loops": (
        "Keep or drop the edges from a node to itself. By default they are kept, but not in a "
        "matrix or a table of hits or similarities."
    ),
    "insist": (
        "Go on where the graph would lack edges, as of a file that is cut short or a store that "
        "was thinned; where stores and new inputs do not agree; where the disk seems too "
        "small; or where an export would lose something, or be misread by some tools."
    ),
    "duplicates": (
        "What a repeated edge weighs: the max of its weights, or the sum. By default, max; sum for "
        "a multigraph; or the rule of a store that is added to."
    ),
    "weight_transform": (
        "Turn e-values (neg-log10), distances (one-minus, inverse) or signed values (abs) into "
        "weights; or none, if they are meant as they stand."
    ),
    "bipartite": "Whether sources and targets are different nodes, even with equal ids.",
    "nodes": "More nodes, which need have no edge: a list, or a table with a column of ids.",
    "missing": 'An id that means "none", so that its line gives no edge. There may be several.',
    "no_missing": "Every id is a node, also NA or NULL, unless it is passed as missing.",
    # Its files.
    "format": "The input's format. By default, its content tells.",
    "source": "The column where edges start: its name, or its number from 1.",
    "target": "The column where edges end: its name, or its number from 1.",
    "weight": "The column or attribute of the weights: a name, a number from 1, or none.",
    "header": "Whether the first line names the columns. By default, it is guessed.",
    "delimiter": "What separates columns: tab, comma, semicolon, space, or one mark.",
    "comments": "The marks that start a comment line, or none. By default, # and %.",
    "encoding": "The encoding of text files without a byte-order mark. By default, UTF-8.",
    "node_column": (
        "The column of ids in a table of clusters, or else of nodes, names or starts: its name, "
        "or its number from 1."
    ),
    "cluster_column": (
        "The column of labels in a table of clusters; or one of several resolutions or thresholds, "
        "such as 0.5."
    ),
    "name_column": "The column of names in a table of names.",
    "key": "Which graph to read: its place in HDF5 or AnnData, a sheet, or a file of an archive.",
    # Crawlers.
    "method": (
        "How to search: anneal for a dense cluster, or exact for the densest; pagerank, nibble or "
        "modified-nibble, which walk, for one with few edges out; or consensus, a vote among "
        "several, which says how sure it is."
    ),
    "max_size": "Most members.",
    "max_rows": "Most nodes whose neighbours one search reads.",
    "max_nodes": "Most nodes that one search keeps in view. By default, 131,072.",
    "seed": "The random seed. The same seed gives the same result.",
    "restarts": "anneal, consensus: how often annealing starts, with ten times as many steps.",
    "epsilon": "nibble, pagerank, consensus: how far the walk reaches. Smaller goes further. "
    "By default 1e-4, lowered while it cuts a large cluster short.",
    "alpha": "pagerank, consensus: the chance to return to the start. Smaller goes further.",
    "target_conductance": "nibble, consensus: stop a walk once only this share of edges lead out.",
    "weighted": "For a function as the graph: it gives (neighbour, weight) pairs.",
    "batch_size": "For a function as the graph: it takes a list of up to this many nodes.",
    # Their walks.
    "rise": "Stop growing a cluster once it is this many times worse than at its best; 0 goes on.",
    "max_steps": "Most steps of a walk. By default, the size limit; in a consensus, 10.",
    "spread": "Who passes probability on in a step: all nodes, or the single one that has most.",
    "single_spreads": "How many single spreads make a batch, as a multiple of the size limit.",
    "spread_probability": "The share of its probability that a node passes on.",
    "batch_start": "The walk pauses to look for a cluster at steps a + i d + a r^i. This is a.",
    "batch_increment": "How many steps each pause comes later than the last: the d above.",
    "batch_ratio": "How fast the gaps between pauses grow: the r above.",
    "active_factor": "Most nodes that a walk may reach, as a multiple of the size limit.",
    "on_active_bound": "Whether a walk that has reached so many stops, or continues among them.",
    "abandoned": (
        "Outside nodes whose neighbours are all members: ignore them, add them at the end, or be "
        "aware of them while choosing."
    ),
}
