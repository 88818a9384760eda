"""Goodness of fit, and choosing among families."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..._core.base.arrays import Parameters, scalars_of, take
from ..._core.base.random import DEFAULT_SEED
from ..._core.base.sorted_sample import Sample
from ..._core.fits.model import Model
from ..._core.inference import goodness
from ..._core.inference import with_covariates as regression_inference
from ..._core.inference.tables import MAX_REPLICATES, REPLICATES, Experiment
from ..base.arguments import position_constants, whole_number
from ..base.bridge import floats
from ..base.metadata import described
from ..stored.fit import Fit, map_fits
from .intervals import sample_inputs

_NAMES = {"ks": "Kolmogorov-Smirnov", "ad": "Anderson-Darling", "chi2": "chi-square"}
TEST_ATTRS = {
    key: described(text)
    for name, title in _NAMES.items()
    for key, text in (
        (name, f"{title} statistic"),
        (f"{name}_pvalue", f"p-value of the {title} test"),
    )
} | {"chi2_dof": described("degrees of freedom of the chi-square statistic")}
OTHER_ATTRS = {
    "correlation": described("correlation of sorted values and fitted quantiles"),
    "relative_rmse": described("relative root mean square error of the fitted quantiles"),
    "loglik": described("log-likelihood"),
    "aic": described("Akaike information criterion"),
    "bic": described("Bayesian information criterion"),
}


def assess_fit(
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

    attrs = (TEST_ATTRS if with_tests else {}) | OTHER_ATTRS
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
        assess_fit,
        sample=sample,
        job="goodness_of_fit",
        with_tests=True,
        classes=classes,
        formula=formula,
        seed=seed,
        replicates=replicates,
    )
    return map_fits(obj, "goodness_of_fit", assess, covariates=True)
