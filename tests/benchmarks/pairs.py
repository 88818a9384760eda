"""Every family by `lmom`, `mom` and `mle`, beside xclim wherever it has the pair.

Each family is fitted to its own values. xclim is given the same fixed parameters.
"""

from functools import partial
from unittest import mock

from lmoments3 import distr
from scipy import stats
from xclim.indices import stats as xclim

import xhydrofreq as xh

from .measure import CELLS, YEARS, cpu_seconds, header, quietly, records, row

AT_ZERO = {"floc": 0}
# The values' distribution, SciPy's fixed parameters (None if SciPy lacks the family), lmoments3's.
PEERS = {
    "gev": (stats.genextreme(-0.1, 30, 10), {}, distr.gev),
    "gumbel": (stats.gumbel_r(30, 10), {}, distr.gum),
    "frechet": (stats.invweibull(4, 0, 30), AT_ZERO, None),
    "normal": (stats.norm(30, 10), {}, distr.nor),
    "lognormal": (stats.lognorm(0.4, 0, 30), AT_ZERO, None),
    "exponential": (stats.expon(0, 10), AT_ZERO, distr.exp),
    "gamma": (stats.gamma(4, 0, 10), AT_ZERO, distr.gam),
    "pearson3": (stats.pearson3(1, 30, 10), {}, distr.pe3),
    "logpearson3": (stats.lognorm(0.4, 0, 30), None, None),
    "weibull": (stats.weibull_min(2.5, 0, 30), AT_ZERO, None),
    "weibull3": (stats.weibull_min(2.5, 10, 30), {}, distr.wei),
    "reverse_weibull": (stats.weibull_max(4, 100, 40), {}, None),
    "uniform": (stats.uniform(10, 30), {}, None),
    "beta": (stats.beta(2, 5), {"floc": 0, "fscale": 1}, None),
    "gpd": (stats.genpareto(0.1, 30, 10), {}, distr.gpa),
    "glo": (stats.fisk(8, -50, 80), None, distr.glo),
    "gno": (stats.lognorm(0.3, -5, 35), {}, distr.gno),
}


def per_cell(job, sample, budget=1.0):
    """The peer's µs a cell, on as many cells as take about `budget` seconds."""
    trial = cpu_seconds(partial(job, sample.isel(cell=slice(10))), repeats=2) / 10
    cells = max(30, min(5000, int(budget / trial)))
    return 1e6 * cpu_seconds(partial(job, sample.isel(cell=slice(cells))), repeats=2) / cells


def by_general_optimiser(frozen, fixed):
    """Whether SciPy has no method of its own for this likelihood."""
    with mock.patch.object(stats.rv_continuous, "fit") as general:
        quietly(frozen.dist.fit, frozen.rvs(YEARS, random_state=0), **fixed)
    return general.called


def main():
    methods = ("lmom", "mom", "mle")
    header("family", *(f"`{method}`, µs a cell (times faster)" for method in methods))
    for family, (frozen, fixed, by_lmoments) in PEERS.items():
        sample, cells = records(frozen), []
        peers = {"lmom": by_lmoments and {"dist": by_lmoments, "method": "PWM"}}
        if fixed is not None:
            peers["mom"] = {"dist": frozen.dist.name, "method": "MM", **fixed}
            peers["mle"] = {"dist": frozen.dist.name, "method": "ML", **fixed}
        for method in methods:
            ours = 1e6 * cpu_seconds(partial(xh.fit, sample, family, method)) / CELLS
            cells.append(f"{ours:.2f}")
            if peers.get(method):
                try:
                    theirs = per_cell(partial(quietly, xclim.fit, **peers[method]), sample)
                    cells[-1] += f" ({theirs / ours:,.0f})"
                except (ValueError, stats.FitError):
                    cells[-1] += " (xclim raises)"
        if fixed is not None and by_general_optimiser(frozen, fixed):
            cells[-1] += " †"
        row(f"`{family}`", *cells)
    print("\n† SciPy uses its general optimiser.")
