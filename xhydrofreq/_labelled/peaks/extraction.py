"""Peaks over a threshold."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..._core.base.arrays import Array, Parameters
from ..._core.fits.families import FAMILIES
from ..._core.fits.model import Model
from ..base.arguments import (
    Data,
    Span,
    Values,
    choice,
    for_variable,
    fraction,
    labelled,
    positive,
    require,
)
from ..base.bridge import Output, floats, map_cells
from ..base.metadata import Quantity, check_names_free
from ..base.variables import map_variables, refuse_results
from ..stored.fit import Fit, map_fits
from ..stored.peaks import PEAKS, store_peaks
from ..time.axis import TimeAxis, find_time_dim
from ..time.season_masks import Day, Months, season_mask
from . import event_graphs


@dataclass(frozen=True)
class Watch:
    """How a series is watched for events."""

    axis: TimeAxis
    season: Array
    stretch: Array  # numbers the unbroken stretches of the axis; -1 out of season
    separation: int
    lower: bool

    @classmethod
    def plan(
        cls,
        obj: Data,
        job: str,
        dim: Hashable | None,
        separation: Span,
        months: Months,
        season: Any,
        tail: str,
    ) -> "Watch":
        refuse_results(obj, job)
        axis = TimeAxis.require(obj, find_time_dim(obj, dim), job)
        places = season_mask(axis.calendar, months, season) & axis.covered_places
        in_season = places[axis.places]
        if not in_season.any():
            raise ValueError("No time stamp lies in the chosen season.")
        breaks = (np.diff(axis.slots, prepend=0) > 1) | ~in_season
        stretch = np.where(in_season, np.cumsum(breaks), -1).astype(np.int32)
        lower = choice(tail, "tail", ("upper", "lower")) == "lower"
        return cls(axis, places, stretch, axis.steps_in(separation, "separation", 0), lower)

    @property
    def steps_per_year(self) -> float:
        return self.axis.steps_per_year(self.season)

    def time_first(self, data: xr.DataArray) -> xr.DataArray:
        return self.axis.sort(data).transpose(self.axis.dim, ...)


def _over_cells(values: Any, series: xr.DataArray) -> xr.DataArray:
    coords = series.coords.to_dataset().drop_dims([series.dims[0]]).coords
    return xr.DataArray(values, dims=series.dims[1:], coords=coords)


def quantile_level(
    watch: Watch, data: xr.DataArray, quantile: float, wet: float | None
) -> xr.DataArray:
    series = watch.time_first(data)
    level = event_graphs.quantile_threshold(
        series.data, watch.stretch, quantile, lower=watch.lower, wet=wet
    )
    return _over_cells(level, series)


def _rate_level(watch: Watch, data: xr.DataArray, per_year: float) -> xr.DataArray:
    series, rate = watch.time_first(data), per_year / watch.steps_per_year
    if rate * (watch.separation + 1) > 1:
        raise ValueError(
            f"per_year={per_year:g} is more events than {watch.steps_per_year:g} steps a year "
            "can hold."
        )
    level = event_graphs.rate_threshold(
        series.data, watch.stretch, rate, separation=watch.separation, lower=watch.lower
    )
    return _over_cells(level, series)


def given_level(watch: Watch, data: xr.DataArray, threshold: Any) -> xr.DataArray:
    level = labelled(for_variable(threshold, data.name), "threshold", None, data.attrs.get("units"))  # type: ignore[arg-type]
    if watch.axis.dim in level.dims:
        raise ValueError("The threshold cannot vary in time. Subtract its course from the data.")
    return require(level, np.isfinite, "The threshold must be finite.")


def events_above(
    watch: Watch, data: xr.DataArray, level: xr.DataArray, from_data: bool, call: str
) -> xr.Dataset:
    check_names_free(PEAKS.variables, data)
    series = watch.time_first(data)
    template = _over_cells(np.broadcast_to(np.int8(0), series.shape[1:]), series)
    inputs = {"cells": template, "the threshold": level}
    spread = map_cells(lambda cells: {"level": cells["the threshold"]}, inputs, floats("level"))
    level = spread["level"]
    # A threshold with dimensions of its own gives peaks for each of its values.
    extra = {dim: size for dim, size in level.sizes.items() if dim not in series.dims}
    series = series.expand_dims(extra).transpose(watch.axis.dim, *level.dims)
    found = event_graphs.extract(
        series.data,
        level.data,
        watch.stretch,
        watch.axis.cycle(watch.season),
        separation=watch.separation,
        lower=watch.lower,
        from_data=from_data,
    )
    variables = xr.Dataset(
        {
            "peak": (series.dims, found.peak),
            "threshold": level.variable,
            "years": (level.dims, found.years),
            "phase": (series.dims, found.phase),
        },
        coords=series.coords,
    )
    variables = variables.assign_coords(
        {name: c for name, c in level.coords.items() if name not in variables.coords}
    )
    ordered = variables.transpose(*extra, *data.dims)
    return store_peaks(ordered, watch.axis, watch.season, watch.lower, Quantity.of(data), call)


def peaks(
    obj: Data,
    threshold: Values | None = None,
    *,
    quantile: float | None = None,
    per_year: float | None = None,
    separation: Span = 1,
    months: Months = None,
    dim: Hashable | None = None,
    season: Sequence[Day] | None = None,
    wet: float | None = None,
    tail: str = "upper",
) -> xr.Dataset:
    """The peak of each run beyond a threshold.

    Parameters
    ----------
    threshold, quantile, per_year
        Exactly one of them: a number or a map; a quantile of each cell's values in the season; or
        the number of events a year to aim for.
    separation
        This many steps (or this duration) at or below the threshold end an event; 0 keeps every
        value. A missing value or a break in the time axis always ends one.
    months, season
        A season, by its months or by its first and last day, as in ``("07-01", "10-28")``.
    wet
        Take the `quantile` of only the values above this.
    tail
        "lower" finds troughs below the threshold; `quantile` is then a small one, such as 0.05.

    Returns
    -------
    `peak`, in the data's units at its own time and NaN elsewhere; `threshold`; `years`, the
    record really observed in each cell; and `phase`, which marks the steps observed and the
    extent of each event.

    Examples
    --------
    >>> time = xr.date_range("2000-01-01", periods=7)
    >>> flow = xr.DataArray([1.0, 6, 9, 2, 7, 1, 1], coords={"time": time})
    >>> flow.freq.peaks(5).peak.values
    array([nan, nan,  9., nan,  7., nan, nan])
    """
    ways = {"threshold": threshold, "quantile": quantile, "per_year": per_year}
    given = [name for name, value in ways.items() if value is not None]
    if len(given) != 1:
        raise ValueError(
            "Give exactly one of threshold, quantile and per_year; "
            f"got {' and '.join(given) or 'none'}."
        )
    watch = Watch.plan(obj, "peaks", dim, separation, months, season, tail)
    wet = check_wet(wet, quantile is not None)
    if quantile is not None:
        quantile = check_quantile(quantile, watch.lower)
    how = f"{given[0]}={ways[given[0]]!r}" if np.isscalar(ways[given[0]]) else "a map"
    call = f"peaks({how}, separation={watch.separation}, {months=}, {season=}, {wet=}, {tail=})"

    def find(data: xr.DataArray) -> xr.Dataset:
        if quantile is not None:
            level = quantile_level(watch, data, quantile, wet)
        elif per_year is not None:
            level = _rate_level(watch, data, float(positive(per_year, "per_year", None)))
        else:
            level = given_level(watch, data, threshold)
        return events_above(watch, data, level, threshold is None, call)

    return map_variables(obj, [watch.axis.dim], find)


def check_wet(wet: Any, by_quantile: bool) -> float | None:
    if wet is None:
        return None
    if not by_quantile or isinstance(wet, bool):
        raise ValueError(
            "wet is the amount that a wet step exceeds, such as 1.0, and goes with a quantile."
        )
    return float(labelled(wet, "wet", None))


def check_quantile(quantile: Any, lower: bool) -> float:
    quantile = fraction(quantile, "quantile")
    if lower and quantile > 0.5:
        raise ValueError(
            f"For the lower tail, quantile is a small probability, such as {1 - quantile:.3g}."
        )
    return float(quantile)


def to_annual(obj: xr.Dataset) -> xr.Dataset:
    """The Gumbel or GEV fit of the annual extreme that an exponential or GPD fit to peaks implies.

    The two agree beyond the threshold. Take intervals from the fit to the peaks: this one has
    n = 0, since no annual sample lies behind it.

    Examples
    --------
    >>> fit = xhydrofreq.from_parameters("exponential", threshold=30, sigma=10, rate=np.e)
    >>> annual = fit.freq.to_annual()
    >>> annual.attrs["dist"], float(annual.mu)
    ('gumbel', 40.0)
    """

    def convert(model: Model, cells: Parameters) -> tuple[Model, Parameters]:
        form = model.family.annual_form(model.mirror(cells)) if model.poisson else None
        if form is None or model.largest or model.smallest:
            raise ValueError("to_annual needs an 'exponential' or 'gpd' fit to peaks.")
        annual = Model(FAMILIES[form[0]], model.method, lower=model.lower, mirrored=model.lower)
        return replace(annual, posterior=model.posterior), annual.mirror(form[1])

    def kernel(model: Model, cells: Parameters) -> dict[str, Any]:
        annual, parameters = convert(model, cells)
        return parameters | {
            "n": cells["n"] * model.posterior,  # draws hold their uncertainty; a fit loses it
            "fit_code": np.full(len(cells["mu"]), annual.code),
        }

    def evaluate(fit: Fit) -> xr.Dataset:
        example = dict.fromkeys(("mu", "sigma", "shape", "rate"), np.ones(1))
        models = [convert(model, example)[0] for model in fit.models]
        outputs = floats(*(name for name in ("mu", "sigma", "shape") if name in fit.data))
        variables = fit.apply(
            kernel, outputs | {"n": Output(np.int32), "fit_code": Output(np.int32)}
        )
        variables["status"] = fit.data["status"].variable
        if "dist" in variables.coords:
            names = {
                old.family.name: new.family.name
                for old, new in zip(fit.models, models, strict=True)
            }
            renamed = np.reshape(
                [names.get(name, name) for name in variables["dist"].values.ravel()],
                variables["dist"].shape,
            )
            variables = variables.assign_coords(
                dist=(variables["dist"].dims, renamed, variables["dist"].attrs)
            )
        return fit.restore(variables, models, "to_annual()", terms=None)

    return map_fits(obj, "to_annual", evaluate)
