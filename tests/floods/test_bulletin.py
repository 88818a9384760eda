"""Bulletin 17C beyond its reference gauges."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xhydrofreq as xh
from xhydrofreq import Caution, Status
from xhydrofreq._core.floods import expected_moments

from ..helpers import annual, close, covered, daily
from .gauges import lp3_floods, with_unseen_past

FLOODS = lp3_floods(40)


def test_two_dry_years():
    sound = np.sort(np.random.default_rng(0).lognormal(4, 0.6, 44))
    spoilt = annual(np.r_[0.01, 0.01, sound[2:]])
    fit = spoilt.freq.bulletin17c()
    close(fit.freq.return_level(100), annual(sound).freq.bulletin17c().freq.return_level(100), 0.2)
    for found in (fit, spoilt.freq.low_outliers()):
        assert found.n_low == 2 and found.low_threshold == sound[2]


def test_without_censoring_it_is_the_method_of_moments():
    fit, logs = FLOODS.freq.bulletin17c(low_outliers=None), np.log10(FLOODS.values)
    skew = stats.skew(logs, bias=False)
    close([fit.mu, fit.sigma, fit.shape], [logs.mean(), logs.std(ddof=1), skew])
    errors = fit.freq.standard_errors(FLOODS)
    close(errors.mu, fit.sigma / np.sqrt(40), 1e-6)


def test_a_given_threshold_is_the_same_as_censoring_by_hand():
    fit = FLOODS.freq.bulletin17c(low_outliers=800)
    record = xh.censored(FLOODS.where(FLOODS >= 800, 0), FLOODS.clip(800), 800)
    by_hand = record.freq.bulletin17c(low_outliers=None)
    assert fit.n_low == (FLOODS < 800).sum() and by_hand.n_low == 0
    xr.testing.assert_allclose(
        fit.freq.confidence_interval(100, sample=FLOODS),
        by_hand.freq.confidence_interval(100, sample=record),
    )


def test_zeros_are_censored_under_any_rule():
    for dry in (3, 25):
        floods = FLOODS.where(FLOODS.year >= 1950 + dry, 0)
        for rule in (None, 0, "mgbt"):
            fit = floods.freq.bulletin17c(low_outliers=rule)
            assert fit.status == 0 and fit.n_low >= dry
            assert rule == "mgbt" or fit.low_threshold == FLOODS[dry:].min()


def test_a_map_of_regional_skews():
    floods = lp3_floods(40, 3).assign_coords(cell=[1, 2, 3])
    skew = xr.DataArray([np.nan, -0.3, 0.4], coords={"cell": [3, 2, 1]})
    error = xr.DataArray([0.0, 0.2, 0.2], coords={"cell": [1, 2, 3]})
    fit = floods.freq.bulletin17c(regional_skew=skew, regional_skew_mse=error, low_outliers=None)
    assert list(fit.status) == [0, 0, Status.INVALID_VALUES]
    own, mse = float(fit.station_skew[1]), float(fit.station_skew_mse[1])
    close(fit.shape, [0.4, (0.2 * own - 0.3 * mse) / (0.2 + mse), np.nan])


def test_bad_cells_get_a_status_and_no_limits():
    values = lp3_floods(30, 7).values
    values[:, 1], values[5:, 2], values[:, 3], values[0, 4] = np.nan, np.nan, 7, -1
    values[0, 5], values[3:, 6] = np.inf, 0
    floods = annual(values)
    fit = floods.freq.bulletin17c()
    assert [Status(code).name for code in fit.status.values] == [
        *("OK", "NO_DATA", "TOO_FEW_VALUES", "NO_SPREAD", "OUTSIDE_SUPPORT", "INVALID_VALUES"),
        "TOO_FEW_VALUES",
    ]
    for found in (fit.shape, fit.freq.confidence_interval(100, sample=floods).upper):
        assert list(found.notnull()) == [True] + 6 * [False]
    assert floods[:, 1].freq.bulletin17c().freq.standard_errors(floods[:, 1]).mu.isnull()


def test_no_convergence_is_a_status(monkeypatch):
    monkeypatch.setattr(expected_moments, "_MAX_CYCLES", 1)
    fit = FLOODS.freq.bulletin17c(low_outliers=900)
    assert fit.status == Status.NO_CONVERGENCE and fit.mu.isnull()


def test_a_flood_beyond_the_bound_is_a_caution():
    floods = FLOODS.where(FLOODS.year > 1950, 1e5)
    with pytest.warns(xh.FrequencyWarning, match="BEYOND_BOUND"):
        fit = floods.freq.bulletin17c(regional_skew=-1.2, regional_skew_mse=0)
    assert int(fit.caution) & Caution.BEYOND_BOUND


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regional_skew": 0.1}, "together"),
        ({"regional_skew": 0.1, "regional_skew_mse": -1}, "at least 0"),
        ({"regional_skew": FLOODS * 0, "regional_skew_mse": 1}, "cannot vary"),
        ({"low_outliers": "grubbs"}, "mgbt"),
        ({"low_outliers": -5}, "at least 0"),
        ({"weighting": "equal"}, "mse, hwn"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        FLOODS.freq.bulletin17c(**options)


def test_only_annual_floods_will_do():
    series = daily(np.random.default_rng(0).lognormal(size=1500))
    for data, message in (
        (series, "block_maxima"),
        (series.freq.block_minima(), "minima"),
        (series.freq.peaks(quantile=0.9), "block_maxima"),
    ):
        with pytest.raises(ValueError, match=message):
            data.freq.bulletin17c()


def test_limits_need_the_record_that_was_fitted():
    record = FLOODS.freq.with_history(1900, 1949, 5000)
    for fit in (record.freq.bulletin17c(), record.freq.fit("gumbel", "mle")):
        with pytest.raises(ValueError, match="needs sample="):
            fit.freq.confidence_interval(100)
        with pytest.raises(ValueError, match="does not apply"):
            fit.freq.confidence_interval(100, method="resample", sample=record)
        for other in (FLOODS, record * 1.1):
            with pytest.raises(ValueError, match="not the record"):
                fit.freq.confidence_interval(100, sample=other)


def test_the_interval_of_a_period_inverts_that_of_a_level():
    record = FLOODS.freq.with_history(1900, 1949, 5000)
    for fit in (record.freq.bulletin17c(), record.freq.fit("gumbel", "mle")):
        upper = float(fit.freq.confidence_interval(50, sample=record).upper)
        close(fit.freq.return_period_interval(upper, sample=record).lower, 50, 1e-3)


def test_coverage_with_history():
    record = with_unseen_past(lp3_floods(140, 1000), 40, 10 ** (3 + 0.25 * 2))
    found = record.freq.bulletin17c().freq.confidence_interval(100, 0.9, sample=record)
    assert 0.87 < covered(found, 10 ** stats.norm.isf(0.01, 3, 0.25)) < 0.95


def test_the_change_between_two_records():
    record, doubled = ((k * FLOODS).freq.with_history(1900, 1949, k * 5000) for k in (1, 2))
    fit = record.freq.bulletin17c()
    found = fit.freq.level_change(
        doubled.freq.bulletin17c(), 100, sample=record, other_sample=doubled
    )
    close(found.change, fit.freq.return_level(100), 1e-6)
    assert found.change_lower < found.change < found.change_upper
