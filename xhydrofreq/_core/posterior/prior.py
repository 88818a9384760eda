"""The prior of the shapes. That of mu and ln sigma is flat."""

import numpy as np

from ..base.arrays import Array, Parameters
from ..fits.family import Family

USUAL_PRIOR = (0.0, 0.5)
# Their shapes lie within a few tenths of 0 in nature. A skew of raw data does not.
_NEAR_ZERO = ("gev", "gpd", "glo", "logpearson3")


def usual_prior(family: Family, count: int) -> Parameters:
    """`prior_mean` and `prior_sd` of each cell; nothing where the prior is flat."""
    if family.name not in _NEAR_ZERO:
        return {}
    mean, sd = USUAL_PRIOR
    return {"prior_mean": np.full(count, mean), "prior_sd": np.full(count, sd)}


def log_prior(family: Family, name: str, position: Array, prior: Parameters) -> Array:
    """The density of the shape `name` on its axis, which is logarithmic for a positive one."""
    if prior and name == "shape":
        distance = (family.from_axis(position) - prior["prior_mean"]) / prior["prior_sd"]
        return family.positive_shape * position - distance**2 / 2
    if family.positive_shape and "mu" not in family.held:
        # The likelihood levels off towards the Gumbel limit, so be flat in 1 / shape, as the GEV.
        return -position
    return np.zeros_like(position)
