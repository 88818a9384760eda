"""Worker processes on loopback: the gain of a second worker, and an archive beyond their memory."""

from contextlib import contextmanager
from functools import partial

import dask.array as da
import numpy as np
import xarray as xr
from distributed import Client, LocalCluster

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


def scaling():
    values = da.random.default_rng(0).gumbel(30, 10, (YEARS, 1_000_000), chunks=(-1, 50_000))
    level = (
        xr.DataArray(values, dims=("year", "cell")).freq.fit("gev", "mle").freq.return_level(100)
    )
    header("GEV `mle`, 1,000,000 cells", "one, s", "two, s", "gain")
    times = []
    for count in (1, 2):
        with workers(count):
            times.append(seconds(level.compute))
    row("worker processes", *times, times[0] / times[1])
    times = seconds(*(partial(level.compute, scheduler="threads", num_workers=n) for n in (1, 2)))
    row("threads", *times, times[0] / times[1])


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
            for job in list(JOBS)[1:4]:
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
