"""The reverse Weibull distribution (EV-III for largest values): -x is Weibull."""

import numpy as np

from ...base.arrays import Array, Parameters
from ...base.sorted_sample import Sample
from ..estimators import estimate
from ..family import Estimate, Family, LogDensity, ScipyForm
from .weibull3 import Weibull3

_FORWARD = Weibull3()


def _reflect(parameters: Parameters) -> Parameters:
    return {name: -value if name == "mu" else value for name, value in parameters.items()}


class ReverseWeibull(Family):
    name, code, title = "reverse_weibull", 12, "reverse Weibull"
    aliases = ("weibull_max", "reversed_weibull", "rweibull")
    methods = _FORWARD.methods
    support = (-np.inf, 0.0)
    shape_names = ("shape",)
    positive_shape = True
    shape_range = _FORWARD.shape_range
    likelihood_bounds = _FORWARD.likelihood_bounds
    spacing_bounds = _FORWARD.spacing_bounds
    table_step = _FORWARD.table_step

    def tails(self, z: Array, *shapes: Array) -> tuple[Array, Array]:
        return _FORWARD.tails(-z, *shapes)[::-1]

    def quantile(self, p: Array, q: Array, *shapes: Array) -> Array:
        return -_FORWARD.quantile(q, p, *shapes)

    def logpdf(self, z: Array, *shapes: Array) -> Array:
        return _FORWARD.logpdf(-z, *shapes)

    def derivatives(self, z: Array, *shapes: Array) -> LogDensity:
        terms = _FORWARD.derivatives(-z, *shapes)
        return terms._replace(z=-terms.z, zs=[-terms.zs[0]])

    def lmoments(self, *shapes: Array) -> tuple[Array, Array]:
        centre, spread = _FORWARD.lmoments(*shapes)
        return -centre, spread

    def lskewness(self, *shapes: Array) -> Array:
        return -_FORWARD.lskewness(*shapes)

    def moments(self, *shapes: Array) -> tuple[Array, Array]:
        mean, std = _FORWARD.moments(*shapes)
        return -mean, std

    def skewness(self, *shapes: Array) -> Array:
        return -_FORWARD.skewness(*shapes)

    def to_scipy(self, parameters: Parameters, mirrored: bool) -> ScipyForm:
        return _FORWARD.to_scipy(parameters, mirrored)._replace(name="weibull_max")

    def shortcut(self, method: str, sample: Sample, fixed: Parameters) -> Estimate | None:
        if method in ("lmom", "mom"):
            return None
        found, status = estimate(_FORWARD, method, -sample, _reflect(fixed))
        return Estimate(_reflect(found), status)
