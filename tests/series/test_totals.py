"""Rates, amounts and running totals."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xhydrofreq as xh

from ..helpers import close, daily, nothing_computed


def showers(freq="h", reset="00:00", days=730, cells=2, calendar="standard"):
    """The amounts in each step, and their totals since the last reset."""
    steps = pd.Timedelta("1D") // pd.Timedelta(f"1{freq}" if freq == "h" else freq)
    start = f"2001-01-01 {reset}"
    time = xr.date_range(start, periods=days * steps + 1, freq=freq, calendar=calendar)[1:]
    rng, shape = np.random.default_rng(0), (days, steps, cells)
    amounts = np.where(rng.random(shape) < 0.1, rng.gamma(0.6, 3, shape), 0)
    return (
        xr.DataArray(v.reshape(-1, cells), {"time": time}, ("time", "cell"), "tp", {"units": "mm"})
        for v in (amounts, amounts.cumsum(axis=1))
    )


@pytest.mark.parametrize(
    ("freq", "reset", "calendar"),
    [("h", "00:00", "standard"), ("3h", "09:00", "360_day"), ("10min", "07:30", "standard")],
)
def test_deaccumulate(freq, reset, calendar):
    amounts, totals = showers(freq, reset, 60, calendar=calendar)
    xr.testing.assert_allclose(totals.freq.deaccumulate(reset), amounts, atol=1e-12)
    with nothing_computed():
        lazy = (
            totals.T.chunk(time=131)
            .to_dataset()
            .freq.deaccumulate(datetime.time.fromisoformat(reset))
        )
    xr.testing.assert_allclose(lazy.tp.compute(), amounts.T, atol=1e-12)
    assert lazy.tp.units == "mm"


@pytest.mark.parametrize("absent", [False, True])
def test_deaccumulate_with_gaps(absent):
    amounts, totals = (series[5:] for series in showers(days=4))
    gone = totals.time[[7, 18, 43]]  # at 13:00, at midnight, and first in a day
    gappy = totals.where(~totals.time.isin(gone))
    found = (gappy.dropna("time") if absent else gappy).freq.deaccumulate().reindex_like(totals)
    amounts[[0, 7, 8, 18, 43, 44]] = np.nan
    close(found, amounts, atol=1e-12)


@pytest.mark.parametrize(
    "job",
    [
        lambda s: s.freq.block_maxima(window="24h", window_op="sum"),
        lambda s: s.chunk(time=5000).freq.block_minima(window=[6, 12]).compute(),
        lambda s: s.freq.peaks(20, window="1D", window_op="sum"),
    ],
)
@pytest.mark.parametrize(("freq", "reset"), [("h", "00:00"), ("6h", "06:00")])
def test_summing_running_totals_warns(job, freq, reset):
    amounts, totals = showers(freq, reset)
    with pytest.warns(xh.FrequencyWarning, match=rf"deaccumulate\(reset='{reset}'\)"):
        job(totals)
    job(amounts)


@pytest.mark.parametrize("freq", ["h", "3h", "6h"])
def test_a_daily_cycle_is_no_running_total(freq):
    amounts, _ = showers(freq)
    sun = np.sin((amounts.time.dt.hour - 6) * np.pi / 12)
    for series in (sun.clip(0), 15 + 5 * sun + 0.1 * amounts):
        assert series.freq.block_maxima(window="24h")[:2].notnull().any()


def test_deaccumulate_doubts_its_input():
    amounts, totals = showers(reset="09:00", days=60)
    with pytest.warns(xh.FrequencyWarning, match="restart after 09:00"):
        totals.freq.deaccumulate()
    with pytest.warns(xh.FrequencyWarning, match="do not look like running totals"):
        amounts.freq.deaccumulate("09:00")
    for reset, message in (("9", "time of day such as"), ("09:30", "No step ends")):
        with pytest.raises(ValueError, match=message):
            totals.freq.deaccumulate(reset)


@pytest.mark.parametrize(
    ("units", "amount", "of_a_day"),
    [
        ("mm h-1", "mm", 24),
        ("mm/day", "mm", 1),
        ("mm/5min", "mm", 288),
        ("in/hr", "in", 24),
        ("kg m-2 s-1", "kg m-2", 86_400),
        ("kg/m2/s", "kg m-2", 86_400),
        ("m**3 s**-1", "m3", 86_400),
        ("cfs", "ft3", 86_400),
        ("W m-2", "J m-2", 86_400),
    ],
)
def test_the_total_of_a_rate(units, amount, of_a_day):
    rate = daily(np.full(8 * 366, 2.0), freq="3h", units=units)
    totals = rate.freq.block_maxima(window=["3h", "24h"], window_op="total")
    close(totals[:, 0], [2 * of_a_day / 8, 2 * of_a_day])
    close(rate.freq.block_minima(window_op="total"), 2 * of_a_day / 8)
    assert totals.units == amount
    with pytest.warns(xh.FrequencyWarning, match="window_op='total'"):
        assert rate.freq.block_maxima(window="24h", window_op="sum") == 16


def test_months_have_their_own_lengths():
    rate = daily(np.ones(24), freq="MS", units="mm/day")
    close(rate.freq.block_minima(window_op="total"), [29, 28])
    close(rate.chunk(time=5).freq.block_maxima(window=2, window_op="total"), 62)
    monthly = rate.assign_attrs(units="mm/month")
    for op in ("sum", "total"):
        close(monthly.freq.block_maxima(window=3, window_op=op), 3)


def test_a_sum_of_daily_rates_is_an_amount_already():
    rain = daily(np.ones(366), units="mm d-1")
    assert rain.freq.block_maxima(window=3, window_op="sum") == 3
    for units in ("mm", "K", None):
        with pytest.raises(ValueError, match="needs a rate"):
            rain.assign_attrs(units=units).freq.block_maxima(window=3, window_op="total")
