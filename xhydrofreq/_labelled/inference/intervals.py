"""Confidence intervals and standard errors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from ..._core.base.arrays import Array, Parameters
from ..._core.base.random import DEFAULT_SEED
from ..._core.fits.estimators import ESTIMATORS
from ..._core.fits.model import SWITCH_BITS, Model
from ..._core.inference import intervals
from ..._core.inference.inversion import LevelLimits, period_interval
from ..._core.inference.tables import MAX_REPLICATES, REPLICATES
from ..._core.inference.with_covariates import level_interval
from ..base.arguments import MAX_VALUES_PER_CELL, Values, choice, fraction, is_event, whole_number
from ..base.bridge import floats
from ..base.metadata import described
from ..stored.fit import Fit, level_attrs, map_fits, periods_for, warn_if_raw
from .allowances import with_choice, with_pooling, with_shape_sd
from .candidates import candidates_of
from .limits import Limits, check_fitted_to, sample_inputs
from .pooling import is_pooled, jackknife_for

__all__ = [
    "Limits",
    "check_fitted_to",
    "confidence_interval",
    "interval_methods",
    "interval_rule",
    "limits_of",
    "new_request",
    "return_period_interval",
    "sample_inputs",
    "standard_errors",
]

_METHODS = ("bootstrap", "normal", "profile", "resample")
_REPLICATES_PER_CELL = 1000


def new_request(
    fit: Fit,
    method: str,
    methods: Sequence[str],
    level: float,
    event: bool,
    seed: int,
    replicates: int | None,
) -> intervals.Request:
    method = choice(method, "method", methods)
    default = _REPLICATES_PER_CELL if method == "resample" or fit.terms else REPLICATES
    count = whole_number(
        default if replicates is None else replicates, "replicates", 20, MAX_REPLICATES
    )
    if (
        fit.data["n"].chunks is None
        and fit.data["n"].size
        and (fit.data["status"] == 0).any()
        and not (fit.data["n"] > 0).any()
    ):
        raise ValueError(
            "Uncertainty depends on the sample size. Pass n= to from_parameters or from_moments. "
            "After to_annual, use the fit to the peaks themselves."
        )
    return intervals.Request(
        method, fraction(level, "level"), event, whole_number(seed, "seed", 0), count
    )


def _check_profile(fit: Fit) -> None:
    for model in fit.models:
        if ESTIMATORS[model.method].likelihood is None:
            raise ValueError(
                f"method='profile' needs a fit by 'mle' or 'gmle', not {model.method!r}. "
                "Use 'bootstrap'."
            )
        if not set(model.free) - set(model.family.pinned):
            raise ValueError(
                f"This {model.family.name} fit has no smooth likelihood to profile. "
                "Use 'bootstrap'."
            )


Rule = Callable[[Fit, intervals.Request, Any], Limits]  # the last argument is `sample`
_RULES: dict[str, Rule] = {}


def interval_rule(name: str) -> Callable[[Rule], Rule]:
    """Declare the limits for fits with the switch `name`, or for a further method of that name."""
    return lambda rule: _RULES.setdefault(name, rule)


def interval_methods() -> list[str]:
    return [*_METHODS, *(name for name in _RULES if name not in SWITCH_BITS)]


def _own_rule(model: Model) -> str | None:
    return next((name for name in _RULES if name in SWITCH_BITS and getattr(model, name)), None)


def _check_same_rule(model: Model, own: str | None) -> None:
    """Only a kernel sees all the models of a lazy fit."""
    if _own_rule(model) != own:
        raise ValueError(
            "Fits whose intervals are found in different ways were joined into one. Take the "
            "intervals of each by itself, and concatenate those."
        )


def limits_of(
    fit: Fit, request: intervals.Request, sample: Any, shape_sd: Values | None = None
) -> Limits:
    own = _own_rule(fit.models[0])
    rule = _RULES.get(own or request.method, _from_sampling)
    limits = rule(fit, request, sample)
    if request.method != "normal" and (rivals := candidates_of(fit)):
        limits = with_choice(
            limits, [(*rival, rule(rival[0], request, sample)) for rival in rivals]
        )
    if not own:
        limits = with_pooling(limits, fit, request, sample)
    if shape_sd is not None:
        limits = with_shape_sd(limits, fit, request, shape_sd)

    def checked(inner: LevelLimits, model: Model, cells: Parameters, at: Array) -> Parameters:
        _check_same_rule(model, own)
        return inner(model, cells, at)

    inverse = limits.inverse and partial(checked, limits.inverse)
    return replace(limits, kernel=partial(checked, limits.kernel), inverse=inverse)


def _from_sampling(fit: Fit, request: intervals.Request, sample: Any) -> Limits:
    if request.method == "profile":
        _check_profile(fit)
    needed = request.method in ("profile", "resample")
    helpful = is_pooled(fit) or (request.method == "normal" and not fit.terms)
    wanted = sample if needed or helpful else None
    read, inputs, how = sample_inputs(fit, wanted, f"method={request.method!r}", needed)

    def kernel(model: Model, cells: Parameters, periods: Array) -> Parameters:
        tile = read(model, cells) if model.covariates else None
        check_fitted_to(model, cells, tile)
        if tile:
            return level_interval(request, tile, periods)
        return intervals.interval(request, model, cells, periods)

    return Limits(kernel, inputs, how)


def _at_each(
    fit: Fit,
    request: intervals.Request,
    limits: Limits,
    function: LevelLimits,
    argument: dict[str, xr.DataArray],
    outputs: Sequence[str],
) -> xr.Dataset:
    """Run `function` at the periods or levels that are the one entry of `argument`."""
    ((key, values),) = argument.items()
    # Values that all cells share go to the kernel together, so that they share the refits.
    along = limits.how.get("along", {})
    taken = set(fit.data.dims).union(
        *(set(data.dims) - set(along.get(name, ())) for name, data in limits.inputs.items())
    )
    own = {dim: size for dim, size in values.sizes.items() if dim not in taken}
    count = request.replicates * max(1, prod(own.values()))
    whole_number(count, "replicates × periods", 1, MAX_VALUES_PER_CELL)
    how = limits.how | {"along": along | {key: list(own)}}

    def kernel(model: Model, cells: Parameters) -> Parameters:
        at = cells[key].reshape(len(cells["mu"]), -1).astype(np.float64)
        found = function(model, cells, at)
        return {name: found[name].reshape(len(at), *own.values()) for name in outputs}

    result = (limits.fit or fit).apply(
        kernel, floats(*outputs, dims=own), limits.inputs | argument, **how
    )
    return result.assign_coords(
        {name: c for name, c in values.coords.items() if set(c.dims) & set(own)}
    )


def _call(job: str, request: intervals.Request, limits: Limits) -> str:
    method, seed = limits.name or request.method, request.seed
    return f"{job}(level={request.level}, {method=}, {seed=}, replicates={request.replicates})"


def confidence_interval(
    obj: xr.Dataset,
    T: Values,
    level: float = 0.95,
    *,
    method: str = "bootstrap",
    sample: Any = None,
    seed: int = DEFAULT_SEED,
    replicates: int | None = None,
    definition: str = "annual",
    shape_sd: Values | None = None,
) -> xr.Dataset:
    """Confidence limits for the `T`-year level.

    Parameters
    ----------
    method
        "bootstrap": a studentised parametric bootstrap, tabulated, which needs no sample.
        "normal": the estimate ± z standard errors; too narrow on short records. Given the
        sample, a likelihood fit uses the observed information.
        "profile": the profile likelihood of a fit by "mle" or "gmle".
        "resample": percentiles of a non-parametric bootstrap.
        "bayes": credible limits about the posterior median, from `replicates` draws.
    sample
        The values or peaks that were fitted. "profile", "resample" and "bayes" need them. So
        does a fit that pools members, to allow for their correlation within a year.
    replicates
        4,000 by default for tables, and 1,000 where each cell has its own.
    definition
        As in `return_level`.
    shape_sd
        The standard deviation of a shape that was given through ``fixed=``, as a number or a
        map. Without it, that shape counts as exact.

    Returns
    -------
    `estimate`, `lower`, `upper`, `standard_error`, and the count of `failed` replicates. After
    `best`, all methods but "normal" include the choice of family.

    Examples
    --------
    >>> fit = xhydrofreq.from_parameters("gumbel", mu=30, sigma=10, n=50, method="mle")
    >>> found = fit.freq.confidence_interval(100, method="normal")
    >>> print(f"{found.lower:.1f} {found.estimate:.1f} {found.upper:.1f}")
    64.8 76.0 87.2
    """
    event = is_event(definition)

    def evaluate(fit: Fit) -> xr.Dataset:
        request = new_request(fit, method, interval_methods(), level, event, seed, replicates)
        limits = limits_of(fit, request, sample, shape_sd)
        periods = periods_for(fit, T, event)
        attrs = {
            "estimate": level_attrs(fit),
            "lower": level_attrs(fit, f"lower {100 * level:g} % limit of the return level"),
            "upper": level_attrs(fit, f"upper {100 * level:g} % limit of the return level"),
            "standard_error": level_attrs(fit, "standard error of the return level"),
            "failed": described("number of failed replicates"),
        }
        result = _at_each(fit, request, limits, limits.kernel, {"T": periods}, list(attrs))
        return fit.quantity.label(result, _call("confidence_interval", request, limits), attrs)

    return map_fits(obj, "confidence_interval", evaluate)


def return_period_interval(
    obj: xr.Dataset,
    x: Values,
    level: float = 0.95,
    *,
    method: str = "bootstrap",
    sample: Any = None,
    seed: int = DEFAULT_SEED,
    replicates: int | None = None,
    definition: str = "annual",
    shape_sd: Values | None = None,
) -> xr.Dataset:
    """Confidence limits for the return period of the level `x`: how rare was it?

    This is the inverse of `confidence_interval`, whose options it takes. The limits are the
    periods at which a limit of the return level equals `x`.

    Returns
    -------
    `estimate`, `lower` and `upper`, in years. `upper` is infinite where the record does not rule
    out that `x` is never reached. A list of levels adds the dimension `value`.

    Examples
    --------
    >>> fit = xhydrofreq.from_parameters("gumbel", mu=30, sigma=10, n=50, method="mle")
    >>> found = fit.freq.return_period_interval(87.2, method="normal")
    >>> print(f"{found.lower:.0f} {found.estimate:.0f} {found.upper:.0f}")
    100 305 1707
    """
    event = is_event(definition)

    def evaluate(fit: Fit) -> xr.Dataset:
        request = new_request(fit, method, interval_methods(), level, event, seed, replicates)
        limits = limits_of(fit, request, sample, shape_sd)
        warn_if_raw(fit)
        what = f"return period of {fit.quantity.long_name}"
        attrs = {"estimate": described(what, "year")} | {
            side: described(f"{side} {100 * level:g} % limit of the {what}", "year")
            for side in ("lower", "upper")
        }
        inverse = limits.inverse or partial(period_interval, request, limits.kernel)
        result = _at_each(fit, request, limits, inverse, {"x": fit.level(x)}, list(attrs))
        return fit.quantity.label(result, _call("return_period_interval", request, limits), attrs)

    return map_fits(obj, "return_period_interval", evaluate)


def standard_errors(
    obj: xr.Dataset, sample: Any = None, *, seed: int = DEFAULT_SEED, replicates: int | None = None
) -> xr.Dataset:
    """The standard error of each parameter, under that parameter's name; 0 for a fixed one.

    They come from a formula where one is in use, from the observed information for a likelihood
    fit with its `sample` or with covariates, and otherwise from simulating the estimator.

    Examples
    --------
    >>> fit = xhydrofreq.from_parameters("normal", mu=30, sigma=10, n=25)
    >>> float(fit.freq.standard_errors().mu)
    2.0
    """

    def evaluate(fit: Fit) -> xr.Dataset:
        request = new_request(fit, "normal", _METHODS, 0.95, False, seed, replicates)
        own, own_errors, jackknife = _own_rule(fit.models[0]), None, None
        read: Any = None
        if own:
            limits = limits_of(fit, replace(request, method="bootstrap"), sample)
            fit, inputs, how = limits.fit or fit, limits.inputs, limits.how
            if (own_errors := limits.errors) is None:
                raise ValueError(
                    f"standard_errors does not serve this kind of fit ({own}). "
                    "confidence_interval gives the standard error of a return level."
                )
        else:
            wanted = None if fit.terms and not is_pooled(fit) else sample
            jackknife = jackknife_for(fit, sample, "standard_errors", request.seed)
            read, inputs, how = sample_inputs(fit, wanted, "standard_errors", False)

        def kernel(model: Model, cells: Parameters) -> Mapping[str, Any]:
            _check_same_rule(model, own)
            if own_errors:
                return own_errors(model, cells)
            check_fitted_to(model, cells)
            errors = as_if_independent(model, cells)
            if jackknife:
                refits = jackknife.parameters(model, cells, read and read(model, cells))
                for name in errors.keys() & refits.keys():
                    errors[name] = errors[name] * jackknife.factor(refits[name], request.level)
            return errors

        def as_if_independent(model: Model, cells: Parameters) -> Parameters:
            if not model.covariates:
                return intervals.parameter_errors(model, cells, request.seed, request.replicates)
            mu, log_sigma, shape, *slopes = np.sqrt(
                np.einsum("cii->ic", read(model, cells).covariance)
            )
            errors = {"mu": mu, "sigma": log_sigma * cells["sigma"]} | dict.fromkeys(
                model.family.shape_names, shape
            )
            return (
                errors
                | dict(zip(terms, slopes, strict=True))
                | intervals.count_errors(model, cells)
            )

        terms = [term.name for term in fit.terms]
        names = ("mu", "sigma", "shape", "shape2", "shape3", "rate", "zero_probability", *terms)
        attrs = {
            name: described(
                f"standard error of the {fit.data[name].attrs.get('long_name', name)}",
                fit.data[name].attrs.get("units"),
            )
            for name in names
            if name in fit.data
        }
        return fit.quantity.label(
            fit.apply(kernel, floats(*attrs), inputs, **how), "standard_errors()", attrs
        )

    return map_fits(obj, "standard_errors", evaluate, covariates=True)
