"""The censored likelihood of every family, against SciPy's distributions and optimiser."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import xhydrofreq as xh
from xhydrofreq._core.fits.families import FAMILIES

from ..helpers import annual, close, covered, gev_records
from .gauges import with_unseen_past


def mixed_record():
    """Exact, less-than, at-least and interval years, all between 0 and 1 for the beta's sake."""
    flows = np.random.default_rng(3).beta(4, 6, 40)
    lower = np.r_[np.where(flows < 0.2, 0, flows), np.zeros(30), 0.7, 0.72]
    upper = np.r_[np.maximum(flows, 0.2), np.full(30, 0.7), 0.8, np.inf]
    return xh.censored(annual(lower), annual(upper))


def log_likelihood(record, cdf, pdf):
    lower, upper = record.lower.values, record.upper.values
    exact = lower == upper
    chance = np.where(np.isinf(upper), 1, cdf(np.minimum(upper, 9))) - (lower > 0) * cdf(lower)
    with np.errstate(all="ignore"):
        return np.log(pdf(lower[exact])).sum() + np.log(chance[~exact]).sum()


@pytest.mark.parametrize("dist", [name for name, f in FAMILIES.items() if "mle" in f.methods])
def test_every_family_is_at_its_maximum(dist):
    record, family = mixed_record(), FAMILIES[dist]
    fit = record.freq.fit(dist, "mle")
    assert fit.status == 0 and fit.n == 72
    names = [name for name in family.parameter_names if name not in family.held]
    best = np.array([float(fit[name]) for name in names])

    def height(values):
        own = {**family.held, **dict(zip(names, values, strict=True))}
        shapes, base = [np.array(own[name]) for name in family.shape_names], family.log_base

        def z(x):
            return ((np.log(x) / np.log(base) if base else x) - own["mu"]) / own["sigma"]

        def pdf(x):
            slope = own["sigma"] * (x * np.log(base) if base else 1)
            return np.exp(family.logpdf(z(x), *shapes)) / slope

        with np.errstate(all="ignore"):
            return log_likelihood(record, lambda x: family.tails(z(x), *shapes)[0], pdf)

    close(fit.loglik, height(best))
    search = optimize.minimize(
        lambda values: np.nan_to_num(-height(values), nan=1e9, posinf=1e9),
        best,
        method="Nelder-Mead",
        options={"maxfev": 120},
    )
    assert -search.fun < fit.loglik + 1e-6


def test_against_scipy(engine):
    record = mixed_record()
    lower = record.lower.where(record.lower > 0, -np.inf)
    data = stats.CensoredData.interval_censored(lower.values, record.upper.values)
    shape, mu, sigma = stats.genextreme.fit(data, 0.1, loc=0.3, scale=0.1)
    fit = record.freq.fit(["gev", "gumbel"], "mle").sel(dist="gev")
    close([fit.mu, fit.sigma, fit.shape], [mu, sigma, -shape], 0, 2e-4)


def test_a_fixed_shape_and_a_prior():
    record = mixed_record()
    held, gumbel = (
        record.freq.fit("gev", "mle", fixed={"shape": 0}),
        record.freq.fit("gumbel", "mle"),
    )
    xr.testing.assert_allclose(
        *(fit.freq.confidence_interval(100, sample=record) for fit in (held, gumbel))
    )
    assert held.freq.standard_errors(record).shape == 0

    def penalised(values):
        law = stats.genextreme(-values[2], *values[:2])
        prior = stats.beta.logpdf(values[2] + 0.5, 9, 6)
        return -log_likelihood(record, law.cdf, law.pdf) - prior

    fit = record.freq.fit("gev", "gmle")
    best = np.array([fit.mu, fit.sigma, fit.shape])
    assert all(
        penalised(best + step) > penalised(best) for step in 1e-4 * np.r_[np.eye(3), -np.eye(3)]
    )


def test_gauged_years_give_the_ordinary_fit_and_profile():
    floods = gev_records(40, 3)
    record = xh.censored(floods, floods)
    found = record.freq.fit("gev", "mle").freq.confidence_interval(100, sample=record)
    plain = floods.freq.fit("gev", "mle")
    xr.testing.assert_allclose(
        found, plain.freq.confidence_interval(100, method="profile", sample=floods), rtol=1e-4
    )
    assert "method='profile'" in found.history


def test_coverage_with_history():
    law = stats.genextreme(-0.1, 30, 10)
    record = with_unseen_past(gev_records(140, 400), 40, law.isf(0.03))
    found = record.freq.fit("gev", "mle").freq.confidence_interval(100, 0.9, sample=record)
    assert 0.855 < covered(found, law.isf(0.01)) < 0.945
