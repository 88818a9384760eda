"""Flat lists of values by cell, and tables of them."""

from math import prod

import numpy as np

from ..base.arrays import Array


def cell_major(cells: Array, count: int) -> Array:
    """The order that groups by cell and keeps the order within each."""
    # NumPy sorts 16-bit integers by radix, in linear time.
    return np.argsort(cells.astype(np.uint16) if count <= 2**16 else cells, kind="stable")


def as_table(series: Array) -> Array:
    return series.reshape(len(series), prod(series.shape[1:]))


def ranks_within(lengths: Array) -> Array:
    """0, 1, ... within each of consecutive groups of these lengths."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def to_rows(cell: Array, values: Array, cells: int) -> Array:
    """Values in the order of their cells, as (cells, longest) with NaN after each cell's own."""
    counts = np.bincount(cell, minlength=cells)
    width = max(1, counts.max(initial=0))
    rows = np.full((cells, width), np.nan, np.result_type(values, np.float32))
    rows[np.arange(width) < counts[:, None]] = values
    return rows
