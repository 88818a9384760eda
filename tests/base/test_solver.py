"""The Newton solver, and GEV likelihood fits to difficult records."""

import warnings

import numpy as np
import pytest
from scipy import optimize, stats

from xhydrofreq import Status
from xhydrofreq._core.base.newton import Box, minimise

from ..helpers import annual, close, gev_records, real


def assert_no_worse_than_peers(sample):
    from xclim.indices.stats import fit as xclim_fit

    fit = sample.freq.fit("gev", "mle")
    assert np.isin(fit.status, (Status.OK, Status.ON_BOUND)).all()
    assert (np.abs(fit.shape) <= 1).all()
    ours, compared = fit.freq.to_scipy().values.T, 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = (
            xclim_fit(sample.rename(year="time"), "genextreme", "ML").transpose("cell", ...).values
        )
        for x, own, by_xclim in zip(sample.values.T, ours, theirs, strict=True):
            x = x[~np.isnan(x)]
            for peer in (by_xclim, stats.genextreme.fit(x)):
                if abs(peer[0]) <= 1:
                    compared += 1
                    assert stats.genextreme.nnlf(own, x) <= stats.genextreme.nnlf(peer, x) + 1e-6
    assert compared > sample.sizes["cell"] / 2


@pytest.mark.parametrize("n", [10, 20, 50, 200])
def test_simulated_records(n):
    values = np.hstack(
        [
            gev_records(n, 9, shape, seed=n + i).values
            for i, shape in enumerate((-0.45, 0, 0.3, 0.6))
        ]
    )
    values[:, 1::3] = np.round(values[:, 1::3])
    values[0, 2::3] = 4 * values[:, 2::3].max(axis=0)
    assert_no_worse_than_peers(annual(values))


def test_eobs_grid():
    maxima = real("eobs_iberia_winter_pr").pr.freq.block_maxima("YS-DEC", months=[12, 1, 2])
    assert (maxima.freq.fit("gev", "mle").status == Status.NO_DATA).sum() >= 223
    values = maxima.values.reshape(20, -1)
    assert_no_worse_than_peers(annual(values[:, (~np.isnan(values)).sum(axis=0) >= 10]))


def test_real_flux_units():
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


def test_an_unbounded_likelihood_is_a_status():
    fit = annual([5.0] * 18 + [6, 9]).freq.fit("gev", "mle")
    assert fit.status == Status.NO_CONVERGENCE
    assert np.isnan(fit.mu)


def test_a_fit_on_the_bound_keeps_its_numbers():
    sample = annual(100 - np.random.default_rng(1).gamma(0.4, 10, 40))
    fit = sample.freq.fit("gev", "mle")
    assert (fit.status, fit.shape) == (Status.ON_BOUND, -1)
    close([fit.mu, fit.mu + fit.sigma], [sample.mean(), sample.max()], 1e-8)


def test_gmle_maximises_likelihood_times_prior():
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
