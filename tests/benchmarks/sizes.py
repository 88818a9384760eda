"""How often each test rejects at the 5 % level, in per cent of records from SciPy."""

import numpy as np
import xarray as xr
from scipy import stats

from ..helpers import annual
from ..inference.synthetic import HEAT, draw, persistent
from .measure import header, quietly, records, row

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


def by_test(results):
    return [
        " / ".join(rejected(one[f"{test}_pvalue"]) for one in results)
        for test in ("ad", "ks", "chi2")
    ]


def goodness():
    header("true model", "fit", "Anderson-Darling", "Kolmogorov-Smirnov", "chi-square")
    for title, frozen, family, method in CASES:
        samples = [records(frozen, RECORDS, n, seed=n) for n in (20, 40, 100)]
        found = [sample.freq.fit(family, method).freq.goodness_of_fit(sample) for sample in samples]
        row(title, f"`{family}`, `{method}`", *by_test(found))


def rounded(count=4000):
    header("true model", "step", "fit by", "Anderson-Darling", "Kolmogorov-Smirnov", "chi-square")
    for title, step, family, method, rounding in (
        ("GEV(33, 1.5, -0.25)", 1, "gev", "lmom", None),
        ("GEV(33, 1.5, -0.25)", 1, "gev", "mle", None),
        ("GEV(33, 1.5, -0.25)", 0.5, "gev", "mle", None),
        ("GEV(33, 1.5, -0.25)", 2, "gev", "mle", None),
        ("GEV(33, 1.5, -0.25)", 0, "gev", "lmom", None),
        ("GEV(33, 1.5, -0.25)", 0, "gev", "mle", None),
        ("the same, with `rounding=0`", 1, "gev", "mle", 0),
        ("GEV(30, 10, 0.1)", 5, "gev", "lmom", None),
        ("two humps (a wrong fit)", 1, "gev", "mle", None),
        ("two humps (a wrong fit)", 0, "gev", "mle", None),
    ):
        found = []
        for n in (40, 60, 100):
            sample = draw(GEV if step == 5 else HEAT, n, count, n)
            if "humps" in title:
                second = draw(stats.bernoulli(0.5), n, count, n + 1)
                sample = draw(stats.norm(32, 1.2), n, count, n) + 4 * second
            sample = (sample / step).round() * step if step else sample
            fit = sample.freq.fit(family, method)
            found.append(fit.freq.goodness_of_fit(sample, rounding=rounding))
        row(title, step or "none", f"`{method}`", *by_test(found))


def trends():
    header("lag-1 correlation", "rise over the record", "`serial_pvalue`", "`pvalue`")
    for correlation, rise in ((0, 0), (0.15, 0), (0.3, 0), (0.5, 0), (0.7, 0), (0, 15), (0.3, 15)):
        found = []
        for n in (30, 60, 100):
            sample = persistent(GEV, n, correlation, RECORDS, n)
            found.append((sample + rise * annual(np.linspace(0, 1, n))).freq.trend_test())
        shares = (
            " / ".join(rejected(one[k]) for one in found) for k in ("serial_pvalue", "pvalue")
        )
        row(correlation, rise, *shares)


def covariates():
    sample = records(GEV, RECORDS)
    gmst = xr.DataArray(np.linspace(0, 1, 60), sample.coords, "time", "gmst")
    header("without a trend, n = 60", "rejected")
    for place in ("mu", "sigma", "scale"):
        fit = sample.freq.fit("gev", "mle", covariates={place: gmst})
        row(f"likelihood ratio, `{place}`", rejected(fit.freq.likelihood_ratio_test().pvalue))


def main():
    for table in (goodness, rounded, trends, covariates):
        quietly(table)
