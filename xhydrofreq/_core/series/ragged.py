"""Flat lists of values by cell, and tables of them."""

from math import prod

import numpy as np

from ..base.arrays import Array
from ..compiled.engine import use_compiled
from ..compiled.jit import kernel, readonly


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


@kernel(allocates=False)
def _deal(cell: Array, values: Array, counts: Array, rows: Array) -> None:
    for i in range(len(cell)):
        rows[cell[i], counts[cell[i]]] = values[i]
        counts[cell[i]] += 1


def dealt_to_rows(cell: Array, values: Array, cells: int) -> Array:
    """As `to_rows`, for cells in any order. Each cell's values keep theirs."""
    if not use_compiled(3e-8 * len(cell) / max(1, cells), cells):
        return to_rows(cell, values[cell_major(cell, cells)], cells)
    counts = np.bincount(cell, minlength=cells)
    kind = np.result_type(values, np.float32)
    rows = np.full((cells, max(1, counts.max(initial=0))), np.nan, kind)
    _deal(readonly(cell, np.int32), readonly(values, kind), np.zeros_like(counts), rows)
    return rows
