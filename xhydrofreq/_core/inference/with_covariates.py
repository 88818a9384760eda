"""Uncertainty and goodness of fit for models with covariates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..base.arrays import Array, Parameters, as_columns, take
from ..base.fill import without_fill
from ..base.random import uniforms
from ..base.sorted_sample import Sample
from ..covariates.fitting import RegressionFit, fit_regression, refit_regression
from ..covariates.regression import Regression, Term, parameters_at
from ..fits.distribution import Continuous, flip, return_level
from ..fits.families._bent import Bent, bend
from ..fits.family import Family
from ..fits.model import Model
from . import goodness
from .intervals import Request, by_replicates, complete, resampled_ranks
from .profile import profile_limits
from .tables import Experiment

# (coefficients, their cells) -> values of shape (cells, statistics)
Statistic = Callable[[Array, Array], Array]


@lru_cache(1)
def _variates(family: Family, mirrored: bool, seed: int, first: int, last: int, n: int) -> Array:
    p = uniforms(seed, np.arange(first, last + 1), n)
    return family.quantile(*flip((p, 1 - p), mirrored))


@dataclass(frozen=True)
class Fitted:
    """A tile of fits. Covariates are measured from the origin of the coefficients."""

    model: Model
    terms: Sequence[Term]
    parameters: Parameters
    coefficients: Array
    covariance: Array
    design: Parameters  # at each value, or without values at each step of the record
    values: Array | None

    @property
    def cells(self) -> Array:
        return np.arange(self.coefficients.shape[1])

    def at(
        self, coefficients: Array, cells: Array, climate: Parameters | None = None
    ) -> Parameters:
        """All parameters as columns, at the origin or at `climate`."""
        origin = dict.fromkeys(self.design, np.array(0.0))
        moved = parameters_at(self.terms, coefficients[..., None], climate or origin)
        return as_columns(take(self.parameters, cells)) | moved

    def error(
        self, statistic: Statistic, coefficients: Array, covariance: Array, cells: Array
    ) -> Array:
        """The delta method."""
        steps = 1e-5 * np.sqrt(np.einsum("cii->ic", covariance))
        slopes = []
        for move, step in zip(np.eye(len(steps))[..., None] * steps, steps, strict=True):
            rise = statistic(coefficients + move, cells) - statistic(coefficients - move, cells)
            slopes.append(np.where(step[:, None] == 0, 0.0, rise / (2 * step[:, None])))
        return np.sqrt(np.einsum("ics,cij,jcs->cs", np.array(slopes), covariance, np.array(slopes)))

    def replicate(
        self, seed: int, cells: Array, replicates: Array, resample: bool
    ) -> RegressionFit:
        """Refit to resampled observations, or to values simulated from the fit."""
        own, index = np.unique(cells, return_inverse=True)
        n = np.where(np.isnan(self.coefficients[1, own]), 0, self.parameters["n"][own]).astype(int)
        width = max(1, int(n.max()))
        first = next(iter(self.design.values()))
        usable = ~np.isnan(first[own] if self.values is None else self.values[own])
        steps = np.argsort(~usable, axis=1, kind="stable")
        if resample:
            assert self.values is not None
            at = (
                cells[:, None],
                steps[index[:, None], resampled_ranks(seed, replicates, n[index], width)],
            )
            design = {name: column[at] for name, column in self.design.items()}
            values = self.values[at].astype(float, copy=False)
        else:
            # A stored fit does not know which steps had a value, so they are spread evenly.
            spacing = (np.arange(width) + 0.5) * usable.sum(axis=1, keepdims=True)
            ranks = (spacing / np.maximum(n, 1)[:, None]).astype(int)
            at = own[:, None], np.take_along_axis(steps, ranks * (np.arange(width) < n[:, None]), 1)
            design = {name: column[at] for name, column in self.design.items()}
            values = self._simulate(seed, own, design, index, replicates)
            design = take(design, index)
        if n.min() < width:
            values[(np.arange(width) >= n[:, None])[index]] = np.nan
        fixed = {name: self.parameters[name][cells] for name in self.model.fixed}
        if resample:  # its ties can make several maxima, so it takes the same search as a fit
            return fit_regression(self.model, self.terms, values, design, fixed, 2)
        parent = self.coefficients[:, cells]
        return refit_regression(self.model, self.terms, values, design, fixed, parent)

    def _simulate(
        self, seed: int, cells: Array, design: Parameters, index: Array, replicates: Array
    ) -> Array:
        """A record from the fit of `cells[index]` for each replicate."""
        model, width = self.model, next(iter(design.values())).shape[1]
        parameters = self.at(self.coefficients[:, cells], cells, design)
        # All cells share their random numbers, so what precedes the shape is worked out once.
        bent = isinstance(model.family, Bent)
        shapeless = model.family.base if isinstance(model.family, Bent) else model.family
        first, last = int(replicates.min()), int(replicates.max())
        z = _variates(shapeless, model.mirrored, seed, first, last, width)[replicates - first]
        z = bend(z, parameters["shape"][index]) if bent else z
        z *= (model.sign * parameters["sigma"])[index]
        z += parameters["mu"][index]
        return z

    def bootstrap(
        self, request: Request, count: int, of_replicate: Callable[[RegressionFit, Array], Array]
    ) -> Parameters:
        def refit(cells: Array, replicates: Array) -> Array:
            return of_replicate(
                self.replicate(request.seed, cells, replicates, request.method == "resample"), cells
            )

        width = max(
            int(np.nanmax(self.parameters["n"], initial=1)),
            *(c.shape[1] for c in self.design.values()),
        )
        return by_replicates(
            len(self.cells), request.replicates, count, refit, width, request.level
        )

    def likelihood(self) -> tuple[Regression, Array, Statistic]:
        """The objective, the fits as points of it, and the way from points to coefficients."""
        assert self.values is not None
        objective = Regression(
            self.model,
            self.terms,
            without_fill(self.values).astype(float),
            self.design,
            self.parameters,
        )
        centred = self.coefficients.copy()
        at_means = parameters_at(self.terms, self.coefficients, objective.means)
        centred[0], centred[1] = at_means["mu"], np.log(at_means["sigma"])

        def coefficients_at(point: Array, cells: Array) -> Array:
            coefficients = objective.coefficients(point, cells)
            at_origin = parameters_at(
                self.terms, coefficients, {k: -v[cells] for k, v in objective.means.items()}
            )
            coefficients[0], coefficients[1] = at_origin["mu"], np.log(at_origin["sigma"])
            return coefficients

        return objective, objective.point(centred), coefficients_at

    def profile(self, statistic: Statistic, count: int, level: float) -> Parameters:
        objective, best, coefficients_at = self.likelihood()
        rows, column = np.divmod(np.arange(len(self.cells) * count), count)

        def target(point: Array, problems: Array) -> Array:
            cells = rows[problems]
            values = statistic(coefficients_at(point, cells), cells)
            return values[np.arange(len(cells)), column[problems]]

        start, problems = best[:, rows], np.arange(len(rows))
        _, *limits = profile_limits(
            lambda at, some: objective(at, rows[some]),
            target,
            start,
            problems,
            objective.box(),
            objective.sigma_index,
            level,
        )
        return {
            side: limit.reshape(-1, count)
            for side, limit in zip(("lower", "upper"), limits, strict=True)
        }


def level_interval(request: Request, fit: Fitted, periods: Array) -> Parameters:
    def level(coefficients: Array, cells: Array) -> Array:
        return return_level(fit.model, fit.at(coefficients, cells), periods[cells], request.event)

    estimate, count = level(fit.coefficients, fit.cells), periods.shape[1]
    error = fit.error(level, fit.coefficients, fit.covariance, fit.cells)
    found = {"standard_error": error}
    if request.method == "profile":
        found |= fit.profile(level, count, request.level)
    elif request.method == "resample":
        found = fit.bootstrap(request, count, lambda again, cells: level(again.coefficients, cells))
    elif request.method == "bootstrap":

        def pivot(again: RegressionFit, cells: Array) -> Array:
            own_error = fit.error(level, again.coefficients, again.covariance, cells)
            return (level(again.coefficients, cells) - estimate[cells]) / own_error

        pivots = fit.bootstrap(request, count, pivot)
        limits = {
            "lower": estimate - pivots["upper"] * error,
            "upper": estimate - pivots["lower"] * error,
        }
        found |= limits | {"failed": pivots["failed"]}
    return complete(request, fit.model, fit.parameters, periods, estimate, found)


def residuals(fit: Fitted) -> tuple[Array, Parameters]:
    """Standardised values on the family's scale, and the parameters at each."""
    assert fit.values is not None
    own = fit.at(fit.coefficients, fit.cells, fit.design)
    return Continuous(fit.model, own).standardise(without_fill(fit.values)), own


def assess(
    fit: Fitted, experiment: Experiment | None, classes: int | None, formula: Any
) -> Parameters:
    assert fit.values is not None
    model, (standard, own) = fit.model, residuals(fit)
    z, missing = Sample.sort(standard), np.isnan(standard)
    loglik = np.where(missing, 0.0, Continuous(model, own).logpdf(fit.values)).sum(axis=1)
    result = goodness.criteria(loglik, len(model.free) + len(fit.terms), z.n)
    # Residuals have no natural zero, so relative errors are taken in the record's mean climate.
    mean = {name: np.where(missing, 0.0, own[name]).sum(axis=1) / z.n for name in ("mu", "sigma")}
    typical = Continuous(model, as_columns(fit.parameters | mean))
    expected = goodness.expected_ranks(model, z, fit.parameters, formula)
    result |= goodness.agreement(
        typical.from_standard(z.values), typical.from_standard(expected), z
    )
    if experiment is not None:
        result |= goodness.tests(experiment, z, fit.parameters, classes)
    return {name: np.where(z.n > 1, values, np.nan) for name, values in result.items()}
