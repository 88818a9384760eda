"""This topic's part of the suite that runs over every method."""

import numpy as np
import xarray as xr

_LABELS = xr.DataArray(["a"] * 5 + ["b"], dims="site")


def _sites(s):
    """Six sites in each cell, so that the grid's own dimensions broadcast."""
    maxima = s.maxima
    wobble = np.random.default_rng(0).uniform(0.7, 1.3, (maxima.sizes["time"], 6))
    sites = maxima * xr.DataArray(wobble, dims=("time", "site"))
    return sites.assign_attrs(maxima.attrs)


def _region(s):
    return s.once(_sites).freq.fit_regional(over="site", regions=_LABELS, simulations=20)


def _window(s):
    return s.once(_sites).freq.fit_regional(["gev", "wakeby"], over="site", window=3)


JOBS = {
    "regional_tests": lambda s: s.once(_sites).freq.regional_tests(
        "site", regions=_LABELS, simulations=20
    ),
    "fit_regional": _region,
    "fit_regional in a window": _window,
    "growth_factor": lambda s: s.once(_window).freq.growth_factor([10, 100]),
    "growth_interval": lambda s: s.once(_region).freq.growth_interval(50, replicates=40),
}
