"""The GEV fit in memory: speed beside xclim, working memory, and growth with the cells."""

from functools import partial

from lmoments3 import distr
from xclim.indices import stats as xclim

import xhydrofreq as xh

from .measure import CELLS, header, peak_bytes, quietly, records, row, seconds


def main():
    sample, tenfold = records(), records(cells=10 * CELLS)
    header("method", "µs a cell", "xclim, µs", "times faster", "memory / input", "10 × the cells")
    for method, peer, cells in (
        ("mle", ("genextreme", "ML"), 200),
        ("lmom", (distr.gev, "PWM"), 10_000),
    ):
        job = partial(xh.fit, sample, "gev", method)
        ours, theirs, large = seconds(
            job,
            partial(quietly, xclim.fit, sample.isel(cell=slice(cells)), *peer),
            partial(xh.fit, tenfold, "gev", method),
        )
        each, peers = 1e6 * ours / CELLS, 1e6 * theirs / cells
        row(method, each, peers, peers / each, peak_bytes(job) / sample.nbytes, large / ours)
