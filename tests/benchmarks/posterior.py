"""The cost of 1,000 effective draws for 60 values, against `mle` fits and pyextremes' MCMC."""

from importlib.util import find_spec

import numpy as np
import pandas as pd

import xhydrofreq as xh

from .measure import header, peak_bytes, quietly, records, row, seconds

_WALKERS, _STEPS, _BURN_IN = 20, 2000, 100


def _by_pyextremes(sample):
    """Seconds for 1,000 effective draws. Long chains keep the share of the burn-in small."""
    from emcee.autocorr import integrated_time
    from pyextremes.models import Emcee

    extremes, chains = pd.Series(sample.values, sample.indexes["time"]), []

    def run():
        chains.append(quietly(Emcee, extremes, "genextreme", n_walkers=_WALKERS, n_samples=_STEPS))

    taken = seconds(run, repeats=1)
    kept = chains[0].trace[:, _BURN_IN:].swapaxes(0, 1)
    effective = _WALKERS * len(kept) / integrated_time(kept, quiet=True).mean()
    return 1000 * taken / effective


def speed(cells=300):
    grid = records()
    sample = grid.isel(cell=slice(cells))
    fit = sample.freq.fit("gev", "mle")
    peer = _by_pyextremes(sample.isel(cell=0)) if find_spec("pyextremes") else np.nan
    header("engine", "ms for 1,000 effective draws", "in its own `mle` fits", "pyextremes over it")
    for engine in ("numba", "numpy") if find_spec("numba") else ("numpy",):
        with xh.set_options(engine=engine):
            effective = float(fit.freq.posterior(sample).effective_draws.sum())
            drawing, fitting = seconds(
                lambda: fit.freq.posterior(sample), lambda: grid.freq.fit("gev", "mle")
            )
        cost = 1000 * drawing / effective
        row(f"`{engine}`", 1e3 * cost, cost / (fitting / grid.sizes["cell"]), peer / cost)
    print(f"\npyextremes: {peer:.2f} s for 1,000 effective draws")


def memory(cells=2000):
    sample = records(cells=cells)
    fit = sample.freq.fit()
    jobs = {
        "`posterior`": lambda: fit.freq.posterior(sample),
        "`predictive_level(sample=...)`": lambda: fit.freq.predictive_level(100, sample=sample),
        '`method="bayes"`': lambda: fit.freq.confidence_interval(
            100, method="bayes", sample=sample, replicates=1000
        ),
    }
    header(f"{cells:,} cells, 1,000 draws", "peak MB")
    for name, job in jobs.items():
        row(name, peak_bytes(job) / 1e6)


def main():
    speed()
    memory()
