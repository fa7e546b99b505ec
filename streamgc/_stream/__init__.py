"""Bounded work on records: the memory budget, threads, scratch files and the spill."""
