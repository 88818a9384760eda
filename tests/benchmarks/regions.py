"""The cost of pooled fits and of the regional tests, against what they cannot avoid."""

import time

import numpy as np
import xarray as xr

from .measure import header, peak_bytes, records, row


def seconds(*jobs, repeats=3):
    """The best CPU time of each job. The clock of a busy machine would favour the shortest."""
    best = np.full(len(jobs), np.inf)
    for _ in range(repeats):
        for i, job in enumerate(jobs):
            start = time.process_time()
            job()
            best[i] = min(best[i], time.process_time() - start)
    return best


def windows(side=1000, years=30):
    values = records(cells=side * side, years=years).values.reshape(years, side, side)
    grid = xr.DataArray(values, dims=("year", "y", "x"))
    jobs = {
        "each cell alone": lambda: grid.freq.fit("gev"),
        "5 × 5": lambda: grid.freq.fit_regional(over=["y", "x"], window=5),
        "21 × 21": lambda: grid.freq.fit_regional(over=["y", "x"], window=21),
    }
    times = seconds(*jobs.values())
    header(
        f"{side * side:,} cells of {years} years", "seconds", "at-site fits", "MB beside the input"
    )
    for (name, job), took in zip(jobs.items(), times, strict=True):
        row(name, took, took / times[0], peak_bytes(job) / 1e6)


def tests(sites=20, simulations=500):
    header(f"tests of {sites} sites", "ms", "drawing and sorting, ms", "ratio")
    for years in (30, 60, 100, "41 to 98"):
        lengths = np.full(sites, years) if isinstance(years, int) else 41 + 3 * np.arange(sites)
        sample = records(cells=sites, years=lengths.max())
        sample = sample.where(np.arange(lengths.max())[:, None] < lengths)

        def draw(lengths=lengths):
            rng = np.random.default_rng(0)
            for n in lengths:
                rng.random((simulations, n)).sort(axis=1)

        ours, least = seconds(lambda s=sample: s.freq.regional_tests("cell"), draw, repeats=50)
        row(f"{years} years", 1e3 * ours, 1e3 * least, ours / least)


def main():
    windows()
    tests()
