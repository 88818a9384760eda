"""Series whose step is not the same throughout."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from ..helpers import close, nothing_computed

HOURS = pd.date_range("2001", "2003-09-30 23:00", freq="h")
QUARTERS = pd.date_range("2003-10", "2005", freq="15min", inclusive="left")
GAUGE = xr.DataArray(
    np.random.default_rng(0).gamma(0.3, 3, len(HOURS) + len(QUARTERS)),
    {"time": HOURS.append(QUARTERS)},
)
TABLE = GAUGE.to_series()
LENGTHS = pd.Series(np.r_[np.ones(len(HOURS)), np.full(len(QUARTERS), 0.25)], TABLE.index)


def composites(years=8, calendar="standard"):
    time = xr.date_range("2001", f"{2000 + years}-12-30", calendar=calendar)
    time = time[xr.DataArray(time).dt.dayofyear.values % 8 == 1]
    return xr.DataArray(np.random.default_rng(0).random(len(time)), {"time": time})


@pytest.mark.parametrize("freq", ["YS", "MS"])
@pytest.mark.parametrize("series", [GAUGE, composites(), composites(calendar="noleap")])
def test_complete_records_get_every_extreme(series, freq):
    expected = series.resample(time=freq).min()
    for data in (series, series.chunk(time=20_000)):
        close(data.freq.block_minima(freq, min_coverage=1), expected)


@pytest.mark.parametrize("absent", [False, True])
@pytest.mark.parametrize(
    ("start", "end", "kept"), [("2003-10", "2003-10", True), ("2003-03", "2003-04", False)]
)
def test_coverage_is_measured_in_time(absent, start, end, kept):
    """October has a fifth of the year's stamps, and March and April together have a tenth."""
    gappy = GAUGE.where(~GAUGE.time.isin(GAUGE.time.loc[start:end]))
    maxima = (gappy.dropna("time") if absent else gappy).freq.block_maxima()
    assert maxima.notnull().values.tolist() == [True, True, kept, True]


def test_missing_composites():
    series = composites().drop_isel(time=[*range(50, 54), *range(100, 105)])
    assert series.freq.block_maxima().notnull().values.tolist()[:4] == [True, True, False, True]


@pytest.mark.parametrize("change", ["1960", "1989"])
def test_from_months_to_days(change):
    months = pd.date_range("1950", change, freq="MS", inclusive="left")
    time = months.append(pd.date_range(change, "1989-12-31"))
    series = xr.DataArray(np.random.default_rng(0).random(len(time)), {"time": time})
    close(series.freq.block_maxima(min_coverage=1), series.resample(time="YS").max())
    close(series.freq.peaks(0.9).years, 40)


def test_a_list_of_events_has_no_coverage():
    events = GAUGE[GAUGE > 15]
    with pytest.raises(ValueError, match="years=.*min_coverage=0"):
        events.freq.block_maxima()
    close(events.freq.block_maxima(min_coverage=0), GAUGE.resample(time="YS").max())


@pytest.mark.parametrize("op", ["sum", "mean", "total", "max"])
def test_windows_of_a_duration(op):
    ends = TABLE.index + pd.to_timedelta(LENGTHS.values, "h")
    values = (TABLE * LENGTHS if op in ("mean", "total") else TABLE).set_axis(ends)
    rolled = values.rolling("6h").agg("max" if op == "max" else "sum") / (6 if op == "mean" else 1)
    whole = (ends - pd.Timedelta("6h")).isin(TABLE.index)
    expected = rolled.set_axis(TABLE.index)[whole].resample("YS").max()
    series = GAUGE.assign_attrs(units="mm" if op == "sum" else "mm h-1")
    close(series.freq.block_maxima(window="6h", window_op=op), expected)


def test_a_window_shorter_than_the_early_steps():
    maxima = GAUGE.chunk(time=30_000).freq.block_maxima(window=["30min", "1h"], window_op="sum")
    close(maxima.sel(duration="30min"), [*[np.nan] * 3, TABLE.rolling(2).sum()["2004"].max()])
    assert maxima.sel(duration="1h").notnull().all()


def test_peaks():
    peaks = GAUGE.freq.peaks(15, separation="12h")
    above = TABLE[TABLE > 15]
    ends = above.index + pd.to_timedelta(LENGTHS[above.index].values, "h")
    storm = np.cumsum(np.r_[True, above.index[1:] - ends[:-1] >= pd.Timedelta("12h")])
    found = peaks.peak.dropna("time")
    close(found, above.groupby(storm).max())
    assert found.time.values.tolist() == above.groupby(storm).idxmax().values.tolist()
    close(peaks.years, 4)
    close(composites().freq.peaks(per_year=3).freq.fit().rate, 3, 1e-3)  # the last has 8 days too


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.freq.block_maxima(window=3), "window=3 steps has no meaning"),
        (lambda s: s.freq.block_maxima(window=[1, "1h"]), "window=1 steps has no meaning"),
        (lambda s: s.freq.block_maxima("30min"), "shorter than the step"),
        (lambda s: s.freq.peaks(15, separation=4), "separation=4 steps has no meaning"),
        (lambda s: s.freq.peaks(15, separation=0), "separation=0 steps has no meaning"),
    ],
)
def test_what_has_no_meaning_is_refused(call, message):
    with nothing_computed(), pytest.raises(ValueError, match=message):
        call(GAUGE.chunk())
