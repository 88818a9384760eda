"""A user's own prior for gmle."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

from ..helpers import close, nothing_computed
from .synthetic import HEAT, draw, warming

SAMPLE, PRIOR = draw(HEAT, 28, 2), (-0.2, 0.1)


@pytest.mark.parametrize("covariates", [None, {"mu": warming(28)}])
def test_the_fit_is_the_mode_under_that_prior(covariates):
    prior = stats.beta(6, 14, -0.5)
    close([prior.mean(), prior.std()], PRIOR)

    def cost(point):
        values = SAMPLE.values[:, 0] - (point[3] * warming(28).values if covariates else 0)
        return stats.genextreme.nnlf(point[:3], values) - prior.logpdf(-point[0])

    start = [0.1, 33, 2] + [0.1] * bool(covariates)
    c, mu, sigma, *_ = optimize.minimize(cost, start, method="Nelder-Mead").x
    fit = SAMPLE[:, 0].freq.fit("gev", "gmle", shape_prior=PRIOR, covariates=covariates)
    close([fit.shape, fit.mu, fit.sigma], [-c, mu, sigma], atol=1e-3)


def test_each_cell_keeps_its_prior_through_joining_and_saving(tmp_path):
    fits = [SAMPLE.freq.fit("gev", "gmle", shape_prior=prior) for prior in (None, PRIOR)]
    xr.concat(fits, "prior").to_netcdf(tmp_path / "fits.nc")
    options = {"method": "profile", "sample": SAMPLE}
    found = xr.load_dataset(tmp_path / "fits.nc").freq.confidence_interval(100, **options)
    each = [fit.freq.confidence_interval(100, **options).upper for fit in fits]
    close(found.upper.transpose("prior", ...), each)
    assert (each[1] < each[0] - 1).all()


def test_the_default_is_martins_and_stedingers():
    own = SAMPLE.freq.fit("gev", "gmle", shape_prior=(0.1, np.sqrt(0.015)))
    close(own.shape, SAMPLE.freq.fit("gev", "gmle").shape, 1e-6)


@pytest.mark.parametrize(
    ("method", "prior", "message"),
    [
        ("mle", PRIOR, "needs method='gmle'"),
        ("gmle", (6, 9), "between -0.5 and 0.5"),
        ("gmle", (0, 0.5), "under 0.289"),
        ("gmle", 0.1, "two numbers"),
    ],
)
def test_bad_priors(method, prior, message):
    with nothing_computed(), pytest.raises((ValueError, TypeError), match=message):
        SAMPLE.chunk().freq.fit("gev", method, shape_prior=prior)
