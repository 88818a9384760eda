"""Thresholds from the data, found from each cell's few most extreme values.

Chunks are reduced to a `Top`, and tops are merged, so the series is never gathered. For the
lower tail the series is negated first.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, Record, row_slices
from ..base.fill import clean
from ..compiled.engine import use_compiled
from ..series.kernels import suits
from ..series.ragged import as_table
from ..series.windows import joined_windows
from ..time.exposure import Cycle
from ..time.watched import Watched
from . import kernels
from .events import comparable, missing_bits

_MOST_LAGS = 48  # that the compiled search for rises looks at one by one


@dataclass(frozen=True)
class Top(Record):
    lists: tuple[Array, ...]  # each (cells, at most `keep`), in any order, with -inf for no value
    keep: int
    count: Array  # of the values that the list was taken from; or of the feet at 0, left out of it
    watched: Watched | None = None  # when they were observed
    years: Array | None = None  # the length of the record, where the user gives it

    def cut(self, cells: slice) -> "Top":
        lists = tuple(rows[cells].copy() for rows in self.lists)
        watched = None if self.watched is None else self.watched.cut(cells)
        years = None if self.years is None else self.years[cells].copy()
        return Top(lists, self.keep, self.count[cells].copy(), watched, years)

    def followed_by(self, later: Sequence["Top"]) -> "Top":
        tops = (self, *later)
        lists = [_merged(own, self.keep) for own in zip(*(t.lists for t in tops), strict=True)]
        count = np.sum([top.count for top in tops], axis=0)
        watched = self.watched and self.watched.followed_by([t.watched for t in later if t.watched])
        return replace(self, lists=tuple(lists), count=count, watched=watched)


def _largest(rows: Array, keep: int, compiled: bool) -> Array:
    if rows.shape[1] <= keep:
        return rows
    # Partitioning is ten times slower than sorting where many values tie, as dry days do.
    return kernels.largest(rows, keep) if compiled else np.sort(rows, axis=1)[:, -keep:]


def _worth_compiling(rows: Array) -> bool:
    return use_compiled(50e-9 * rows.shape[1], len(rows))  # for a dozen merges


def _merged(parts: Sequence[Array], keep: int) -> Array:
    width = sum(part.shape[1] for part in parts)
    if width <= keep:
        return np.concatenate(parts, axis=1)
    merged, compiled = np.empty((len(parts[0]), keep), parts[0].dtype), _worth_compiling(parts[0])
    for cells in row_slices(len(merged), width, 100_000):
        rows = np.concatenate([part[cells] for part in parts], axis=1)
        merged[cells] = _largest(rows, keep, compiled)
    return merged


def _tiles(table: Array, compiled: bool, lead: int = 0) -> Iterator[tuple[slice, Array, bool]]:
    """Copies of runs of cells, cleaned, after `lead` spare rows; and whether each has gaps."""
    for cells in row_slices(table.shape[1], 1, kernels.tile_width(len(table))):
        tile = np.empty((lead + len(table), cells.stop - cells.start), table.dtype)
        own, gaps = tile[lead:], False
        if not compiled:
            own[:] = table[:, cells]
        if not (compiled and kernels.copy_tile(table, cells.start, own)):
            cleaned, gaps = clean(own)
            if cleaned is not own:
                own[:] = cleaned
        yield cells, tile, gaps


def _by_cell(tile: Array, keep: int, count: Array, compiled: bool) -> Array:
    """The largest of each column's `count` values, as a row."""
    if not (compiled and len(tile)):
        return _largest(np.fmax(tile.T, -np.inf, order="C"), keep, False)
    # Ties with the least value, as of dry days, need no sorting.
    rows, above = kernels.above_floor(tile, np.fmin.reduce(tile, axis=0), count)
    return _largest(rows[:, : max(above, keep)], keep, True)


def _ends_by_cell(ends: Array) -> Array:
    """Each column's values other than -inf, as a row that is no wider than is needed."""
    if not len(ends):
        return np.full((ends.shape[1], 1), -np.inf, ends.dtype)
    rows = np.sort(np.ascontiguousarray(ends.T), axis=1)
    return rows[:, -max(1, int((rows.max(axis=0) > -np.inf).sum())) :]


def _stacked(parts: Sequence[Array], cells: int, dtype: np.dtype) -> Array:
    rows, first = np.empty((cells, max((p.shape[1] for p in parts), default=1)), dtype), 0
    for part in parts:
        own = rows[first : (first := first + len(part))]
        own[:, : part.shape[1]], own[:, part.shape[1] :] = part, -np.inf
    return rows


def _each_cell(years: Array | None, series: Array) -> Array | None:
    return None if years is None else np.broadcast_to(years, series.shape[1:]).ravel()


def top_values(
    series: Array, steps: Array, years: Array | None, *, keep: int, lower: bool, wet: float | None
) -> Top:
    chosen = steps["in_season"]
    table = as_table(series if chosen.all() else series[chosen])
    rows = np.empty((table.shape[1], min(keep, len(table))), table.dtype)
    count, compiled = np.full(len(rows), len(table), np.int32), suits(table, 5e-9)
    for cells, tile, gaps in _tiles(table, compiled):
        if wet is not None:
            tile, gaps = np.where(tile > comparable(np.array(wet), tile.dtype), tile, np.nan), True
        if gaps:
            count[cells] -= np.isnan(tile).sum(axis=0, dtype=np.int32)
        rows[cells] = _by_cell(-tile if lower else tile, keep, count[cells], compiled)
    return Top((rows,), keep, count, years=_each_cell(years, series))


