"""Timing, synthetic input and tables."""

import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import stats

import xhydrofreq

CELLS, YEARS = 100_000, 60


def seconds(*jobs, repeats=3, clock=time.perf_counter):
    """The best time of each job. They take turns, so that a slow spell hits all alike."""
    best = np.full(len(jobs), np.inf)
    for _ in range(repeats):
        for i, job in enumerate(jobs):
            start = clock()
            job()
            best[i] = min(best[i], clock() - start)
    return best if len(jobs) > 1 else best[0]


def cpu_seconds(*jobs, repeats=3):
    """For jobs of one thread. Other load on the machine disturbs this less."""
    return seconds(*jobs, repeats=repeats, clock=time.process_time)


def peak_bytes(job):
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def peak_memory():
    """The most memory that this process has held, in MB. Linux only."""
    (line,) = (
        line for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line
    )
    return int(line.split()[1]) * 1024 / 1e6


def records(frozen=None, cells=CELLS, years=YEARS, seed=0):
    """Synthetic annual values as (time, cell); by default GEV with a shape of 0.1."""
    frozen = frozen or stats.genextreme(-0.1, 30, 10)
    time = xr.date_range("1951", periods=years, freq="YS")
    values = frozen.rvs((years, cells), random_state=seed)
    return xr.DataArray(values, {"time": time}, ("time", "cell"), attrs={"units": "mm"})


def on_engine(engine, job, *args, **options):
    with xhydrofreq.set_options(engine=engine):
        return job(*args, **options)


def quietly(job, *args, **options):
    """Run a peer without its warnings."""
    with warnings.catch_warnings(action="ignore"):
        return job(*args, **options)


def row(*cells):
    def text(cell):
        if isinstance(cell, str):
            return cell
        return f"{cell:,.0f}" if abs(cell) >= 100 else f"{cell:.3g}"

    print("| " + " | ".join(map(text, cells)) + " |", flush=True)


def header(*names):
    print()
    row(*names)
    row(*["---"] * len(names))
