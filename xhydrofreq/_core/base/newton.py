"""A safeguarded Newton solver for many small minimisation problems at once.

The problems lie along the last axis: points are (p, cells) and Hessians (p, p, cells).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..compiled.newton import (
    DECREMENT,
    MAX_EVALUATIONS,
    ROUNDING,
    SHORTENING,
    SHORTEST_STEP,
    CompiledObjective,
)
from .arrays import Array

# (points, their cells) -> value, gradient, Hessian. A point outside the domain gives NaN or inf.
Objective = Callable[[Array, Array], tuple[Array, Array, Array]]


class Box(NamedTuple):
    """Per parameter: its bounds, and the longest move that one step may make."""

    lower: Array
    upper: Array
    longest_step: Array


class Solution(NamedTuple):
    point: Array
    value: Array
    converged: Array
    on_bound: Array


def minimise(objective: Objective, start: Array, box: Box, cells: Array | None = None) -> Solution:
    """Minimise from `start`, whose columns belong to `cells` (default: all, in order).

    A step that leaves the domain or fails to descend is shortened. Finished problems leave the
    loop, so each one's path is the same whatever its neighbours are. An objective that is a
    `CompiledObjective`, or has one as `compiled`, takes the same path in compiled code.
    """
    cells = np.arange(start.shape[1]) if cells is None else cells
    compiled = getattr(objective, "compiled", objective)
    if isinstance(compiled, CompiledObjective):
        best, value, converged = compiled.minimise(start, box, cells)
    else:
        best, value, converged = _minimise_together(objective, start, box, cells)
    lower, upper = (np.asarray(limit, dtype=float)[:, None] for limit in box[:2])
    on_bound = np.asarray(((best <= lower) | (best >= upper)).any(axis=0))
    return Solution(best, value, converged, on_bound)


def _minimise_together(
    objective: Objective, start: Array, box: Box, cells: Array
) -> tuple[Array, Array, Array]:
    lower, upper, longest = (np.asarray(limit, dtype=float)[:, None] for limit in box)
    count = start.shape[1]
    best, best_value = np.clip(start, lower, upper), np.full(count, np.inf)
    converged = np.zeros(count, bool)
    active = np.arange(count)
    point, value, step = best.copy(), best_value.copy(), np.zeros_like(best)

    for _ in range(MAX_EVALUATIONS):
        if not active.size:
            break
        trial = np.clip(point + step, lower, upper)
        trial_value, gradient, hessian = objective(trial, cells[active])
        usable = np.isfinite(trial_value + gradient.sum(axis=0) + hessian.sum(axis=(0, 1)))
        accepted = usable & (trial_value <= value + ROUNDING * np.abs(value))
        pinned = ((trial <= lower) & (gradient > 0)) | ((trial >= upper) & (gradient < 0))
        direction, definite = _descent(gradient, hessian, pinned | ~accepted)
        decrement = -(gradient * direction).sum(axis=0)
        direction /= np.maximum(1.0, (np.abs(direction) / longest).max(axis=0))

        point = np.where(accepted, trial, point)
        value = np.where(accepted, trial_value, value)
        step = np.where(accepted, direction, SHORTENING * step)
        done = accepted & definite & (decrement < DECREMENT)
        leaving = done | (np.abs(step).max(axis=0) < SHORTEST_STEP)
        if leaving.any():
            final = np.where(done, np.clip(point + step, lower, upper), point)
            best[:, active[leaving]] = final[:, leaving]
            best_value[active[leaving]] = value[leaving]
            converged[active[done]] = True
            stay = ~leaving
            active, point, value, step = active[stay], point[:, stay], value[stay], step[:, stay]

    best[:, active], best_value[active] = point, value
    return best, best_value, converged


def _descent(gradient: Array, hessian: Array, pinned: Array) -> tuple[Array, Array]:
    """The Newton direction in the parameters that may move, and where the Hessian was definite."""
    if pinned.any():
        gradient = np.where(pinned, 0.0, gradient)
        hessian = np.where(pinned | pinned[:, None], np.eye(len(gradient))[..., None], hessian)
    direction, definite = solve_definite(hessian, -gradient)
    if not definite.all():
        # Reversing the negative curvatures turns the way to a saddle into a way down.
        curvature, axes = np.linalg.eigh(np.moveaxis(hessian[..., ~definite], -1, 0))
        curvature = np.abs(curvature)
        curvature = np.maximum(curvature, 1e-10 * curvature.max(axis=1, keepdims=True) + 1e-12)
        along = np.einsum("cij,ic->cj", axes, gradient[:, ~definite]) / curvature
        direction[:, ~definite] = -np.einsum("cij,cj->ic", axes, along)
    return direction, definite


def solve_definite(matrix: Array, right: Array) -> tuple[Array, Array]:
    """Solve symmetric systems by elimination, and tell which were positive definite."""
    matrix, solution = matrix.copy(), right.copy()
    size = len(right)
    for i in range(size - 1):
        factor = matrix[i + 1 :, i] / matrix[i, i]
        matrix[i + 1 :, i + 1 :] -= factor[:, None] * matrix[i, i + 1 :]
        solution[i + 1 :] -= factor * solution[i]
    definite = np.ones(right.shape[1], bool)
    for i in reversed(range(size)):
        known = (matrix[i, i + 1 :] * solution[i + 1 :]).sum(axis=0)
        solution[i] = (solution[i] - known) / matrix[i, i]
        definite &= matrix[i, i] > 0
    return solution, definite


def inverse_definite(matrix: Array) -> Array:
    """The inverses of symmetric matrices, by sweeping; NaN unless they are positive definite."""
    matrix = np.array(matrix, order="C")
    for i in range(len(matrix)):
        pivot = 1 / np.where(matrix[i, i] > 0, matrix[i, i], np.nan)
        row = matrix[i] * pivot
        matrix -= matrix[:, i, None] * row
        matrix[i] = matrix[:, i] = row
        matrix[i, i] = -pivot
    return -matrix
