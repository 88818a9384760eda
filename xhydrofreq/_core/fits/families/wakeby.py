"""The Wakeby distribution: the sum of two generalised Pareto quantile functions.

Hosking's α, β, γ and δ are held as sigma = α + γ, shape = δ, shape2 = β and shape3 = γ / (α + γ),
so that only mu and sigma have units. With shape3 = 1 it is `gpd`.
"""

from collections.abc import Sequence
from itertools import permutations, product
from math import prod
from typing import Any

import numpy as np

from ...base.arrays import Array, Parameters
from ...base.special import log_probability, nonzero
from ...base.status import Status
from ..family import Estimate
from ._higher_ratios import HigherRatios

Term = tuple[Array, Array]  # the weight w and the rate k of w (1 - exp(-k y)) / k, with y = -ln q


def _terms(delta: Array, beta: Array, share: Array) -> list[Term]:
    """A term without weight gets a harmless rate. Shapes whose quantiles would fall give NaN."""
    share = np.where((share < 0) | ((share > 1) & (beta + delta < 0)), np.nan, share)
    return [
        (weight, np.where(weight == 0, 1.0, nonzero(rate)))
        for weight, rate in ((1 - share, beta), (share, -delta))
    ]


def _level(y: Array, terms: Sequence[Term]) -> Array:
    first, second = (weight * np.expm1(-rate * y) / -rate for weight, rate in terms)
    return np.where(np.isposinf(second) & np.isneginf(first), np.inf, first + second)


def _slope(y: Array, terms: Sequence[Term]) -> Array:
    first, second = (weight * np.exp(-rate * y) for weight, rate in terms)
    return first + second


def _invert(z: Array, terms: Sequence[Term]) -> Array:
    """y from z: bisection of ln y, then Newton's method inside what is left."""
    top = _level(np.array(np.inf), terms)
    low, width = np.zeros_like(z + top) - 30.0, 37.0
    for _ in range(12):
        width /= 2
        low = low + width * (_level(np.exp(low + width), terms) < z)
    y = high = np.exp(low + width)
    low = np.where(low == -30, 0.0, np.exp(low))
    for _ in range(4):
        y = np.fmin(np.fmax(y - (_level(y, terms) - z) / _slope(y, terms), low), high)
    return np.where(np.isnan(z) | np.isnan(top), np.nan, np.where(z >= top, np.inf, y))


def _raw_moment(order: int, terms: Sequence[Term]) -> Array:
    """Each term is an integral up to an exponential y, so their products have rational means."""
    total: Any = 0.0
    for chosen in product(terms, repeat=order):
        weight = prod(weight for weight, _ in chosen)
        for rates in permutations(rate for _, rate in chosen):
            total = total + weight / prod(1 + sum(rates[i:]) for i in range(order))
    return np.where(order * np.minimum(terms[0][1], terms[1][1]) <= -1, np.inf, total)


def _lmoments(terms: Sequence[Term]) -> list[Array]:
    parts = []
    for weight, rate in terms:
        own = [weight / (1 + rate), weight / ((1 + rate) * (2 + rate))]
        for order in (3, 4, 5):
            own.append(own[-1] * (order - 2 - rate) / (order + rate))
        parts.append(own)
    diverges = np.minimum(terms[0][1], terms[1][1]) <= -1
    return [np.where(diverges, np.inf, a + b) for a, b in zip(*parts, strict=True)]


class Wakeby(HigherRatios):
    name, code, title = "wakeby", 19, "Wakeby"
    aliases = ("wak",)
    shape_names = ("shape", "shape2", "shape3")
    support = (0.0, np.inf)
    closed_support = True
    takes_fixed = False

    def allows(self, name: str, values: Any) -> Array:
        return super().allows(name, values) & ((values >= 0) | (name != "shape3"))

    def tails(self, z: Array, *shapes: Array) -> tuple[Array, Array]:
        y = _invert(z, _terms(*shapes))
        return 0.0 - np.expm1(-y), np.exp(-y)

    def quantile(self, p: Array, q: Array, *shapes: Array) -> Array:
        return _level(-log_probability(q, p), _terms(*shapes))

    def logpdf(self, z: Array, *shapes: Array) -> Array:
        terms = _terms(*shapes)
        y = _invert(z, terms)
        outside = ((z < 0) & ~np.isnan(y)) | np.isinf(y)
        return np.where(outside, -np.inf, -y - np.log(_slope(y, terms)))

    def lmoments(self, *shapes: Array) -> tuple[Array, Array]:
        l1, l2, *_ = _lmoments(_terms(*shapes))
        return l1, l2

    def ratios(self, *shapes: Array) -> list[Array]:
        _, l2, *higher = _lmoments(_terms(*shapes))
        return [moment / l2 for moment in higher]

    def moments(self, *shapes: Array) -> tuple[Array, Array]:
        mean, second = (_raw_moment(order, _terms(*shapes)) for order in (1, 2))
        return mean, np.where(np.isinf(second), np.inf, np.sqrt(second - mean * mean))

    def skewness(self, *shapes: Array) -> Array:
        mean, second, third = (_raw_moment(order, _terms(*shapes)) for order in (1, 2, 3))
        skew = (third - 3 * mean * second + 2 * mean**3) / (second - mean * mean) ** 1.5
        return np.where(np.isinf(third), np.inf, skew)

    def shapes_from(self, ratios: Sequence[Array], fixed: Parameters) -> Estimate:
        t3, t4, t5 = ratios
        n1, n2, n3 = 3 - 25 * t3 + 32 * t4, -3 + 5 * t3 + 8 * t4, 3 + 5 * t3 + 2 * t4
        c1 = 7 - 85 * t3 + 203 * t4 - 125 * t5
        c2, c3 = -7 + 25 * t3 + 7 * t4 - 25 * t5, 7 + 5 * t3 - 7 * t4 - 5 * t5
        a, b, c = n2 * c3 - n3 * c2, n1 * c3 - n3 * c1, n1 * c2 - n2 * c1
        middle, reach = -b / (2 * a), np.sqrt(b * b - 4 * a * c) / np.abs(2 * a)
        beta, delta = middle + reach, reach - middle
        # α and γ, but for a common positive factor.
        alpha = (1 + beta) * (2 + beta) * (3 + beta) * (1 + delta - (3 - delta) * t3)
        gamma = -(1 - delta) * (2 - delta) * (3 - delta) * (1 - beta - (3 + beta) * t3)
        valid = (reach > 0) & (delta < 1) & (gamma >= 0) & (alpha + gamma > 0)
        # Where no Wakeby has all three ratios, the generalised Pareto matches the first.
        pareto = np.where((np.abs(t3) < 1) & np.isfinite(t4 + t5), (3 * t3 - 1) / (1 + t3), np.nan)
        shapes = {
            "shape": np.where(valid, delta, pareto),
            "shape2": np.where(valid, beta, 0.0),
            "shape3": np.where(valid, gamma / (alpha + gamma), 1.0),
        }
        return Estimate(shapes, np.where(valid, Status.OK, Status.ON_BOUND).astype(np.int8))
