"""Using a fit with covariates: one climate, two climates compared, and the test for any change."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from ..._core.base.arrays import Parameters
from ..._core.base.random import DEFAULT_SEED
from ..._core.fits.model import Model
from ..._core.inference.with_covariates import compare
from ..base.arguments import Values
from ..base.bridge import floats
from ..base.metadata import described
from ..covariates.climate import climate_from, from_origin, moved_to
from ..covariates.records import fit_inputs
from ..stored.fit import Fit, level_attrs, map_fits, periods_for
from ..stored.observations import sample_behind
from .intervals import new_request


def compare_climates(
    obj: xr.Dataset,
    reference: Mapping[str, Values],
    target: Mapping[str, Values],
    *,
    x: Values | None = None,
    T: Values | None = None,
    level: float = 0.95,
    method: str = "bootstrap",
    sample: Any = None,
    replicates: int | None = None,
    seed: int = DEFAULT_SEED,
) -> xr.Dataset:
    """How much more likely, and how much stronger, an event is in one climate than in another.

    Parameters
    ----------
    reference, target
        The covariates' values in the two climates, such as ``{"gmst": 0}`` and ``{"gmst": 1.2}``.
    x, T
        The event, by its level or by its return period in the target climate.
    method
        "bootstrap" (parametric percentiles, for each cell), "resample" (needs `sample`), or
        "normal" (the delta method, which suits large grids).

    Returns
    -------
    `probability_ratio` (target over reference), `intensity_change` and `relative_change` (of the
    level with the event's return period), each with `*_lower` and `*_upper`; the level of the
    `event`; and the count of `failed` replicates.

    Examples
    --------
    >>> data = xhydrofreq.tutorial.warming()
    >>> fit = data.pr.freq.fit("gev", "mle", covariates={"scale": data.gmst})
    >>> change = fit.freq.compare_climates({"gmst": 0}, {"gmst": 2}, T=100, method="normal")
    >>> bool((change.probability_ratio > 1).all())
    True
    """
    if (x is None) == (T is None):
        raise ValueError(
            "Give the event by exactly one of x= (its level) and T= (its return period)."
        )

    def evaluate(fit: Fit) -> xr.Dataset:
        request = new_request(
            fit, method, ("bootstrap", "resample", "normal"), level, False, seed, replicates
        )
        wanted = climate_from(fit, target, "compare_climates")
        base = moved_to(fit, climate_from(fit, reference, "compare_climates", "_reference"))
        given = (
            sample_behind(fit, sample, "method='resample'")
            if request.method == "resample"
            else None
        )
        read, inputs, how = fit_inputs(base, given)
        inputs |= {f"{name}_wanted": value for name, value in wanted.items()}
        inputs |= {"x": fit.level(x)} if T is None else {"T": periods_for(fit, T)}

        def kernel(model: Model, cells: Parameters) -> Parameters:
            tile = read(model, cells)
            return compare(
                request, tile, from_origin(tile.design, cells), cells.get("T"), cells.get("x")
            )

        measures = {
            "probability_ratio": described("probability ratio"),
            "intensity_change": level_attrs(fit, "change in intensity"),
            "relative_change": described("relative change in intensity", "%"),
        }
        attrs = {
            "event": level_attrs(fit, "event level"),
            "failed": described("number of failed replicates"),
        }
        for name, own in measures.items():
            attrs[name] = own
            for side in ("lower", "upper"):
                attrs[f"{name}_{side}"] = own | {
                    "long_name": f"{side} {100 * level:g} % limit of {own['long_name']}"
                }
        result = base.apply(kernel, floats(*attrs), inputs, **how)
        return fit.quantity.label(result, f"compare_climates({level=}, {method=})", attrs)

    return map_fits(obj, "compare_climates", evaluate, covariates=True)


def likelihood_ratio_test(obj: xr.Dataset) -> xr.Dataset:
    """Test a fit with covariates against the stationary fit of the same family.

    Returns
    -------
    `deviance`, its degrees of freedom `dof`, and the chi-square `pvalue`.

    Examples
    --------
    >>> data = xhydrofreq.tutorial.warming(years=300)
    >>> fit = data.pr.freq.fit("gev", "mle", covariates={"mu": data.gmst})
    >>> bool((fit.freq.likelihood_ratio_test().pvalue < 0.05).all())
    True
    """

    def evaluate(fit: Fit) -> xr.Dataset:
        climate_from(fit, dict.fromkeys(fit.covariates, 0), "likelihood_ratio_test")
        freedom = len(fit.terms)

        def kernel(_: Model, cells: Parameters) -> Parameters:
            deviance = cells["gain"]
            return {
                "deviance": deviance,
                "dof": np.full_like(deviance, freedom),
                "pvalue": special.chdtrc(freedom, deviance),
            }

        attrs = {
            "deviance": described(fit.data["deviance"].attrs["long_name"]),
            "dof": described("degrees of freedom"),
            "pvalue": described("p-value of the likelihood-ratio test"),
        }
        result = fit.apply(kernel, floats(*attrs), {"gain": fit.data["deviance"]})
        return fit.quantity.label(result, "likelihood_ratio_test()", attrs)

    return map_fits(obj, "likelihood_ratio_test", evaluate, covariates=True)
