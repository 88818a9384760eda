"""Maximising the likelihood of a model with covariates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Parameters
from ..base.fill import without_fill
from ..base.newton import Solution, minimise
from ..base.sorted_sample import Sample
from ..base.status import Status
from ..fits.likelihood import shape_prior
from ..fits.maximise import SHORT_RECORD, keep_better
from ..fits.model import Model
from .regression import Regression, Term, move_origin


def _solve(objective: Regression, cells: Array, floor: Array) -> Solution:
    """The best of several starts, and never worse than the stationary value `floor`."""
    margin, shape_free = 0.02, "shape" in objective.model.free
    box, everyone = objective.box(margin), np.arange(len(cells))
    stationary = objective.stationary_point(cells)

    def start(rows: Array, shape: float | None) -> Array:
        full = stationary[:, rows]
        if shape_free:
            full[2] = np.clip(full[2], -0.9, 0.9) if shape is None else shape
        if "sigma" in objective.model.free:
            reach = (-full[2][:, None] * objective.values[cells[rows]]).max(axis=1)
            full[1] = np.log(np.where(reach > 0.98, 1.1 * reach, 1.0))
        return full[objective.free]

    best = minimise(objective, start(everyone, None), box, cells)
    if shape_free and not objective.has_prior:
        few = objective.n[cells] < SHORT_RECORD + 5 * len(objective.terms)
        doubtful = np.flatnonzero(
            ~best.converged | best.on_bound | few | (best.point[objective.shape_index] < -0.5)
        )
        for shape in (-0.97, -0.5, 0.0, 0.7) if doubtful.size else ():
            rival = minimise(objective, start(doubtful, shape), box, cells[doubtful])
            keep_better(best, _onto_bound(objective, rival, cells[doubtful], margin), doubtful)
    flat = np.abs(stationary[2]) >= 1 - 1e-9
    keep_better(best, Solution(stationary[objective.free], floor, flat, flat), everyone)
    return best


def _onto_bound(objective: Regression, solution: Solution, cells: Array, margin: float) -> Solution:
    """Follow maxima from the drawn-in lower bound to the real one, as a barrier method does."""
    at = objective.shape_index
    rows = np.flatnonzero(solution.point[at] <= objective.box(margin).lower[at])
    while rows.size and margin > 1e-8:
        margin /= 10
        step = minimise(objective, solution.point[:, rows], objective.box(margin), cells[rows])
        gained = step.value < solution.value[rows]
        solution.point[:, rows[gained]], solution.value[rows[gained]] = (
            step.point[:, gained],
            step.value[gained],
        )
    return solution


class RegressionFit(NamedTuple):
    coefficients: Array  # (p, cells)
    covariance: Array  # (cells, p, p)
    summary: Parameters  # n, status, loglik and deviance


def fit_regression(
    model: Model,
    terms: Sequence[Term],
    values: Array,
    design: Parameters,
    fixed: Parameters,
    min_n: int,
) -> RegressionFit:
    values = without_fill(values).astype(np.float64, order="C")
    needed = max(min_n, len(model.free) + len(terms) + 1)
    base = replace(model, covariates=False).fit(Sample.sort(values), fixed, needed)
    status = base["status"]
    usable = np.isin(status, (Status.OK, Status.ON_BOUND))
    objective = Regression(model, terms, values, design, base)
    uncovered = np.any(
        [(~np.isfinite(column) & ~np.isnan(values)).any(axis=1) for column in design.values()],
        axis=0,
    )
    status[usable & objective.degenerate()] = Status.NO_SPREAD
    status[usable & uncovered] = Status.INVALID_VALUES
    cells = np.flatnonzero(np.isin(status, (Status.OK, Status.ON_BOUND)))

    size = 3 + len(terms)
    coefficients, covariance = (
        np.full((size, len(values)), np.nan),
        np.full((len(values), size, size), np.nan),
    )
    loglik, deviance = np.full((2, len(values)), np.nan)
    if cells.size:
        family = model.family
        density = family.logpdf(
            objective.values, *[objective.shape[:, None]] * len(family.shape_names)
        )
        floor = -objective.total(density)[cells]
        floor -= shape_prior(objective.shape[cells], family.prior)[0] if objective.has_prior else 0
        best = _solve(objective, cells, floor)
        centred = objective.coefficients(best.point, cells)
        spread = objective.covariance(best.point, cells)
        spread[best.on_bound] = np.nan
        to_zero = {name: -mean[cells] for name, mean in objective.means.items()}
        coefficients[:, cells], covariance[cells] = move_origin(terms, centred, spread, to_zero)
        prior = shape_prior(centred[2], family.prior)[0] if objective.has_prior else 0
        loglik[cells] = -best.value - prior - objective.n[cells] * np.log(objective.unit[cells])
        deviance[cells] = np.maximum(2 * (floor - best.value), 0.0)
        status[cells] = np.where(
            best.converged,
            np.where(best.on_bound, Status.ON_BOUND, Status.OK),
            Status.NO_CONVERGENCE,
        )
        # A covariate far from 0 can put sigma at 0 beyond the range of a float.
        status[np.abs(coefficients[1]) > 300] = Status.NO_SOLUTION
    failed = ~np.isin(status, (Status.OK, Status.ON_BOUND))
    coefficients[:, failed] = covariance[failed] = loglik[failed] = deviance[failed] = np.nan
    return RegressionFit(
        coefficients,
        covariance,
        {"n": base["n"], "status": status, "loglik": loglik, "deviance": deviance},
    )
