"""A user's own prior for "gmle", which a fit keeps in two variables."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..._core.base.arrays import Parameters
from ..._core.fits.model import Model
from ..base.metadata import described

PRIOR_ATTRS = {
    "prior_mean": described("mean of the prior on the shape"),
    "prior_sd": described("standard deviation of the prior on the shape"),
}


def _exponents(mean: float, sd: float) -> tuple[float, float]:
    """Of the beta distribution on [-0.5, 0.5] with these moments."""
    weight = (0.25 - mean**2) / sd**2 - 1
    return (0.5 + mean) * weight, (0.5 - mean) * weight


def prior_variables(prior: Any, models: Sequence[Model]) -> dict[str, xr.DataArray]:
    if prior is None:
        return {}
    if any(model.method != "gmle" or "shape" in model.fixed for model in models):
        raise ValueError("shape_prior= needs method='gmle', and a shape that is not fixed.")
    is_pair = isinstance(prior, Sequence | np.ndarray) and len(prior) == 2
    if not (is_pair and all(isinstance(value, int | float | np.number) for value in prior)):
        raise TypeError("shape_prior must be two numbers: the mean and the standard deviation.")
    mean, sd = map(float, prior)
    if not (abs(mean) < 0.5 and sd > 0):
        raise ValueError("shape_prior needs a mean between -0.5 and 0.5, and a positive deviation.")
    if min(_exponents(mean, sd)) <= 1:
        widest = (0.5 - abs(mean)) * np.sqrt((0.5 + abs(mean)) / (1.5 - abs(mean)))
        raise ValueError(
            f"With a mean of {mean:g}, the standard deviation of shape_prior must be under "
            f"{widest:.3f}, or the prior would peak at ±0.5. For no prior, use method='mle'."
        )
    return {"prior_mean": xr.DataArray(mean), "prior_sd": xr.DataArray(sd)}


def with_priors(
    groups: Iterable[tuple[Any, Any]], tile: Parameters, key: str
) -> Iterator[tuple[Any, Any]]:
    """Each model with its rows, divided further by the prior that goes with the code `key`."""
    names = [key.removesuffix("fit_code") + name for name in PRIOR_ATTRS]
    if not all(name in tile for name in names):
        yield from groups
        return
    # Cells joined from a fit with the default prior have NaN.
    moments = np.nan_to_num(np.array([tile[name] for name in names]))
    priors, case = np.unique(moments, axis=1, return_inverse=True)
    for model, rows in groups:
        for i, (mean, sd) in enumerate(priors.T):
            own = np.zeros(len(tile[key]), bool)
            own[rows] = case.ravel()[rows] == i
            if own.any():
                family = model.family.with_prior(*_exponents(mean, sd)) if sd else model.family
                yield replace(model, family=family), slice(None) if own.all() else own
