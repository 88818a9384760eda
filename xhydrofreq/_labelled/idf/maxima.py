"""Reading annual maxima along `duration`: what they hold, and how they become intensities."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..._core.base.arrays import Array
from ..._core.base.fill import without_fill
from ..._core.base.status import warn
from ..base.arguments import choice
from ..base.metadata import Quantity
from ..series.block_extremes import STEP_SECONDS, WINDOW_OP
from ..series.rates import rate_of
from ..stored.observations import Observations
from .durations import DURATION, duration_argument, in_hours, spoken

_DEPTH_UNITS = re.compile(
    r"[mc]?m|(milli|centi)?met(er|re)s?|in(ch|ches)?|ft|(kg|l) ?(/ ?m\W*[2²]|[ .*]m\W*[2²])",
    re.IGNORECASE,
)
_OP_IN_NAME = re.compile(r"of moving (sum|mean|max|min) of")  # maxima stored without WINDOW_OP
_WEISS = 0.125


@dataclass(frozen=True)
class Maxima:
    """All about the maxima but their values, so that a task may carry it."""

    quantity: Quantity
    dims: tuple[Hashable, ...]  # of the years
    hours: Array
    of: str
    to_hourly: Array  # for each duration, the factor from the data to the intensity per hour
    units: str | None  # of a depth
    clock_step: float  # in hours, if the maxima are corrected for it; else 0

    def intensities(self, values: Array) -> Array:
        """From (cells, durations × years) to (cells, durations, years)."""
        shape = len(values), len(self.hours), values.shape[1] // len(self.hours)
        return np.multiply(without_fill(values).reshape(shape), self.to_hourly[:, None], order="C")


def read_maxima(sample: Observations, of: str | None, fixed_interval: Any, job: str) -> Maxima:
    data = sample.data
    _check_annual_maxima(sample, job)
    step = data.attrs[STEP_SECONDS] / 3600 if STEP_SECONDS in data.attrs else None
    hours = _durations(data, step)
    of, to_hourly, units = _meaning(data, of, hours, step)
    clock_step = _clock_step(fixed_interval, hours, step)
    to_hourly = to_hourly * hours / (hours - _WEISS * clock_step)
    return Maxima(Quantity.of(data), sample.dims, hours, of, to_hourly, units, clock_step)


def _check_annual_maxima(sample: Observations, job: str) -> None:
    if sample.peaks or DURATION not in sample.data.dims or DURATION in sample.dims:
        raise ValueError(
            f"{job} takes annual maxima along a dimension named 'duration', beside that of the "
            "years. Call block_maxima(window=['1h', '6h', '24h'], window_op='sum'), or rename "
            "the dimension of your table."
        )
    meaning = sample.meaning(None, None)
    if meaning.lower:
        raise ValueError(f"{job} takes maxima, and these are minima.")
    if meaning.count != 1:
        raise ValueError(
            f"{job} takes one maximum a year, and these are {meaning.count:.3g}. Take annual "
            "blocks, with months= for a season."
        )


def _durations(data: xr.DataArray, step: float | None) -> Array:
    labels = data[DURATION]
    in_steps = labels.attrs.get("long_name", "").endswith("time steps")
    if step and in_steps and "units" not in labels.attrs:
        return labels.values * step
    hours = in_hours(labels, "The coordinate duration").values
    if np.isnan(hours).any() or len(np.unique(hours)) < len(hours):
        raise ValueError("The coordinate duration must hold each duration once, and no NaN or NaT.")
    return hours


def _meaning(
    data: xr.DataArray, of: str | None, hours: Array, step: float | None
) -> tuple[str, Array, str | None]:
    """Depth or intensity, the factors to an hourly intensity, and the units of a depth."""
    units = data.attrs.get("units")
    named = _OP_IN_NAME.search(str(data.attrs.get("long_name", "")))
    op, rate = data.attrs.get(WINDOW_OP, named and named[1]), rate_of(units)
    if op in ("max", "min"):
        raise ValueError(
            f"Maxima with window_op={op!r} are neither depths nor intensities. Use 'sum', "
            "or 'total' for a rate."
        )
    of = _told(units, op, step) if of is None else choice(of, "of", ("depth", "intensity"))
    if of == "intensity":
        # Without a rate's units, a mean over steps is an amount per step.
        period = rate.seconds / 3600 if rate else step if op == "mean" and step else 1.0
        return of, np.full(len(hours), 1 / period), rate.amount if rate else units
    steps = step * 3600 / rate.seconds if rate and step and op == "sum" else 1.0
    return of, steps / hours, rate.amount if rate else units


def _told(units: Any, op: str | None, step: float | None) -> str:
    """What the data says that it is."""
    rate = rate_of(units) is not None
    if op == "total" and not rate:
        return "depth"
    if op == "sum" and (step or not rate):
        return "depth"
    if op == "mean" and (step or rate):
        return "intensity"
    if op is None and (rate or _DEPTH_UNITS.fullmatch(str(units).strip())):
        return "intensity" if rate else "depth"
    found = f"the units {units!r}" if units else "no units"
    raise ValueError(
        f"The maxima have {found}{f' and are a moving {op}' if op else ''}, which does not say "
        "what they are. Pass of='depth' or of='intensity'. An intensity whose units name no time "
        "is taken as per hour."
    )


def _clock_step(fixed_interval: Any, hours: Array, step: float | None) -> float:
    if not isinstance(fixed_interval, bool | np.bool_):
        given = duration_argument(fixed_interval, "fixed_interval")
        if given.ndim:
            raise ValueError("fixed_interval must be True, False or one step, such as '1D'.")
        step = float(given)
    elif not fixed_interval:
        return 0.0
    clock = step or float(hours.min())
    steps = hours / clock
    if (np.abs(steps - np.maximum(np.rint(steps), 1)) > 1e-4 * steps).any():
        raise ValueError(
            f"Each duration must be a whole number of clock steps, here of {spoken(clock)}. Pass "
            "the step of the series, as in fixed_interval='5min'."
        )
    if not step:
        warn(
            "The maxima do not say the step of their series, so it is taken to be the shortest "
            f"duration. Pass it, as in fixed_interval={spoken(clock)!r}."
        )
    return clock
