"""Peaks against annual maxima, and the joint check, on twelve gauges of the upper Danube."""

import numpy as np
import xarray as xr

from ..helpers import real
from .measure import header, row

PERIODS = (2, 5, 10, 20)
MODELS = ["logistic", "gaussian", "gumbel2"]


def floods(maxima, peaks):
    found = [sample.freq.fit().freq.confidence_interval(100) for sample in (maxima, peaks)]
    header("gauge", "years", "annual maxima, GEV", "peaks, GPD", "peaks / maxima")
    for name in maxima.station.values:
        own = [interval.sel(station=name) for interval in found]
        levels = (f"{one.estimate:,.0f} ({one.lower:,.0f} to {one.upper:,.0f})" for one in own)
        ratio = own[1].estimate / own[0].estimate
        row(str(name), int(maxima.sel(station=name).count()), *levels, f"{ratio:.2f}")


def joint_check(maxima, peaks):
    order = np.arange(maxima.sizes["station"])
    each_pair_once = xr.DataArray(order[:, None] < order, dims=("station", "other"))
    header("summed over 66 pairs", *(f"T = {period}" for period in PERIODS))
    for title, side, lag in (("annual maxima", maxima, 0), ("peaks", peaks, 3)):
        pair = side, side.rename(station="other")
        models = ["logistic_process"] * (side is peaks) + MODELS
        joint = pair[0].freq.fit_joint(pair[1], dependence=models, lag=lag)
        check = joint.freq.check_exceedances(pair, PERIODS)[["observed", "expected"]]
        total = check.where(each_pair_once).sum(each_pair_once.dims)
        row(f"{title}: observed", *total.observed.isel(dependence=0).values)
        for name in models:
            row(f"expected by `{name}`", *total.expected.sel(dependence=name).values.round())


def main():
    flow = real("danube_discharge").discharge.load()
    samples = flow.freq.block_maxima("YS-NOV"), flow.freq.peaks(per_year=3, separation=7)
    floods(*samples)
    joint_check(*samples)
