"""The gamma distribution."""

from collections.abc import Callable
from functools import cache
from types import MappingProxyType

import numpy as np
from scipy import special

from ...base.arrays import Array, Parameters
from ...base.sorted_sample import Sample
from ...base.special import by_nearer_tail, trigamma
from ..family import Estimate, Family, LogDensity, ScipyForm
from ..matching import inverse


class Gamma(Family):
    name, code, title = "gamma", 7, "gamma"
    aliases = ("gam",)
    held = MappingProxyType({"mu": 0.0})
    support = (0.0, np.inf)
    for_excesses = True
    shape_names = ("shape",)
    positive_shape = True
    shape_range = likelihood_bounds = (1e-3, 1e9)
    neutral_shape = 1.0
    table_step = 0.4

    def tails(self, z: Array, *shapes: Array) -> tuple[Array, Array]:
        z = np.maximum(z, 0.0)
        return special.gammainc(*shapes, z), special.gammaincc(*shapes, z)

    def quantile(self, p: Array, q: Array, *shapes: Array) -> Array:
        return by_nearer_tail(special.gammaincinv, special.gammainccinv, p, q, *shapes)

    def logpdf(self, z: Array, *shapes: Array) -> Array:
        (shape,) = shapes
        inside = special.xlogy(shape - 1, z) - z - special.gammaln(shape)
        return np.where((z < 0) | np.isinf(z), -np.inf, inside)

    def derivatives(self, z: Array, *shapes: Array) -> LogDensity:
        (shape,) = shapes
        log_z, reciprocal = np.log(z), 1 / z
        pull = (shape - 1) * reciprocal
        value = (shape - 1) * log_z - z - special.gammaln(shape)
        s = log_z - special.digamma(shape)
        return LogDensity(
            value, pull - 1, -pull * reciprocal, [s], [reciprocal], [[-trigamma(shape)]]
        )

    def lmoments(self, *shapes: Array) -> tuple[Array, Array]:
        return shapes[0], special.poch(shapes[0], 0.5) / np.sqrt(np.pi)

    def moments(self, *shapes: Array) -> tuple[Array, Array]:
        return shapes[0], np.sqrt(shapes[0])

    def skewness(self, *shapes: Array) -> Array:
        return 2 / np.sqrt(shapes[0])

    def to_scipy(self, parameters: Parameters, mirrored: bool) -> ScipyForm:
        mu, sigma, shape = (parameters[name] for name in self.parameter_names)
        return ScipyForm("gamma", {"a": shape, "loc": mu, "scale": sigma})

    def gamma_shape(self, parameters: Parameters) -> Array:
        return parameters["shape"]

    def shortcut(self, method: str, sample: Sample, fixed: Parameters) -> Estimate | None:
        if method != "mle" or set(fixed) != {"mu"}:
            return None
        mean = sample.mean() - fixed["mu"]
        logs = np.log((sample.values - fixed["mu"][:, None]) / mean[:, None])
        shape = np.exp(_log_shape_from_gap()(np.log(-sample.total(logs) / sample.n)))
        return Estimate.exact(fixed | {"sigma": mean / shape, "shape": shape})


@cache
def _log_shape_from_gap() -> Callable[[Array], Array]:
    """Inverts the likelihood equation, ln shape - digamma(shape) = ln mean(x) - mean(ln x)."""

    def log_gap(log_shape: Array) -> Array:
        shape = np.exp(log_shape)
        asymptotic = 1 / (2 * shape) + 1 / (12 * shape**2)
        return np.log(np.where(shape > 2e3, asymptotic, log_shape - special.digamma(shape)))

    return inverse(log_gap, np.log(np.geomspace(*Gamma.shape_range, 3001)))
