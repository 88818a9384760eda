"""Testing a sample for a trend."""

from typing import Any

import numpy as np
import xarray as xr

from ..._core.inference.trend import mann_kendall
from ..base.arguments import Data, whole_number
from ..base.bridge import COUNTED, floats, map_cells
from ..base.metadata import COUNTED_ATTRS, described
from ..stored.observations import Dims, Observations, map_samples
from ..time.axis import TimeAxis

# All pairs of one cell are held at once: 32 million at this length.
_MAX_TREND_LENGTH = 8_000


def trend_test(obj: Data, *, dim: Dims = None, min_n: int = 10) -> xr.Dataset:
    """The Mann-Kendall test for a monotonic trend, and Sen's slope, allowing for ties and gaps.

    Returns
    -------
    `slope` per year (per step, if the dimension has no coordinate); `s`, `z` and Kendall's
    `tau` (τ-b); `n` and `status`; and two two-sided p-values. `serial_pvalue` allows for the
    lag-1 `serial_correlation` that remains about the trend, and is the one to use. The classical
    `pvalue` takes the values as independent, and finds too many trends where they are not.

    Examples
    --------
    >>> years = np.arange(1990, 2020)
    >>> found = xr.DataArray(2.0 * years, coords={"year": years}).freq.trend_test()
    >>> float(found.slope), bool(found.serial_pvalue < 0.001)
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
            "serial_pvalue": described("two-sided p-value that allows for serial correlation"),
            "serial_correlation": described("lag-1 rank correlation allowed for"),
        }
        result = map_cells(
            lambda cells: mann_kendall(cells["sample"], times, min_n),
            {"sample": data},
            floats(*attrs) | COUNTED,
            along={"sample": sample.dims},
        )
        return sample.quantity.label(result, "trend_test()", attrs | COUNTED_ATTRS)

    return map_samples(obj, dim, "trend_test", of_sample)


def _in_years(data: xr.DataArray, dim: Any) -> tuple[xr.DataArray, Any]:
    axis = TimeAxis.read(data, dim)
    if axis is not None:
        return axis.sort(data), axis.decimal_years()
    if data[dim].dtype.kind not in "iuf" or len(np.unique(data[dim])) < data.sizes[dim]:
        raise ValueError(f"trend_test needs dates or distinct numbers along {dim!r}.")
    data = data.sortby(dim) if dim in data.coords else data
    return data, data[dim].values.astype(float)
