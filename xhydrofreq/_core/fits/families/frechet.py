"""The Fréchet (EV-II) distribution."""

from types import MappingProxyType

from ...base.arrays import Parameters
from ...base.sorted_sample import Sample
from ..family import Estimate
from ._power import Power


class Frechet(Power):
    name, code, title = "frechet", 3, "Fréchet"
    aliases = ("invweibull", "fréchet", "ev2", "ev_ii")
    sign, scipy_name = -1, "invweibull"
    held = MappingProxyType({"mu": 0.0})
    shape_range = likelihood_bounds = (0.05, 1e6)

    def shortcut(self, method: str, sample: Sample, fixed: Parameters) -> Estimate | None:
        return None if method == "mom" else self.through_gumbel(method, sample, fixed)
