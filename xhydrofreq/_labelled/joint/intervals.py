"""Confidence limits for joint return periods."""

from typing import Any

import numpy as np
import xarray as xr

from ..._core.base.arrays import Array, Parameters, scalars_of, take
from ..._core.base.random import DEFAULT_SEED
from ..._core.inference.intervals import by_replicates
from ..._core.inference.tables import MAX_REPLICATES
from ..._core.joint.probabilities import Joint
from ..base.arguments import Values, fraction, whole_number
from ..base.bridge import floats
from ..base.metadata import described
from .fitting import refit
from .levels import kind_for, shares, two_levels
from .result import StoredJoint


def joint_confidence_interval(
    obj: xr.Dataset,
    x: Values,
    y: Values,
    kind: str = "and",
    level: float = 0.95,
    *,
    sample: Any,
    replicates: int = 1000,
    seed: int = DEFAULT_SEED,
) -> xr.Dataset:
    """Percentile limits for a joint return period, from refits to resampled whole years.

    Parameters
    ----------
    sample
        The pair (x, y) that was fitted, or the Dataset that holds both.

    Returns
    -------
    `estimate`, `lower`, `upper`, and the count of `failed` replicates.

    Examples
    --------
    >>> floods = xhydrofreq.tutorial.discharge().discharge.freq.block_maxima()
    >>> pair = floods.isel(station=0), floods.isel(station=1)
    >>> joint = pair[0].freq.fit_joint(pair[1])
    >>> found = joint.freq.joint_confidence_interval(400, 600, sample=pair)
    >>> bool(found.lower < found.estimate < found.upper)
    True
    """
    joint = StoredJoint.read(obj, "joint_confidence_interval")
    kind, level, seed = (
        kind_for(joint, kind),
        fraction(level, "level"),
        whole_number(seed, "seed", 0),
    )
    replicates = whole_number(replicates, "replicates", 20, MAX_REPLICATES)
    record, method = (
        joint.record(sample, "joint_confidence_interval"),
        joint.attrs.get("theta_method"),
    )
    if method is None:
        raise ValueError("An interval needs a joint fit made by fit_joint.")

    def kernel(one: Joint, cells: Parameters) -> Parameters:
        pairs, scalars = record.read(cells), scalars_of(cells)

        def again(rows: Array, replicate: Array) -> Array:
            own = take(scalars, rows)
            found = refit(
                pairs.resampled(seed, rows, replicate),
                (one.x.model, one.y.model),
                one.dependence,
                own,
                method,
                3,
            ).joint
            return found.probability(kind, *shares(found, own))[:, None]

        width = max(pairs.x.values.shape[1], pairs.y.values.shape[1])
        found = by_replicates(len(one.valid), replicates, 1, again, width, level)
        estimate = 1 / one.probability(kind, *shares(one, cells))
        limits = {
            "estimate": estimate,
            "lower": 1 / found["upper"][:, 0],
            "upper": 1 / found["lower"][:, 0],
            "failed": found["failed"][:, 0],
        }
        return {
            name: np.where(np.isnan(estimate), np.nan, values) for name, values in limits.items()
        }

    attrs = {
        "estimate": described(f"joint return period ({kind})", "year"),
        "lower": described(f"lower {100 * level:g} % limit of the joint return period", "year"),
        "upper": described(f"upper {100 * level:g} % limit of the joint return period", "year"),
        "failed": described("number of failed replicates"),
    }
    result = joint.apply(
        kernel, floats(*attrs), record.inputs | two_levels(joint, x, y), **record.options
    )
    return joint.quantity.label(
        result, f"joint_confidence_interval({kind=}, {level=}, {seed=}, {replicates=})", attrs
    )
