"""The part of the year that an analysis is about, as a mask over the calendar's days."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.base.arrays import Array
from ..._core.series.ragged import ranks_within
from .axis import TimeAxis
from .calendars import DAY, Calendar

Months = int | Iterable[int] | None
Day = str | tuple[int, int]


def month_list(months: Months) -> list[int]:
    if months is None:
        return list(range(1, 13))
    listed = list(months) if isinstance(months, Iterable) else [months]
    if not listed or any(isinstance(m, str | bool) or m not in range(1, 13) for m in listed):
        raise ValueError(
            f"months must be numbers from 1 to 12, such as [12, 1, 2], not {months!r}."
        )
    return [int(month) for month in listed]


def place_of(calendar: Calendar, day: Day) -> int:
    """The place in the year of a day given as "07-01" or (7, 1)."""
    text = "-".join(map(str, day)) if isinstance(day, tuple | list) else str(day)
    parts = re.fullmatch(r"(\d\d?)-(\d\d?)", text)
    month, number = map(int, parts.groups()) if parts else (0, 0)
    if not (1 <= month <= 12 and 1 <= number <= Calendar().month_lengths[month - 1] + (month == 2)):
        raise ValueError(f"{day!r} is not a day of the year. Write it as 'MM-DD', like '07-01'.")
    # The 31st, in a calendar without one, means the end of that month.
    return int(calendar.place(month, min(number, calendar.month_lengths[month - 1])))


def season_mask(calendar: Calendar, months: Months, season: Sequence[Day] | None) -> Array:
    if season is None:
        return np.isin(calendar.place_months, month_list(months))
    if months is not None:
        raise ValueError("Give the season by months= or by season=, not both.")
    if isinstance(season, str) or len(season) != 2:
        raise ValueError("season must be its first and last day, such as ('07-01', '10-28').")
    first, last = (place_of(calendar, day) for day in season)
    size = len(calendar.place_weights)
    return (np.arange(size) - first) % size <= (last - first) % size


def in_season_order(mask: Array) -> Array:
    """The marked places, starting after the longest pause; a whole year starts in January."""
    places = np.flatnonzero(mask)
    pauses = np.diff(places, prepend=places[-1] - len(mask))
    return np.roll(places, -int(np.argmax(pauses)))


@dataclass(frozen=True)
class Days:
    """Every day of a record, whether it has a stamp or not."""

    edges: Array  # in seconds
    places: Array
    month_lengths: Array  # of each day's month

    @classmethod
    def around(cls, axis: TimeAxis, months: int) -> "Days":
        """With a margin of that many months on either side."""
        first = max(axis.months[0] - months, 12 * (not axis.calendar.has_year_zero))
        span = np.arange(first, axis.months[-1] + months + 2)
        starts = axis.calendar.month_start(span)
        lengths = np.diff(starts) // DAY
        places = np.repeat(axis.calendar.place(span[:-1] % 12 + 1, 1), lengths)
        edges = np.arange(starts[0], starts[-1] + 1, DAY)
        return cls(edges, places + ranks_within(lengths), np.repeat(lengths, lengths))

    def time_in(self, season: Array, times: Array, *, in_months: bool = False) -> Array:
        """The seconds, or months, of the season that have passed by each of `times`."""
        lengths = season[self.places] * (1 / self.month_lengths if in_months else DAY)
        return np.interp(times, self.edges, np.concatenate([[0], np.cumsum(lengths)]))

    def openings(self, season: Array) -> Array:
        """The times at which the season begins."""
        chosen = season[self.places]
        return self.edges[1:-1][chosen[1:] & ~chosen[:-1]]
