"""Using a fit with covariates: one climate, two climates compared, and the test for any change."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from .._core.arrays import Parameters
from .._core.model import Model
from .._core.random import DEFAULT_SEED
from .._core.regression import move_origin
from .._core.regression_inference import compare
from .arguments import Values, labelled
from .bridge import floats
from .covariate_fitting import covariance_output, stored_coefficients
from .covariate_records import COEFFICIENT_DIMS, FitReader, fit_inputs
from .levels import level_attrs, periods_for
from .metadata import described
from .samples import sample_behind
from .stored import Fit, map_fits
from .uncertainty import new_request


def _climate(
    fit: Fit, values: Mapping[str, Any], job: str, suffix: str = ""
) -> dict[str, xr.DataArray]:
    if not fit.terms:
        raise ValueError(
            f"{job} needs a fit with covariates, from fit(..., 'mle', covariates=...)."
        )
    if not isinstance(values, Mapping) or set(values) != set(fit.covariates):
        raise ValueError(
            f"{job} needs one value for each of the covariates {fit.covariates}, by name."
        )
    return {
        name: labelled(
            values[name], name, name + suffix, fit.data[f"{name}_values"].attrs.get("units")
        )
        for name in fit.covariates
    }


def _from_origin(names: Any, cells: Parameters) -> Parameters:
    return {name: cells[f"{name}_wanted"] - cells.get(f"{name}_origin", 0.0) for name in names}


def _move(read: FitReader, model: Model, cells: Parameters) -> Parameters:
    fit = read(model, cells)
    moved = move_origin(
        fit.terms, fit.coefficients, fit.covariance, _from_origin(fit.design, cells)
    )
    origins = {f"{name}_origin": cells[f"{name}_wanted"] for name in fit.design}
    return stored_coefficients(model, fit.terms, *moved) | origins


def moved_to(fit: Fit, climate: Mapping[str, xr.DataArray]) -> Fit:
    read, inputs, how = fit_inputs(fit, None)
    inputs |= {f"{name}_wanted": value for name, value in climate.items()}
    origins = {f"{name}_origin": fit.data[f"{name}_values"].attrs for name in climate}
    moved = fit.apply(
        partial(_move, read),
        floats("mu", "sigma", *origins) | covariance_output(fit.terms),
        inputs,
        **how,
    )
    moved["covariance"] = moved["covariance"].transpose(..., *COEFFICIENT_DIMS)
    kept = fit.data.drop_vars(
        [
            *moved.data_vars,
            *(name for name in climate if name in fit.data.coords and name not in fit.data.dims),
        ],
        errors="ignore",
    )
    moved = moved.drop_vars(
        [n for n in climate if n in moved.coords and n not in moved.dims]
    ).assign_coords(
        {
            name: value[name]
            for name, value in climate.items()
            if name in value.coords and not value.dims
        }
    )
    variables = xr.merge([moved, kept], compat="override", join="exact")
    more = {
        name: described(attrs["long_name"], attrs.get("units")) for name, attrs in origins.items()
    }
    return Fit(fit.restore(variables, fit.models, f"at({', '.join(climate)})", more), fit.name)


def at(obj: xr.Dataset, /, **values: Values) -> xr.Dataset:
    """The ordinary fit that holds at these values of the covariates.

    A list adds a dimension named after its covariate, and a DataArray broadcasts by name, so
    ``at(gmst=gmst)`` follows the whole record. Intervals of the result include the uncertainty
    of all coefficients.

    Examples
    --------
    >>> data = xhydrofreq.tutorial.warming()
    >>> fit = data.pr.freq.fit("gev", "mle", covariates={"scale": data.gmst})
    >>> fit.freq.at(gmst=[0, 1.5, 3]).freq.return_level(100).sizes
    Frozen({'gmst': 3, 'station': 3})
    """
    return map_fits(
        obj, "at", lambda fit: moved_to(fit, _climate(fit, values, "at")).data, covariates=True
    )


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
        wanted = _climate(fit, target, "compare_climates")
        base = moved_to(fit, _climate(fit, reference, "compare_climates", "_reference"))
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
                request, tile, _from_origin(tile.design, cells), cells.get("T"), cells.get("x")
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
        _climate(fit, dict.fromkeys(fit.covariates, 0), "likelihood_ratio_test")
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
