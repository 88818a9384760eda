"""Block maxima and minima."""

import warnings
from collections.abc import Hashable, Sequence
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from ..._core.base.arrays import Array
from ..._core.base.status import FrequencyWarning
from ..._core.series.segments import WINDOW_OPS
from ..base.arguments import Span, choice, is_list
from ..base.metadata import Quantity, check_names_free
from ..base.variables import map_variables, refuse_results
from ..time.axis import TimeAxis, find_time_dim
from ..time.block_edges import MONTH_NAMES, Blocks
from ..time.season_masks import Months, in_season_order, month_list
from .reductions import extremes_by_label

Series = TypeVar("Series", xr.DataArray, xr.Dataset)

TAIL, BLOCK_YEARS = "xhydrofreq_tail", "xhydrofreq_block_years"


def block_maxima(
    obj: Series,
    freq: str = "YS",
    *,
    dim: Hashable | None = None,
    window: Span | Sequence[Span] = 1,
    window_op: str = "mean",
    months: Months = None,
    min_coverage: float = 0.9,
) -> Series:
    """The largest value of each year, season or other block.

    Parameters
    ----------
    freq
        The blocks, named as in xarray: "YS", "YS-OCT" for water years, "YS-DEC" for winters,
        "QS-DEC", "MS", "2YS", "7D".
    dim
        The time dimension, if it cannot be told.
    window
        Take extremes of a trailing window of this many steps, or this duration ("3D"). A window
        belongs to the block of its last step, and needs all its steps. A list adds `duration`.
    window_op
        "mean", "sum", "max" or "min" over the window.
    months
        Use only these months, such as ``[12, 1, 2]``.
    min_coverage
        A block with a smaller share of valid steps is NaN. Absent stamps count as missing.

    Returns
    -------
    One value a block, stamped with the block's start.

    Examples
    --------
    >>> rain = xhydrofreq.tutorial.rainfall(years=30, shape=(2, 3)).pr
    >>> rain.freq.block_maxima(window=["1D", "3D"], window_op="sum").sizes
    Frozen({'duration': 2, 'time': 30, 'lat': 2, 'lon': 3})
    """
    return _block_extremes(obj, freq, dim, window, window_op, months, min_coverage, lowest=False)


def block_minima(
    obj: Series,
    freq: str = "YS",
    *,
    dim: Hashable | None = None,
    window: Span | Sequence[Span] = 1,
    window_op: str = "mean",
    months: Months = None,
    min_coverage: float = 0.9,
) -> Series:
    """The smallest value of each block, marked so that `fit` describes the lower tail.

    The arguments are those of `block_maxima`.

    Examples
    --------
    The 7Q10:

    >>> flow = xhydrofreq.tutorial.discharge().discharge
    >>> flow.freq.block_minima("YS-APR", window=7).freq.fit("weibull").freq.return_level(10).dims
    ('station',)
    """
    return _block_extremes(obj, freq, dim, window, window_op, months, min_coverage, lowest=True)


def _block_extremes(
    obj: Any,
    freq: str,
    dim: Hashable | None,
    window: Any,
    window_op: str,
    months: Months,
    min_coverage: float,
    *,
    lowest: bool,
) -> Any:
    job = "block_minima" if lowest else "block_maxima"
    refuse_results(obj, job)
    op = choice(window_op, "window_op", WINDOW_OPS)
    if not (isinstance(min_coverage, int | float | np.number) and 0 <= min_coverage <= 1):
        raise ValueError(f"min_coverage must lie between 0 and 1. Got {min_coverage!r}.")
    dim = find_time_dim(obj, dim)
    axis = TimeAxis.require(obj, dim, job)
    chosen = month_list(months)
    blocks = Blocks.cut(axis, freq, chosen)
    if blocks.years * axis.year_length < 0.9 * axis.step:
        raise ValueError(f"Blocks of {freq!r} are shorter than the step, {axis.describe_step()}.")
    spans = list(window) if is_list(window) else [window]
    windows = [axis.steps_in(span, "window", 1) for span in spans]
    if not windows or len(set(windows)) < len(windows):
        raise ValueError("A list of windows needs at least one, and each only once.")
    plans = [_coverage_plan(axis, blocks, chosen, steps, min_coverage) for steps in windows]
    _warn_of_divided_season(axis, blocks, chosen)
    call = (
        f"{job}({freq!r}, window={window!r}, window_op={op!r}, months={months!r}, {min_coverage=})"
    )

    def reduce(data: xr.DataArray) -> xr.DataArray:
        parts = [
            _reduce(data, axis, blocks, *plan, window=steps, op=op, lowest=lowest)
            for steps, plan in zip(windows, plans, strict=True)
        ]
        result = parts[0]
        if is_list(window):
            check_names_free(["duration"], data)
            result = xr.concat(parts, "duration", coords="minimal", compat="override", join="exact")
            result = result.assign_coords(duration=_durations(axis, spans, windows))
        quantity, word = Quantity.of(data), "minimum" if lowest else "maximum"
        over = "" if windows == [1] else f"{_window_name(axis, windows)} {op} of "
        block = "annual" if blocks.years == 1 else "block"
        attrs = {
            "long_name": f"{block} {word} of {over}{quantity.long_name}",
            "units": quantity.units,
            "standard_name": None if op == "sum" and over else data.attrs.get("standard_name"),
            "cell_methods": f"{dim}: {word}",
            TAIL: "lower" if lowest else "upper",
            BLOCK_YEARS: blocks.years,
        }
        return quantity.label_one(result, word, call, attrs).rename(data.name)

    return map_variables(obj, [dim], reduce)


