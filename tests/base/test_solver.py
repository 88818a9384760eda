"""The Newton solver, and GEV likelihood fits to difficult records."""

import warnings
from itertools import product

import numpy as np
import pytest
from scipy import optimize, stats

from xhydrofreq import Status
from xhydrofreq._core.base.newton import Box, minimise

from ..helpers import annual, close, gev_records, real


def peer_fits(sample):
    """SciPy's parameters from xclim and from SciPy itself, as (peer, parameter, cell)."""
    xclim_fit = pytest.importorskip("xclim.indices.stats").fit
    with warnings.catch_warnings(action="ignore"):
        by_xclim = xclim_fit(sample.rename(year="time"), "genextreme", "ML").transpose(..., "cell")
        by_scipy = [stats.genextreme.fit(x[~np.isnan(x)]) for x in sample.values.T]
    return np.array([by_xclim, np.transpose(by_scipy)])


def loglik(sample, parameters):
    """For SciPy's parameters as (rival, parameter, cell); -inf beyond the bounds of the shape."""
    c, loc, scale = np.moveaxis(parameters, 1, 0)[:, :, None]
    total = np.nansum(stats.genextreme.logpdf(sample.values, c, loc, scale), axis=1)
    return np.where(np.abs(c[:, 0]) <= 1, total, -np.inf)


def assert_unbeaten(sample, on_both_engines, every):
    """By points nearby and far off in every cell, and by the peers, which are slow, in some."""
    some = sample.isel(cell=slice(None, None, every))
    peers = loglik(some, peer_fits(some))
    assert np.isfinite(peers).mean() >= 0.5
    moves = np.array(list(product((-1, 0, 1), repeat=3)))[..., None]
    moves = np.concatenate([size * moves for size in (0.003, 0.1, 0.5)])
    for fit in on_both_engines(lambda: sample.freq.fit("gev", "mle")):
        assert np.isin(fit.status, (Status.OK, Status.ON_BOUND)).all()
        ours = fit.freq.to_scipy().values
        best = loglik(sample, ours[None])
        assert np.isfinite(best).all()
        assert (peers <= best[:, ::every] + 1e-6).all()
        units = np.array([np.ones_like(ours[2]), ours[2], ours[2]])
        assert (loglik(sample, ours + moves * units) <= best + 1e-6).all()


@pytest.mark.parametrize("n", [10, 20, 50, 200])
def test_simulated_records(n, on_both_engines):
    shapes = enumerate((-0.45, 0, 0.3, 0.6))
    values = np.hstack([gev_records(n, 9, shape, seed=n + i).values for i, shape in shapes])
    values[:, 1::3] = np.round(values[:, 1::3])
    values[0, 2::3] = 4 * values[:, 2::3].max(axis=0)
    assert_unbeaten(annual(values), on_both_engines, every=7)


def test_eobs_grid(on_both_engines):
    maxima = real("eobs_iberia_winter_pr").pr.freq.block_maxima("YS-DEC", months=[12, 1, 2])
    assert (maxima.freq.fit("gev", "mle").status == Status.NO_DATA).sum() >= 223
    values = maxima.values.reshape(20, -1)
    land = annual(values[:, (~np.isnan(values)).sum(axis=0) >= 10])
    assert_unbeaten(land, on_both_engines, every=40)


def test_real_flux_units(engine):
    maxima = (
        real("ncep_iberia_winter_pr")
        .pr.astype(float)
        .freq.block_maxima("YS-DEC", months=[12, 1, 2])
    )
    flux, mm, metres = (
        (maxima * factor).freq.fit("gev", "mle").freq.return_level(100) / factor
        for factor in (1, 86_400, 1e-3)
    )
    close(flux, mm, 1e-6)
    close(metres, mm, 1e-6)


def test_an_unbounded_likelihood_is_a_status(engine):
    fit = annual([5.0] * 18 + [6, 9]).freq.fit("gev", "mle")
    assert fit.status == Status.NO_CONVERGENCE
    assert np.isnan(fit.mu)


def test_a_fit_on_the_bound_keeps_its_numbers(engine):
    sample = annual(100 - np.random.default_rng(1).gamma(0.4, 10, 40))
    fit = sample.freq.fit("gev", "mle")
    assert (fit.status, fit.shape) == (Status.ON_BOUND, -1)
    close([fit.mu, fit.mu + fit.sigma], [sample.mean(), sample.max()], 1e-8)


def test_a_weibull_with_a_fixed_scale_reaches_its_bound(engine):
    sample = annual(5 + np.random.default_rng(2).gamma(0.5, 10, (30, 8)))
    fit = sample.freq.fit("weibull3", "mle", fixed={"sigma": 6})
    assert ((fit.status == Status.ON_BOUND) & (fit.shape == 1)).all()
    close(fit.mu, sample.min("year"), 1e-8)


def test_gmle_maximises_likelihood_times_prior(engine):
    x = gev_records(25, 1).values[:, 0]
    prior = stats.beta(6, 9, loc=-0.5)  # on SciPy's c
    best = optimize.minimize(
        lambda t: stats.genextreme.nnlf(t, x) - prior.logpdf(t[0]),
        [-0.1, 30, 10],
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-12},
    )
    close(annual(x).freq.fit("gev", "gmle").freq.to_scipy(), best.x, 1e-5)


def test_solver_passes_indefinite_regions_and_respects_bounds():
    def rosenbrock(point, _):
        columns = point.T
        hessian = np.stack([optimize.rosen_hess(c) for c in columns], axis=-1)
        return optimize.rosen(point), optimize.rosen_der(point), hessian

    start, wide = np.array([[-1.2, 0.0, 3.0], [1.0, 3.0, -2.0]]), np.full(2, np.inf)
    free = minimise(rosenbrock, start, Box(-wide, wide, wide))
    assert free.converged.all()
    close(free.point, 1, 1e-5)
    boxed = minimise(rosenbrock, start, Box(-wide, np.array([0.5, np.inf]), wide))
    assert boxed.on_bound.all()
    close(boxed.point.T, [[0.5, 0.25]] * 3, 1e-6)
