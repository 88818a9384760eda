"""Thresholds from the data, found from each cell's few most extreme values.

Chunks are reduced to a `Top`, and tops are merged, so the series is never gathered. For the
lower tail the series is negated first.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Record, row_slices
from ..base.fill import clean
from ..series.ragged import as_table
from .events import comparable


@dataclass(frozen=True)
class Top(Record):
    lists: tuple[Array, ...]  # each (cells, at most `keep`), ascending, with -inf for no value
    count: Array  # of the values that the lists were taken from
    keep: int

    def cut(self, cells: slice) -> "Top":
        lists = tuple(rows[cells].copy() for rows in self.lists)
        return Top(lists, self.count[cells].copy(), self.keep)

    def followed_by(self, later: Sequence["Top"]) -> "Top":
        tops, lists = (self, *later), []
        for parts in zip(*(top.lists for top in tops), strict=True):
            width = sum(part.shape[1] for part in parts)
            merged = np.empty((len(self.count), min(self.keep, width)), parts[0].dtype)
            for cells in row_slices(len(merged), width, 100_000):
                rows = np.concatenate([part[cells] for part in parts], axis=1)
                merged[cells] = _largest(rows, self.keep)
            lists.append(merged)
        return Top(tuple(lists), np.sum([top.count for top in tops], axis=0), self.keep)


def _largest(rows: Array, keep: int) -> Array:
    # Partitioning is ten times slower than sorting where many values tie, as dry days do.
    rows.sort(axis=1)
    return rows[:, -keep:]


def _trimmed(rows: Array) -> Array:
    """Without the leading columns that hold no value."""
    first = np.searchsorted(rows.max(axis=0, initial=-np.inf), -np.inf, side="right")
    return np.ascontiguousarray(rows[:, min(first, rows.shape[1] - 1) :])


def _by_cell(table: Array, keep: int) -> Array:
    """The largest values of each column as a row, transposed in pieces that fit the cache."""
    rows = np.empty((table.shape[1], min(keep, len(table))), table.dtype)
    for cells in row_slices(len(rows), len(table), 100_000):
        rows[cells] = _largest(np.fmax(table[:, cells].T, -np.inf, order="C"), keep)
    return rows


def top_values(series: Array, stretch: Array, *, keep: int, lower: bool, wet: float | None) -> Top:
    table, gaps = clean(as_table(series if (stretch >= 0).all() else series[stretch >= 0]))
    if wet is not None:
        table, gaps = np.where(table > comparable(np.array(wet), table.dtype), table, np.nan), True
    count = (
        len(table) - np.isnan(table).sum(axis=0, dtype=np.int32)
        if gaps
        else np.full(table.shape[1], len(table))
    )
    return Top((_by_cell(-table if lower else table, keep),), count, keep)


def values_needed(steps: int, quantile: float) -> int:
    return int((1 - quantile) * steps) + 3


def quantile_of(top: Top, *, quantile: float, lower: bool) -> Array:
    """The `quantile` of the possibly negated series, interpolated as NumPy does."""
    rows, count = top.lists[0][:, ::-1], top.count
    if not rows.shape[1]:
        return np.full(top.count.shape, np.nan)
    depth = (1 - quantile) * np.maximum(count - 1, 0)
    above, below = (
        rows[np.arange(len(rows)), index.astype(int)].astype(float)
        for index in (np.floor(depth), np.ceil(depth))
    )
    with np.errstate(invalid="ignore"):
        level = np.where(count > 0, above + (below - above) * (depth % 1), np.nan)
    return -level if lower else level


def top_rises(
    series: Array, stretch: Array, *, keep: int, lower: bool, separation: int, length: int
) -> Top:
    """The ends of the rises in the last `length` steps, which may follow a halo of earlier ones.

    A step starts an event for every threshold from the highest of the `separation` steps before
    it up to its own value. So the events above u number the rises whose top is above u, less
    those whose foot is.
    """
    table = clean(as_table(series))[0]
    tops, feet = (np.empty((table.shape[1], min(keep, length)), table.dtype) for _ in range(2))
    count = np.empty(table.shape[1], np.int32)
    for cells in row_slices(len(count), len(table), 200_000):
        part = -table[:, cells] if lower else table[:, cells]
        part = np.where((stretch >= 0)[:, None], part, np.nan)
        tops[cells], feet[cells] = (
            _by_cell(ends, keep) for ends in _rises(part, stretch, separation, length)
        )
        count[cells] = length - np.isnan(part[-length:]).sum(axis=0, dtype=np.int32)
    return Top((_trimmed(tops), _trimmed(feet)), count, keep)


def _rises(table: Array, stretch: Array, separation: int, length: int) -> tuple[Array, Array]:
    """Each rise's top and foot at its step, and -inf elsewhere."""
    foot, reach = np.full(table.shape, -np.inf, table.dtype), np.ones(table.shape, bool)
    for lag in range(1, min(separation + 1, len(table))):
        reach[:lag] = False
        reach[lag:] &= (table[:-lag] == table[:-lag]) & (stretch[lag:] == stretch[:-lag])[:, None]
        np.maximum(foot[lag:], table[:-lag], out=foot[lag:], where=reach[lag:])
    table, foot = table[-length:], foot[-length:]
    is_top = table > foot
    is_foot = is_top.copy()
    # Where one rise continues another, the top of the first cancels the foot of the second.
    continued = is_top[:-1] & is_top[1:] & (foot[1:] == table[:-1])
    is_top[:-1] &= ~continued
    is_foot[1:] &= ~continued
    return np.where(is_top, table, -np.inf), np.where(is_foot, foot, -np.inf)


def rises_needed(events: float) -> int:
    """Generous, since a long event may rise several times."""
    return int(12 * events) + 50


@np.errstate(invalid="ignore")
def level_for_rate(top: Top, *, events_per_step: float, lower: bool) -> Array:
    """Coming down from the top, the first count of events to reach the target, and the lowest
    threshold that keeps that count. NaN if there is none."""
    wanted = np.maximum(np.rint(events_per_step * top.count), 1)
    tops, feet = top.lists
    result = np.full(len(tops), np.nan)
    for cells in row_slices(len(tops), 2 * tops.shape[1], 100_000):
        ends = np.concatenate([tops[cells], feet[cells]], axis=1)
        order = np.argsort(-ends, axis=1)
        ends = np.take_along_axis(ends, order, axis=1)
        # The events of a threshold just below each end, read at the last of equal ends.
        below = np.cumsum(np.where(order < tops.shape[1], 1, -1), axis=1)
        settled = np.diff(ends, axis=1, append=-np.inf) < 0
        enough, rows = settled & (below >= wanted[cells, None]), np.arange(len(ends))
        first = enough.argmax(axis=1)[:, None]
        changed = (
            settled & (below != below[rows[:, None], first]) & (np.arange(ends.shape[1]) > first)
        )
        level = ends[rows, changed.argmax(axis=1)]
        found = enough.any(axis=1) & changed.any(axis=1)
        for rows_kept in top.lists:
            if rows_kept.shape[1] == top.keep:
                # Below the end of a full list, some rises are unknown.
                found &= level > rows_kept[cells, 0]
        result[cells] = np.where(found, level, np.nan)
    return -result if lower else result
