"""The compiled passes over a series give the very numbers that NumPy does."""

import numpy as np
import pytest
import xarray as xr

import xhydrofreq as xh

from ..helpers import daily

JOBS = {
    "maxima": lambda s: s.freq.block_maxima("QS", months=[1, 2, 3, 7, 8], min_coverage=0.97),
    "minima": lambda s: s.freq.block_minima("MS"),
    "sums": lambda s: s.freq.block_maxima(window=[1, 2, 7, 16, 23], window_op="sum"),
    "lowest means": lambda s: s.freq.block_minima("2QS", window=3, season=("02-10", "11-05")),
    "events": lambda s: s.freq.peaks(0.5, separation=3),
    "every value": lambda s: s.freq.peaks(0, separation=0, months=[5, 6, 12]),
    "quantile": lambda s: s.freq.peaks(quantile=0.9, wet=0.1),
    "dry quantile": lambda s: s.freq.peaks(quantile=0.45, tail="lower"),
    "rate": lambda s: s.freq.peaks(per_year=9, separation=4),
    "rate of troughs": lambda s: s.freq.peaks(per_year=3, tail="lower", months=range(3, 9)),
}


def awkward():
    """Ties, dry spells, gaps, absent stamps, an empty cell and a width that is no round number."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(1100, 275)).astype(np.float32)
    values[:, ::2] = np.maximum(values[:, ::2].round(1), 0)
    values[:, 200:][rng.random((1100, 75)) < 0.01] = values[:, 5] = values[:400, 6] = np.nan
    return daily(values).drop_isel(time=[77, 500, 501])


pytestmark = pytest.mark.filterwarnings("ignore:Gaps spoil")


@pytest.mark.parametrize("name", JOBS)
def test_engines_agree(name, on_both_engines):
    series = awkward()
    reference, compiled = on_both_engines(lambda: JOBS[name](series))
    xr.testing.assert_identical(compiled, reference)
    with xh.set_options(engine="numba"):
        lazy = JOBS[name](series.chunk(time=300))
    xr.testing.assert_identical(lazy.compute(scheduler="sync"), reference)


@pytest.mark.parametrize("name", ["minima", "sums", "events"])
def test_fill_values_are_found_by_either(name, engine):
    series = awkward()
    with pytest.warns(xh.FrequencyWarning, match="undeclared fill value"):
        found = JOBS[name](series.fillna(-9999))
    xr.testing.assert_identical(found, JOBS[name](series))
