"""The graph on disk: how it is built, and how methods reach it (scan, gather, fetch)."""
