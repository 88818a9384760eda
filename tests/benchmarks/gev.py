"""The GEV fit in memory: speed beside xclim and a sort, working memory, and growth."""

from functools import partial

import numpy as np
from lmoments3 import distr
from xclim.indices import stats as xclim

import xhydrofreq as xh

from .measure import CELLS, cpu_seconds, header, on_engine, peak_bytes, quietly, records, row

PEERS = {"mle": (("genextreme", "ML"), 200), "lmom": ((distr.gev, "PWM"), 3000)}


def beside_xclim(engine):
    sample, tenfold = records(), records(cells=10 * CELLS)
    for method, (peer, cells) in PEERS.items():
        job = partial(on_engine, engine, xh.fit, sample, "gev", method)
        ours, theirs, large = cpu_seconds(
            job,
            partial(quietly, xclim.fit, sample.isel(cell=slice(cells)), *peer),
            partial(on_engine, engine, xh.fit, tenfold, "gev", method),
        )
        each, peers = 1e6 * ours / CELLS, 1e6 * theirs / cells
        memory = peak_bytes(job) / sample.nbytes
        row(f"`{method}`", engine, each, peers, peers / each, memory, large / ours)


def beside_sort():
    sample = records()
    header("layout", "`np.sort`, µs a cell", "`lmom` / sort, numba", "numpy")
    for data in (sample, sample.T.copy(data=np.ascontiguousarray(sample.T))):
        sort, *fits = cpu_seconds(
            partial(np.sort, data.values, axis=data.get_axis_num("time")),
            *(partial(on_engine, engine, xh.fit, data) for engine in ("numba", "numpy")),
            repeats=15,
        )
        row(f"({', '.join(data.dims)})", 1e6 * sort / CELLS, *(fit / sort for fit in fits))


def main():
    columns = "µs a cell", "xclim, µs", "times as fast", "memory / input", "10 × the cells"
    header("method", "engine", *columns)
    beside_xclim("numba")
    beside_xclim("numpy")
    beside_sort()
