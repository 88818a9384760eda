"""Statistics of a sample that need no family."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._core.arrays import Parameters
from .._core.fill import without_fill
from .._core.positions import FORMULAS, exceedance_position
from .._core.sample import Sample
from .._core.special import from_log, log_probability
from .._core.status import Status
from .._core.trend import mann_kendall
from .arguments import Data, choice, whole_number
from .bridge import Output, floats, map_cells
from .metadata import STATUS_ATTRS, described
from .samples import Dims, Observations, map_samples
from .timeaxis import TimeAxis

_COUNTED = {"n": Output(np.int32), "status": Output(np.int8)}
_COUNTED_ATTRS = {"n": described("number of values"), "status": STATUS_ATTRS}
# All pairs of one cell are held at once: 32 million at this length.
_MAX_TREND_LENGTH = 8_000


def lmoments(obj: Data, *, dim: Dims = None) -> xr.Dataset:
    """Unbiased sample L-moments: `l1`, `l2`, and the ratios `t`, `t3` and `t4`.

    Examples
    --------
    >>> found = xr.DataArray([1.0, 2, 3, 4, 10], dims="year").freq.lmoments()
    >>> [round(float(found[name]), 6) for name in ("l1", "l2", "t3")]
    [4.0, 2.0, 0.5]
    """

    def of_sample(sample: Observations, _: Any) -> xr.Dataset:
        values, how = sample.for_kernel()
        result = map_cells(_lmoments, values, floats("l1", "l2", "t", "t3", "t4") | _COUNTED, **how)
        name, units = sample.quantity.long_name, sample.quantity.units
        attrs = {
            "l1": described(f"mean of {name}", units),
            "l2": described(f"L-scale of {name}", units),
            "t": described("L-CV"),
            "t3": described("L-skewness"),
            "t4": described("L-kurtosis"),
        }
        return sample.quantity.label(result, "lmoments()", attrs | _COUNTED_ATTRS)

    return map_samples(obj, dim, "lmoments", of_sample)


def _lmoments(cells: Parameters) -> Parameters:
    sample = Sample.from_data(cells["sample"])
    status = sample.screen(4)
    l1, l2, l3, l4 = (
        np.where((sample.n >= order) & (status != Status.INVALID_VALUES), value, np.nan)
        for order, value in enumerate(sample.lmoments(4), 1)
    )
    flat = (sample.n > 1) & (sample.lowest == sample.highest)
    l2, divisor = np.where(flat, 0 * l2, l2), np.where(flat, np.nan, l2)
    ratios = {"t": l2 / l1, "t3": l3 / divisor, "t4": l4 / divisor}
    return {"l1": l1, "l2": l2, "n": sample.n, "status": status} | ratios


def position_constants(formula: Any) -> tuple[float, float] | str:
    if isinstance(formula, str):
        return choice(formula, "formula", FORMULAS)
    if np.shape(formula) != (2,) or not (formula[0] < 1 and formula[0] + formula[1] >= 0):
        raise ValueError("formula must be a name, or (a, b) with a < 1 and a + b ≥ 0.")
    return float(formula[0]), float(formula[1])


def plotting_positions(
    obj: Data,
    formula: str | tuple[float, float] = "weibull",
    *,
    dim: Dims = None,
    tail: str | None = None,
    per_year: float | None = None,
) -> xr.Dataset:
    """The empirical frequency of each value, in the value's own place.

    Parameters
    ----------
    formula
        "weibull", "california", "hazen", "blom", "gringorten", "cunnane", "hosking", or any
        (a, b): the m-th most extreme of n is passed with the probability (m - a) / (n + b).
    dim, tail, per_year
        As in `fit`.

    Returns
    -------
    `value`; `rank`, 1 for the most extreme and in order of occurrence among ties; `probability`
    of non-exceedance; `exceedance`, its complement; and `return_period` in years.

    Examples
    --------
    >>> xr.DataArray([5.0, 9, 7], dims="year").freq.plotting_positions().return_period.values
    array([1.33333333, 4.        , 2.        ])
    """
    constants = position_constants(formula)

    def of_sample(sample: Observations, _: Any) -> xr.Dataset:
        data, lower = sample.data, sample.lower(tail)
        inputs = {"sample": data}
        if sample.peaks:
            inputs["years"] = sample.peaks.years
        else:
            inputs["per_year"] = xr.DataArray(per_year) if per_year else sample.per_year()
        sizes = {name: data.sizes[name] for name in sample.dims}
        attrs = {
            "value": described(sample.quantity.long_name, sample.quantity.units),
            "rank": described("rank, from the most extreme"),
            "probability": described("empirical non-exceedance probability"),
            "exceedance": described("empirical exceedance probability"),
            "return_period": described("empirical return period", "year"),
        }
        kernel = partial(_positions, constants, lower, tuple(sizes.values()))
        result = map_cells(
            kernel, inputs, floats(*attrs, dims=sizes), along={"sample": sample.dims}
        )
        result = result.assign_coords(data.coords).transpose(*data.dims)
        return sample.quantity.label(result, f"plotting_positions({formula!r})", attrs)

    return map_samples(obj, dim, "plotting_positions", of_sample)


def _positions(formula: Any, lower: bool, shape: tuple[int, ...], cells: Parameters) -> Parameters:
    values = without_fill(cells["sample"])
    order = np.argsort(values if lower else -values, axis=1, kind="stable")
    rank = np.empty(values.shape)
    np.put_along_axis(rank, order, np.arange(1.0, values.shape[1] + 1), axis=1)
    rank[np.isnan(values)] = np.nan
    n = (~np.isnan(values)).sum(axis=1, keepdims=True)
    passed = exceedance_position(formula, rank, n, lower)
    if "years" in cells:
        yearly = -np.expm1(-passed * n / cells["years"][:, None])
    else:
        yearly = from_log(cells["per_year"][:, None] * log_probability(1 - passed, passed))[1]
    below, above = (passed, 1 - passed) if lower else (1 - passed, passed)
    found = {
        "value": values,
        "rank": rank,
        "probability": below,
        "exceedance": above,
        "return_period": 1 / yearly,
    }
    return {name: array.reshape(len(values), *shape) for name, array in found.items()}


def trend_test(obj: Data, *, dim: Dims = None, min_n: int = 10) -> xr.Dataset:
    """The Mann-Kendall test for a monotonic trend, and Sen's slope, allowing for ties and gaps.

    The test assumes independent values, as annual extremes usually are.

    Returns
    -------
    `slope` per year (per step, if the dimension has no coordinate); `s`, `z` and Kendall's
    `tau` (τ-b); the two-sided `pvalue`; `n` and `status`.

    Examples
    --------
    >>> years = np.arange(1990, 2020)
    >>> found = xr.DataArray(2.0 * years, coords={"year": years}).freq.trend_test()
    >>> float(found.slope), bool(found.pvalue < 0.001)
    (2.0, True)
    """
    min_n = whole_number(min_n, "min_n", 3)

    def of_sample(sample: Observations, _: Any) -> xr.Dataset:
        if len(sample.dims) > 1 or sample.peaks:
            raise ValueError(
                "trend_test takes a plain sample along one dimension, such as block maxima."
            )
        data, times = _in_years(sample.data, sample.dims[0])
        if len(times) > _MAX_TREND_LENGTH:
            raise ValueError(
                f"trend_test compares all pairs, and {len(times):,} steps would not fit in memory. "
                f"The limit is {_MAX_TREND_LENGTH:,}; reduce the series with block_maxima first."
            )
        units = sample.quantity.units
        attrs = {
            "slope": described(
                f"Sen's slope of {sample.quantity.long_name}", f"{units or ''} year-1".strip()
            ),
            "s": described("Mann-Kendall statistic"),
            "z": described("standardised Mann-Kendall statistic"),
            "tau": described("Kendall's tau-b with time"),
            "pvalue": described("two-sided p-value of the Mann-Kendall test"),
        }
        result = map_cells(
            lambda cells: mann_kendall(cells["sample"], times, min_n),
            {"sample": data},
            floats(*attrs) | _COUNTED,
            along={"sample": sample.dims},
        )
        return sample.quantity.label(result, "trend_test()", attrs | _COUNTED_ATTRS)

    return map_samples(obj, dim, "trend_test", of_sample)


def _in_years(data: xr.DataArray, dim: Any) -> tuple[xr.DataArray, Any]:
    axis = TimeAxis.read(data, dim)
    if axis is not None:
        return axis.sort(data), axis.decimal_years()
    if data[dim].dtype.kind not in "iuf" or len(np.unique(data[dim])) < data.sizes[dim]:
        raise ValueError(f"trend_test needs dates or distinct numbers along {dim!r}.")
    data = data.sortby(dim) if dim in data.coords else data
    return data, data[dim].values.astype(float)
