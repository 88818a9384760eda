"""The uniform distribution on [mu, mu + sigma]."""

import numpy as np

from ...base.arrays import Array, Parameters
from ...base.sorted_sample import Sample
from ..family import Estimate, Family, LogDensity, ScipyForm


class Uniform(Family):
    name, code, title = "uniform", 13, "uniform"
    aliases = ("unif", "rectangular")
    support = (0.0, 1.0)
    closed_support = True
    pinned = ("mu", "sigma")

    def tails(self, z: Array, *shapes: Array) -> tuple[Array, Array]:
        return np.clip(z, 0, 1), np.clip(1 - z, 0, 1)

    def quantile(self, p: Array, q: Array, *shapes: Array) -> Array:
        return np.asarray(p, dtype=float)

    def logpdf(self, z: Array, *shapes: Array) -> Array:
        return np.where((z < 0) | (z > 1), -np.inf, 0 * z)

    def derivatives(self, z: Array, *shapes: Array) -> LogDensity:
        return LogDensity(self.logpdf(z), np.zeros_like(z), np.zeros_like(z))

    def lmoments(self, *shapes: Array) -> tuple[Array, Array]:
        return np.array(1 / 2), np.array(1 / 6)

    def moments(self, *shapes: Array) -> tuple[Array, Array]:
        return np.array(1 / 2), np.sqrt(1 / 12)

    def skewness(self, *shapes: Array) -> Array:
        return np.array(0.0)

    def to_scipy(self, parameters: Parameters, mirrored: bool) -> ScipyForm:
        return ScipyForm("uniform", {"loc": parameters["mu"], "scale": parameters["sigma"]})

    def shortcut(self, method: str, sample: Sample, fixed: Parameters) -> Estimate | None:
        if method != "mle":
            return None
        lowest, highest = sample.lowest, sample.highest
        # With the width known, every position that covers the sample is as likely: centre it.
        mu = fixed.get(
            "mu", (lowest + highest - fixed["sigma"]) / 2 if "sigma" in fixed else lowest
        )
        sigma = fixed.get("sigma", highest - mu)
        return Estimate.exact({"mu": np.where(mu <= lowest, mu, np.nan), "sigma": sigma})
