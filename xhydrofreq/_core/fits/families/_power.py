"""Families in which a power of z is exponential: Weibull's and Fréchet's."""

import numpy as np
from scipy import special

from ...base.arrays import Array, Parameters
from ...base.sorted_sample import Sample
from ...base.special import from_log, log_probability
from ...compiled.densities import SS, VALUE, ZS, ZZ, S, Z
from ...compiled.elementary import exp, log
from ...compiled.jit import kernel
from ...compiled.lanes import LANES, load, store
from ..estimators import estimate
from ..family import Estimate, Family, LogDensity, ScipyForm
from .gev import GEV
from .gumbel import Gumbel

_GEV = GEV()


@kernel(arithmetic="fused", allocates=False)
def weibull_derivatives(z: Array, count: int, shape: float, out: Array, base: int) -> None:
    log_shape, inverse = np.log(shape), 1 / shape
    for i in range(0, count, LANES):
        store(log(load(z, i)), out, VALUE, i)
    for i in range(0, count, LANES):
        log_z, reciprocal = load(out, VALUE, i), 1 / load(z, i)
        exponent = shape * log_z
        term = exp(exponent)
        first = (shape * (1 - term) - 1) * reciprocal
        store(log_shape + exponent - log_z - term, out, VALUE, i)
        store(first, out, Z, i)
        store(-(first + shape * shape * term * reciprocal) * reciprocal, out, ZZ, i)
        store((1 + exponent * (1 - term)) * inverse, out, S, i)
        store((1 - term - exponent * term) * reciprocal, out, ZS, i)
        store(-inverse * inverse - log_z * log_z * term, out, SS, i)


class Power(Family):
    """z^(sign shape) is exponential, so z = 1 + g y, with y a GEV of shape g = -sign / shape."""

    sign: int
    scipy_name: str
    support = (0.0, np.inf)
    shape_names = ("shape",)
    positive_shape = True
    neutral_shape = 3.0
    table_step = 0.25

    def tails(self, z: Array, *shapes: Array) -> tuple[Array, Array]:
        pair = from_log(-(np.maximum(z, 0.0) ** (self.sign * shapes[0])))
        return pair[::-1] if self.sign > 0 else pair

    def quantile(self, p: Array, q: Array, *shapes: Array) -> Array:
        log_tail = log_probability(q, p) if self.sign > 0 else log_probability(p, q)
        return np.abs(log_tail) ** (self.sign / shapes[0])

    def logpdf(self, z: Array, *shapes: Array) -> Array:
        power = self.sign * shapes[0]
        inside = np.log(shapes[0]) + special.xlogy(power - 1, z) - z**power
        return np.where((z < 0) | np.isinf(z**power), -np.inf, inside)

    def derivatives(self, z: Array, *shapes: Array) -> LogDensity:
        (shape,) = shapes
        power, log_z, reciprocal = self.sign * shape, np.log(z), 1 / z
        exponent = power * log_z
        term = np.exp(exponent)
        rest = 1 - term
        first = (power * rest - 1) * reciprocal
        return LogDensity(
            np.log(shape) + exponent - log_z - term,
            first,
            -(first + power * power * term * reciprocal) * reciprocal,
            [(1 + exponent * rest) / shape],
            [self.sign * (rest - exponent * term) * reciprocal],
            [[-1 / shape**2 - log_z * log_z * term]],
        )

    def _from_gev(self, pair: tuple[Array, Array], g: Array) -> tuple[Array, Array]:
        return 1 + g * pair[0], np.abs(g) * pair[1]

    def lmoments(self, *shapes: Array) -> tuple[Array, Array]:
        g = -self.sign / shapes[0]
        return self._from_gev(_GEV.lmoments(g), g)

    def lskewness(self, *shapes: Array) -> Array:
        return -self.sign * _GEV.lskewness(-self.sign / shapes[0])

    def moments(self, *shapes: Array) -> tuple[Array, Array]:
        g = -self.sign / shapes[0]
        return self._from_gev(_GEV.moments(g), g)

    def skewness(self, *shapes: Array) -> Array:
        return -self.sign * _GEV.skewness(-self.sign / shapes[0])

    def to_scipy(self, parameters: Parameters, mirrored: bool) -> ScipyForm:
        mu, sigma, shape = (parameters[name] for name in self.parameter_names)
        return ScipyForm(self.scipy_name, {"c": shape, "loc": mu, "scale": sigma})

    def through_gumbel(self, method: str, sample: Sample, fixed: Parameters) -> Estimate:
        """With mu known, -sign ln(x - mu) is Gumbel with scale 1 / shape."""
        logs = Sample(np.log(sample.values - fixed["mu"][:, None]), sample.n)
        held = {}
        if "sigma" in fixed:
            held["mu"] = -self.sign * np.log(fixed["sigma"])
        if "shape" in fixed:
            held["sigma"] = 1 / fixed["shape"]
        found, status = estimate(Gumbel(), method, -logs if self.sign > 0 else logs, held)
        own = {"sigma": np.exp(-self.sign * found["mu"]), "shape": 1 / found["sigma"]}
        return Estimate(own | fixed, status)
