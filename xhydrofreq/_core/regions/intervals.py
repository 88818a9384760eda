"""Confidence limits of regional fits."""

import numpy as np

from ..base.arrays import Array, Parameters, as_columns, scalars_of, take
from ..fits.distribution import Continuous, family_probability, return_level
from ..fits.model import Model
from ..inference.intervals import Request, complete, in_data_units
from ..inference.pooled import Study, pooled_limits
from .sites import SHARES, shared_spread

AS_PUBLISHED = "hosking_wallis"
# The variance of the pairs' correlations, over the most that their mean allows. It is 0.08 to 0.13
# in a window of 5 × 5 cells whose correlation falls off exponentially.
_PAIR_VARIANCE = 0.12


def check_share(request: Request, known_index: bool, model: Model, share: str) -> None:
    spread = shared_spread(model, share)
    if known_index and spread == "shape":
        raise ValueError("Sites have a common growth curve only with share='ratios'.")
    if request.method == AS_PUBLISHED and spread != "t":
        raise ValueError(
            f"method={AS_PUBLISHED!r} needs share='ratios', and no log family. Use 'bootstrap'."
        )


def _effective_correlation(cells: Parameters) -> Array:
    """The one correlation that makes a complete pool as uncertain as the real one.

    The ratios of two sites correlate about as the square of their values' correlation, and only
    in their common years. So it is the root mean square over all pairs that counts.
    """
    mean = np.maximum(cells["correlation"], 0)
    variance = _PAIR_VARIANCE * mean * (1 - mean) * (cells["sites"] > 2)
    return np.sqrt((mean * mean + variance) * cells["overlap"])


def interval(
    request: Request, known_index: bool, model: Model, cells: Parameters, periods: Array
) -> Parameters:
    """`cells` holds a regional fit with its `correlation` and `overlap`."""
    parameters = scalars_of(cells)
    flat = take(parameters, np.repeat(np.arange(len(periods)), periods.shape[1]))
    p, q = family_probability(model, flat, periods.ravel(), request.event)
    as_ratio = request.method == AS_PUBLISHED
    correlation = flat["correlation"] if as_ratio else _effective_correlation(flat)
    length = flat["pooled_n"] / flat["sites"]
    pools = {"sites": flat["sites"], "length": length, "correlation": correlation}
    pools["n"] = length if known_index else flat["n"]
    level = None if request.method == "normal" else request.level
    standard = {"error": np.full(len(p), np.nan)}
    if level is not None:
        standard |= {name: np.full(len(p), np.nan) for name in ("lower", "upper", "failed")}
    for share, code in SHARES.items():
        rows = flat["shared"] == code
        if not rows.any():
            continue
        check_share(request, known_index, model, share)
        spread = shared_spread(model, share)
        study = Study(
            model.family,
            model.fixed,
            request.seed,
            request.replicates,
            spread,
            known_index,
            as_ratio,
        )
        own = model.mirror(take(flat, rows))
        for name, values in pooled_limits(
            study, own, take(pools, rows), p[rows], q[rows], level
        ).items():
            standard[name][rows] = values
    continuous = Continuous(model, flat)
    found = in_data_units(continuous, model.family.quantile(p, q, *continuous.shapes), standard)
    found = {name: values.reshape(periods.shape) for name, values in found.items()}
    estimate = return_level(model, as_columns(parameters), periods, request.event)
    return complete(request, model, parameters, periods, estimate, found)
