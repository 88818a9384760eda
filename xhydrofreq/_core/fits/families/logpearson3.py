"""The log-Pearson type III distribution: log10 x is Pearson III."""

import numpy as np

from ...base.arrays import Array, Parameters
from .pearson3 import Pearson3, half_deviance


class LogPearson3(Pearson3):
    name, code, title = "logpearson3", 9, "log-Pearson III"
    aliases = ("lp3", "lpe3", "log_pearson3", "log_pearson_iii")
    log_base = 10.0

    def log_mgf(self, t: Array, *shapes: Array) -> Array:
        return half_deviance(-t, shapes[0] / 2)

    def from_data_moments(self, mean: Array, std: Array, skew: Array) -> Parameters:
        # With t the standard deviation of ln x, ln(E[x^r] / E[x]^r) is t² times a function of
        # b = t skew / 2. The ratio of two such moments therefore gives b.
        def excess(order: float, b: Array) -> Array:
            return half_deviance(np.array(-order), b) - order * half_deviance(np.array(-1.0), b)

        cv = std / mean
        second, third = np.log1p(cv**2), np.log1p(3 * cv**2 + skew * cv**3)
        from scipy.optimize import elementwise

        root = elementwise.find_root(
            lambda b, ratio: excess(3.0, b) / excess(2.0, b) - ratio,
            (-1e6, 1 / 3 - 1e-12),
            args=(third / second,),
        )
        b = np.where(root.success, root.x, np.nan)
        t = np.sqrt(second / excess(2.0, b))
        mu = np.log(mean) - self.log_mgf(t, 2 * b / t)
        return {"mu": mu / np.log(10), "sigma": t / np.log(10), "shape": 2 * b / t}

    def to_scipy(self, parameters: Parameters, mirrored: bool) -> None:
        return None
