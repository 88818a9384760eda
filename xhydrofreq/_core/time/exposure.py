"""How much of the year, and how many years, each cell was observed.

A part of the year that a cell has in none of its years is out of season there, whether its stamps
are absent or its values NaN. A "year" of that cell is then one season.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Record, row_slices

_REPEATED = 1.5  # a season shows as one only in a record this many times as long


@dataclass(frozen=True)
class Cycle:
    """The year in bins, which are days or months."""

    bins: Array  # of each step
    steps: Array  # that a complete year has in each bin
    season: Array  # the bins that the record is about
    pause: int  # no more empty bins in a row than this are a gap, not an off-season

    def seen(self, valid: Array, steps: Array | slice = slice(None)) -> Array:
        """From (steps, cells) flags, or their packed bits, the bins that hold any."""
        bins = self.bins[steps]
        seen = np.zeros((len(self.steps), valid.shape[1]), valid.dtype)
        runs = np.flatnonzero(np.diff(bins, prepend=-1))
        if len(runs) < len(bins):
            bins, valid = bins[runs], np.bitwise_or.reduceat(valid, runs, axis=0)
        for year in np.split(np.arange(len(bins)), np.flatnonzero(np.diff(bins) < 0) + 1):
            seen[bins[year]] |= valid[year]
        return seen

    def steps_a_year(self, seen: Array, count: Array) -> Array:
        """For cells with `count` valid steps in the bins `seen`, which is (bins, cells)."""
        nominal = self.steps[self.season].sum()
        result = np.full(len(count), nominal)
        unusual = np.flatnonzero((seen != self.season[:, None]).any(axis=0) & (count > 0))
        for part in row_slices(len(unusual), len(seen), 100_000):
            cells = unusual[part]
            own = self._bridged(seen[:, cells])
            # Records of different seasons may have been joined under the first one's attributes.
            own &= self.season[:, None] | seen[:, cells][~self.season].any(axis=0)
            steps = (own * self.steps[:, None]).sum(axis=0)
            differs = (own != self.season[:, None]).sum(axis=0) > self.pause
            result[cells] = np.where(differs & (count[cells] >= _REPEATED * steps), steps, nominal)
        return result

    def _bridged(self, seen: Array) -> Array:
        size = len(seen)
        thrice, at = np.tile(seen, (3, 1)), np.arange(3 * size, dtype=np.int16)[:, None]
        before = np.maximum.accumulate(thrice * at, axis=0)
        after = np.minimum.accumulate(np.where(thrice, at, 3 * size)[::-1], axis=0)[::-1]
        return (after - before - 1 <= self.pause)[size : 2 * size]


@dataclass(frozen=True)
class Watched(Record):
    """What was observed over a span of time."""

    count: Array  # of each cell's valid steps
    seen: Array  # (bins, cells), with the cells packed into bits

    @classmethod
    def of(cls, valid: Array, cells: int, steps: Array, cycle: Cycle) -> "Watched":
        """`valid` is (steps, cells) packed into bits, and `steps` numbers its steps."""
        if (valid == valid[:, :1]).all() and np.isin(valid[:, :1], (0, 255)).all():
            count = np.full(cells, np.count_nonzero(valid[:, :1]), np.int32)
        else:
            count = np.unpackbits(valid, axis=1, count=cells).sum(axis=0, dtype=np.int32)
        return cls(count, cycle.seen(valid, steps))

    def followed_by(self, later: Sequence["Watched"]) -> "Watched":
        parts = (self, *later)
        count = np.add.reduce([part.count for part in parts], dtype=np.int32)
        return Watched(count, np.bitwise_or.reduce([part.seen for part in parts]))

    def years(self, cycle: Cycle) -> Array:
        steps = np.empty(len(self.count))
        for part in row_slices(self.seen.shape[1], 8 * len(self.seen), 1_000_000):
            cells = slice(8 * part.start, 8 * part.stop)
            seen = np.unpackbits(self.seen[:, part], axis=1, count=len(steps[cells]))
            steps[cells] = cycle.steps_a_year(seen.view(bool), self.count[cells])
        return self.count / steps


def values_a_year(valid: Array, years: Array, cycle: Cycle | None) -> Array:
    """For (cells, steps) flags in time order. Without a `cycle`, values come on their own dates."""
    count, starts = valid.sum(axis=1), np.unique(years, return_index=True)[1]
    active = np.logical_or.reduceat(valid, starts, axis=1).sum(axis=1)
    if cycle is None:
        first, last = years[valid.argmax(axis=1)], years[::-1][valid[:, ::-1].argmax(axis=1)]
        found = count / (last - first + 1)
    else:
        found = cycle.steps_a_year(cycle.seen(valid.T), count)
    # Annual peaks of several gauges, joined on all their dates.
    return np.where(count < 1.5 * active, 1.0, np.where(count > 0, found, np.nan))
