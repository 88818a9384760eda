import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import xhydrofreq as xh
from xhydrofreq._core.fits.families import FAMILIES
from xhydrofreq._core.inference import tables

from ..fits.test_families import PAIRS, records
from ..helpers import annual, close, covered, gev_records, nothing_computed
from .synthetic import SOME, with_zeros


@pytest.mark.parametrize(("name", "method", "shape"), [("gev", "lmom", 0.2), ("gumbel", "mle", 0)])
def test_default_interval_covers(name, method, shape):
    fit = gev_records(40, 3000, shape).freq.fit(name, method)
    interval = fit.freq.confidence_interval(100, **SOME)
    assert 0.925 <= covered(interval, stats.genextreme.isf(0.01, -shape, 30, 10)) <= 0.975


@pytest.mark.parametrize(("name", "method"), PAIRS)
def test_every_pair_has_intervals(name, method):
    """The `coverage` benchmark has each pair's default interval, whose tables are dear."""
    sample, few = records(name, 28, 1, seed=5)[:, 0], {"replicates": 20}
    cases = [("upper", "normal")]
    if method == FAMILIES[name].methods[0]:
        cases = [("upper", "bootstrap"), ("lower", "bootstrap"), ("lower", "resample")]
    elif method in ("mle", "gmle") and name != "uniform":
        cases = [("upper", "profile"), ("lower", "profile")]
    for tail, how in cases:
        fit = sample.freq.fit(name, method, tail=tail)
        found = fit.freq.confidence_interval(5, method=how, sample=sample, **few)
        assert found.lower < found.upper, (tail, how)
        assert abs(found.estimate - (found.lower + found.upper) / 2) < found.upper - found.lower
    errors = fit.freq.standard_errors(**few)
    assert all(
        (errors[key] > 0) != (key in FAMILIES[name].held) for key in FAMILIES[name].parameter_names
    )


@pytest.mark.parametrize(
    ("name", "method", "tail"),
    [
        ("weibull", "lmom", "lower"),
        ("gamma", "mom", "upper"),
        ("gev", "lmom", "lower"),
    ],
)
def test_other_models_cover_and_errors_match_the_spread(name, method, tail):
    shape = {"weibull": 2.5, "gamma": 4, "gev": -0.1}[name]
    truth = xh.from_parameters(
        name,
        mu=FAMILIES[name].held.get("mu", 2),
        sigma=0.2,
        shape=xr.DataArray(np.full(2000, shape)),
        tail=tail,
    )
    fit = truth.freq.random(56).freq.fit(name, method)
    interval, errors = fit.freq.confidence_interval(20, **SOME), fit.freq.standard_errors(**SOME)
    assert 0.925 <= covered(interval, truth.freq.return_level(20)) <= 0.975
    close(interval.standard_error.median(), interval.estimate.std(), 0.1)
    close([errors.sigma.median(), errors.shape.median()], [fit.sigma.std(), fit.shape.std()], 0.1)


def test_zeros_widen_the_interval_and_cover():
    truth = xh.from_parameters(
        "lognormal", mu=xr.DataArray(np.ones(3000)), sigma=0.5, zero_probability=0.3
    )
    interval = (
        truth.freq.random(60)
        .freq.fit("lognormal", zeros=True)
        .freq.confidence_interval([2, 50], **SOME)
    )
    for period in (2, 50):
        assert (
            0.925
            <= covered(interval.sel(return_period=period), truth.freq.return_level(period))
            <= 0.975
        )


def test_a_level_estimated_as_zero_may_be_positive():
    flows = stats.weibull_min(2, 0, 10)
    fit = with_zeros(flows, 28, 0, 1000).freq.fit(tail="lower", zeros=True)
    found = fit.freq.confidence_interval(100, **SOME)
    assert (found.estimate == 0).mean() > 0.2
    assert 0.95 <= covered(found, flows.ppf(0.01)) <= 0.99


@pytest.mark.parametrize("method", ["bootstrap", "normal", "profile", "resample"])
def test_only_a_level_deep_in_the_zeros_is_surely_zero(method):
    sample = annual(np.r_[np.zeros(6), stats.lognorm.ppf(np.linspace(0.02, 0.98, 34), 0.5)])
    fit = sample.freq.fit("lognormal", "mle", tail="lower", zeros=True)
    found = fit.freq.confidence_interval([10, 100], method=method, sample=sample, **SOME)
    close([found.estimate, found.lower], 0)
    # The share of zeros is above 6.5 % at this level, by Jeffreys' beta(6.5, 34.5).
    assert found.upper[0] > 0.3
    assert found.upper[1] == 0


def test_a_profile_limit_against_a_steep_likelihood_is_finite():
    sample = gev_records(20, 40, 0.6, seed=3)
    found = sample.freq.fit("gev", "mle").freq.confidence_interval(
        1000, method="profile", sample=sample
    )
    assert (found.lower > sample.median("year")).all()


