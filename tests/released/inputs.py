"""The synthetic data of the program, and the results that its calls start from.

The data come from NumPy's frozen generator and not from `tutorial`, and the results name their
methods, so that a change to the tutorial or to a default moves only its own entries.
"""

from functools import cache

import numpy as np
import xarray as xr
from matplotlib import pyplot

import xhydrofreq as xh

UNITS = {"units": "m3 s-1"}
STATIONS = ["a", "b"]


@cache
def flow():
    time = np.arange("2001-01-01", "2013-01-01", dtype="datetime64[D]").astype("datetime64[ns]")
    noise = np.random.RandomState(1).exponential(size=(time.size, 3))
    season = 1 + 0.2 * np.cos(2 * np.pi * np.arange(time.size) / 365.25)
    values = 5 + 10 * season[:, None] * (noise[:, :1] + 0.6 * noise[:, 1:])
    coords = {"time": time, "station": STATIONS}
    return xr.DataArray(values.round(4), coords, ("time", "station"), "q", UNITS)


@cache
def gappy():
    found = flow().copy()
    found[400:460, 1] = np.nan
    return found


@cache
def gmst():
    return xr.DataArray(np.linspace(0, 1, 30), {"year": np.arange(1981, 2011)}, name="gmst")


@cache
def annual():
    noise = np.random.RandomState(2).gumbel(size=(30, 3))
    values = 100 + 15 * gmst().values[:, None] + 12 * (noise[:, :1] + noise[:, 1:])
    coords = {"year": gmst().year, "station": STATIONS}
    return xr.DataArray(values.round(4), coords, ("year", "station"), "q", UNITS)


def dataset():
    return annual().to_dataset()


def with_zeros():
    return annual().where(annual().year % 7 != 0, 0)


@cache
def minima():
    return xh.block_minima(flow(), "YS", window=7, window_op="mean")


@cache
def peaks():
    return xh.peaks(flow(), 55.0, separation=1)


@cache
def gev():
    return xh.fit(annual(), "gev", "lmom")


@cache
def gumbel():
    return xh.fit(annual(), "gumbel", "mle")


@cache
def rivals():
    return xh.fit(annual(), ["gumbel", "normal"], "mle")


@cache
def lp3():
    return xh.fit(annual(), "lp3", "mom")


@cache
def low():
    return xh.fit(minima(), "weibull", "lmom")


@cache
def excess():
    return xh.fit(peaks(), "exponential", "lmom")


def gamma():
    return xh.from_parameters("gamma", shape=2, sigma=0.25)


def near_gamma():
    return xh.from_parameters("gamma", shape=3, sigma=0.251)


@cache
def process():
    return xh.occurrence(peaks(), 1)


def on_mu():
    return {"mu": gmst()}


@cache
def moving():
    return xh.fit(annual(), "gumbel", "mle", covariates=on_mu())


def station(source, name="a"):
    return lambda: source().sel(station=name, drop=True)


annual_x, annual_y = station(annual), station(annual, "b")
peaks_x, peaks_y = station(peaks), station(peaks, "b")


def annual_pair():
    return annual_x(), annual_y()


def peak_pair():
    return peaks_x(), peaks_y()


def _joint(pair, dependence, dist):
    return xh.fit_joint(
        *pair, dependence=dependence, dist=dist, method="lmom", theta_method="kendall"
    )


@cache
def joint():
    return _joint(annual_pair(), "logistic", "gumbel")


@cache
def joint_rivals():
    return _joint(annual_pair(), ["logistic", "gaussian"], "gumbel")


@cache
def joint_peaks():
    return _joint(peak_pair(), "gumbel2", "exponential")


@cache
def exceedances():
    return xh.check_exceedances(joint(), annual_pair(), [2, 5])


@cache
def thresholds():
    return xh.threshold_diagnostics(station(flow)(), [45.0, 55.0])


def stacked(source):
    """A joint result for two cells, to draw as two panels."""
    return lambda: source().expand_dims(station=STATIONS)


@cache
def grid():
    return xh.tutorial.rainfall(2, (2, 2), seed=0)


def axes():
    return pyplot.subplots()[1]


def four_axes():
    return pyplot.subplots(1, 4)[1]
