"""A module for each section of docs/benchmarks.md.

Each function in its TABLES fills the table between the markers `section.function`.
"""
