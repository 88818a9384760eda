"""The part of the year that a record is about. This is the one rule for it.

A stretch of more than 20 days that a record has in none of its years is out of season, whether its
stamps are absent or its values NaN. A "year" of that record is then one season. But a record with
less than one and a half such seasons of data is only short.
"""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, row_slices

_PAUSE_DAYS = 20
_REPEATED = 1.5


def longest_pause(step_days: float) -> int:
    """The most days in a row that a record of all the year may lack in every year."""
    return int(max(_PAUSE_DAYS, 1.5 * step_days))


def never_observed(seen: Array, pause: int) -> Array:
    """Of (bins, cells) flags round the year, the runs of more than `pause` that are not set."""
    size = len(seen)
    thrice, at = np.tile(seen, (3, 1)), np.arange(3 * size, dtype=np.int16)[:, None]
    before = np.maximum.accumulate(thrice * at, axis=0)
    after = np.minimum.accumulate(np.where(thrice, at, 3 * size)[::-1], axis=0)[::-1]
    return (after - before - 1 > pause)[size : 2 * size]


def bins_seen(valid: Array, bins: Array, count: int) -> Array:
    """From (steps, cells) flags in time order, which of `count` bins hold any."""
    seen = np.zeros((count, valid.shape[1]), bool)
    runs = np.flatnonzero(np.diff(bins, prepend=-1))
    if len(runs) < len(bins):
        bins, valid = bins[runs], np.logical_or.reduceat(valid, runs, axis=0)
    for year in np.split(np.arange(len(bins)), np.flatnonzero(np.diff(bins) < 0) + 1):
        seen[bins[year]] |= valid[year]
    return seen


@dataclass(frozen=True)
class Cycle:
    """The year in bins, which are days or months."""

    bins: Array  # of each step
    steps: Array  # that a complete year has in each bin
    season: Array  # the bins that the record is about
    pause: int  # no more empty bins in a row than this are a gap, not an off-season

    def seen(self, valid: Array) -> Array:
        return bins_seen(valid, self.bins, len(self.steps))

    def own_season(self, seen: Array, count: Array) -> Array:
        """For cells with `count` valid steps in the bins `seen`. Both masks are (bins, cells)."""
        season = self.season[:, None]
        own = ~never_observed(seen, self.pause)
        # Records of different seasons may have been joined under the first one's attributes.
        own &= season | seen[~self.season].any(axis=0)
        differs = (own != season).sum(axis=0) > self.pause
        return np.where(differs & (count >= _REPEATED * (self.steps @ own)), own, season)

    def steps_a_year(self, seen: Array, count: Array) -> Array:
        """The steps in each cell's `own_season`."""
        result = np.full(len(count), self.steps[self.season].sum())
        unusual = np.flatnonzero((seen != self.season[:, None]).any(axis=0) & (count > 0))
        for part in row_slices(len(unusual), len(seen), 100_000):
            cells = unusual[part]
            own = self.own_season(seen[:, cells], count[cells])
            result[cells] = (np.ascontiguousarray(own.T) * self.steps).sum(axis=1)
        return result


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
