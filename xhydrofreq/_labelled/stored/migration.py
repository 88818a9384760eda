"""The version of the stored format, and the one place where older results are brought up to it."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from ..._core.base.status import Status

FORMAT, FORMAT_VERSION = "xhydrofreq_format", 2


def _fit_to_2(data: xr.Dataset) -> xr.Dataset:
    """Format 1 kept the share of zeros of any cell, and it now gives levels of 0 by itself.

    Its fits have no `caution`, which cannot be made up without the sample.
    """
    if not {"zero_probability", "sigma", "status", "n"} <= set(data.data_vars):
        return data
    dry = data["status"].isin([Status.TOO_FEW_VALUES, Status.NO_SPREAD]) & (data["n"] >= 10)
    known = data["zero_probability"].variable.where((dry | data["sigma"].notnull()).variable)
    return data.assign(zero_probability=known)


# By kind and format: what turns one variable's result into the next format. Where a kind has no
# entry, the next format only added things that a result may lack.
_STEPS: dict[tuple[str, int], Callable[[xr.Dataset], xr.Dataset]] = {("fit", 1): _fit_to_2}


def migrated(data: xr.Dataset, kind: str, key: str) -> xr.Dataset:
    """`data` in today's format. Nothing is computed, and the caller's object stays as it is."""
    version = int(data[key].attrs.get(FORMAT, 1))
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This result is in format {version}, and this xhydrofreq reads up to format "
            f"{FORMAT_VERSION}. Upgrade xhydrofreq."
        )
    if version == FORMAT_VERSION:
        return data
    for old in range(version, FORMAT_VERSION):
        if (kind, old) in _STEPS:
            data = _STEPS[kind, old](data)
    return data.assign({key: data[key].assign_attrs({FORMAT: np.int32(FORMAT_VERSION)})})
