"""Every public method as a job on a daily Dataset, for tests that must hold for all of them."""

from functools import cached_property
from importlib import import_module
from pathlib import Path

import numpy as np
import xarray as xr

import xhydrofreq as xh


def daily_dataset(years=24):
    flow = xh.tutorial.discharge(years, 6).discharge
    values = flow.values.reshape(-1, 2, 3).copy()
    values[:900, 0, 1] = values[:, 1, 2] = np.nan
    coords = {
        "time": flow.time,
        "lat": ("lat", [47.0, 48.0], {"units": "degrees_north", "standard_name": "latitude"}),
        "lon": ("lon", [10.0, 11.0, 12.0], {"units": "degrees_east", "standard_name": "longitude"}),
    }
    return xr.Dataset(
        {"q": (("time", "lat", "lon"), values, flow.attrs)},
        coords,
        {"title": "Synthetic discharge"},
    )


class Stages:
    """The results that jobs start from."""

    def __init__(self, series):
        self.series, self._kept = series, {}

    def once(self, stage):
        """`stage(self)`, for a stage that only one topic needs."""
        if stage not in self._kept:
            self._kept[stage] = stage(self)
        return self._kept[stage]

    @cached_property
    def maxima(self):
        return self.series.freq.block_maxima()

    @cached_property
    def fit(self):
        return self.maxima.freq.fit("gev", "mle")

    @cached_property
    def peaks(self):
        return self.series.freq.peaks(quantile=0.97, separation=2)

    @cached_property
    def peak_fit(self):
        return self.peaks.freq.fit("exponential")

    @cached_property
    def process(self):
        return self.peaks.freq.occurrence()

    @cached_property
    def moving(self):
        gmst = xr.DataArray(
            np.linspace(0, 1, 60), coords={"year": np.arange(1950, 2010)}, name="gmst"
        )
        return self.maxima.freq.fit("gumbel", "mle", covariates={"mu": gmst})

    @cached_property
    def pair(self):
        return self.peaks.isel(lat=0, lon=0, missing_dims="ignore"), self.peaks

    @cached_property
    def joint(self):
        return self.pair[0].freq.fit_joint(self.pair[1], dependence=["gumbel2", "logistic"])


TOPICS = [
    import_module(f"tests.{path.parent.name}.jobs")
    for path in sorted(Path(__file__).parent.glob("*/jobs.py"))
]
JOBS = {name: job for topic in TOPICS for name, job in topic.JOBS.items()}


def variables_of(result):
    return list(result.data_vars.values()) if isinstance(result, xr.Dataset) else [result]
