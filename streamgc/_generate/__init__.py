"""Seeded test graphs."""
