"""Writes out a problem that has indices, vectors, functions or tables."""
