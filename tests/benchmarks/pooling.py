"""What pooling gains, and how often regional intervals hold the truth, by simulation."""

import warnings

import numpy as np
import xarray as xr
from scipy import stats

import xhydrofreq as xh

from ..regions.simulated import GRID, gauges, gev_growth, grids
from .measure import header, row

CORRELATIONS = (0, 0.5, 0.8, 0.9, 0.95)


def centre(fit):
    return fit.isel(y=2, x=2)


def errors(r, batches, spread=0.0):
    """The relative RMSE of the 100-year level in %: alone, with t3 pooled, and with t and t3."""
    found = []
    for seed in range(batches):
        records, truth = grids(r, 2000, spread=spread, seed=seed)
        fits = [centre(records).freq.fit("gev")] + [
            centre(records.freq.fit_regional(over=GRID, window=5, share=share))
            for share in ("shape", "ratios")
        ]
        found.append([fit.freq.return_level(100).values / truth - 1 for fit in fits])
    return 100 * np.sqrt(np.mean(np.square(found), axis=(0, 2)))


def gains(batches=20):
    header("relative RMSE in %; r =", *map(str, CORRELATIONS))
    even = np.array([errors(r, batches) for r in CORRELATIONS]).T
    for name, values in zip(("alone", "t3 pooled", "t and t3 pooled"), even, strict=True):
        row(name, *values)
    row("the same, ln t varies by 0.15", *(errors(r, batches, 0.15)[2] for r in CORRELATIONS))


def report(name, interval, truth):
    known = interval.lower.notnull()
    low, high = (100 * float(miss.sum() / known.sum()) for miss in
                 (interval.upper < truth, interval.lower > truth))  # fmt: skip
    row(name, int(known.sum()), 100 - low - high, low, high)


def in_windows(trials=3000):
    header("5 × 5 cells, 30 years", "trials", "covered, %", "too low", "too high")
    for share in ("ratios", "shape"):
        for r in (0, 0.5, 0.8):
            records, truth = grids(r, trials, seed=7)
            options = {"window": 5, "share": share, "correlation": "estimate"}
            fit = centre(records.freq.fit_regional(over=GRID, **options)).freq
            report(f"{share}, r = {r}", fit.confidence_interval(100), truth)
            if share == "ratios":
                report("as published", fit.confidence_interval(100, method="hosking_wallis"), truth)


def at_gauges(trials=1500):
    header("gauges", "trials", "covered, %", "too low", "too high")
    usual, uneven = gev_growth(0.2, 0.1), [12, 15, 20, 25, 30, 40, 60, 80]
    low_flows = stats.weibull_min(2.5, 0.2, 0.9)
    cases = {
        "12 × 50 years, ρ = 0": (usual, [50] * 12, 0, {}),
        "12 × 50 years, ρ = 0.5": (usual, [50] * 12, 0.5, {}),
        "12 × 50 years, ρ = 0.8": (usual, [50] * 12, 0.8, {}),
        "12 to 80 years, ρ = 0.5, the shortest": (usual, uneven, 0.5, {}),
        "3 × 15 years, ρ = 0.5": (usual, [15] * 3, 0.5, {}),
        "shape 0.3, 10 × 30, ρ = 0.5": (gev_growth(0.35, 0.3), [30] * 10, 0.5, {}),
        "lognormal, 10 × 30, ρ = 0.5": (stats.lognorm(0.5), [30] * 10, 0.5, {"dist": "lp3"}),
        "low flows, 10 × 30, ρ = 0.5": (low_flows, [30] * 10, 0.5, {"dist": "w3", "tail": "lower"}),
    }
    for name, (parent, lengths, correlation, options) in cases.items():
        records = gauges(parent, lengths, correlation, trials, seed=7)
        fit = records.freq.fit_regional(over="site", simulations=0, **options).isel(site=0).freq
        truth = parent.ppf(0.01 if "tail" in options else 0.99)
        report(name, fit.confidence_interval(100, replicates=2000), truth)
        if name.startswith("12 × 50"):
            report("its growth factor", fit.growth_interval(100, replicates=2000), truth)


def several_shapes(trials=400):
    header("two and three shapes", "trials", "covered, %", "too low", "too high")
    shapes = {"kappa": {"shape2": 0.2}, "wakeby": {"shape2": 4, "shape3": 0.2}}
    for name, more in shapes.items():
        truth = xh.from_parameters(
            name, mu=2, sigma=xr.DataArray(np.ones(trials)), shape=0.1, **more
        )
        level, values = truth.freq.return_level(100), truth.freq.random(500, seed=3).values
        one = xr.DataArray(values[:50], dims=("year", "dim_0")).freq.fit(name)
        report(f"{name}, 50 years", one.freq.confidence_interval(100, replicates=500), level)
        ten = xr.DataArray(values.reshape(50, 10, -1), dims=("year", "site", "dim_0"))
        fit = ten.freq.fit_regional(name, over="site", simulations=0).isel(site=0)
        report(f"{name}, 10 × 50 years", fit.freq.confidence_interval(100, replicates=500), level)


def test_sizes(trials=1000):
    header(
        "homogeneous GEV, 12 × 60", "mean H1", "H1 ≥ 2, %", "Z rejects gev, %", "any discordant, %"
    )
    for correlation in (0, 0.5, 0.8):
        records = gauges(gev_growth(0.2, 0.1), [60] * 12, correlation, trials)
        found = records.freq.regional_tests("site")
        shares = found.H1 >= 2, ~found.accepted.sel(dist="gev"), found.discordant.any("site")
        row(f"ρ = {correlation}", float(found.H1.mean()), *(100 * float(s.mean()) for s in shares))


def main():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Caution in ")
        for table in (in_windows, at_gauges, several_shapes, test_sizes, gains):
            table()
