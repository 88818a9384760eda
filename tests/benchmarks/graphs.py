"""Building the graphs for a lazy array the size of daily ERA5. Nothing is computed."""

import time

import dask.array as da
import xarray as xr

import xhydrofreq as xh

from .archives import JOBS, design_map
from .measure import header, row

MORE = {
    "interval": lambda rain: rain.freq.block_maxima().freq.fit().freq.confidence_interval(100),
    "goodness of fit": lambda rain: (
        (m := rain.freq.block_maxima()).freq.fit().freq.goodness_of_fit(m)
    ),
    "5-day maxima": lambda rain: rain.freq.block_maxima(window=5).freq.fit(),
    "trend test": lambda rain: rain.freq.block_maxima().freq.trend_test(),
    "covariate": lambda rain: (m := rain.freq.block_maxima()).freq.fit(
        "gev", "mle", covariates={"mu": m.time.dt.year}
    ),
    "joint, annual": lambda rain: xh.fit_joint(rain.freq.block_maxima(), rain.freq.block_minima()),
    "joint, peaks": lambda rain: xh.fit_joint(rain.freq.peaks(25), (2 * rain).freq.peaks(40)),
    "occurrence": lambda rain: rain.freq.peaks(25).freq.occurrence(),
}


def era5(years):
    """In chunks of 30 whole fields, about 125 MB."""
    stamps = xr.date_range("1940", f"{1939 + years}-12-31")
    values = da.zeros((len(stamps), 721, 1440), dtype="float32", chunks=(30, -1, -1))
    return xr.DataArray(values, {"time": stamps}, ("time", "lat", "lon"), "pr")


def main():
    jobs = {job: lambda rain, job=job: design_map(job, rain) for job in JOBS} | MORE
    header(
        "job", "call, s", "with every task, s", "tasks", "a chunk, 85 years", "a chunk, 42 years"
    )
    for name, job in jobs.items():
        found = []
        for years in (42, 85):
            rain, start = era5(years), time.perf_counter()
            result = job(rain)
            called = time.perf_counter() - start
            tasks = len(dict(result.__dask_graph__()))
            found.append(tasks / rain.data.npartitions)
        row(name, called, time.perf_counter() - start, tasks, *found[::-1])
