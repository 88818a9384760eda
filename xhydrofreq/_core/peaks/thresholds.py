"""Thresholds from the data, found from each cell's few most extreme values.

Chunks are reduced to a `Top`, and tops are merged, so the series is never gathered. For the
lower tail the series is negated first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, Record, row_slices
from ..base.fill import clean
from ..series.ragged import as_table
from ..series.windows import joined_windows
from ..time.exposure import Cycle
from ..time.watched import Watched
from .events import comparable, missing_bits


@dataclass(frozen=True)
class Top(Record):
    lists: tuple[Array, ...]  # each (cells, at most `keep`), ascending, with -inf for no value
    keep: int
    count: Array  # of the values that the lists were taken from
    watched: Watched | None = None  # when they were observed
    years: Array | None = None  # the length of the record, where the user gives it

    def cut(self, cells: slice) -> "Top":
        lists = tuple(rows[cells].copy() for rows in self.lists)
        watched = None if self.watched is None else self.watched.cut(cells)
        years = None if self.years is None else self.years[cells].copy()
        return Top(lists, self.keep, self.count[cells].copy(), watched, years)

    def followed_by(self, later: Sequence["Top"]) -> "Top":
        tops, lists = (self, *later), []
        for parts in zip(*(top.lists for top in tops), strict=True):
            width = sum(part.shape[1] for part in parts)
            merged = np.empty((len(self.count), min(self.keep, width)), parts[0].dtype)
            for cells in row_slices(len(merged), width, 100_000):
                rows = np.concatenate([part[cells] for part in parts], axis=1)
                merged[cells] = _largest(rows, self.keep)
            lists.append(merged)
        count = np.sum([top.count for top in tops], axis=0)
        watched = self.watched and self.watched.followed_by([t.watched for t in later if t.watched])
        return replace(self, lists=tuple(lists), count=count, watched=watched)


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


def _each_cell(years: Array | None, series: Array) -> Array | None:
    return None if years is None else np.broadcast_to(years, series.shape[1:]).ravel()


def top_values(
    series: Array, steps: Array, years: Array | None, *, keep: int, lower: bool, wet: float | None
) -> Top:
    chosen = steps["in_season"]
    table, gaps = clean(as_table(series if chosen.all() else series[chosen]))
    if wet is not None:
        table, gaps = np.where(table > comparable(np.array(wet), table.dtype), table, np.nan), True
    count = (
        len(table) - np.isnan(table).sum(axis=0, dtype=np.int32)
        if gaps
        else np.full(table.shape[1], len(table))
    )
    rows = _by_cell(-table if lower else table, keep)
    return Top((rows,), keep, count, years=_each_cell(years, series))


def values_needed(steps: int, quantile: float) -> int:
    return int((1 - quantile) * steps) + 3


def quantile_of(top: Top, *, quantile: float, lower: bool, steps_a_year: float) -> Array:
    """The `quantile` of the possibly negated series, interpolated as NumPy does.

    It is NaN where it lies among the steps that a listing leaves out.
    """
    rows, count = top.lists[0][:, ::-1], top.count
    if not rows.shape[1]:
        return np.full(top.count.shape, np.nan)
    steps = count if top.years is None else np.fmax(count, np.rint(top.years * steps_a_year))
    depth = (1 - quantile) * np.maximum(steps - 1, 0)
    known = np.ceil(depth) < count
    above, below = (
        rows[np.arange(len(rows)), np.where(known, index, 0).astype(int)].astype(float)
        for index in (np.floor(depth), np.ceil(depth))
    )
    with np.errstate(invalid="ignore"):
        level = np.where(known, above + (below - above) * (depth % 1), np.nan)
    return -level if lower else level


def top_rises(
    series: Array,
    before: Array,
    steps: Array,
    years: Array | None,
    *,
    keep: int,
    lower: bool,
    separation: int,
    bins: int,
) -> Top:
    """The ends of the rises in a chunk. `steps` is also of the values `before` it.

    A step starts an event for every threshold from the highest of the `separation` steps before
    it up to its own value. So the events above u number the rises whose top is above u, less
    those whose foot is.
    """
    (table, gaps), before = clean(as_table(series)), clean(as_table(before))[0]
    cells = table.shape[1]
    tops, feet = (np.empty((cells, min(keep, len(table))), table.dtype) for _ in range(2))
    for part in row_slices(cells, len(steps), 200_000):
        values = np.concatenate([before[:, part], table[:, part]])
        ends = _rises(-values if lower else values, steps, separation, len(table))
        tops[part], feet[part] = (_by_cell(own, keep) for own in ends)
    missing = missing_bits(table) if gaps else None
    watched = Watched.of(missing, cells, steps[len(before) :], bins, 0)
    lists = _trimmed(tops), _trimmed(feet)
    return Top(lists, keep, np.zeros(cells, np.int8), watched, _each_cell(years, series))


def _rises(values: Array, steps: Array, separation: int, length: int) -> tuple[Array, Array]:
    """Of the last `length` steps, each rise's top and foot at its step, and -inf elsewhere."""
    values = np.fmax(values, -np.inf)
    values[~steps["in_season"]] = -np.inf
    table, slots = values[-length:], steps["slot"] - steps["slot"][0]
    foot = np.full(table.shape, -np.inf, table.dtype)
    if separation:
        gapless = np.full((separation + slots[-1] + 1, table.shape[1]), -np.inf, table.dtype)
        gapless[separation + slots] = values
        foot = next(joined_windows(gapless, (separation,), np.maximum))[slots[-length:]]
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
def level_for_rate(top: Top, *, per_year: float, cycle: Cycle, lower: bool) -> Array:
    """Coming down from the top, the first count of events to reach the target, and the lowest
    threshold that keeps that count. NaN if there is none."""
    assert top.watched is not None
    years = top.watched.years(cycle) if top.years is None else top.years
    wanted = np.maximum(np.rint(per_year * years), 1)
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
