"""IDF curves."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._core.base.arrays import Array
from .._core.base.positions import exceedance_position
from .._labelled.base.arguments import choice, return_periods
from .._labelled.base.indexes import indexes_of
from .._labelled.base.units import check_units
from .._labelled.idf.durations import DURATION, as_timedeltas, spoken
from .._labelled.idf.levels import intensity_interval
from .._labelled.idf.maxima import read_maxima
from .._labelled.idf.result import IDF, MATRIX_DIMS, Idf
from .._labelled.stored.observations import Observations, only_sample
from ._panels import BAND, NothingToPlot, label, one_cell, panels

_TICKS = np.r_[np.array([1, 5, 15]) / 60, 1, 3, 6, 24 * np.array([1, 2, 3, 5, 10, 30, 90])]


def idf(
    obj: xr.Dataset,
    sample: Any = None,
    T: float | Sequence[float] = (2, 10, 100),
    *,
    level: float | None = 0.95,
    show: str = "intensity",
    ax: Any = None,
    col: Hashable | None = None,
) -> Any:
    """The curves of an IDF fit on logarithmic axes, with their bands and the observed maxima.

    Parameters
    ----------
    sample
        The maxima that were fitted. They are grey dots, and a ring marks the observed `T`-year
        value where the record is long enough to have one.
    level
        Of the bands; None for none.
    show
        "intensity" or "depth".

    Examples
    --------
    >>> rain = xhydrofreq.tutorial.rainfall(years=30, shape=(1, 1)).pr
    >>> maxima = rain.freq.block_maxima(window=["1D", "2D", "5D"], window_op="sum")
    >>> artists = maxima.freq.fit_idf().freq.plot.idf(maxima)
    """
    power = int(choice(show, "show", ("intensity", "depth")) == "depth")
    periods = np.sort(np.ravel(return_periods(T)))[::-1]
    whole = IDF.only(obj, "plot.idf")

    def draw(ax: Any, cell: xr.Dataset) -> list[Any]:
        fit = Idf(cell.compute(), whole.name)
        if fit.data["sigma0"].isnull():
            raise NothingToPlot("This cell has no fit to plot. Select another.")
        hours = np.geomspace(float(fit.data["shortest"]), float(fit.data["longest"]), 60)
        curves = intensity_interval(fit.data, periods, as_timedeltas(hours), level or 0.95)
        curves = curves.transpose(..., DURATION) * hours**power
        artists = []
        for i, period in enumerate(periods):
            artists += ax.plot(hours, curves["estimate"][i], f"C{i}", label=f"{period:g} years")
            if level is not None:
                lower, upper = curves["lower"][i], curves["upper"][i]
                artists.append(ax.fill_between(hours, lower, upper, color=f"C{i}", **BAND))
        if sample is not None:
            artists += _draw_observed(ax, *_observed(fit, sample), periods, power)
        ax.set(xscale="log", yscale="log", xlabel="duration")
        ax.set_ylabel(label(fit.depth if power else fit.intensity))
        _label_ticks(ax, hours)
        return artists

    return panels(whole.data, MATRIX_DIMS, draw, ax, col)


def _observed(fit: Idf, sample: Any) -> tuple[Array, Array]:
    """This cell's durations and intensities, read as the fit read them."""
    dims = fit.attrs["sample_dims"].split("|")
    known = all(dim in getattr(sample, "dims", ()) for dim in dims)
    found = only_sample(sample, "plot.idf", dims if known else None, fit.name)
    own = {dim: fit.data[dim].values for dim in indexes_of(found.data) if dim in fit.data.coords}
    data = one_cell(found.data.sel(own), (DURATION, *found.dims))
    step = fit.attrs["clock_step_hours"]
    clock = as_timedeltas(np.array(step)) if step else False
    maxima = read_maxima(Observations(data, found.dims), fit.attrs["of"], clock, "plot.idf")
    check_units(maxima.units, fit.depth.units, "sample")
    values = data.transpose(DURATION, ...).values.reshape(1, -1)
    return maxima.hours[:, None], maxima.intensities(values)[0]


def _draw_observed(ax: Any, hours: Array, values: Array, periods: Array, power: int) -> list[Any]:
    values = np.sort(values * hours**power)
    x, shown = np.broadcast_to(hours, values.shape), values > 0
    artists = ax.plot(x[shown], values[shown], ".", color="0.55", markersize=3, label="observed")
    levels = np.array([_observed_levels(row[~np.isnan(row)], periods) for row in values])
    for i in range(len(periods)):
        artists += ax.plot(hours, levels[:, i], f"oC{i}", fillstyle="none", markersize=6)
    return artists


def _observed_levels(ordered: Array, periods: Array) -> Array:
    n = len(ordered)
    if not n:
        return np.full(len(periods), np.nan)
    chances = exceedance_position("weibull", np.arange(1, n + 1), np.array(n))
    return np.interp(1 / periods, chances, ordered[::-1], left=np.nan, right=np.nan)


def _label_ticks(ax: Any, hours: Array) -> None:
    from matplotlib import ticker

    ticks = [hours[0]]
    room = np.log(hours[-1] / hours[0]) / 5.5
    for tick in _TICKS:
        if min(np.log(tick / ticks[-1]), np.log(hours[-1] / tick)) > room:
            ticks.append(tick)
    ticks.append(hours[-1])
    ax.set_xticks(ticks, [spoken(tick) for tick in ticks])
    ax.set_xticks([], minor=True)
    ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(ticker.NullFormatter())
    ax.grid(linewidth=0.4, alpha=0.5)
