"""The exponential distribution."""

from types import MappingProxyType
from typing import Any

import numpy as np

from ...base.arrays import Array, Parameters
from ...base.sorted_sample import Sample
from ...base.special import from_log, log_probability
from ...compiled.densities import VALUE, ZZ, Z
from ...compiled.jit import kernel
from ...compiled.lanes import LANES, load, store, where
from ..family import Estimate, Family, LogDensity, ScipyForm
from ..matching import by_lmoments


@kernel(arithmetic="fused", allocates=False)
def _derivatives(z: Array, count: int, shape: float, out: Array, base: int) -> None:
    for i in range(0, count, LANES):
        y = load(z, i)
        store(where(y < 0, -np.inf, -y), out, VALUE, i)
        store(-1.0, out, Z, i)
        store(0.0, out, ZZ, i)


class Exponential(Family):
    name, code, title = "exponential", 6, "exponential"
    aliases = ("expon", "exp")
    held = MappingProxyType({"mu": 0.0})
    support = (0.0, np.inf)
    closed_support = True
    for_excesses = True
    kernels = (_derivatives,)

    def tails(self, z: Array, *shapes: Array) -> tuple[Array, Array]:
        return from_log(-np.maximum(z, 0.0))[::-1]

    def quantile(self, p: Array, q: Array, *shapes: Array) -> Array:
        return -log_probability(q, p)

    def logpdf(self, z: Array, *shapes: Array) -> Array:
        return np.where(z < 0, -np.inf, -z)

    def derivatives(self, z: Array, *shapes: Array) -> LogDensity:
        return LogDensity(self.logpdf(z), np.full_like(z, -1.0), np.zeros_like(z))

    def lmoments(self, *shapes: Array) -> tuple[Array, Array]:
        return np.array(1.0), np.array(0.5)

    def moments(self, *shapes: Array) -> tuple[Array, Array]:
        return np.array(1.0), np.array(1.0)

    def skewness(self, *shapes: Array) -> Array:
        return np.array(2.0)

    def to_scipy(self, parameters: Parameters, mirrored: bool) -> ScipyForm:
        return ScipyForm("expon", {"loc": parameters["mu"], "scale": parameters["sigma"]})

    def shortcut(self, method: str, sample: Sample, fixed: Parameters) -> Estimate:
        # With a known bound, every method takes the mean excess.
        return by_lmoments(self, sample, fixed)

    def covariance(self, method: str, n: Array) -> tuple[Any, Any, Any]:
        return 0 / n, 0 / n, 1 / n

    def annual_form(self, parameters: Parameters) -> tuple[str, Parameters]:
        mu, sigma = parameters["mu"], parameters["sigma"]
        return "gumbel", {"mu": mu + sigma * np.log(parameters["rate"]), "sigma": sigma}

    def gamma_shape(self, parameters: Parameters) -> Array:
        return np.array(1.0)
