import numpy as np
import pytest
import xarray as xr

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


@pytest.mark.filterwarnings("ignore:Gaps spoil")
@pytest.mark.parametrize("seed", range(24))
def test_windows_gaps_and_chunks(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    op, coverage = ["mean", "sum", "max", "min"][seed % 4], [1, 1, 0.7][seed % 3]
    windows = rng.choice(np.arange(1, 13), rng.integers(1, 4), replace=False).tolist()
    series = daily(np.where(rng.random((152, 2)) < 0.02, np.nan, rng.normal(size=(152, 2))))
    present = series.isel(time=np.union1d([0, 151], np.flatnonzero(rng.random(152) > 0.02)))
    series = present.reindex(time=series.time)
    reduce, extreme = [(xh.block_maxima, "max"), (xh.block_minima, "min")][rng.integers(2)]
    # Really these chunks, which the library would merge.
    monkeypatch.setattr("xhydrofreq._labelled.series.reductions._SHORTEST_CHUNK", 1)
    how = {"window": windows, "window_op": op, "window_coverage": coverage, "min_coverage": 0.95}
    eager, lazy = (
        reduce(s, "MS", **how) for s in (present, present.chunk(time=rng.choice([2, 7, 31, 45])))
    )
    table = series.to_pandas()
    enough = table.resample("MS").count().ge(0.95 * eager.time.dt.days_in_month.values, axis=0)
    for window in windows:
        rolled = table.rolling(window, min_periods=int(np.ceil(coverage * window))).agg(op)
        expected = rolled.resample("MS").agg(extreme).where(enough)
        close(eager.sel(duration=window), expected, atol=1e-12)
    xr.testing.assert_identical(lazy.compute(scheduler="sync"), eager)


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
    "job",
    [lambda x: x.freq.block_maxima(window=5), lambda x: x.freq.peaks(per_year=3)],
    ids=["window", "per_year"],
)
def test_only_a_few_chunks_are_held_at_once(job, monkeypatch):
    import dask.callbacks

    monkeypatch.setattr("xhydrofreq._labelled.series.regrouping._COLUMN_CELLS", 1)
    held = []

    class Watch(dask.callbacks.Callback):
        def _posttask(self, key, result, graph, state, worker):
            held.append(sum(np.shape(value)[:1] >= (300,) for value in floats(state["cache"])))

    def floats(cache):
        return (v for v in cache.values() if isinstance(v, np.ndarray) and v.dtype == np.float32)

    with Watch():
        job(xh.tutorial.rainfall(80, (2, 3)).pr).freq.fit().compute(scheduler="sync")
    assert 1 <= max(held) <= 6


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


def test_scattered_gaps_void_no_year():
    rng = np.random.default_rng(0)
    full = daily(rng.gamma(2, size=24 * 1461), freq="h")
    gappy = full.where(rng.random(full.size) > 0.007)
    for coverage, steps in ((1, 24), (0.9, 22)):
        expected = gappy.to_series().rolling(24, min_periods=steps).mean().resample("YS").max()
        for series in (gappy, gappy.dropna("time")):
            close(series.freq.block_maxima(window="24h", window_coverage=coverage), expected)
    with pytest.warns(xh.FrequencyWarning, match="window_coverage"):
        gappy.freq.block_maxima(window="7D")


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_season_by_dates(calendar):
    time = xr.date_range("2001-07-01", "2005-06-30", calendar=calendar)
    date = xr.DataArray(100.0 * ((time.month + 5) % 12) + time.day, {"time": time})
    how = {"freq": "YS-JUL", "season": ("11-15", "03-10"), "min_coverage": 1}
    winters = date[(date >= 415) & (date <= 810)]
    for series in (date, winters):
        close(series.freq.block_maxima(**how), [810] * 4)
        close(series.freq.block_minima(**how), [415] * 4)
    assert winters.drop_isel(time=150).freq.block_maxima(**how).count() == 3
    with pytest.raises(ValueError, match=r"freq='YS-NOV', season=\('11-15', '03-10'\)"):
        winters.freq.block_maxima()
    with pytest.warns(xh.FrequencyWarning, match="YS-NOV"):
        date.freq.block_maxima(season=how["season"])
    with pytest.raises(ValueError, match="divides a month"):
        date.resample(time="MS").max().freq.block_maxima(**how)


def test_many_durations_read_each_chunk_once():
    reads = []
    series = daily(noise(1461)).chunk(time=400)
    counted = series.data.map_blocks(lambda x: reads.append(len(x)) or x, meta=series.data._meta)
    series.copy(data=counted).freq.block_maxima(window=range(1, 10)).compute(scheduler="sync")
    assert sorted(reads) == [261, 400, 400, 400]
