"""How often each test rejects at the 5 % level, in per cent of 10,000 records from SciPy."""

import numpy as np
import xarray as xr
from scipy import stats

from .measure import header, records, row

RECORDS = 10_000
GEV = stats.genextreme(-0.1, 30, 10)
CASES = (
    ("GEV", GEV, "gev", "lmom"),
    ("GEV", GEV, "gev", "mle"),
    ("Gumbel", stats.gumbel_r(30, 10), "gumbel", "mle"),
    ("gamma", stats.gamma(4, 0, 10), "gamma", "mom"),
    ("GEV (a wrong fit)", GEV, "normal", "mle"),
)


def rejected(pvalue):
    return f"{100 * (pvalue < 0.05).mean():.1f}"


def main():
    header("true model", "fit", "Anderson-Darling", "Kolmogorov-Smirnov", "chi-square")
    for title, frozen, family, method in CASES:
        samples = [records(frozen, RECORDS, n, seed=n) for n in (20, 40, 100)]
        found = [sample.freq.fit(family, method).freq.goodness_of_fit(sample) for sample in samples]
        shares = (
            " / ".join(rejected(one[f"{test}_pvalue"]) for one in found)
            for test in ("ad", "ks", "chi2")
        )
        row(title, f"`{family}`, `{method}`", *shares)

    sample = records(GEV, RECORDS)
    gmst = xr.DataArray(np.linspace(0, 1, 60), sample.coords, "time", "gmst")
    header("without a trend, n = 60", "rejected")
    row("Mann-Kendall", rejected(sample.freq.trend_test().pvalue))
    for place in ("mu", "sigma", "scale"):
        fit = sample.freq.fit("gev", "mle", covariates={place: gmst})
        row(f"likelihood ratio, `{place}`", rejected(fit.freq.likelihood_ratio_test().pvalue))
