"""Synthetic regions whose true levels are known, made with SciPy alone."""

import numpy as np
import xarray as xr
from scipy import special, stats

GRID = ["y", "x"]


def gev_growth(t, shape):
    """The GEV with mean 1 and this L-CV."""
    sigma = t * shape / ((2**shape - 1) * special.gamma(1 - shape))
    return stats.genextreme(-shape, 1 - sigma * (special.gamma(1 - shape) - 1) / shape, sigma)


def grid_normals(rng, count, n, r, size=5):
    """(count, n, size, size) normal values whose correlation is r to the distance in cells."""
    y, x = np.indices((size, size)).reshape(2, -1)
    root = np.linalg.cholesky(r ** np.hypot(y - y[:, None], x - x[:, None]))
    return (rng.standard_normal((count, n, size * size)) @ root.T).reshape(count, n, size, size)


def grids(r, count, n=30, shape=0.1, t=0.2, spread=0.0, seed=0):
    """Records on 5 × 5 cells, and the centre's true 100-year level. `spread` is that of ln t."""
    rng = np.random.default_rng(seed)
    p = special.ndtr(grid_normals(rng, count, n, r))
    ratios = t * np.exp(spread * rng.standard_normal((count, 1, 5, 5)))
    own = stats.genextreme(-shape).ppf(p)
    mu, sigma = gev_growth(ratios, shape).args[1:]
    records = xr.DataArray(mu + sigma * own, dims=("trial", "year", *GRID))
    return records, gev_growth(ratios[:, 0, 2, 2], shape).isf(0.01)


def gauges(growth, lengths, correlation=0.0, count=1, seed=0):
    """Records that end in the same year, at sites that all have one correlation."""
    rng, n = np.random.default_rng(seed), max(lengths)
    common, own = rng.standard_normal((count, n, 1)), rng.standard_normal((count, n, len(lengths)))
    values = growth.ppf(special.ndtr(correlation**0.5 * common + (1 - correlation) ** 0.5 * own))
    values[:, np.arange(n)[:, None] < n - np.array(lengths)] = np.nan
    return xr.DataArray(values, dims=("trial", "year", "site"))
