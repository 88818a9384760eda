"""IDF curves on synthetic maxima that share their storms: coverage, and the size of the tests."""

import numpy as np
import xarray as xr

from ..idf.storms import HOURS, TYPICAL, intensity_law, simulated
from .measure import header, row

CELLS, PERIODS, DAYS = 4000, [2, 10, 100], 24.0 * np.arange(1, 6)
STORMS = {"copula": "storms", "reach": 2}
SETTINGS = {
    "normal copula": {},
    "normal copula, nearly independent": {"reach": 0.3},
    "normal copula, nearly identical": {"reach": 15},
    "storms": STORMS,
    "storms, nearly identical": STORMS | {"reach": 8},
    "storms, 15 years": STORMS | {"years": 15},
    "storms, 80 years": STORMS | {"years": 80},
    "storms, shape -0.1": STORMS | {"shape": -0.1},
    "storms, shape 0.25": STORMS | {"shape": 0.25},
    "storms, θ = 0": STORMS | {"theta": 0.0},
    "storms, 1 to 5 days": STORMS | {"hours": DAYS},
    "storms, half the years lack durations under 1 h": STORMS | {"gaps": True},
    "storms, `simple`": STORMS | {"model": "simple", "theta": 0.0},
    "storms, `multiscaling` near the constraint": STORMS
    | {"model": "multiscaling", "eta": 0.9, "eta2": 0.08},
    "storms, `flattening`": STORMS | {"model": "flattening", "tau": 0.1},
    "storms, `full`": STORMS | {"model": "full", "eta2": 0.05, "tau": 0.05},
}


def coverage(model="koutsoyiannis", gaps=False, hours=HOURS, **options):
    """For each period, the least and the greatest share over the durations; and the width."""
    depth = simulated(CELLS, hours=hours, seed=1, **options)
    if gaps:
        depth[:, :15, hours < 1] = np.nan
    own = {name: value for name, value in options.items() if name in (*TYPICAL, "eta2", "tau")}
    levels = intensity_law(hours, **TYPICAL | own).isf(1 / np.array(PERIODS)[:, None])
    truth = xr.DataArray(levels, dims=("return_period", "duration"))
    found = depth.freq.fit_idf(model).freq.intensity_interval(PERIODS)
    held = 100 * ((found.lower <= truth) & (truth <= found.upper)).mean("cell").values
    normal = 100 * (abs(found.estimate - truth) <= 1.96 * found.standard_error)[-1].mean()
    lower, upper = (float((found[end] / found.estimate)[-1].median()) for end in ("lower", "upper"))
    spans = [f"{shares.min():.1f} to {shares.max():.1f}" for shares in held]
    return *spans, f"{normal:.0f}", f"{lower:.2f}, {upper:.2f}"


def main():
    periods = (f"T = {T}" for T in PERIODS)
    header("setting", *periods, '`"normal"`, T = 100', "median limits / estimate, T = 100")
    for name, options in SETTINGS.items():
        row(name, *coverage(**options))
    header("% rejected at 5 %", "θ = 0", "η2 = 0", "τ = 0", "`tic` picks the true model")
    for name in ("normal copula", "storms", "storms, 15 years", "storms, 80 years"):
        plain = simulated(CELLS, seed=1, theta=0.0, **SETTINGS[name])
        first = plain.freq.compare_idf(["koutsoyiannis"]).pvalue[0]
        found = simulated(CELLS, seed=1, **SETTINGS[name]).freq.compare_idf()
        tests = first, *found.pvalue.sel(model=["multiscaling", "flattening"])
        right = found.tic.fillna(np.inf).argmin("model") == 1
        row(name, *(f"{100 * (p < 0.05).mean():.1f}" for p in tests), f"{100 * right.mean():.0f}")
