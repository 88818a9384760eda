import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xhydrofreq as xh

from ..helpers import annual, close, gev_records

PVALUES = ["ks_pvalue", "ad_pvalue", "chi2_pvalue"]


@pytest.mark.parametrize(
    ("name", "method", "n"),
    [
        ("gev", "lmom", 33),
        ("gev", "mle", 47),
        ("gev", "mle", 20),
        ("gumbel", "mle", 29),
        ("gumbel", "mom", 100),
        ("gev", "lmom", 500),
    ],
)
def test_size(name, method, n):
    sample = gev_records(n, 4000, 0.1 if name == "gev" else 0, seed=1)
    found = sample.freq.fit(name, method).freq.goodness_of_fit(sample)
    for key in PVALUES:
        assert 0.03 <= (found[key] < 0.05).mean() <= 0.07, key


def test_power():
    rng = np.random.default_rng(0)
    two_humps = annual(rng.normal(20 + 8 * (rng.random((60, 300)) < 0.5)))
    found = two_humps.freq.fit("gev").freq.goodness_of_fit(two_humps)
    assert all((found[key] < 0.05).mean() > 0.9 for key in PVALUES)


def test_the_five_percent_point_of_anderson_darling():
    sample = gev_records(100, 4000, 0)
    found = sample.freq.fit("gumbel", "mle").freq.goodness_of_fit(sample)
    close(found.ad.where(found.ad_pvalue < 0.05).min(), 0.757, 0.04)


def test_statistics_follow_their_definitions():
    sample = gev_records(45, 1)[:, 0]
    fit = sample.freq.fit("gamma", "mle")
    found, twin, x = (
        fit.freq.goodness_of_fit(sample, classes=7),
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
    found = fit.freq.goodness_of_fit(sample)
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
