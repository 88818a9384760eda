"""Worker processes on loopback: the gain of a second worker, and an archive beyond their memory."""

from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import chain
from multiprocessing import get_context

import dask.array as da
import numpy as np
import xarray as xr
from distributed import Client, LocalCluster

import xhydrofreq as xh

from .archives import JOBS, design_map, opened, yearly_files
from .measure import YEARS, header, peak_memory, row, seconds


@contextmanager
def workers(count, memory="auto"):
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": memory}
    with (
        LocalCluster(n_workers=count, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def plain_fits(count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        xh.fit(
            xr.DataArray(rng.gumbel(30, 10, (YEARS, 50_000)), dims=("year", "cell")), "gev", "mle"
        )


def scaling():
    values = da.random.default_rng(0).gumbel(30, 10, (YEARS, 1_000_000), chunks=(-1, 50_000))
    level = (
        xr.DataArray(values, dims=("year", "cell")).freq.fit("gev", "mle").freq.return_level(100)
    )
    header("GEV `mle`, 1,000,000 cells", "one, s", "two, s", "gain")
    with workers(1) as one, workers(2) as two, ProcessPoolExecutor(2, get_context("spawn")) as pool:
        jobs = {
            "worker processes": [partial(level.compute, scheduler=client) for client in (one, two)],
            # The most that this machine's second core can give.
            "plain processes, without dask": [
                lambda shares=shares: list(pool.map(plain_fits, shares))
                for shares in ([20], [10, 10])
            ],
        }
        times = seconds(*chain(*jobs.values())).reshape(-1, 2)
    for name, (alone, together) in zip(jobs, times, strict=True):
        row(name, alone, together, alone / together)


def large_archive():
    with yearly_files(50, (340, 340)) as paths:
        size = sum(path.stat().st_size for path in paths) / 1e9
        header(
            f"{size:.1f} GB on two workers of 1 GB",
            "chunks",
            "s",
            "peak of a worker, MB",
            "restarts",
        )
        for name, chunks in (("a file", {}), ("a time step", {"time": 1})):
            rain = opened(paths, chunks=chunks)
            for job in list(JOBS)[1:]:
                with workers(2, "1GB") as client:
                    before, found = set(client.nthreads()), []
                    level = design_map(job, rain)
                    time = seconds(lambda: found.append(level.compute()), repeats=1)  # noqa: B023
                    assert np.isfinite(found[0]).mean() > 0.99
                    peak = max(client.run(peak_memory).values())
                    row(job, name, time, peak, len(before - set(client.nthreads())))


def main():
    scaling()
    large_archive()
