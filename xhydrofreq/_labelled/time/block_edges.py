"""Cutting a time axis into blocks: years, seasons, months or fixed spans."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._core.base.arrays import Array
from .axis import TimeAxis
from .calendars import DAY
from .season_masks import Days
from .spacing import spans_of

MONTH_NAMES = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MONTHLY = re.compile(rf"(\d*)([YAQM])([SE]?)(?:-({'|'.join(MONTH_NAMES)}))?")
_MONTHS_IN = {"Y": 12, "A": 12, "Q": 3, "M": 1}


@dataclass(frozen=True)
class Blocks:
    """Every block from the first stamp to the last."""

    labels: Array  # the block of each stamp
    weights: Array  # of each stamp: 0 out of season, else 1, or its seconds where steps differ
    stamps: Array  # in seconds
    capacity: Array  # the weight of a complete block
    years: float  # the length of a block

    @classmethod
    def cut(cls, axis: TimeAxis, freq: str, season: Array) -> "Blocks":
        edges, at_end, years = _edges(axis, freq)
        labels = np.searchsorted(edges, axis.seconds, side="right") - 1
        weights = np.ones(len(labels), bool) if season.all() else season[axis.places]
        days = Days.around(axis, int(12 * years) + 2)
        if axis.irregularity:
            starts, ends = spans_of(axis)
            weights = weights * (ends - starts)
            gaps = _time_in_gaps(days, season, starts, ends, edges)
            capacity = np.bincount(labels, weights, len(gaps)) + gaps
        else:
            step = axis.step_months or axis.step
            elapsed = days.time_in(season, edges, in_months=bool(axis.step_months))
            capacity = np.floor(np.diff(elapsed) / step + 1e-6)
        return cls(labels, weights, edges[1:] - DAY if at_end else edges[:-1], capacity, years)


def _time_in_gaps(days: Days, season: Array, starts: Array, ends: Array, edges: Array) -> Array:
    """For each block, the seconds of its season that no step covers."""
    opening, closing, edge = (days.time_in(season, times) for times in (starts, ends, edges))
    before = np.cumsum(closing - opening) - (closing - opening)
    last = np.maximum(np.searchsorted(starts, edges) - 1, 0)
    covered = before[last] + np.clip(edge, opening[last], closing[last]) - opening[last]
    return np.rint(np.diff(edge - covered))


def _edges(axis: TimeAxis, freq: str) -> tuple[Array, bool, float]:
    """The block edges in seconds, whether blocks are stamped at their end, and their length."""
    if not isinstance(freq, str):
        raise TypeError(f"freq must be a string such as 'YS', not {freq!r}.")
    monthly = _MONTHLY.fullmatch(freq.upper())
    if monthly and int(monthly[1] or 1) > 0:
        unit, at_end = _MONTHS_IN[monthly[2]], monthly[3] != "S"
        anchor = MONTH_NAMES.index(monthly[4]) + at_end if monthly[4] else 0
        length = int(monthly[1] or 1) * unit
        first = axis.months[0] - (axis.months[0] - anchor) % unit
        count = (axis.months[-1] - first) // length + 1
        return axis.calendar.month_start(first + length * np.arange(count + 1)), at_end, length / 12
    if re.fullmatch(r"[1-9]?\d*(D|h|min)", freq) and not freq.startswith("0"):
        length = int(pd.Timedelta(freq if freq[0].isdigit() else f"1{freq}").total_seconds())
        first = axis.seconds[0] // DAY * DAY
        first += (axis.seconds[0] - first) // length * length
        edges = np.arange(first, axis.seconds[-1] + length + 1, length)
        return edges, False, length / axis.year_length
    raise ValueError(
        f"Unknown freq {freq!r}. Use 'YS' for calendar years, 'YS-OCT' for years that start in "
        "October, 'QS-DEC' for seasons, 'MS' for months, or a span such as '7D'."
    )
