"""numba beside NumPy: each compiled likelihood, and the gain of a second thread."""

from functools import partial

import numpy as np
import xarray as xr

import xhydrofreq as xh

from .measure import YEARS, cpu_seconds, header, on_engine, quietly, records, row, seconds

ENGINES, CELLS = ("numpy", "numba"), 20_000


def likelihoods():
    sample = records(cells=CELLS)
    gmst = xr.DataArray(np.linspace(0, 1, YEARS) ** 2, sample.time.coords, name="gmst")
    families = ("gev", "gumbel", "gpd", "glo", "gno", "pearson3", "weibull3")
    jobs = {f"`{dist}`": partial(xh.fit, sample, dist, "mle") for dist in families}
    jobs["`gev`, `gmle`"] = partial(xh.fit, sample, "gev", "gmle")
    jobs["`weibull3`, lower tail of the negated values"] = partial(
        xh.fit, -sample, "weibull3", "mle", tail="lower"
    )
    for place in ("mu", "sigma", "scale"):
        jobs[f"`gev`, covariate in `{place}`"] = partial(jobs["`gev`"], covariates={place: gmst})
    header("fit", "numpy, µs a cell", "numba, µs a cell", "times as fast", "on a bound, %")
    for name, job in jobs.items():
        bound = (quietly(on_engine, "numba", job).status == xh.Status.ON_BOUND).mean().item()
        slow, fast = cpu_seconds(*(partial(quietly, on_engine, e, job) for e in ENGINES), repeats=2)
        row(name, 1e6 * slow / CELLS, 1e6 * fast / CELLS, slow / fast, 100 * bound)


def threads():
    header("lazy GEV `mle`, 500,000 cells", "one thread, s", "two, s", "gain")
    sample = records(cells=500_000).chunk(cell=25_000).persist()
    for engine in ENGINES:
        level = on_engine(engine, lambda: sample.freq.fit("gev", "mle").freq.return_level(100))
        jobs = (partial(level.compute, scheduler="threads", num_workers=n) for n in (1, 2))
        one, two = seconds(*jobs, repeats=5 if engine == "numba" else 2)
        row(engine, one, two, one / two)


def main():
    likelihoods()
    threads()