def test_the_three_gumbel_formulas():
    sample, y = gev_records(30, 1)[:, 0], -np.log(-np.log(0.99))
    mean, s = float(sample.mean()), float(sample.std(ddof=1))
    for method, b in (("mom", 1.1396), ("gumbel", 1.3), ("mle", None)):
        fit = sample.freq.fit("gumbel", method)
        found = fit.freq.confidence_interval(100, 0.9, method="normal", sample=sample)
        k = (found.estimate - mean) / s
        expected = (
            s * np.sqrt((1 + b * k + 1.1 * k**2) / 30)
            if b
            else fit.sigma * np.sqrt((1.1087 + 0.5140 * y + 0.6079 * y**2) / 30)
        )
        close(found.standard_error, expected)
        close(found.upper - found.estimate, 1.645 * expected, 1e-3)


def test_bootstrap_reproduces_the_exact_exponential_interval():
    fit = xh.from_parameters("exponential", sigma=3, n=20)
    found = fit.freq.confidence_interval(100, replicates=50_000)
    close(
        [found.lower, found.upper],
        float(found.estimate) * 20 / stats.gamma.ppf([0.975, 0.025], 20),
        0.01,
    )


def test_profile_limits_have_the_critical_deviance():
    x = gev_records(35, 1, 0.2, seed=2).values[:, 0]
    fit = annual(x).freq.fit("gev", "mle")
    found, best = (
        fit.freq.confidence_interval(200, method="profile", sample=annual(x)),
        fit.freq.to_scipy().values,
    )
    for limit in (float(found.lower), float(found.upper)):

        def nll(t, limit=limit):
            return stats.genextreme.nnlf(
                (t[0], t[1], (limit - t[1]) / stats.genextreme.isf(0.005, t[0])), x
            )

        lowest = min(
            optimize.minimize(nll, [c, best[1]], method="Nelder-Mead", options={"fatol": 1e-9}).fun
            for c in (-0.05, -0.5)
        )
        close(2 * (lowest - stats.genextreme.nnlf(best, x)), stats.chi2.ppf(0.95, 1), 1e-3)


def test_resample_agrees_with_scipy_and_counts_failures():
    sample = gev_records(60, 1)[:, 0]
    found = sample.freq.fit("normal", "mom").freq.confidence_interval(
        10, method="resample", sample=sample, replicates=20_000
    )
    peer = stats.bootstrap(
        (sample.values,),
        lambda x, axis: x.mean(axis) + stats.norm.ppf(0.9) * x.std(axis, ddof=1),
        method="percentile",
        rng=0,
    )
    close(
        [found.lower, found.upper, found.standard_error],
        [*peer.confidence_interval, peer.standard_error],
        0.02,
    )
    tied = annual([1.0] * 9 + [2.0])
    failed = (
        tied.freq.fit("normal").freq.confidence_interval(10, method="resample", sample=tied).failed
    )
    close(failed, 1000 * 0.9**10, 0.15)


def test_tables_are_built_once_not_per_chunk(monkeypatch):
    built, simulate = [], tables.Experiment.samples
    monkeypatch.setattr(
        tables.Experiment, "samples", lambda self, node: built.append(node) or simulate(self, node)
    )
    fit = gev_records(35, 100).chunk(cell=20).freq.fit()
    fit.freq.confidence_interval(100, seed=987, replicates=100).compute()
    assert 0 < len(built) == len(set(built))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "profile"}, "'mle' or 'gmle'"),
        ({"method": "resample"}, "needs sample="),
        ({"method": "jackknife"}, "bootstrap, normal"),
        ({"level": 95}, "between 0 and 1"),
        ({"replicates": 10**9}, "limit is 100,000"),
    ],
)
def test_bad_arguments(options, message):
    with nothing_computed(), pytest.raises(ValueError, match=message):
        gev_records(30, 2).chunk().freq.fit().freq.confidence_interval(100, **options)


def test_an_interval_needs_the_sample_size():
    with pytest.raises(ValueError, match="n="):
        xh.from_parameters("gumbel", mu=0, sigma=1).freq.confidence_interval(10)


def test_a_profile_limit_that_presses_on_the_bound_of_the_shape():
    x = stats.genextreme.rvs(-0.25, 30, 10, (20, 2000), random_state=20)[:, 278]
    fit = annual(x).freq.fit("gev", "mle")
    upper = float(fit.freq.confidence_interval(100, method="profile", sample=annual(x)).upper)

    def nll(mu):
        return stats.genextreme.nnlf(
            (-0.998, mu, (upper - mu) / stats.genextreme.isf(0.01, -0.998)), x
        )

    lowest = optimize.minimize_scalar(nll, bounds=(20, x.min() + 12), method="bounded").fun
    close(2 * (lowest - stats.genextreme.nnlf(fit.freq.to_scipy().values, x)), 3.8415, 1e-3)
