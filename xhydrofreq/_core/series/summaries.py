"""Compact forms of a chunk of steps, which can be cut by cells and joined in time."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from ..base.arrays import Array, Record
from .ragged import as_table, dealt_to_rows
from .segments import binned_sums


@dataclass(frozen=True)
class Listing(Record):
    """A mostly empty chunk by its values, sorted by cell and then step."""

    cell: Array
    step: Array
    values: Array
    shape: tuple[int, ...]

    def spread(self) -> Array:
        table = np.full((self.shape[0], prod(self.shape[1:])), np.nan, self.values.dtype)
        table[self.step, self.cell] = self.values
        return table.reshape(self.shape)


@dataclass(frozen=True)
class Present(Record):
    """The values of a mostly empty series, with the cell of each. A cell's are in time order."""

    cell: Array
    values: Array
    cells: int

    @classmethod
    def of(cls, series: Array | Listing, steps: Array, *, numbers: bool) -> "Present":
        """With `numbers`, keep each value's entry of `steps` in its place."""
        if isinstance(series, Listing):
            values = steps[series.step] if numbers else series.values
            return cls(series.cell, values, prod(series.shape[1:]))
        table = as_table(series)
        step, cell = np.divmod(np.flatnonzero(table == table), max(1, table.shape[1]))
        return cls(
            cell.astype(np.int32), steps[step] if numbers else table[step, cell], table.shape[1]
        )

    def cut(self, cells: slice) -> "Present":
        within = np.flatnonzero((self.cell >= cells.start) & (self.cell < cells.stop))
        return Present(
            self.cell[within] - cells.start, self.values[within], cells.stop - cells.start
        )

    def followed_by(self, later: Sequence["Present"]) -> "Present":
        cell, values = zip(*((part.cell, part.values) for part in (self, *later)), strict=True)
        return Present(np.concatenate(cell), np.concatenate(values), self.cells)

    def rows(self) -> Array:
        """As (cells, longest), with NaN after each cell's own values."""
        return dealt_to_rows(self.cell, self.values, self.cells)


@dataclass(frozen=True)
class Binned(Record):
    """Sums over steps, for only those bins that occur."""

    bins: Array
    sums: Array  # (bins, cells)

    @classmethod
    def of(cls, series: Array, bins: Array) -> "Binned":
        """Steps in a negative bin are left out."""
        seen = np.unique(bins[bins >= 0])
        own = np.where(bins >= 0, np.searchsorted(seen, bins), -1)
        return cls(seen, binned_sums(as_table(series), own, len(seen)))

    def cut(self, cells: slice) -> "Binned":
        return Binned(self.bins, self.sums[:, cells].copy())

    def followed_by(self, later: Sequence["Binned"]) -> "Binned":
        bins = np.unique(np.concatenate([part.bins for part in (self, *later)]))
        sums = np.zeros((len(bins), self.sums.shape[1]), np.int32)
        for part in (self, *later):
            sums[np.searchsorted(bins, part.bins)] += part.sums
        return Binned(bins, sums)

    def rows(self, count: int) -> Array:
        """As (cells, count)."""
        rows = np.zeros((self.sums.shape[1], count), np.int32)
        rows[:, self.bins] = self.sums.T
        return rows
