"""The Weibull distribution with its lower bound estimated."""

import numpy as np

from ...base.arrays import Parameters
from ...base.sorted_sample import Sample
from ..estimators import estimate
from ..family import EDGE_SLACK, Edge, Estimate, Extent
from ._power import Power, weibull_derivatives
from .gev import GEV

_LARGEST_SHAPE = 100.0  # all but a Gumbel distribution


class _BoundedGEV(GEV):
    likelihood_bounds = (-1.0, -1 / _LARGEST_SHAPE)
    spacing_bounds = (-3.0, -1 / _LARGEST_SHAPE)
    neutral_shape = -0.3
    restart_shapes = (-0.5, -0.1)


class Weibull3(Power):
    name, code, title = "weibull3", 11, "three-parameter Weibull"
    aliases: tuple[str, ...] = ("wei3", "w3")
    methods = ("lmom", "mom", "mle", "mps")
    sign, scipy_name = 1, "weibull_min"
    shape_range = (0.1, 1e4)
    likelihood_bounds = (1.0, _LARGEST_SHAPE)
    spacing_bounds = (1 / 3, _LARGEST_SHAPE)
    kernels = (weibull_derivatives,)

    def edges(self, sample: Extent, fixed: Parameters) -> list[Edge]:
        # Only a fixed sigma leads here. Shape 1 is an exponential that begins at mu.
        sigma = fixed["sigma"]
        mu = sample.lowest - (EDGE_SLACK - 1) * sigma
        parameters = {"mu": mu, "sigma": sigma, "shape": np.ones_like(mu)}
        return [Edge(parameters, -sample.n * (np.log(sigma) - mu / sigma))]

    def shortcut(self, method: str, sample: Sample, fixed: Parameters) -> Estimate | None:
        if method == "mle" and "mu" in fixed:
            return self.through_gumbel(method, sample, fixed)
        if method in ("lmom", "mom") or set(fixed) - {"shape"}:
            return None
        # As the shape grows, mu and sigma run off together. The GEV of -x has no such valley.
        held = {name: -1 / shape for name, shape in fixed.items()}
        found, status = estimate(_BoundedGEV(), method, -sample, held)
        sigma = -found["sigma"] / found["shape"]
        own = {"mu": -found["mu"] - sigma, "sigma": sigma, "shape": -1 / found["shape"]}
        return Estimate(own | fixed, status)
