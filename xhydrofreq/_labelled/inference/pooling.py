"""Samples that pool several values of each year, such as the members of an ensemble."""

from typing import Any

import numpy as np
import xarray as xr

from ..._core.base.status import warn
from ..._core.inference.widening import Jackknife
from ..covariates.records import time_dim_of
from ..stored.fit import Fit
from ..stored.observations import sample_behind

_FEWEST_YEARS = 5


def is_pooled(fit: Fit) -> bool:
    """Whether the fit's sample can tell of a correlation between its values."""
    return len(fit.sample_dims) > 1 and not any(m.largest or m.smallest for m in fit.models)


def jackknife_for(fit: Fit, sample: Any, job: str, seed: int) -> Jackknife | None:
    """What measures the correlation within a year; None, with a warning, where nothing can."""
    if len(fit.sample_dims) == 1:
        return None
    taken = f"The values pooled along {fit.sample_dims} are taken as independent"
    if not is_pooled(fit):
        warn(f"{taken}, as always after largest_of or smallest_of.")
        return None
    if sample is None:
        warn(
            f"{taken}. If they are correlated within a year, the uncertainty is greater. Pass "
            "sample= to allow for that."
        )
        return None
    given = sample_behind(fit, sample, job)
    sizes = {dim: given.data.sizes[dim] for dim in given.dims}
    try:
        time = time_dim_of(given)
    except ValueError:
        warn(f"{taken}, since not exactly one of these dimensions is time. Name that one 'year'.")
        return None
    if len(sizes) == 1 or sizes[time] < _FEWEST_YEARS:
        warn(f"{taken}: sample= needs these dimensions, and {_FEWEST_YEARS} years, to tell.")
        return None
    order = [time, *sorted(set(sizes) - {time}, key=str)]
    shape = [sizes[dim] for dim in order]
    places = xr.Variable(order, np.arange(np.prod(shape)).reshape(shape))
    flat = places.transpose(*given.dims).values.ravel()
    return Jackknife.of(flat // np.prod(shape[1:]), flat, seed)
