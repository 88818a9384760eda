"""One rule says what is out of season, whether stamps are absent or values NaN."""

import numpy as np
import pytest
import xarray as xr

import xhydrofreq as xh

from ..helpers import close

either_way = pytest.mark.parametrize(
    "held", [lambda s: s, lambda s: s.dropna("time")], ids=["NaN", "absent"]
)


def noise(years, freq="D", calendar="noleap"):
    time = xr.date_range("2001", str(2001 + years), freq=freq, calendar=calendar, inclusive="left")
    return xr.DataArray(np.random.default_rng(0).random(len(time)), {"time": time})


@either_way
@pytest.mark.parametrize("first", [100, 355], ids=["in spring", "across New Year"])
@pytest.mark.parametrize(("days", "years"), [(20, 10 * 345 / 365), (21, 10)])
def test_twenty_days_are_a_gap_and_more_an_off_season(held, first, days, years):
    series = noise(10)
    series = series.where((series.time.dt.dayofyear - first) % 365 >= days)
    peaks = held(series).freq.peaks(0.97)
    close(peaks.years, years)
    close(held(series).freq.fit("gumbel").per_year, 365 if days == 20 else 344)
    # With NaN the season is each cell's own, which a Fourier series over the year cannot follow.
    blind = days > 20 and held(series).size == series.size
    assert peaks.freq.occurrence(1).status == (xh.Status.TOO_FEW_VALUES if blind else xh.Status.OK)


@either_way
def test_one_observation_keeps_a_stretch_in_season(held):
    series = noise(10)
    day, year = series.time.dt.dayofyear, series.time.dt.year
    series = series.where((day < 100) | (day > 140) | ((day == 120) & (year == 2005)))
    close(held(series).freq.peaks(0.97).years, (10 * 324 + 1) / 365)


@either_way
@pytest.mark.parametrize(
    ("last", "years"), [("2001", 92 / 365), ("2002-06", 122 / 365), ("2002", 2)]
)
def test_a_season_must_repeat(held, last, years):
    series = noise(3)
    series = series.where(
        (series.time.dt.season == "JJA") & series.time.isin(series.time.loc[:last])
    )
    close(held(series).freq.peaks(0.9).years, years)


@either_way
@pytest.mark.parametrize(
    ("freq", "calendar"), [("D", "standard"), ("12h", "360_day"), ("MS", "noleap")]
)
def test_events_a_year_are_events_a_season(held, freq, calendar):
    series = noise(20, freq, calendar)
    winter = held(series.where(series.time.dt.month.isin([12, 1, 2, 3])))
    for data in (winter, winter.chunk(time=winter.size // 3)):
        peaks = data.freq.peaks(per_year=1, separation=0).compute(scheduler="sync")
        close([peaks.peak.count(), peaks.years], 20)


def test_each_cell_has_its_own_season():
    series = noise(20)
    month = series.time.dt.month
    cells = xr.concat([series, series.where(month < 4), series.where(month > 6)], "cell")
    close(cells.freq.peaks(per_year=3).freq.fit().rate, 3)
