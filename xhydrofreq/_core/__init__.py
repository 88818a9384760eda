"""Numerics on plain arrays of shape (cells, values). Nothing here knows of labels or dask."""
