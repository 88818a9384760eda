"""The reference gauges, and synthetic records."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import xhydrofreq as xh

from ..helpers import annual, shared

BOUNDS = ["lower", "upper", "perception_lower", "perception_upper"]


@cache
def expected(name):
    return pd.read_csv(shared(f"reference/floods/{name}.csv"), dtype={"station": str})


def station(number):
    return expected("stations").set_index("station").loc[number]


@cache
def gauge(number):
    rows = pd.read_csv(shared(f"data/floods/{station(number).file}"), index_col="water_year")
    return xh.censored(*(rows[name] for name in BOUNDS)).assign_coords(station=number)


@cache
def all_gauges():
    return xr.concat([gauge(n) for n in expected("stations").station], "station", join="outer")


def lp3_floods(years, cells=None, skew=0.0, seed=0, first=1950):
    size = years if cells is None else (years, cells)
    logs = stats.pearson3.rvs(skew, 3, 0.25, size=size, random_state=seed)
    return annual(10**logs, first)


def with_unseen_past(floods, gauged, threshold):
    """The record if, before the last `gauged` years, only floods over `threshold` were noted."""
    past = xr.DataArray(np.arange(floods.sizes["year"])[::-1] >= gauged, dims="year")
    unseen = past & (floods < threshold)
    return xh.censored(floods.where(~unseen, 0), floods.where(~unseen, threshold), past * threshold)
