"""The profile likelihood of a probability ratio, and the trend test under serial correlation."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

from ..helpers import annual, close, covered
from .synthetic import CLIMATES, FLOODS, HEAT, draw, limits_of_ratio, persistent, warming

G = warming(70)
CRITICAL = stats.f.ppf(0.95, 1, 66) * 70 / 66
SAMPLE, EVENT = draw(HEAT, 70, 120, seed=4) + 2 * G, HEAT.isf(0.1) + 2.4


@pytest.fixture(scope="module")
def fit():
    return SAMPLE.freq.fit("gev", "mle", covariates={"mu": G})


@pytest.fixture(scope="module")
def change(fit):
    return fit.freq.compare_climates(*CLIMATES, x=EVENT, sample=SAMPLE)


def deviance(one, values, ratio, period=None):
    """By SciPy, with the slope set so that the event has this ratio."""

    def nll(point):
        c, mu, sigma = point
        chance = 1 / period if period else stats.genextreme.sf(EVENT, c, mu, sigma)
        levels = stats.genextreme.isf([chance / ratio, chance], c, mu, sigma)
        shift = (levels[0] - levels[1]) * (G.values / 1.2 - 1)
        return min(1e9, stats.genextreme.nnlf(point, values - shift))

    start = [0.1, float(one.mu + 1.2 * one.mu_g), 1.2 * float(one.sigma)]
    return 2 * (optimize.minimize(nll, start, method="Nelder-Mead").fun + float(one.loglik))


def test_an_infinite_ratio_has_a_finite_lower_limit_at_the_critical_deviance(fit, change):
    assert "method='profile'" in change.history
    infinite = np.isinf(change.probability_ratio.values)
    assert infinite.mean() > 0.2
    assert np.isinf(change.probability_ratio_upper[infinite]).all()
    cell = np.flatnonzero(infinite)[0]
    limit = float(change.probability_ratio_lower[cell])
    close(deviance(fit.isel(cell=cell), SAMPLE.values[:, cell], limit), CRITICAL, 2e-3)


def test_both_limits_for_an_event_given_by_its_period(fit):
    cell = fit.shape.values.argmax()
    one, values = fit.isel(cell=cell), SAMPLE[:, cell]
    found = limits_of_ratio(one.freq.compare_climates(*CLIMATES, T=5, sample=values))
    for limit in (found.lower, found.upper):
        close(deviance(one, values.values, float(limit), 5), CRITICAL, 2e-3)


def test_the_ratio_is_covered_on_a_bounded_tail(change):
    # Three standard errors of so few records below 95 %. The benchmark has many more.
    assert covered(limits_of_ratio(change), 0.1 / HEAT.sf(EVENT)) > 0.89
    shift = change.rename(intensity_change_lower="lower", intensity_change_upper="upper")
    assert covered(shift, 2.4) > 0.89


def test_the_reverse_comparison_and_the_lower_tail(fit, change):
    few = {"cell": slice(6)}
    expected, sample = limits_of_ratio(change.isel(few)), SAMPLE.isel(few)
    back = fit.isel(few).freq.compare_climates(*CLIMATES[::-1], x=EVENT, sample=sample)
    close(1 / back.probability_ratio_upper, expected.lower, 1e-3)
    cold = (-sample).freq.fit("gev", "mle", tail="lower", covariates={"mu": G})
    found = limits_of_ratio(cold.freq.compare_climates(*CLIMATES, x=-EVENT, sample=-sample))
    close([found.lower, found.upper], [expected.lower, expected.upper], 1e-3)


def test_one_climate_against_itself(fit):
    found = fit.isel(cell=0).freq.compare_climates({"g": 1}, {"g": 1}, T=10, sample=SAMPLE[:, 0])
    close([found.probability_ratio_lower, found.probability_ratio_upper], 1, 1e-6)
    close([found.intensity_change_lower, found.relative_change_upper], 0, atol=1e-6)


def test_the_profile_needs_the_fitted_sample(fit):
    with pytest.raises(ValueError, match="needs sample="):
        fit.freq.compare_climates(*CLIMATES, T=10, method="profile")
    with pytest.raises(ValueError, match="not the one"):
        fit.freq.compare_climates(*CLIMATES, T=10, sample=SAMPLE + 0.5)


@pytest.mark.parametrize("correlation", [0, 0.3, 0.6])
def test_the_trend_test_keeps_its_size(correlation):
    found = persistent(FLOODS, 60, correlation, 3000).freq.trend_test()
    assert 0.03 <= (found.serial_pvalue < 0.05).mean() <= 0.07
    assert ((found.pvalue < 0.05).mean() > 0.1) == (correlation > 0)
    close(found.serial_correlation.mean(), correlation, atol=0.07)


def test_the_serial_correlation_is_that_of_the_detrended_ranks():
    values = persistent(FLOODS, 50, 0.5, 1)[:, 0] + annual(np.arange(50))
    residuals = values - stats.theilslopes(values).slope * np.arange(50)
    ranks = stats.rankdata(residuals.round(8)) - 25.5
    expected = (50 * (ranks[1:] @ ranks[:-1]) / (ranks @ ranks) + 2) / 46
    found = values.freq.trend_test()
    close(found.serial_correlation, expected, 1e-6)
    assert found.pvalue < found.serial_pvalue < 0.05
    gappy = values.where(values.year % 7 > 0)
    xr.testing.assert_allclose(gappy.freq.trend_test(), gappy.dropna("year").freq.trend_test())
