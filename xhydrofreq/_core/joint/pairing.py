"""What two records have in common: their years, and the events that they share."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.fill import clean
from ..base.random import uniforms
from ..peaks.events import Phase
from ..series.ragged import ranks_within, to_rows
from ..time.exposure import Cycle


class Dated(NamedTuple):
    """Values with the time step of each, both (cells, values) with NaN for none."""

    values: Array
    steps: Array


@dataclass(frozen=True)
class Pairs:
    """Two records over the period that both observed."""

    x: Dated
    y: Dated
    shared_x: Dated
    shared_y: Dated
    year_of_step: Array
    exposure: Array  # the share of each year that both observed, as (cells, years)

    def years_of(self, dated: Dated) -> Array:
        return self.year_of_step[np.nan_to_num(dated.steps).astype(np.intp)]

    def resampled(self, seed: int, cells: Array, replicates: Array) -> "Pairs":
        """For each of `cells`, as many whole years as it has, drawn with replacement."""
        exposure = self.exposure[cells]
        rows, count = exposure.shape
        n = (exposure > 0).sum(axis=1, keepdims=True)
        ranks = (uniforms(seed, replicates, count) * n).astype(np.intp)
        drawn = np.take_along_axis(np.argsort(exposure == 0, axis=1, kind="stable"), ranks, axis=1)
        flat = (drawn + count * np.arange(rows)[:, None])[np.arange(count) < n]
        weights = np.bincount(flat, minlength=rows * count).reshape(rows, count)

        def repeat(dated: Dated, timing: Dated) -> Dated:
            years = self.years_of(Dated(timing.values[cells], timing.steps[cells]))
            times = np.take_along_axis(weights, years, axis=1) * ~np.isnan(dated.values[cells])
            cell = np.repeat(np.arange(rows), times.sum(axis=1))
            return Dated(
                *(
                    to_rows(cell, np.repeat(part[cells].ravel(), times.ravel()), rows)
                    for part in dated
                )
            )

        sides = (
            (self.x, self.x),
            (self.y, self.y),
            (self.shared_x, self.shared_x),
            (self.shared_y, self.shared_x),
        )
        x, y, shared_x, shared_y = (repeat(*side) for side in sides)
        return Pairs(x, y, shared_x, shared_y, self.year_of_step, exposure * weights)


def pair_years(x: Array, y: Array) -> Pairs:
    (x, x_gaps), (y, y_gaps) = clean(np.ascontiguousarray(x)), clean(np.ascontiguousarray(y))
    both = ~(np.isnan(x) | np.isnan(y)) if x_gaps or y_gaps else np.ones(x.shape, bool)
    years = np.arange(x.shape[1])
    steps = np.broadcast_to(years, x.shape)
    first, second = (
        Dated(side if both.all() else np.where(both, side, np.nan), steps) for side in (x, y)
    )
    return Pairs(first, second, first, second, years, both)


class _Timed(NamedTuple):
    """A flat list of events. Times are slots, offset by cell so that cells never meet."""

    cell: Array
    step: Array
    value: Array
    time: Array
    first: Array
    last: Array


def _spans(phase: Array) -> tuple[Array, Array]:
    """The first and last step of each event, as indices into the flattened (cells, steps)."""
    flat = phase.ravel()
    marks = np.flatnonzero(flat > Phase.QUIET)
    begins = flat[marks] == Phase.EVENT_START
    # Unobserved steps may lie within an event, and a selection may have cut off its start.
    begins |= np.diff(marks // phase.shape[1], prepend=-1) > 0
    begins[1:] |= (flat[marks[:-1] + 1] == Phase.QUIET) | (flat[marks[1:] - 1] == Phase.QUIET)
    return marks[begins], marks[np.roll(begins, -1)]


def _timed(peaks: Dated, phase: Array, both: Array, slots: Array, lag: int) -> _Timed:
    cell, rank = np.nonzero(~np.isnan(peaks.steps))
    step = peaks.steps[cell, rank].astype(np.intp)
    seen = both[cell, step]
    cell, step, value = cell[seen], step[seen], peaks.values[cell, rank][seen]
    origin, (starts, ends) = cell * phase.shape[1], _spans(phase)
    event = np.searchsorted(starts, origin + step, side="right") - 1
    first, last = starts[event] - origin, ends[event] - origin
    offset = cell * (slots[-1] + 2 * lag + 2)
    return _Timed(
        cell, step, value, offset + slots[step], offset + slots[first], offset + slots[last]
    )


def _match(x: _Timed, y: _Timed, lag: int) -> tuple[Array, Array]:
    """Pair events one to one, closest peaks first, and of those the earliest."""
    begin = np.searchsorted(y.last, x.first - lag)
    count = np.maximum(np.searchsorted(y.first, x.last + lag, side="right") - begin, 0)
    i, j = np.repeat(np.arange(len(count)), count), np.repeat(begin, count) + ranks_within(count)
    order = np.lexsort((x.time[i] + y.time[j], np.abs(x.time[i] - y.time[j])))
    i, j = i[order], j[order]
    partner, taken = np.full(len(x.time), -1), np.zeros(len(y.time), bool)
    while len(i):
        # A candidate that is the best of both its events would be chosen in any case.
        best = np.intersect1d(
            np.unique(i, return_index=True)[1], np.unique(j, return_index=True)[1]
        )
        partner[i[best]], taken[j[best]] = j[best], True
        open_still = (partner[i] < 0) & ~taken[j]
        i, j = i[open_still], j[open_still]
    paired = np.flatnonzero(partner >= 0)
    return paired, partner[paired]


def observed_by_both(x_phase: Array, y_phase: Array) -> Array:
    return (x_phase > Phase.UNOBSERVED) & (y_phase > Phase.UNOBSERVED)


def pair_events(
    x: Dated,
    y: Dated,
    x_phase: Array,
    y_phase: Array,
    slots: Array,
    year_of_step: Array,
    cycle: Cycle,
    lag: int,
) -> Pairs:
    both = observed_by_both(x_phase, y_phase)
    first, second = _timed(x, x_phase, both, slots, lag), _timed(y, y_phase, both, slots, lag)
    i, j = _match(first, second, lag)

    def dated(events: _Timed, chosen: Array | slice = slice(None)) -> Dated:
        parts = (events.value[chosen], events.step[chosen].astype(float))
        return Dated(*(to_rows(events.cell[chosen], part, len(both)) for part in parts))

    years, starts = np.unique(year_of_step, return_index=True)
    exposure = np.zeros((len(both), years[-1] + 1))
    exposure[:, years] = np.add.reduceat(both, starts, axis=1, dtype=np.int32)
    exposure /= cycle.steps_a_year(cycle.seen(both.T), exposure.sum(axis=1))[:, None]
    return Pairs(
        dated(first), dated(second), dated(first, i), dated(second, j), year_of_step, exposure
    )
