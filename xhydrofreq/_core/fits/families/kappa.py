"""Hosking's four-parameter kappa distribution, with shape = -k and shape2 = h."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from ...base.arrays import Array, Parameters
from ...base.special import from_log, log_probability, nonzero, unit_quadrature
from ...base.status import Status
from ..family import Estimate, ScipyForm
from ._bent import bent_skewness, bent_std, straighten
from ._higher_ratios import HigherRatios

_SMALL = 1e-3  # below this a shape makes the ratios of gamma functions cancel
_DIFFERENCE, _TOLERANCE, _ACCEPTED = 1e-5, 1e-8, 1e-6
_LARGEST_SCALE = 1e10  # in L-scales; beyond it mu and sigma cancel in every level


def kurtosis_range(t3: Any) -> tuple[Any, Any]:
    """The least τ4 of any distribution, and that of the generalised logistic."""
    return (5 * t3 * t3 - 1) / 4, (1 + 5 * t3 * t3) / 6


def _gamma_slope(z: Array | float, step: Array) -> Array:
    """(ln Γ(z + step) - ln Γ(z)) / step."""
    slope = np.array((special.gammaln(z + step) - special.gammaln(z)) / step)
    small = np.broadcast_to(np.abs(step) < _SMALL, slope.shape)
    if small.any():
        slope[small] = special.digamma(np.broadcast_to(z + step / 2, slope.shape)[small])
    return slope


def _exponents(s: Array, h: Array, count: int) -> Array:
    """ln E[1 + s z] / s for the largest z of 1, 2, ... `count` values, along the first axis."""
    s, h = np.broadcast_arrays(s, h)
    r = np.arange(1.0, count + 1).reshape(-1, *[1] * s.ndim)
    size, positive = np.abs(h), h > 0
    general = np.log(size) + _gamma_slope(r / size + positive, np.where(positive, -s, s))
    limit = np.log(r) + h * (1 - s) / (2 * r)
    return np.where(size < _SMALL, limit, general) - _gamma_slope(1.0, -s)


def _ratios(s: Array, h: Array) -> Array:
    exponents = _exponents(s, h, 4)
    gaps = exponents[1:] - exponents[0]
    u2, u3, u4 = gaps * special.exprel(s * gaps)
    return np.array([2 * u3 / u2 - 3, 6 + (5 * u4 - 10 * u3) / u2])


def _has_moment(order: int, s: Array, h: Array) -> Array:
    return ~((order * s >= 1) | ((h < 0) & (order * s * h >= 1)))


def _solve(target: Array, start: Array, free: Sequence[int]) -> tuple[Array, Array]:
    """Damped Newton steps on the `free` rows of (s, h). Gives them and the error that is left."""
    size, point = len(free), start.copy()

    moves = -_DIFFERENCE * np.eye(3, 2, -1)[[0, *(row + 1 for row in free)]].T[..., None]

    def errors_and_steps(at: Array, cells: Array) -> tuple[Array, Array]:
        found = _ratios(*(at[:, None] + moves))[:size] - target[:, None, cells]
        now, slopes = found[:, 0], (found[:, :1] - found[:, 1:]) / _DIFFERENCE
        steps = np.zeros_like(at)
        if size == 1:
            steps[free[0]] = now[0] / slopes[0, 0]
        else:
            (a, b), (c, d) = slopes
            steps[:] = np.array([d * now[0] - b * now[1], a * now[1] - c * now[0]]) / (
                a * d - b * c
            )
        return np.abs(now).max(axis=0), steps

    def allowed(s: Array, h: Array) -> Array:
        # Of two roots the one with the larger h is wanted, which lies on this side of the line.
        one_root = (h > -1) & (s < 1 + 0.725 * h) if size == 2 else h >= -1
        return _has_moment(1, s, h) & (one_root | (1 not in free))

    active = np.arange(point.shape[1])
    error, step = errors_and_steps(point, active)
    share = np.ones(len(active))  # of the step: halved until the error falls
    for _ in range(300):
        active = active[(error[active] > _TOLERANCE) & (share[active] > 1e-6)]
        if not active.size:
            break
        trial = point[:, active] - share[active] * step[:, active]
        found, onward = errors_and_steps(trial, active)
        better = (found < error[active]) & allowed(*trial)
        moved = active[better]
        point[:, moved], step[:, moved], error[moved] = (
            trial[:, better],
            onward[:, better],
            found[better],
        )
        share[active] = np.where(better, np.minimum(4 * share[active], 1), share[active] / 2)
    return point, error


class Kappa(HigherRatios):
    name, code, title = "kappa", 18, "kappa"
    aliases = ("kappa4", "kap")
    shape_names = ("shape", "shape2")

    def _log_cdf(self, y: Array, h: Array) -> Array:
        return -straighten(np.exp(-y), -h)

    def tails(self, z: Array, *shapes: Array) -> tuple[Array, Array]:
        s, h = shapes
        return from_log(self._log_cdf(straighten(z, s), h))

    def quantile(self, p: Array, q: Array, *shapes: Array) -> Array:
        s, h = map(nonzero, shapes)
        return np.expm1(-s * np.log(np.expm1(h * log_probability(p, q)) / -h)) / s

    def logpdf(self, z: Array, *shapes: Array) -> Array:
        s, h = shapes
        y = straighten(z, s)
        log_cdf = self._log_cdf(y, h)
        return np.where(np.isinf(y) | np.isinf(log_cdf), -np.inf, (1 - h) * log_cdf - (1 + s) * y)

    def lmoments(self, *shapes: Array) -> tuple[Array, Array]:
        s, h = shapes
        first, second = _exponents(s, h, 2)
        spread = np.exp(s * first) * (second - first) * special.exprel(s * (second - first))
        exists = _has_moment(1, s, h)
        mean = np.where(exists, first * special.exprel(s * first), s * np.inf)
        return mean, np.where(exists, spread, np.inf)

    def ratios(self, *shapes: Array) -> list[Array]:
        return list(_ratios(*shapes))

    def _spread_and_skew(self, s: Array, h: Array) -> tuple[Array, Array]:
        s, h = np.broadcast_arrays(s, h)
        g1, g2, g3 = (np.exp(r * s * _exponents(r * s, h, 1)[0]) for r in (1, 2, 3))
        std, skew = np.array(bent_std(g1, g2, s)), np.array(bent_skewness(g1, g2, g3, s))
        # There the closed forms cancel, and the tails are light enough to integrate.
        near = np.abs(s) * np.maximum(1, -h) < 0.1
        if near.any():
            p, q, weights = unit_quadrature()
            z = self.quantile(p, q, s[near, None], h[near, None])
            z -= np.vecdot(z, weights)[:, None]
            std[near] = np.sqrt(np.vecdot(z * z, weights))
            skew[near] = np.vecdot(z * z * z, weights) / std[near] ** 3
        return (
            np.where(_has_moment(2, s, h), std, np.inf),
            np.where(_has_moment(3, s, h), skew, s * np.inf),
        )

    def moments(self, *shapes: Array) -> tuple[Array, Array]:
        return self.lmoments(*shapes)[0], self._spread_and_skew(*shapes)[0]

    def skewness(self, *shapes: Array) -> Array:
        return self._spread_and_skew(*shapes)[1]

    def attainable(self, ratios: Sequence[float]) -> list[float]:
        if len(ratios) < 2:
            return list(ratios)
        low, high = kurtosis_range(ratios[0])
        return [ratios[0], float(np.clip(ratios[1], low + 0.2 * (high - low), high - 1e-4))]

    def shapes_from(self, ratios: Sequence[Array], fixed: Parameters) -> Estimate:
        free = [row for row, name in enumerate(self.shape_names) if name not in fixed]
        target, t3 = np.array(ratios[: len(free)]), ratios[0]
        possible = np.abs(t3) < 1
        if len(free) == 2:
            low, high = kurtosis_range(t3)
            possible &= (low < target[1]) & (target[1] < high)
        pareto = 0 * t3 if "shape2" in fixed else (3 * t3 - 1) / (1 + t3)
        start = np.array([fixed.get("shape", pareto), fixed.get("shape2", np.ones_like(t3))])
        point, error = np.full(start.shape, np.nan), np.full(len(t3), np.inf)
        point[:, possible], error[possible] = _solve(target[:, possible], start[:, possible], free)
        solved = (error < _ACCEPTED) & (self.lmoments(*point)[1] > 1 / _LARGEST_SCALE)
        failure = np.where(possible & (len(free) == 2), Status.NO_CONVERGENCE, Status.NO_SOLUTION)
        shapes = dict(zip(self.shape_names, np.where(solved, point, np.nan), strict=True))
        return Estimate(shapes, np.where(solved, Status.OK, failure).astype(np.int8))

    def to_scipy(self, parameters: Parameters, mirrored: bool) -> ScipyForm:
        mu, sigma, s, h = (parameters[name] for name in self.parameter_names)
        return ScipyForm("kappa4", {"h": h, "k": -s, "loc": mu, "scale": sigma})
