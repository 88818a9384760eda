"""Intervals and tests that allow for shared storms."""

import numpy as np
import pytest
import xarray as xr

from ..helpers import close, covered
from .storms import TYPICAL, intensity_law, simulated, station


def test_montreal_has_the_reference_standard_error(engine):
    found = station("montreal").freq.fit_idf().freq.at(duration="1h").freq.confidence_interval(100)
    # The reference lacks the factor n / (n - 1). As if independent, it would be 1.99.
    close(found.standard_error, 2.90 * np.sqrt(79 / 78), 2e-3)


def test_repeating_a_duration_adds_no_certainty():
    depth = simulated(1)[0]
    twins = depth.assign_coords(duration=depth.duration * (1 + 1e-6))
    twice = xr.concat([depth, twins], "duration")
    ours, theirs = (d.freq.fit_idf().freq.intensity_interval(100, "1h") for d in (depth, twice))
    xr.testing.assert_allclose(ours, theirs, rtol=1e-4)


@pytest.mark.parametrize(("copula", "reach"), [("normal", 3), ("storms", 2)])
def test_coverage_when_durations_share_their_storms(copula, reach, fastest_engine):
    fit = simulated(1500, copula=copula, reach=reach).freq.fit_idf()
    for hours, T in [(0.1, 2), (1, 10), (1, 100), (24, 100)]:
        truth = hours * intensity_law(hours, **TYPICAL).isf(1 / T)
        found = fit.freq.at(duration=f"{hours}h").freq.confidence_interval(T)
        assert 0.92 <= covered(found, truth) <= 0.98


def test_the_other_intervals_of_a_fit_agree():
    curves = simulated(3).freq.fit_idf()
    fit = curves.freq.at(duration="2h")
    limits = fit.freq.confidence_interval(50, 0.9)
    close(2 * curves.freq.intensity_interval(50, "2h", 0.9).upper, limits.upper)
    close(fit.freq.return_period_interval(limits.upper, 0.9).lower, 50, 1e-3)
    normal = fit.freq.confidence_interval(50, method="normal")
    close(normal.upper - normal.estimate, 1.959964 * limits.standard_error, 1e-6)
    close(fit.freq.standard_errors()["shape"] ** 2, curves.covariance[:, 2, 2])
    with pytest.raises(ValueError, match="storms"):
        fit.freq.confidence_interval(50, method="profile")


def test_standard_errors_match_the_spread_of_estimates(fastest_engine):
    fit = simulated(300, 150, eta2=0.08).freq.fit_idf("multiscaling").freq.at(duration="15min")
    errors = fit.freq.standard_errors()
    for name in ("mu", "sigma", "shape"):
        close(errors[name].mean(), fit[name].std(), 0.15)


def test_the_tests_of_terms_keep_their_size_and_have_power(fastest_engine):
    found = simulated(600, copula="storms", reach=2).freq.compare_idf()
    rejected = (found.pvalue < 0.05).mean("cell")
    assert rejected.sel(model="koutsoyiannis") > 0.9
    for model in ("multiscaling", "flattening"):
        assert 0.02 < rejected.sel(model=model) < 0.08
    assert found.pvalue.sel(model="simple").isnull().all()


def test_goodness_of_fit_does_not_reject_a_true_model_too_often():
    depth = simulated(400)
    fit = depth.freq.fit_idf().freq.at(duration="1h")
    found = fit.freq.goodness_of_fit(depth.sel(duration=1), replicates=200)
    assert (found.ad_pvalue < 0.05).mean() < 0.07


def test_the_penalty_counts_shared_storms(fastest_engine):
    apart, shared = (
        simulated(50, 200, reach=r).freq.compare_idf(["koutsoyiannis"]) for r in (1e-3, 3)
    )
    close(apart.effective_parameters.mean(), 5, 0.05)
    assert shared.effective_parameters.mean() > 10


def test_best_picks_the_true_model():
    depth = xr.concat([simulated(1, 300), simulated(1, 300, eta2=0.15)], "cell")
    fits = depth.freq.fit_idf(["simple", "koutsoyiannis", "multiscaling"])
    best = fits.freq.best(depth)
    assert best.idf_code.values.tolist() == [2, 3]
    close(best.freq.intensity(10)[:, 1], fits.freq.intensity(10).isel(model=2, cell=1))
    with pytest.raises(ValueError, match="tic"):
        fits.freq.best(depth, "loglik")
