"""Each distribution of the seasonal Poisson process, against a simulation of it."""

import numpy as np
import pytest
import xarray as xr

import xhydrofreq as xh

from ..helpers import close, daily

YEARS, START, END = 4000, 151, 243  # June to August


def intensity(day):
    return 3 / 365 * (1 + 0.8 * np.cos(2 * np.pi * (day - 200) / 365))


@pytest.fixture(scope="module")
def process():
    rng = np.random.default_rng(0)
    excess = np.where(
        rng.random((YEARS, 365)) < intensity(np.arange(365) + 0.5),
        rng.exponential(5, (YEARS, 365)),
        0,
    )
    # 100 cells of 40 years would each have their own error, so this is one long record.
    time = xr.date_range("0001", periods=excess.size, freq="D", unit="s")
    dates = time[~((time.month == 2) & (time.day == 29))]
    series = xr.DataArray(10 + excess.ravel()[: len(dates)], coords={"time": dates})
    peaks = series.freq.peaks(10, separation=0)
    return excess, peaks.freq.occurrence(1), peaks.freq.fit("exponential")


def test_intensity_and_counts(process):
    excess, fitted, _ = process
    close(fitted.intensity, intensity(np.linspace(0.5, 364.5, 366)), 0.1)
    close(fitted.mean_count, fitted.observed_count, atol=0.03)
    counts = (excess[:, START:END] > 0).sum(axis=1)
    close(
        fitted.freq.count_probability(range(4), "06-01", "08-31"),
        np.bincount(counts)[:4] / YEARS,
        atol=0.02,
    )
    close(
        fitted.freq.expected_count("09-01", "05-31") + fitted.freq.expected_count("06-01", "08-31"),
        fitted.rate,
    )


def test_time_to_the_kth_event(process):
    excess, fitted, _ = process
    days = np.array([20, 60, 150])
    so_far = np.cumsum(excess[:, START:] > 0, axis=1)[:, days - 1]
    found = fitted.freq.waiting_time(days, [1, 2, 3], "06-01")
    close(found.cdf, [(so_far >= k).mean(axis=0) for k in (1, 2, 3)], atol=0.02)
    over, under = (
        fitted.freq.waiting_time(days + d, [1, 2, 3], "06-01").cdf.values for d in (1e-3, -1e-3)
    )
    close(found.pdf, (over - under) / 2e-3, 1e-6)


def test_largest_smallest_and_summed_excesses(process):
    excess, fitted, fit = process
    window, x = excess[:, START:END], np.array([0.0, 2, 6, 15])
    smallest = np.where(window.any(axis=1), np.where(window > 0, window, np.inf).min(axis=1), 0)
    dates = {"start": "06-01", "end": "08-31"}
    close(
        fitted.freq.largest_excess_cdf(10 + x, fit, **dates),
        (window.max(axis=1)[:, None] <= x).mean(axis=0),
        atol=0.02,
    )
    close(
        fitted.freq.smallest_excess_cdf(10 + x, fit, **dates),
        (smallest[:, None] <= x).mean(axis=0),
        atol=0.02,
    )
    close(
        fitted.freq.excess_sum_cdf(x, fit, **dates),
        (window.sum(axis=1)[:, None] <= x).mean(axis=0),
        atol=0.02,
    )
    triples = excess[excess > 0][:9000].reshape(-1, 3).sum(axis=1)
    close(fitted.freq.excess_sum_cdf(x, fit, k=3), (triples[:, None] <= x).mean(axis=0), atol=0.02)


@pytest.mark.parametrize("harmonics", [0, 2, 5])
def test_intensity_stays_positive_in_a_sharp_season(harmonics):
    series = daily(np.random.default_rng(0).random((10_958, 20)))
    peaks = series.where(series.time.dt.month == 8, 0).freq.peaks(0.9)
    fitted = peaks.freq.occurrence(harmonics)
    assert (fitted.status == 0).all()
    assert fitted.freq.waiting_time(np.linspace(0, 366, 5000)).pdf.min() >= 0
    close(fitted.rate, peaks.freq.fit().rate, 2e-3)


def test_unobserved_days_do_not_lower_the_intensity():
    series = daily(np.random.default_rng(0).random(36_525))
    summers_lost = series.where(
        ~(series.time.dt.month.isin([6, 7, 8]) & (series.time.dt.year < 2070))
    )
    close(summers_lost.freq.peaks(0.9, separation=0).freq.occurrence().intensity, 0.1, 0.15)


def test_a_season_across_new_year():
    fitted = (
        daily(np.random.default_rng(0).random(7305))
        .freq.peaks(0.9, months=[12, 1, 2])
        .freq.occurrence(1)
    )
    assert fitted.month_day.values[[0, -1]].tolist() == ["12-01", "02-29"]
    with pytest.raises(ValueError, match="12-01 to 02-29"):
        fitted.freq.expected_count("06-01", "07-01")


def test_dispersion_test_has_size_and_power():
    rng = np.random.default_rng(0)
    series = daily(rng.random((14_610, 1500), np.float32))
    found = series.freq.peaks(0.99, separation=0).freq.dispersion_test()
    assert (found.n == 40).all()
    assert 0.03 <= (found.pvalue < 0.05).mean() <= 0.07
    clustered = series[:, :50].rolling(time=4, min_periods=1).max().freq.peaks(0.995, separation=0)
    assert (xh.dispersion_test(clustered).pvalue < 0.01).all()
