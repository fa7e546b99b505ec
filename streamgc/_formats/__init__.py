"""Readers. Each turns a file into batches of edges."""
