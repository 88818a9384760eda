"""Goodness of fit, and choosing among families."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._core import goodness, regression_inference
from .._core.arrays import Parameters, take
from .._core.intervals import scalars_of
from .._core.model import Model
from .._core.random import DEFAULT_SEED
from .._core.sample import Sample
from .._core.tables import MAX_REPLICATES, REPLICATES, Experiment
from .arguments import choice, whole_number
from .bridge import Output, floats, map_cells
from .metadata import check_names_free, described, flags
from .statistics import position_constants
from .stored import Fit, map_fits
from .uncertainty import sample_inputs

_NAMES = {"ks": "Kolmogorov-Smirnov", "ad": "Anderson-Darling", "chi2": "chi-square"}
_TEST_ATTRS = {
    key: described(text)
    for name, title in _NAMES.items()
    for key, text in (
        (name, f"{title} statistic"),
        (f"{name}_pvalue", f"p-value of the {title} test"),
    )
} | {"chi2_dof": described("degrees of freedom of the chi-square statistic")}
_OTHER_ATTRS = {
    "correlation": described("correlation of sorted values and fitted quantiles"),
    "relative_rmse": described("relative root mean square error of the fitted quantiles"),
    "loglik": described("log-likelihood"),
    "aic": described("Akaike information criterion"),
    "bic": described("Bayesian information criterion"),
}
_HIGHER_IS_BETTER = ("ks_pvalue", "ad_pvalue", "chi2_pvalue", "correlation", "loglik")


def _assess(
    fit: Fit,
    sample: Any,
    job: str,
    with_tests: bool,
    classes: int | None,
    formula: Any,
    seed: int,
    replicates: int,
) -> xr.Dataset:
    formula, seed = position_constants(formula), whole_number(seed, "seed", 0)
    replicates = whole_number(replicates, "replicates", 20, MAX_REPLICATES)
    if classes is not None:
        classes = whole_number(
            classes, "classes", max(len(model.free) for model in fit.models) + 2, 1000
        )
    read, inputs, how = sample_inputs(fit, sample, job, required=True)

    def assess(model: Model, cells: Parameters) -> Parameters:
        experiment = Experiment.of(model, seed, replicates) if with_tests else None
        if model.covariates:
            return regression_inference.assess(read(model, cells), experiment, classes, formula)
        return goodness.assess(
            model,
            scalars_of(cells),
            Sample.from_data(cells["sample"]),
            experiment,
            classes,
            formula,
        )

    def kernel(model: Model, cells: Parameters) -> Parameters:
        result = assess(model, cells)
        # Parameters given without n were not estimated from anything.
        given = (cells["n"] == 0) & ~np.isnan(cells["sigma"])
        if given.any():
            known = replace(model, fixed=frozenset(model.family.parameter_names), method="lmom")
            for name, values in assess(known, take(cells, given)).items():
                result[name][given] = values
        return result

    attrs = (_TEST_ATTRS if with_tests else {}) | _OTHER_ATTRS
    return fit.quantity.label(
        fit.apply(kernel, floats(*attrs), inputs, **how), f"{job}({seed=})", attrs
    )


def goodness_of_fit(
    obj: xr.Dataset,
    sample: Any,
    *,
    classes: int | None = None,
    formula: str | tuple[float, float] = "weibull",
    seed: int = DEFAULT_SEED,
    replicates: int = REPLICATES,
) -> xr.Dataset:
    """How well the fit describes the values or peaks that it was made from.

    Parameters
    ----------
    classes
        Equally likely classes for chi-square. By default about five values each.
    formula
        The plotting position for `correlation` and `relative_rmse`.
    seed, replicates
        For the simulated fits behind the p-values, which so allow for the estimation.

    Returns
    -------
    `ks`, `ad` and `chi2`, each with `*_pvalue`; `chi2_dof`, `correlation`, `relative_rmse`,
    `loglik`, `aic` and `bic`. A value outside the fitted support makes `loglik` -inf and the
    criteria inf, and counts as a probability of 1e-12 in `ad`.

    Examples
    --------
    >>> maxima = xhydrofreq.from_parameters("gumbel", mu=30, sigma=10).freq.random(200)
    >>> found = maxima.freq.fit(["gumbel", "normal"]).freq.goodness_of_fit(maxima)
    >>> (found.ad_pvalue < 0.01).values
    array([False,  True])
    """
    assess = partial(
        _assess,
        sample=sample,
        job="goodness_of_fit",
        with_tests=True,
        classes=classes,
        formula=formula,
        seed=seed,
        replicates=replicates,
    )
    return map_fits(obj, "goodness_of_fit", assess, covariates=True)


def best(obj: xr.Dataset, sample: Any, by: str = "aic", *, seed: int = DEFAULT_SEED) -> xr.Dataset:
    """From a fit of several families, the fit that holds each cell's winner.

    Parameters
    ----------
    by
        Any result of `goodness_of_fit`. "aic", "bic" and "loglik" suit likelihood fits. Where
        families tie, the first listed wins.

    Returns
    -------
    A fit without the dimension `dist`. Its variable `family` is the map of winners: 0 for the
    first family listed, 1 for the second, and NaN where none could be fitted.

    Examples
    --------
    >>> maxima = xhydrofreq.from_parameters("gumbel", mu=30, sigma=10).freq.random(200)
    >>> winner = maxima.freq.fit(["normal", "gumbel"], "mle").freq.best(maxima).family
    >>> winner.flag_meanings.split()[int(winner)]
    'gumbel'
    """
    by = choice(
        by, "criterion", [name for name in _TEST_ATTRS | _OTHER_ATTRS if name != "chi2_dof"]
    )

    def choose(fit: Fit) -> xr.Dataset:
        if "dist" not in fit.data.dims:
            raise ValueError(
                "best chooses along 'dist'. Fit a list of families, as in fit(['gev', 'gumbel'])."
            )
        check_names_free(["family"], fit.data)
        scores = _assess(fit, sample, "best", by in _TEST_ATTRS, None, "weibull", seed, REPLICATES)
        variables, index = winners(fit.data, scores[by], "dist", higher=by in _HIGHER_IS_BETTER)
        variables["family"] = index.variable
        names = [str(name) for name in fit.data["dist"].values]
        legend = ", ".join(f"{i} {name}" for i, name in enumerate(names))
        attrs = flags(f"best by {by}: {legend}", {name: i for i, name in enumerate(names)})
        attrs["flag_values"] = attrs["flag_values"].astype(np.float64)
        return fit.restore(variables, fit.models, f"best({by=})", {"family": attrs})

    return map_fits(obj, "best", choose, covariates=True)


def winners(
    data: xr.Dataset, score: xr.DataArray, dim: str, *, higher: bool
) -> tuple[xr.Dataset, xr.DataArray]:
    """`data` with each cell's best entry along `dim`, and its index.

    A cell without any score keeps the first entry, and so its status.
    """

    def rank(cells: Parameters) -> Parameters:
        cost = -cells["score"] if higher else cells["score"]
        # An infinite score still beats a failed fit.
        best = np.argmin(np.where(np.isnan(cost), np.inf, np.minimum(cost, 1e300)), axis=1)
        return {"_": np.where(np.isnan(cost).all(axis=1), np.nan, best)}

    def pick(cells: Parameters) -> Parameters:
        chosen = np.nan_to_num(cells["index"]).astype(int)
        return {"_": cells["options"][np.arange(len(chosen)), chosen]}

    index = map_cells(rank, {"score": score}, floats("_"), along={"score": [dim]})["_"]
    result = data.drop_dims([dim])
    for name, options in data.items():
        if dim in options.dims:
            picked = map_cells(
                pick,
                {"options": options, "index": index},
                {"_": Output(options.dtype)},
                along={"options": [dim]},
            )
            result[name] = picked["_"].assign_attrs(options.attrs).variable
    return result, index