def _coverage_plan(
    axis: TimeAxis, blocks: Blocks, months: list[int], window: int, min_coverage: float
) -> tuple[Array, Array]:
    """Which steps end a usable window, and how many valid ones each block needs."""
    unbroken = np.zeros(len(axis.slots), bool)
    unbroken[window - 1 :] = (
        axis.slots[window - 1 :] - axis.slots[: max(0, len(unbroken) - window + 1)] == window - 1
    )
    counted = unbroken & np.isin(axis.months % 12 + 1, months)
    # A file that holds only the season has no windows that end in its first steps.
    possible = blocks.capacity - (window - 1) * blocks.openings
    needed = np.maximum(1, np.ceil(min_coverage * possible - 1e-9))
    available = np.bincount(blocks.labels[counted], minlength=len(needed))
    if not (available >= needed).any():
        raise ValueError(
            _why_no_block(axis, months, window, available / np.maximum(possible, 1), min_coverage)
        )
    return counted, needed


def _why_no_block(
    axis: TimeAxis, months: list[int], window: int, coverage: Array, min_coverage: float
) -> str:
    present = np.isin(np.arange(1, 13), axis.months % 12 + 1)
    windows = f" with whole windows of {window} steps" if window > 1 else ""
    problem = (
        f"No block reaches min_coverage={min_coverage}: the time stamps of the fullest cover "
        f"{coverage.max():.0%} of it{windows}."
    )
    if present[np.array(months) - 1].all():
        return f"{problem} Use a longer record, other blocks or a lower min_coverage."
    season = (in_season_order(present) + 1).tolist()
    freq = "YS" if season == sorted(season) else f"YS-{MONTH_NAMES[season[0] - 1]}"
    return f"{problem} The data holds only some months: pass freq={freq!r}, months={season}."


def _warn_of_divided_season(axis: TimeAxis, blocks: Blocks, months: list[int]) -> None:
    opening = int(in_season_order(np.isin(np.arange(1, 13), months))[0])
    firsts = axis.months[1:][(np.diff(blocks.labels) > 0) & (np.diff(axis.months) == 1)]
    divided = np.isin(firsts % 12 + 1, months) & np.isin((firsts - 1) % 12 + 1, months)
    if blocks.years == 1 and len(set(months)) < 12 and divided.any():
        warnings.warn(
            f"The blocks divide the season {months}, so each mixes two seasons. To keep a season "
            f"whole, pass freq='YS-{MONTH_NAMES[opening]}'.",
            FrequencyWarning,
            stacklevel=5,
        )


def _reduce(
    data: xr.DataArray, axis: TimeAxis, blocks: Blocks, counted: Array, needed: Array, **how: Any
) -> xr.DataArray:
    dim, series = axis.dim, axis.sort(data).transpose(axis.dim, ...)
    partials = extremes_by_label(series.data, blocks.labels, counted, **how)
    seen = np.unique(blocks.labels)
    enough = partials[:, 1] >= needed[seen].reshape(-1, *[1] * (series.ndim - 1))
    coords = series.coords.to_dataset().drop_dims([dim]).coords
    result = xr.DataArray(np.where(enough, partials[:, 0], np.nan), dims=series.dims, coords=coords)
    kept = np.flatnonzero(blocks.capacity > 0)
    if not np.array_equal(seen, kept):
        result = result.assign_coords({dim: seen}).reindex({dim: kept})
    stamps = axis.calendar.dates(blocks.stamps[kept])
    if data[dim].dtype.kind == "M" and isinstance(data[dim].dtype, np.dtype):
        stamps = stamps.astype(data[dim].dtype)
    attrs = {"standard_name": "time", "long_name": "time of the block", "axis": "T"}
    return result.assign_coords({dim: (dim, stamps, attrs)}).transpose(*data.dims)


def _window_name(axis: TimeAxis, windows: list[int]) -> str:
    if len(windows) > 1:
        return "moving"
    unit = {86_400: "day", 3_600: "hour"}.get(
        int(axis.step), "month" if axis.step_months == 1 else "step"
    )
    return f"{windows[0]}-{unit}"


def _durations(axis: TimeAxis, spans: list[Any], windows: list[int]) -> xr.Variable:
    if all(
        isinstance(span, int | np.integer) and not isinstance(span, np.timedelta64)
        for span in spans
    ):
        return xr.Variable("duration", windows, {"long_name": "window length in time steps"})
    lengths = (np.array(windows) * axis.step).astype("timedelta64[s]").astype("timedelta64[ns]")
    return xr.Variable("duration", lengths, {"long_name": "window length"})
