"""The beta distribution on [mu, mu + sigma], with the shapes q and r."""

from types import MappingProxyType

import numpy as np
from scipy import special

from ...base.arrays import Array, Parameters
from ...base.special import by_nearer_tail, trigamma
from ..family import Family, LogDensity, ScipyForm, Summary


class Beta(Family):
    name, code, title = "beta", 14, "beta"
    held = MappingProxyType({"mu": 0.0, "sigma": 1.0})
    support = (0.0, 1.0)
    shape_names = ("shape", "shape2")
    positive_shape = True
    shape_range = likelihood_bounds = (1e-3, 1e8)
    neutral_shape = 1.0
    table_step = 0.7

    def tails(self, z: Array, *shapes: Array) -> tuple[Array, Array]:
        z = np.clip(z, 0, 1)
        return special.betainc(*shapes, z), special.betainc(*shapes[::-1], 1 - z)

    def quantile(self, p: Array, q: Array, *shapes: Array) -> Array:
        return by_nearer_tail(special.betaincinv, special.betainccinv, p, q, *shapes)

    def logpdf(self, z: Array, *shapes: Array) -> Array:
        q, r = shapes
        inside = special.xlogy(q - 1, z) + special.xlog1py(r - 1, -z) - special.betaln(q, r)
        return np.where((z < 0) | (z > 1), -np.inf, inside)

    def derivatives(self, z: Array, *shapes: Array) -> LogDensity:
        q, r = shapes
        log_left, log_right, left, right = np.log(z), np.log1p(-z), 1 / z, 1 / (z - 1)
        both, curve = special.digamma(q + r), trigamma(q + r)
        return LogDensity(
            (q - 1) * log_left + (r - 1) * log_right - special.betaln(q, r),
            (q - 1) * left + (r - 1) * right,
            (1 - q) * left * left + (1 - r) * right * right,
            [log_left + (both - special.digamma(q)), log_right + (both - special.digamma(r))],
            [left, right],
            [[curve - trigamma(q), curve], [curve, curve - trigamma(r)]],
        )

    def lmoments(self, *shapes: Array) -> tuple[Array, Array]:
        q, r = shapes
        halves = special.poch(q, 0.5) * special.poch(r, 0.5) / special.poch(q + r, 0.5)
        return q / (q + r), halves / (np.sqrt(np.pi) * (q + r))

    def moments(self, *shapes: Array) -> tuple[Array, Array]:
        q, r = shapes
        return q / (q + r), np.sqrt(q * r / (q + r + 1)) / (q + r)

    def skewness(self, *shapes: Array) -> Array:
        q, r = shapes
        return 2 * (r - q) * np.sqrt((q + r + 1) / (q * r)) / (q + r + 2)

    def to_scipy(self, parameters: Parameters, mirrored: bool) -> ScipyForm:
        mu, sigma, q, r = (parameters[name] for name in self.parameter_names)
        return ScipyForm("beta", {"a": q, "b": r, "loc": mu, "scale": sigma})

    def match(self, method: str, summary: Summary, fixed: Parameters) -> Parameters:
        mean = (summary.centre - fixed["mu"]) / fixed["sigma"]
        spread = summary.spread / fixed["sigma"]
        if "shape" in fixed:
            total = fixed["shape"] / mean
        elif "shape2" in fixed:
            total = fixed["shape2"] / (1 - mean)
        elif method == "lmom":
            from scipy.optimize import elementwise

            root = elementwise.find_root(self._spread_error, (-10.0, 25.0), args=(mean, spread))
            total = np.where(root.success, np.exp(root.x), np.nan)
        else:
            total = mean * (1 - mean) / spread**2 - 1
        total = np.where((total > 0) & (mean > 0) & (mean < 1), total, np.nan)
        return {"shape": mean * total, "shape2": (1 - mean) * total}

    def _spread_error(self, log_total: Array, mean: Array, spread: Array) -> Array:
        total = np.exp(log_total)
        return np.log(self.lmoments(mean * total, (1 - mean) * total)[1] / spread)
