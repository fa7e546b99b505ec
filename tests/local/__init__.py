METHODS = ["anneal", "consensus", "exact", "modified-nibble", "nibble", "pagerank"]
