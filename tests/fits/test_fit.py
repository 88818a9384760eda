"""Fitting and evaluating, as a user meets them."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xhydrofreq as xh
from xhydrofreq import Status

from ..helpers import annual, close, daily, gev_records, nothing_computed, real, shared

SAMPLE = gev_records(50, 4).assign_attrs(units="mm", long_name="rain")


def test_the_main_job(tmp_path):
    source = xr.open_dataset(shared("data/ncep_iberia_winter_pr.nc"), chunks={"time": 200})
    with nothing_computed():
        levels = (
            source.freq.block_maxima("YS-DEC", months=[12, 1, 2])
            .freq.fit("gev", "mle")
            .freq.return_level([10, 100])
        )
    levels.to_netcdf(tmp_path / "design.nc")
    saved = xr.load_dataset(tmp_path / "design.nc").pr
    assert saved.dims == ("return_period", "lat", "lon")
    assert saved.units == "kg m-2 s-1"
    assert all(step in saved.history for step in ("block_maxima", "fit", "return_level"))
    cell = (
        real("ncep_iberia_winter_pr").pr[:, 3, 2].astype(float).resample(time="YS-DEC").max()
        * 86_400
    )
    peer = stats.genextreme.fit(cell, 0, loc=float(cell.mean()), scale=float(cell.std()))
    close(saved[:, 3, 2] * 86_400, stats.genextreme.isf([0.1, 0.01], *peer), 1e-3)


def test_the_tutorial_grid_has_its_stated_levels():
    grid = xh.tutorial.rainfall(200, (8, 8))
    ratio = grid.pr.freq.block_maxima().freq.fit().freq.return_level(
        [2, 100]
    ) / xh.tutorial.true_return_level(grid, [2, 100])
    close(ratio.mean(["lat", "lon"]), 1, 0.025)


def test_far_tails():
    fit = xh.from_parameters(
        "gev", mu=0, sigma=1, shape=xr.DataArray([-0.2, 0, 0.3], dims="k")
    ).freq
    close(fit.return_level(1e8), stats.genextreme.isf(1e-8, [0.2, 0, -0.3]), 1e-12)
    close(fit.return_period(fit.return_level(1e8)), 1e8, 1e-10)
    assert fit.return_period(5.1)[0] == np.inf
    assert fit.return_period(-10)[2] == 1


def test_a_list_of_families_is_each_family():
    names = ["gev", "gumbel", "lp3", "weibull"]
    several = SAMPLE.freq.fit(names, "mle")
    assert several.dist.values.tolist() == ["gev", "gumbel", "logpearson3", "weibull"]
    calls = [
        ("return_level", [10, 50]),
        ("sf", 40),
        ("pdf", 40),
        ("frequency_factor", 10),
        ("risk", 60, 30),
        ("design_level", 0.1, 30),
    ]
    for index, name in enumerate(names):
        for method, *arguments in calls:
            one = getattr(SAMPLE.freq.fit(name, "mle").freq, method)(*arguments)
            close(getattr(several.freq, method)(*arguments).isel(dist=index), one)


def test_minima_use_the_lower_tail():
    flow = xh.tutorial.discharge().discharge
    minima = flow.freq.block_minima(window=7)
    mirrored = (-flow).freq.block_maxima(window=7).freq.fit("gev", "mle")
    fit = minima.freq.fit("gev", "mle")
    close(fit.freq.return_level(10), -mirrored.freq.return_level(10))
    close(fit.mu, -mirrored.mu)
    weibull = (minima * 2).freq.fit("weibull")
    close(
        weibull.freq.return_level(10), stats.weibull_min.ppf(0.1, weibull.shape, 0, weibull.sigma)
    )
    gumbel = minima[:, 0].freq.fit("gumbel", "mle").freq.to_scipy()
    assert gumbel.scipy_dist == "gumbel_l"
    close(gumbel, stats.gumbel_l.fit(minima[:, 0]), 1e-6)


def test_zeros():
    wet = np.random.default_rng(0).lognormal(2, 0.5, 30)
    sample = annual(np.append(wet, np.zeros(10)))
    assert sample.freq.fit("lognormal").status == Status.OUTSIDE_SUPPORT
    fit, twin = (
        sample.freq.fit("lognormal", "mle", zeros=True),
        stats.lognorm(*stats.lognorm.fit(wet, floc=0)),
    )
    assert (fit.zero_probability, fit.n) == (0.25, 40)
    close(fit.freq.cdf([-1, 0, 8]), [0, 0.25, 0.25 + 0.75 * twin.cdf(8)])
    close(fit.freq.pdf(8), 0.75 * twin.pdf(8))
    close(fit.freq.return_level(100), twin.isf(0.01 / 0.75))
    close(fit.freq.moments()["mean"], 0.75 * twin.mean(), 1e-8)
    close((fit.freq.random(20_000) == 0).mean(), 0.25, 0.05)
    low = sample.freq.fit("lognormal", "mle", zeros=True, tail="lower")
    close(low.freq.return_level([2, 10]), [twin.ppf(1 / 3), 0])
    assert low.freq.return_period(0) == 4
    statuses = [
        annual(v).freq.fit("gamma", zeros=True).status for v in (np.zeros(20), np.append(wet, -1))
    ]
    assert statuses == [Status.TOO_FEW_VALUES, Status.OUTSIDE_SUPPORT]


def test_fixed_maps_and_rayleigh():
    shape = xr.DataArray([0.0, 0.1, 0.2, np.nan], dims="cell")
    fit = SAMPLE.freq.fit("gev", "mle", fixed={"shape": shape})
    close(fit.shape, shape)
    assert fit.status[3] == Status.INVALID_VALUES
    close(fit.sigma[0], stats.gumbel_r.fit(SAMPLE[:, 0])[1], 1e-6)
    rayleigh = SAMPLE[:, 0].freq.fit("weibull", "mle", fixed={"shape": 2})
    close(rayleigh.sigma / np.sqrt(2), stats.rayleigh.fit(SAMPLE[:, 0], floc=0)[1], 1e-7)
    assert (SAMPLE.freq.fit("gamma", fixed={"mu": 30}).status == Status.OUTSIDE_SUPPORT).all()


def test_moments_beyond_a_family_are_a_status():
    left_skewed = annual(100 - np.random.default_rng(0).exponential(5, 200))
    assert left_skewed.freq.fit("weibull3").status == Status.NO_SOLUTION


def test_several_values_a_year():
    series = daily(np.random.default_rng(0).gumbel(size=7305))
    monthly = series.freq.block_maxima("MS").freq.fit("gumbel")
    close(
        monthly.freq.return_level(50),
        stats.gumbel_r.ppf(0.98 ** (1 / 12), monthly.mu, monthly.sigma),
    )
    assert series.freq.block_maxima("MS", months=[6, 7]).freq.fit().per_year == 2
    assert series.freq.block_maxima("2YS").freq.fit().per_year == 0.5
    assert series.sel(time=series.time.dt.month.isin([12, 1, 2])).freq.fit().per_year == 90.25
    with pytest.warns(xh.FrequencyWarning, match="independent days.*block_maxima"):
        close(series.freq.fit("gumbel").freq.return_level(50), np.log(365.25) + 3.9, 0.03)
    assert "per_year" not in series.freq.fit(per_year=1)


def test_pooling_members():
    members = SAMPLE.rename(cell="member")
    pooled = members.freq.fit(dim=["year", "member"])
    assert pooled.n == 200
    close(
        pooled.freq.return_level(10),
        annual(members.values.ravel()).freq.fit().freq.return_level(10),
    )


def test_datasets():
    data = xr.Dataset({"a": SAMPLE, "n": 2 * SAMPLE, "height": ("cell", np.arange(4.0))})
    fit = data.freq.fit()
    assert {"a_mu", "a_status", "n_n"} <= set(fit)
    levels = fit.freq.return_level(20)
    assert list(levels) == ["a", "n"]
    close(levels["n"], 2 * levels.a)
    close(fit.freq.return_period(levels).to_dataarray(), 20)


def test_extremes_of_n():
    fit, x = xh.from_parameters("normal", mu=0, sigma=1).freq, np.array([-1.0, 0.5, 2.0])
    largest, smallest = fit.largest_of(5).freq, fit.smallest_of(5).freq
    close(largest.cdf(x), stats.norm.cdf(x) ** 5)
    close(largest.pdf(x), 5 * stats.norm.cdf(x) ** 4 * stats.norm.pdf(x))
    close(smallest.cdf(x), 1 - stats.norm.sf(x) ** 5)
    close(smallest.quantile(smallest.cdf(x[:2])), x[:2])
    close(fit.largest_of([2, 3]).freq.moments()["mean"], np.array([1, 1.5]) / np.sqrt(np.pi))


def test_random_values_follow_the_fit():
    fit = SAMPLE.freq.fit()
    draws = fit.freq.random(5000, seed=3)
    assert (
        stats.kstest(draws[:, 0], stats.genextreme(*fit.freq.to_scipy().values[:, 0]).cdf).pvalue
        > 0.01
    )
    assert abs(stats.spearmanr(draws[:, 0], draws[:, 1]).statistic) < 0.05
    assert not draws.equals(fit.freq.random(5000, seed=4))


@pytest.mark.parametrize(
    ("formula", "a", "b"),
    [
        ("weibull", 0, 1),
        ("california", 0, 0),
        ("Hazen", 0.5, 0),
        ("blom", 3 / 8, 1 / 4),
        ("gringorten", 0.44, 0.12),
        ("cunnane", 0.4, 0.2),
        ((0.3, 0.4), 0.3, 0.4),
    ],
)
def test_plotting_positions(formula, a, b):
    found = annual([3, np.nan, 9, 5]).freq.plotting_positions(formula)
    close(found.exceedance, (np.array([3, np.nan, 1, 2]) - a) / (3 + b))
    close(found.return_period, 1 / found.exceedance)


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_hoskings_position(tail):
    close(
        annual([3, 9, 5]).freq.plotting_positions("hosking", tail=tail).probability,
        (np.array([1, 3, 2]) - 0.35) / 3,
    )


def test_lmoments_are_scipys():
    sample = SAMPLE.where(SAMPLE < 55)
    found = sample.freq.lmoments()
    close([found.l1, found.l2, found.t3, found.t4], stats.lmoment(sample.values, nan_policy="omit"))


def test_design_arithmetic():
    close(xh.design.exceedance_probability(20, 30, range(33)), stats.binom.pmf(range(33), 30, 0.05))
    periods = xr.DataArray([10.0, 1e12], dims="dam")
    close(xh.design.risk(periods, [1, 50]), [[0.1, 1 - 0.9**50], [1e-12, 5e-11]])
    with pytest.raises(ValueError, match="at least 1"):
        xh.design.risk(0.5, 10)
    with pytest.raises(ValueError, match="units"):
        xh.design.safety_margin(xr.DataArray(1.0, attrs={"units": "m"}), SAMPLE[0])


LAZY = SAMPLE.chunk(cell=2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LAZY.freq.fit("gumble"), "gev, gumbel, frechet"),
        (lambda: LAZY.freq.fit("gev", "bayes"), "lmom, mom, mle"),
        (lambda: LAZY.freq.fit(dim="time"), "no dimension 'time'"),
        (lambda: LAZY.isel(year=0).freq.fit(), "dim="),
        (lambda: LAZY.rename(cell="time").freq.fit(), "Choose one with dim="),
        (lambda: LAZY.freq.fit("gumbel", fixed={"shape": 0}), "no parameter 'shape'"),
        (lambda: LAZY.freq.fit(fixed={"sigma": -1}), "positive"),
        (lambda: LAZY.freq.fit(tail="left"), "upper, lower"),
        (lambda: LAZY.freq.fit().freq.fit(), "part of a fit"),
        (lambda: LAZY.freq.return_level(10), r"needs a fit.*block_maxima"),
        (lambda: LAZY.freq.fit().freq.return_level([10, 1]), "greater than 1"),
        (lambda: LAZY.freq.fit().freq.return_level(np.nan), "NaN"),
        (lambda: LAZY.freq.fit().freq.quantile(99), "between 0 and 1"),
        (lambda: LAZY.freq.fit().freq.cdf(np.ones((2, 2))), "DataArray"),
        (lambda: LAZY.freq.fit().freq.cdf(SAMPLE[0].assign_attrs(units="m")), "units 'm'"),
        (lambda: LAZY.freq.fit().freq.cdf(SAMPLE[0, :2]), "2 entries"),
        (lambda: LAZY.freq.fit().drop_vars("shape").freq.cdf(1), "lost its variable 'shape'"),
        (lambda: LAZY.freq.fit(["gev", "glo"]).freq.to_scipy(), "one family"),
        (lambda: LAZY.freq.fit().freq.random(10**12), "limit is 50,000,000"),
        (lambda: xh.from_parameters("gev", mu=0, sigma=1), "needs shape"),
        (lambda: xh.from_moments("gev", mean=0, std=1), "needs skew"),
        (
            lambda: xh.independent_sum(
                *(xh.from_parameters("gamma", shape=1, sigma=s) for s in (1, 2))
            ),
            "different scales",
        ),
    ],
)
def test_bad_arguments_raise_at_the_call(call, message):
    with nothing_computed(), pytest.raises(ValueError, match=message):
        call()
