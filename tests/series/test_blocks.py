import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xhydrofreq as xh

from ..helpers import close, daily, nothing_computed, real


def noise(days, cells=2):
    return np.random.default_rng(0).gamma(2, 5, (days, cells))


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day", "all_leap", "julian"])
@pytest.mark.parametrize("freq", ["YS", "YS-OCT", "YE-MAR", "QS-DEC", "MS", "ME", "2YS", "10D"])
def test_blocks_are_xarrays(calendar, freq):
    time = xr.date_range("1999-02-10", periods=1900, calendar=calendar)
    series = xr.DataArray(noise(1900), dims=("time", "cell"), coords={"time": time})
    xr.testing.assert_equal(
        series.freq.block_maxima(freq, min_coverage=0), series.resample(time=freq).max()
    )


@given(
    seed=st.integers(0, 1000),
    window=st.integers(1, 12),
    op=st.sampled_from(["mean", "sum", "max", "min"]),
    chunk=st.sampled_from([1, 2, 7, 31, 45, 400]),
    lowest=st.booleans(),
)
def test_windows_gaps_and_chunks(seed, window, op, chunk, lowest):
    rng = np.random.default_rng(seed)
    series = daily(np.where(rng.random((152, 2)) < 0.01, np.nan, rng.normal(size=(152, 2))))
    present = series.isel(time=np.union1d([0, 151], np.flatnonzero(rng.random(152) > 0.01)))
    rolled = getattr(present.reindex(time=series.time).rolling(time=window), op)()
    blocks = rolled.resample(time="MS")
    expected = blocks.min() if lowest else blocks.max()
    expected = expected.where(blocks.count() >= 0.4 * expected.time.dt.days_in_month)
    reduce = xh.block_minima if lowest else xh.block_maxima
    with pytest.MonkeyPatch.context() as patch:
        # Really these chunks, which the library would merge.
        patch.setattr("xhydrofreq._labelled.series.reductions._SHORTEST_CHUNK", 1)
        eager, lazy = (
            reduce(s, "MS", window=window, window_op=op, min_coverage=0.4)
            for s in (present, present.chunk(time=chunk))
        )
    close(eager, expected, atol=1e-12)
    xr.testing.assert_identical(lazy.compute(), eager)


def test_partial_and_absent_years_are_nan():
    series = daily(noise(2000), "2000-06-01")
    series = series.sel(time=series.time.dt.year != 2002)
    maxima = series.freq.block_maxima()
    assert maxima.time.dt.year.values.tolist() == list(range(2000, 2006))
    assert maxima.notnull().all("cell").values.tolist() == [False, True, False, True, True, False]


def test_winters_across_new_year():
    rain = real("ncep_iberia_winter_pr").pr
    winter = rain.time.dt.year - (rain.time.dt.month < 12)
    close(rain.freq.block_maxima("YS-DEC", months=[12, 1, 2]), rain.groupby(winter).max())
    assert (
        rain.freq.block_maxima("YS-DEC", months=[12, 1, 2], window=30, min_coverage=1)
        .notnull()
        .all()
    )
    with pytest.raises(ValueError, match=r"freq='YS-DEC', months=\[12, 1, 2\]"):
        rain.freq.block_maxima()
    with pytest.warns(xh.FrequencyWarning, match="YS-DEC"):
        rain.freq.block_maxima(months=[12, 1, 2])


def test_a_window_does_not_bridge_the_summer():
    series = daily(np.zeros(800))
    series.loc[["2000-02-29", "2000-12-01"]] = 1.0
    winters = series.sel(time=series.time.dt.month.isin([12, 1, 2]))
    assert (
        winters.freq.block_maxima("YS-DEC", months=[12, 1, 2], window=2, window_op="sum").max() == 1
    )


def test_a_list_of_windows():
    series = daily(noise(24 * 366 * 2), freq="h")
    maxima = series.freq.block_maxima(window=["1h", "1D"])
    close(maxima.sel(duration="1D"), series.freq.block_maxima(window=24))
    assert series.freq.block_maxima(window=[1, 6]).duration.values.tolist() == [1, 6]


def test_daily_data_is_never_gathered():
    import dask.callbacks

    sizes = []

    class Watch(dask.callbacks.Callback):
        def _posttask(self, key, result, *rest):
            sizes.append(getattr(result, "size", 0))

    with nothing_computed():
        maxima = xh.tutorial.rainfall(30, (4, 5)).pr.freq.block_maxima("YS-OCT", window=5)
    with Watch():
        maxima.compute(scheduler="sync", optimize_graph=False)
    assert max(sizes) <= (365 + 4) * 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"freq": "yearly"}, "YS-OCT"),
        ({"freq": "6h"}, "shorter than the step"),
        ({"window": 0}, "at least 1"),
        ({"window": "36h"}, "whole number"),
        ({"window": "3"}, "not a duration"),
        ({"window": 5000}, "whole windows"),
        ({"window_op": "median"}, "mean, sum"),
        ({"months": [0]}, "1 to 12"),
        ({"min_coverage": 90}, "between 0 and 1"),
        ({"dim": "t"}, "no dimension 't'"),
    ],
)
def test_bad_arguments(options, message):
    with nothing_computed(), pytest.raises(ValueError, match=message):
        daily(noise(800)).chunk().freq.block_maxima(**options)
