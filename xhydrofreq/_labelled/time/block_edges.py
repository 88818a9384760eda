"""Cutting a time axis into blocks: years, seasons, months or fixed spans."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._core.base.arrays import Array
from .axis import TimeAxis
from .calendars import DAY

MONTH_NAMES = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MONTHLY = re.compile(rf"(\d*)([YAQM])([SE]?)(?:-({'|'.join(MONTH_NAMES)}))?")
_MONTHS_IN = {"Y": 12, "A": 12, "Q": 3, "M": 1}


@dataclass(frozen=True)
class Blocks:
    """Every block from the first stamp to the last."""

    labels: Array  # the block of each stamp
    stamps: Array  # in seconds
    capacity: Array  # the in-season steps of a complete block
    openings: Array  # how often the season opens in the block
    years: float  # the length of a block

    @classmethod
    def cut(cls, axis: TimeAxis, freq: str, months: list[int]) -> "Blocks":
        edges, at_end, years = _edges(axis, freq)
        labels = np.searchsorted(edges, axis.seconds, side="right") - 1
        reach = int(12 * years) + 2
        span = np.arange(
            max(axis.months[0] - reach, 12 * (not axis.calendar.has_year_zero)),
            axis.months[-1] + reach + 1,
        )
        starts = axis.calendar.month_start(span)
        chosen = np.isin(span % 12 + 1, months)
        steps = 1 / axis.step_months if axis.step_months else np.diff(starts) / axis.step
        elapsed = np.concatenate([[0], np.cumsum(chosen[:-1] * steps)])
        capacity = np.floor(np.diff(np.interp(edges, starts, elapsed)) + 1e-6)
        opens = starts[1:][chosen[1:] & ~chosen[:-1]]
        stamps = edges[1:] - DAY if at_end else edges[:-1]
        return cls(labels, stamps, capacity, np.diff(np.searchsorted(opens, edges)), years)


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
