"""The Gumbel (EV-I) distribution."""

from functools import lru_cache
from typing import Any

import numpy as np

from ...base.arrays import Array, Parameters
from ...base.special import from_log, log_probability
from ...compiled.densities import VALUE, ZZ, Z
from ...compiled.elementary import exp
from ...compiled.jit import kernel
from ...compiled.lanes import LANES, load, store
from ..family import Family, LogDensity, ScipyForm, Summary

_STD = np.pi / np.sqrt(6)
_SKEW = 1.1395470994046486


@kernel(arithmetic="fused", allocates=False)
def _derivatives(z: Array, count: int, shape: float, out: Array, base: int) -> None:
    for i in range(0, count, LANES):
        y = load(z, i)
        decay = exp(-y)
        store(-y - decay, out, VALUE, i)
        store(decay - 1, out, Z, i)
        store(-decay, out, ZZ, i)


class Gumbel(Family):
    name, code, title = "gumbel", 2, "Gumbel"
    aliases = ("gumbel_r", "ev1", "ev_i", "gum")
    methods = ("lmom", "mom", "mle", "gumbel")
    mirrors = True
    takes_covariates = True
    kernels = (_derivatives,)

    def tails(self, z: Array, *shapes: Array) -> tuple[Array, Array]:
        return from_log(-np.exp(-z))

    def quantile(self, p: Array, q: Array, *shapes: Array) -> Array:
        return -np.log(-log_probability(p, q))

    def logpdf(self, z: Array, *shapes: Array) -> Array:
        return np.where(np.isinf(z), -np.inf, -z - np.exp(-z))

    def derivatives(self, z: Array, *shapes: Array) -> LogDensity:
        value = -z
        decay = np.exp(value)
        value -= decay
        return LogDensity(value, decay - 1, np.negative(decay, out=decay))

    def lmoments(self, *shapes: Array) -> tuple[Array, Array]:
        return np.array(np.euler_gamma), np.log(2.0)

    def moments(self, *shapes: Array) -> tuple[Array, Array]:
        return np.array(np.euler_gamma), _STD

    def skewness(self, *shapes: Array) -> Array:
        return np.array(_SKEW)

    def to_scipy(self, parameters: Parameters, mirrored: bool) -> ScipyForm:
        name = "gumbel_l" if mirrored else "gumbel_r"
        return ScipyForm(name, {"loc": parameters["mu"], "scale": parameters["sigma"]})

    def sample_moments(self, method: str, n: Array) -> tuple[Array, Array] | None:
        return _reduced_moments(n) if method == "gumbel" else None

    def match(self, method: str, summary: Summary, fixed: Parameters) -> Parameters | None:
        if method != "gumbel":
            return None
        reduced_mean, reduced_std = _reduced_moments(summary.n)
        sigma = fixed.get("sigma", summary.spread / reduced_std)
        return {"mu": summary.centre - sigma * reduced_mean, "sigma": sigma}

    def covariance(self, method: str, n: Array) -> tuple[Any, Any, Any] | None:
        if method == "mle":
            return 1.1087 / n, 0.5140 / 2 / n, 0.6079 / n
        if method == "lmom":
            return None
        # s² (1 + b K + 1.1 K²) / n with K = (y - mean) / std, written as a quadratic in y.
        mean, std = self.sample_moments(method, n) or self.moments()
        b = 1.3 if method == "gumbel" else 1.1396
        return (
            (std**2 - b * std * mean + 1.1 * mean**2) / n,
            (b * std / 2 - 1.1 * mean) / n,
            1.1 / n,
        )


def _reduced_moments(n: Array) -> tuple[Array, Array]:
    lengths, index = np.unique(n, return_inverse=True)
    table = np.array([_reduced_moments_of(float(length)) for length in lengths]).reshape(-1, 2)
    return table[index, 0], table[index, 1]


@lru_cache(maxsize=4096)
def _reduced_moments_of(n: float) -> tuple[float, float]:
    if not n >= 2:
        return np.nan, np.nan
    reduced = -np.log(-np.log(np.arange(1, round(n) + 1) / (round(n) + 1)))
    return reduced.mean(), reduced.std()
