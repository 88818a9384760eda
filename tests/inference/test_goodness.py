import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xhydrofreq as xh

from ..helpers import annual, close, daily, gev_records
from .synthetic import HEAT, SOME, draw, warming

PVALUES = ["ks_pvalue", "ad_pvalue", "chi2_pvalue"]


def rejected(found):
    return np.array([(found[key] < 0.05).mean() for key in PVALUES])


@pytest.mark.parametrize(("name", "method", "n"), [("gev", "lmom", 33), ("gumbel", "mle", 29)])
def test_size(name, method, n):
    sample = gev_records(n, 3000, 0.1 if name == "gev" else 0, seed=1)
    found = sample.freq.fit(name, method).freq.goodness_of_fit(sample, **SOME)
    close(rejected(found), 0.05, atol=0.02)
    assert (found.rounding == 0).all()


def test_rounding_is_found_and_allowed_for():
    sample = draw(HEAT, 40, 2000).round()
    fit = sample.freq.fit()
    found = fit.freq.goodness_of_fit(sample, **SOME)
    close(found.rounding, 1)
    close(rejected(found), 0.05, atol=0.02)
    assert rejected(fit.freq.goodness_of_fit(sample, rounding=0, **SOME))[0] > 0.7


def test_rounding_in_any_unit_and_place():
    sample = draw(HEAT, 56, 4).round()
    found = sample.freq.fit("gumbel").freq.goodness_of_fit(sample, **SOME)
    other = (1.8 * sample + 491.67).astype("float32")[::-1, ::-1]
    again = other.freq.fit("gumbel").freq.goodness_of_fit(other, **SOME).isel(cell=[3, 2, 1, 0])
    close(again.rounding, 1.8, 1e-4)
    close(again.ad_pvalue, found.ad_pvalue, atol=2e-3)


def test_an_uneven_lattice_is_rounding_but_a_cap_is_not():
    sample = draw(HEAT, 56, 5)
    converted = (((1.8 * sample + 32).round() - 32) / 1.8).round(1)
    for data, step in ((converted, 1 / 1.8), (sample.clip(max=34), 0)):
        close(data.freq.fit("gumbel").freq.goodness_of_fit(data, **SOME).rounding, step, 0.03)


def test_rounded_peaks_and_residuals():
    rng = np.random.default_rng(0)
    events = np.where(rng.random((1500, 300)) < 0.06, rng.exponential(3, (1500, 300)) + 8, 0)
    peaks = daily(events.round()).freq.peaks(10, separation=0)
    assert rejected(peaks.freq.fit("exponential").freq.goodness_of_fit(peaks, **SOME)).max() < 0.1
    sample = (draw(stats.gumbel_r(30, 1), 56, 300) + 0.3 * warming(56)).round()
    fit = sample.freq.fit("gumbel", "mle", covariates={"mu": warming(56)})
    assert rejected(fit.freq.goodness_of_fit(sample, **SOME)).max() < 0.1


@pytest.mark.parametrize("covariates", [None, {"mu": warming(40)}])
def test_another_sample_gets_a_warning(covariates):
    fit = gev_records(40, 2).freq.fit("gumbel", "mle", covariates=covariates)
    with pytest.warns(xh.FrequencyWarning, match="not the one"):
        fit.freq.goodness_of_fit(gev_records(40, 2, seed=1), replicates=40)


def test_power():
    rng = np.random.default_rng(0)
    two_humps = annual(rng.normal(20 + 8 * (rng.random((56, 300)) < 0.5)))
    for sample in (two_humps, two_humps.round()):
        assert rejected(sample.freq.fit().freq.goodness_of_fit(sample, **SOME)).min() > 0.9


def test_the_five_percent_point_of_anderson_darling():
    sample = gev_records(100, 4000, 0)
    found = sample.freq.fit("gumbel", "mle").freq.goodness_of_fit(sample)
    close(found.ad.where(found.ad_pvalue < 0.05).min(), 0.757, 0.04)


def test_statistics_follow_their_definitions():
    sample = gev_records(45, 1)[:, 0]
    fit = sample.freq.fit("gamma", "mle")
    found, twin, x = (
        fit.freq.goodness_of_fit(sample, classes=7, replicates=40),
        stats.gamma(*fit.freq.to_scipy().values),
        np.sort(sample),
    )
    close(found.ks, stats.kstest(x, twin.cdf).statistic)
    close(found.chi2, stats.chisquare(np.histogram(twin.cdf(x), 7, (0, 1))[0]).statistic)
    assert found.chi2_dof == 4
    fitted, loglik = twin.ppf(np.arange(1, 46) / 46), twin.logpdf(x).sum()
    close(
        [found.correlation, found.relative_rmse],
        [np.corrcoef(x, fitted)[0, 1], np.sqrt(np.mean((1 - fitted / x) ** 2))],
    )
    close(
        [found.loglik, found.aic, found.bic], [loglik, 4 - 2 * loglik, 2 * np.log(45) - 2 * loglik]
    )


def test_known_parameters_get_the_classical_p_value():
    sample = gev_records(40, 1, 0)[:, 0]
    found = xh.from_parameters("gumbel", mu=32, sigma=10).freq.goodness_of_fit(sample)
    close(found.ks_pvalue, stats.kstest(sample, stats.gumbel_r(32, 10).cdf).pvalue, atol=0.025)


def test_a_value_outside_the_support():
    sample = gev_records(40, 1, -0.3)[:, 0]
    fit = sample.freq.fit("gev", "mle")
    sample[0] = 500
    with pytest.warns(xh.FrequencyWarning, match="not the one"):
        found = fit.freq.goodness_of_fit(sample, replicates=40)
    assert (found.loglik, found.aic) == (-np.inf, np.inf)
    assert np.isfinite(found[["ks", "ad", "chi2", *PVALUES]].to_dataarray()).all()


@pytest.mark.parametrize("by", ["aic", "ad", "ks_pvalue", "correlation"])
def test_best_picks_each_cells_family(by, tmp_path):
    rng = np.random.default_rng(0)
    sample = annual(
        np.column_stack(
            [
                rng.normal(50, 5, 900),
                rng.gumbel(50, 5, 900),
                rng.lognormal(2, 1, 900),
                np.full(900, np.nan),
            ]
        )
    )
    several = sample.freq.fit(["normal", "gumbel", "lognormal"], "mle")
    several.freq.best(sample, by).to_netcdf(tmp_path / "best.nc")
    best = xr.load_dataset(tmp_path / "best.nc")
    close(best.family, [0, 1, 2, np.nan])
    assert best.family.flag_meanings == "normal gumbel lognormal"
    close(best.freq.return_level(100)[:3], np.diag(several.freq.return_level(100)))
    assert best.status[3] == xh.Status.NO_DATA
