METHODS = ["anneal", "exact", "modified-nibble", "nibble", "pagerank"]
