"""Records with gaps, with their dry steps left out, or with nothing but their events."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xhydrofreq as xh

from ..helpers import close, daily, nothing_computed, real


def showers(freq="D", years=20, cells=(), wet=0.2):
    time = pd.date_range("2000", str(2000 + years), freq=freq, inclusive="left")
    rng, shape = np.random.default_rng(0), (len(time), *cells)
    values = np.where(rng.random(shape) < wet, rng.exponential(8, shape), 0)
    values[[0, -1]] = 1
    return xr.DataArray(values, {"time": time}, ("time", "cell")[: len(shape)])


def is_sparse(peaks):
    return (peaks.freq.fit("exponential").caution.compute() & xh.Caution.SPARSE_RECORD) > 0


LEFT_OUT = {
    "listed": lambda s: s[s > 0],
    "masked": lambda s: s.where(s > 0),
    "lazy": lambda s: s[s > 0].chunk(time=500),
}


@pytest.mark.parametrize("way", LEFT_OUT)
@pytest.mark.parametrize(
    "how",
    [
        {"threshold": 20, "separation": "3D"},
        {"quantile": 0.98, "months": [6, 7, 8]},
        {"per_year": 3},
        {"threshold": 30, "window": "3D", "window_op": "sum"},
    ],
)
def test_years_gives_the_full_series_result(way, how):
    full = showers()
    expected = full.freq.peaks(**how)
    found = LEFT_OUT[way](full).freq.peaks(**how, years=float(expected.years))
    whole_windows = {"time": slice(2, None)}
    xr.testing.assert_allclose(
        found.compute(scheduler="sync")[whole_windows], expected[whole_windows]
    )


@pytest.mark.parametrize(("freq", "wet"), [("D", 0.2), ("D", 0.7), ("6h", 0.1), ("MS", 0.6)])
@pytest.mark.parametrize("way", LEFT_OUT)
def test_without_years_the_fit_has_a_caution(way, freq, wet):
    full = showers(freq, wet=wet)
    part = LEFT_OUT[way](full)
    assert is_sparse(part.freq.peaks(10))
    listed = part.freq.peaks(10, years=20)
    assert not is_sparse(listed)
    close(listed.freq.fit().rate, full.freq.peaks(10).freq.fit().rate)


def test_sound_records_are_not_sparse():
    full, rng = showers(), np.random.default_rng(1)
    year, month = full.time.dt.year, full.time.dt.month
    kept = [
        year > 2012,
        year % 2 == 0,
        month > 2,
        month < 4,
        year * 0 + rng.random(full.size) > 0.1,
    ]
    cells = xr.concat([full.where(mask) for mask in kept], "cell")
    assert not is_sparse(cells.freq.peaks(10)).any()
    assert not is_sparse(cells.chunk(time=1000).freq.peaks(10, months=[1, 3, 5, 7, 9, 11])).any()
    assert not is_sparse(real("ahccd_stations").pr.freq.peaks(quantile=0.99)).any()


def test_a_part_of_a_sparse_record_is_sparse():
    assert is_sparse(LEFT_OUT["masked"](showers()).freq.peaks(10).sel(time=slice("2005", "2015")))


@pytest.mark.parametrize("stamps", ["dates", "times", "zone", "noleap"])
def test_a_bare_list_of_events(stamps):
    rng = np.random.default_rng(0)
    days = xr.date_range(
        "1945", "2019-12-31", calendar="noleap" if stamps == "noleap" else "standard"
    )
    dates = days[np.sort(rng.choice(days.size, 30, replace=False))]
    if stamps == "times":
        dates += pd.to_timedelta(rng.integers(0, 86_400, 30), "s")
    if stamps == "zone":
        dates = dates.tz_localize("Europe/Berlin")
    events = xr.DataArray(5 + rng.exponential(2, 30), {"time": dates})
    peaks = events.freq.peaks(5, years=75)
    xr.testing.assert_equal(peaks.peak.dropna("time"), events)
    fit = peaks.freq.fit("exponential", "mle")
    close(fit.freq.return_level(10), 5 + (events - 5).mean() * np.log(0.4 / -np.log(0.9)))
    close(peaks.freq.occurrence(0).rate, 0.4)
    counts = np.bincount(dates.year - 1945, minlength=75)
    close(peaks.freq.dispersion_test().dispersion, counts.var(ddof=1) / counts.mean())
    with pytest.raises(ValueError, match="years="):
        events.freq.peaks(5)
    with pytest.raises(ValueError, match="pass its own years="):
        peaks.sel(time=slice("1980", None)).freq.fit()


def test_each_gauge_has_its_own_years():
    full = showers(cells=(2,))
    full[:3653, 1] = np.nan
    years = full.freq.peaks(20).years
    for how in ({"threshold": 20}, {"per_year": 2}, {"quantile": 0.99}):
        found = full.where(full > 0).chunk(time=3000, cell=1).freq.peaks(**how, years=years)
        xr.testing.assert_allclose(found.freq.fit().compute(), full.freq.peaks(**how).freq.fit())


def test_a_listing_is_plotted_with_its_peaks():
    wet = LEFT_OUT["listed"](showers(years=3))
    series, *_ = wet.freq.peaks(20, years=3).sel(time="2001").freq.plot.peaks(wet)
    close(series.get_ydata(), wet.sel(time="2001"))


def test_a_quantile_among_the_dry_steps_is_unknown():
    assert LEFT_OUT["listed"](showers()).freq.peaks(quantile=0.5, years=20).threshold.isnull()


@pytest.mark.parametrize("years", [0, -1, np.inf, "20", xr.DataArray([1, 2], dims="other")])
def test_bad_years(years):
    with nothing_computed(), pytest.raises((ValueError, TypeError), match="years"):
        showers(years=2).chunk().freq.peaks(20, years=years)


@pytest.mark.parametrize("absent", [False, True])
@pytest.mark.parametrize(("separation", "events"), [("48h", 1), (3, 1), (2, 2)])
def test_a_gap_counts_like_quiet_steps(absent, separation, events):
    storm = daily([0, 5, 6, np.nan, np.nan, 7, 5, 0, 0], freq="h")
    peaks = (storm.dropna("time") if absent else storm).freq.peaks(4, separation=separation)
    assert peaks.peak.count() == events
    close(peaks.years * 365.25 * 24, 7)


def test_the_end_of_the_season_ends_an_event():
    assert (
        daily(np.ones(731)).freq.peaks(0, months=range(1, 12), separation="60D").peak.count() == 2
    )


@pytest.mark.parametrize("op", ["mean", "sum", "min", "total"])
def test_peaks_of_a_window(op):
    flow = showers("6h", 3, (2,), wet=0.9).assign_attrs(units="m3" if op == "sum" else "m3 s-1")
    flow[500, 0] = np.nan
    rolled = getattr(flow.rolling(time=4), "sum" if op == "total" else op)()
    expected = (rolled * (21_600 if op == "total" else 1)).freq.peaks(quantile=0.97)
    for series in (flow, flow.chunk(time=1000)):
        found = series.freq.peaks(quantile=0.97, window="1D", window_op=op)
        xr.testing.assert_allclose(found.compute(scheduler="sync"), expected)
    assert found.peak.units == ("m3" if op in ("sum", "total") else "m3 s-1")


@pytest.mark.parametrize(
    "change", [lambda p: p / 25.4, lambda p: p * 2, lambda p: p + 273.15, lambda p: -p, np.sqrt]
)
def test_arithmetic_on_peaks_is_refused(change):
    peaks = showers().freq.peaks(20)
    older = peaks.drop_vars("sampling")
    for changed in (change(peaks), change(peaks.chunk()), change(older), change(older.chunk())):
        with pytest.raises(ValueError, match="Convert the series first"):
            changed.freq.fit().freq.return_level(100).compute()


def test_peak_and_threshold_alone_may_be_converted():
    peaks = showers().freq.peaks(20)
    inches = peaks.assign(peak=peaks.peak / 25.4, threshold=peaks.threshold / 25.4)
    close(*(k * p.freq.fit().freq.return_level(100) for k, p in ((25.4, inches), (1, peaks))))


def test_a_lazy_fit_never_writes_the_series_of_peaks_out(monkeypatch):
    series = showers(cells=(2,))
    expected = series.freq.peaks(20).freq.fit()

    def refuse(listing):
        raise AssertionError

    monkeypatch.setattr("xhydrofreq._core.series.summaries.Listing.spread", refuse)
    peaks = series.chunk(time=(2000, 3000, 2305)).to_dataset(name="pr").freq.peaks(20)
    close(peaks.freq.fit().pr_sigma, expected.sigma)


def test_a_joint_fit_doubts_years_that_the_stamps_do_not_span():
    x = showers(years=12)
    y = x + showers(years=12).shift(time=9, fill_value=0)
    expected = x.freq.peaks(15).freq.fit_joint(y.freq.peaks(20))
    listed = [s[s > 0].freq.peaks(u, years=12) for s, u in ((x, 15), (y, 20))]
    xr.testing.assert_allclose(xh.fit_joint(*listed), expected)
    with pytest.warns(xh.FrequencyWarning, match="first stamp to the last"):
        xh.fit_joint(listed[0], y[y > 0].freq.peaks(20, years=8))
