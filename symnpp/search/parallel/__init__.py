"""Shares a search among the workers of a Dask cluster."""
