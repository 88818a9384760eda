"""Synthetic archives of daily rainfall, and the jobs that run on them."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

import xhydrofreq as xh

JOBS = {
    "block maxima, `lmom`": lambda rain: rain.freq.block_maxima().freq.fit(),
    "block maxima, `mle`": lambda rain: rain.freq.block_maxima().freq.fit("gev", "mle"),
    "peaks, given threshold": lambda rain: rain.freq.peaks(25).freq.fit(),
    "peaks, quantile": lambda rain: rain.freq.peaks(quantile=0.99).freq.fit(),
    "peaks, events a year": lambda rain: rain.freq.peaks(per_year=3).freq.fit(),
}


def design_map(job, rain):
    return JOBS[job](rain).freq.return_level(100)


@contextmanager
def yearly_files(years, shape):
    """The paths of one uncompressed float32 file a year, in the folder for temporary files."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{year:03}.nc" for year in range(years)]
        data = xh.tutorial.rainfall(years, shape)
        for year, path in enumerate(paths):
            data.isel(time=slice(365 * year, 365 * (year + 1))).compute().to_netcdf(path)
        yield paths


def opened(paths, **options):
    return xr.open_mfdataset(paths, **options).pr
