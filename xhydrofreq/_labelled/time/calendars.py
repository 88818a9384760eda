"""Calendar arithmetic that is the same for NumPy dates and for every CF calendar."""

from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np

from ..._core.base.arrays import Array

DAY = 86_400
_EPOCH = "seconds since 1970-01-01"
_SAME_CALENDAR = {
    "gregorian": "standard",
    "proleptic_gregorian": "standard",
    "365_day": "noleap",
    "366_day": "all_leap",
}


@dataclass(frozen=True)
class Calendar:
    """Times are whole seconds since 1970, and months are counted from January of the year 0."""

    cf_name: str | None = None  # None for NumPy dates
    has_year_zero: bool = True

    @property
    def name(self) -> str:
        return _SAME_CALENDAR.get(self.cf_name or "standard", self.cf_name or "standard")

    @property
    def month_lengths(self) -> Array:
        """In the longest year. Its days are the calendar's *places*, numbered from 0."""
        if self.name == "360_day":
            return np.full(12, 30)
        return np.array([31, 28 if self.name == "noleap" else 29, *[31, 30, 31, 30, 31] * 2])

    @property
    def place_weights(self) -> Array:
        """How often each place occurs in a year."""
        weights = np.ones(self.month_lengths.sum())
        if self.name in ("standard", "julian"):
            weights[59] = 0.25
        return weights

    @property
    def place_months(self) -> Array:
        return np.repeat(np.arange(1, 13), self.month_lengths)

    def place(self, month: Any, day: Any) -> Array:
        return (np.cumsum(self.month_lengths) - self.month_lengths)[month - 1] + day - 1

    def place_label(self, place: int) -> str:
        month = int(self.place_months[place])
        return f"{month:02d}-{place - self.place(month, 1) + 1:02d}"

    def seconds(self, dates: Any) -> Array:
        if self.cf_name is None:
            milliseconds = np.asarray(dates).astype("datetime64[ms]").astype(np.int64)
            return (milliseconds + 500) // 1000
        # Several times as fast as cftime.date2num.
        epoch = cftime.datetime(1970, 1, 1, calendar=self.cf_name).toordinal()
        numbers = [
            (date.toordinal() - epoch) * DAY
            + date.hour * 3600
            + date.minute * 60
            + date.second
            + (date.microsecond >= 500_000)
            for date in dates
        ]
        return np.array(numbers, np.int64)

    def dates(self, seconds: Array) -> Array:
        if self.cf_name is None:
            return seconds.astype("datetime64[s]")
        return cftime.num2date(seconds, _EPOCH, self.cf_name, has_year_zero=self.has_year_zero)

    def month_start(self, months: Array) -> Array:
        if self.cf_name is None:
            return self.seconds((months - 1970 * 12).astype("datetime64[M]"))
        options: dict[str, Any] = {"calendar": self.cf_name, "has_year_zero": self.has_year_zero}
        return self.seconds([cftime.datetime(m // 12, m % 12 + 1, 1, **options) for m in months])