def values_needed(steps: int, quantile: float) -> int:
    return int((1 - quantile) * steps) + 3


def quantile_of(top: Top, *, quantile: float, lower: bool, steps_a_year: float) -> Array:
    """The `quantile` of the possibly negated series, interpolated as NumPy does.

    It is NaN where it lies among the steps that a listing leaves out.
    """
    rows, count = np.sort(top.lists[0], axis=1)[:, ::-1], top.count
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
    last_slot: int,
) -> Top:
    """The ends of the rises in a chunk. `steps` is also of the `separation` + 1 values `before`.

    A step starts an event for every threshold from the highest of the `separation` steps before
    it up to its own value. So the events above u number the rises whose top is above u, less
    those whose foot is.
    """
    table, before = as_table(series), clean(as_table(before))[0]
    cells, compiled = table.shape[1], separation <= _MOST_LAGS and suits(table, 20e-9)
    tops, feet, dry = [], [], np.empty(cells, np.int32)
    missing, lead, slots = None, len(before), steps["slot"].copy()
    # A top may be cancelled by the next step, so that step's chunk takes care of it.
    closes, off_season = bool(slots[-1] == last_slot), np.flatnonzero(~steps["in_season"])
    search = kernels.rises if compiled else _rises
    for part, values, gaps in _tiles(table, compiled, lead):
        if gaps:
            missing = (
                np.zeros((len(table), -(-cells // 8)), np.uint8) if missing is None else missing
            )
            missing[:, part.start // 8 : -(-part.stop // 8)] = missing_bits(values[lead:])
        values[:lead] = before[:, part]
        if lower:
            np.negative(values, out=values)
        values[off_season] = np.nan
        top, foot, dry[part] = search(values, slots, separation, len(table), min(1, lead), closes)
        tops.append(_largest(top, keep, compiled).copy())
        feet.append(_largest(foot, keep, compiled).copy())
    lists = _stacked(tops, cells, table.dtype), _stacked(feet, cells, table.dtype)
    watched = Watched.of(missing, cells, steps[len(before) :], bins, 0)
    return Top(lists, keep, dry, watched, _each_cell(years, series))


def _rises(
    values: Array, slots: Array, separation: int, length: int, led: int, closes: bool
) -> tuple[Array, Array, Array]:
    """Each cell's tops in the last `led` + `length` steps, and its feet in the last `length`.

    Both are rows with -inf for none. Feet at 0, as most of rain's are, are only counted. The last
    step's top is left out unless it `closes` the series.
    """
    length += led
    values = np.fmax(values, -np.inf)
    table, slots = values[-length:], slots - slots[0]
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
    dry = is_foot & (foot == 0)
    feet = np.where(is_foot & ~dry, foot, -np.inf)
    tops = np.where(is_top, table, -np.inf)[: None if closes else -1]
    return _ends_by_cell(tops), _ends_by_cell(feet[led:]), dry[led:].sum(axis=0)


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
    result = np.full(len(wanted), np.nan)
    # The first few ends nearly always settle it.
    few = min(top.keep, int(1.5 * np.nanmax(wanted, initial=1)) + 20)
    compiled = _worth_compiling(top.lists[0])
    for keep in (few, top.keep):
        open_still = np.flatnonzero(np.isnan(result) & (years > 0))
        for part in row_slices(len(open_still), 2 * keep, 100_000):
            cells = open_still[part]
            tops, feet = (own[cells] for own in top.lists)
            listed = np.arange(min(keep, top.count[cells].max())) < top.count[cells, None]
            feet = np.concatenate([feet, np.where(listed, 0, -np.inf)], axis=1, dtype=feet.dtype)
            tops, feet = (np.sort(_largest(own, keep, compiled)) for own in (tops, feet))
            result[cells] = _first_level(tops, feet, wanted[cells], keep)
    return -result if lower else result


def _first_level(tops: Array, feet: Array, wanted: Array, keep: int) -> Array:
    """From ascending rows of at most `keep` ends."""
    ends = np.concatenate([tops, feet], axis=1)
    order = np.argsort(ends, axis=1, kind="stable")[:, ::-1]
    ends = np.take_along_axis(ends, order, axis=1)
    # The events of a threshold just below each end, read at the last of equal ends.
    below = np.cumsum(2 * (order < tops.shape[1]).view(np.int8) - 1, axis=1, dtype=np.int32)
    settled = np.diff(ends, axis=1, append=ends.dtype.type(-np.inf)) < 0
    enough, rows = settled & (below >= wanted[:, None]), np.arange(len(ends))
    first = enough.argmax(axis=1)[:, None]
    changed = settled & (below != below[rows[:, None], first]) & (np.arange(ends.shape[1]) > first)
    level = ends[rows, changed.argmax(axis=1)]
    found = enough.any(axis=1) & changed.any(axis=1)
    for kept in (tops, feet):
        if kept.shape[1] == keep:
            # Below the end of a full list, some rises are unknown.
            found &= level > kept[:, 0]
    return np.where(found, level, np.nan)
