"""Maxima for the tests and benchmarks: real ones, and synthetic ones with known levels."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

from ..helpers import reference, shared

MINUTES = np.array([5, 10, 15, 30, 60, 120, 360, 720, 1440])
HOURS = MINUTES / 60
TYPICAL = {"mu_tilde": 3.2, "sigma0": 6.0, "shape": 0.1, "theta": 0.07, "eta": 0.75}


def station(name):
    """Annual maximum depths as (year, duration)."""
    if name == "goerlitz":
        frame = reference("idf/idf_goerlitz_maxima")
    else:
        frame = pd.read_csv(shared("data/idf_annual_maxima.csv")).query("station == @name")
    depth = frame.set_index(["year", "duration_min"]).depth_mm.to_xarray()
    depth = depth.rename(duration_min="duration").assign_attrs(units="mm")
    return depth.assign_coords(duration=depth.duration.assign_attrs(units="min"))


def intensity_law(hours, mu_tilde, sigma0, shape, theta, eta, eta2=0.0, tau=0.0):
    """The model as SciPy's GEV."""
    mu = mu_tilde * (sigma0 * (hours + theta) ** -eta + tau)
    return stats.genextreme(-shape, mu, sigma0 * (hours + theta) ** -(eta + eta2) + tau)


def simulated(cells, years=30, hours=HOURS, reach=3.0, copula="normal", seed=0, **parameters):
    """Depths as (cell, year, duration), whose margins follow the model exactly.

    "normal": the correlation is exp(-|ln d1 - ln d2| / reach), as at real stations for a reach of
    about 3. "storms": each maximum is the largest of a year's storms, each of which is strongest
    at its own duration and fades over `reach`, so that the rarest events are shared too.
    """
    rng, place = np.random.default_rng(seed), np.log(hours)
    if copula == "normal":
        root = np.linalg.cholesky(np.exp(-np.abs(place - place[:, None]) / reach))
        chance = special.ndtr(rng.normal(size=(cells, years, len(hours))) @ root.T)
    else:
        centres = np.linspace(place[0] - 2 * reach, place[-1] + 2 * reach, 24)
        shares = np.exp(-np.abs(place - centres[:, None]) / reach)
        frechet = np.zeros((cells, years, len(hours)))
        for share in shares / shares.sum(axis=0):
            frechet = np.maximum(frechet, share / rng.exponential(size=(cells, years, 1)))
        chance = np.exp(-1 / frechet)
    depth = hours * intensity_law(hours, **TYPICAL | parameters).ppf(chance)
    coords = {"year": 1990 + np.arange(years), "duration": ("duration", hours, {"units": "h"})}
    return xr.DataArray(depth, coords, ("cell", "year", "duration"), attrs={"units": "mm"})
