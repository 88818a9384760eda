"""Bulletin 17C on many records: its cost beside a plain fit by moments."""

import time
import timeit
from functools import partial

import numpy as np

import xhydrofreq as xh

from ..floods.gauges import lp3_floods
from .measure import YEARS, header, quietly, row

CELLS = 10_000
PERIODS = [2, 5, 10, 25, 50, 100, 200, 500]


def processor_seconds(*jobs):
    return [min(timeit.repeat(job, timer=time.process_time, repeat=3, number=1)) for job in jobs]


def main():
    floods = lp3_floods(YEARS, CELLS)
    # One to six years of every third record are nearly dry.
    dry = np.arange(YEARS)[:, None] <= np.arange(CELLS) % 18 // 3
    floods = floods.where(~(dry & (np.arange(CELLS) % 3 == 0)), floods / 100)
    regional = {"regional_skew": -0.1, "regional_skew_mse": 0.12}
    cases = {
        "at-site skew": (floods, {}),
        "regional skew": (floods, regional),
        "regional skew, 100 years of history": (
            floods.freq.with_history(1850, 1949, 4000, {1900: 5000}),
            regional,
        ),
    }
    header(
        *("case", "with low outliers, %", "fit, µs a record", "fit / plain fit"),
        *("100-year limits / fit", "limits of 8 periods / fit"),
    )
    for name, (record, options) in cases.items():
        job = partial(quietly, xh.bulletin17c, record, **options)
        fit = job()
        plain, own, one, eight = processor_seconds(
            partial(quietly, xh.fit, floods, "logpearson3", "mom"),
            job,
            partial(xh.confidence_interval, fit, 100, sample=record),
            partial(xh.confidence_interval, fit, PERIODS, sample=record),
        )
        share = 100 * float((fit.n_low > 0).mean())
        row(name, share, 1e6 * own / CELLS, own / plain, one / own, eight / own)
