"""Small functions that keep their precision where the plain formula cancels."""

from collections.abc import Callable
from functools import cache, wraps
from math import factorial
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from .arrays import Array

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


def log_probability(p: Array, q: Array) -> Array:
    """ln p, given p and q = 1 - p, from whichever of them is the more precise."""
    return np.where(p < 0.5, np.log(p), np.log1p(-q))


def from_log(log_p: Array) -> tuple[Array, Array]:
    """p and 1 - p, both to full precision."""
    return np.exp(log_p), 0.0 - np.expm1(log_p)


def normal_quantile(p: Array, q: Array) -> Array:
    return np.where(p < 0.5, 1.0, -1.0) * special.ndtri(np.minimum(p, q))


def by_nearer_tail(
    lower: Callable[..., Array], upper: Callable[..., Array], p: Array, q: Array, *shapes: Array
) -> Array:
    """`lower(*shapes, p)` below the median and `upper(*shapes, q)` above, each only where due."""
    p, q, *rest = np.broadcast_arrays(p, q, *shapes)
    result, low = np.empty(p.shape), p < 0.5
    result[low] = lower(*(shape[low] for shape in rest), p[low])
    result[~low] = upper(*(shape[~low] for shape in rest), q[~low])
    return result


def nonzero(shape: Array) -> Array:
    """Zero replaced by a number so small that f(shape z) / shape is exactly its limit."""
    return np.where(np.abs(shape) < 1e-100, 1e-100, shape)


def log_series(z: Array, k: Array, power: int, derivative: int) -> Array:
    """A derivative in k of the sum of (-k)^j z^(j + power) / (j + power), for small k z.

    Power 1 is ln(1 + k z) / k, and power 2 is (k z - ln(1 + k z)) / k².
    """
    terms = range(derivative, derivative + 10)
    series = [(-1) ** j * factorial(j) / factorial(j - derivative) / (j + power) for j in terms]
    return z ** (power + derivative) * polynomial.polyval(k * z, series)


_NEAR_ZERO = 0.005
_NODES = np.array([-3.0, -2.0, -1.0, 1.0, 2.0, 3.0])


def smooth_through_zero(formula: Callable[[Any, Array], Array]) -> Callable[..., Array]:
    """Bridge a method's removable singularity at shape 0 by a polynomial through its flanks."""

    @cache
    def coefficients(self: Any) -> Array:
        flanks = formula(self, _NODES * _NEAR_ZERO)
        return np.linalg.solve(polynomial.polyvander(_NODES, 5), flanks)

    @wraps(formula)
    def bridged(self: Any, shape: Array) -> Array:
        shape = np.asarray(shape, dtype=float)
        result = np.array(formula(self, shape))
        near = np.abs(shape) < _NEAR_ZERO
        if near.any():
            result[near] = polynomial.polyval(shape[near] / _NEAR_ZERO, coefficients(self))
        return result

    return bridged


def trigamma(x: Array) -> Array:
    """Ten times as fast as SciPy's polygamma, and good to 1e-11."""
    inverse = 1 / (x + 8)
    tail = polynomial.polyval(inverse, [0, 1, 1 / 2, 1 / 6, 0, -1 / 30, 0, 1 / 42, 0, -1 / 30])
    return tail + sum(1 / (x + j) ** 2 for j in range(8))


def unit_quadrature(points: int = 241) -> tuple[Array, Array, Array]:
    """Tanh-sinh nodes p and 1 - p with their weights, for integrands singular at 0 and 1."""
    t, step = np.linspace(-4.8, 4.8, points, retstep=True)
    p, q = special.expit(np.pi * np.sinh(t)), special.expit(-np.pi * np.sinh(t))
    return p, q, step * np.pi * np.cosh(t) * p * q
