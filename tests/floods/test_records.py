"""Making flood records, and what becomes of bad ones."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xhydrofreq as xh
from xhydrofreq import FrequencyWarning, Status

from ..helpers import annual, close, daily, nothing_computed
from .gauges import BOUNDS, lp3_floods

INF, NAN = np.inf, np.nan
GAUGED = lp3_floods(30).assign_attrs(units="m3 s-1", long_name="discharge")


def rows(record):
    return np.stack([record[name].values for name in BOUNDS], axis=-1).tolist()


def test_lists_series_and_arrays_give_the_same_record():
    lower, upper, years = [0, 5, NAN], [4, 5, NAN], [1990, 1991, 1992]
    record = xh.censored(lower, upper, [4, 0, 0], years=years)
    np.testing.assert_equal(rows(record), [[0, 4, 4, INF], [5, 5, 0, INF], [NAN, NAN, 0, INF]])
    for make in (pd.Series, lambda v, y: xr.DataArray(v, coords={"water_year": y})):
        other = xh.censored(make(lower, years), make(upper, years), [4, 0, 0])
        xr.testing.assert_equal(other, record)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        (([1, 9], [1, 8]), "At year 2001, lower is above upper"),
        (([1, NAN], [1, 8]), "only one of lower and upper"),
        (([1, INF], [1, INF]), "infinite"),
        (([1, 2], [1, 2], 5, 4), "perception_lower is above"),
        (([1, 9], [1, 9], 5), "At year 2000.*outside the range"),
        (([1, 2], [1, 2, 3]), "same years"),
        ((1, 2), "a value for each year"),
    ],
)
def test_impossible_records(bounds, message):
    with pytest.raises(ValueError, match=message):
        xh.censored(*bounds, years=[2000, 2001])


def test_history_fills_only_the_unknown_years():
    gauged = annual([30, NAN, 900, 20], 1950)
    record = gauged.freq.with_history(1947, 1952, 100, {1947: 150, 1948: (200, INF), 1952: 900})
    assert list(record.year) == list(range(1947, 1954))
    assert rows(record) == [
        [150, 150, 100, INF],
        [200, INF, 100, INF],
        [0, 100, 100, INF],
        [30, 30, 0, INF],
        [0, 100, 100, INF],
        [900, 900, 0, INF],
        [20, 20, 0, INF],
    ]


def test_nested_periods_in_either_order():
    long, short = (1900, 1949, 9000, {1940: 9500}), (1930, 1949, 4000, {1935: 5000, 1940: 9500})
    record = GAUGED.freq.with_history(*long).freq.with_history(*short)
    xr.testing.assert_equal(record, GAUGED.freq.with_history(*short).freq.with_history(*long))
    assert rows(record.sel(year=[1929, 1930, 1935])) == [
        [0, 9000, 9000, INF],
        [0, 4000, 4000, INF],
        [5000, 5000, 4000, INF],
    ]


def test_each_site_may_have_its_own_history():
    def by_site(*values):
        return xr.DataArray(list(values), coords={"cell": ["c", "b", "a"]})

    gauged = lp3_floods(30, 3).assign_coords(cell=["a", "b", "c"])
    record = gauged.freq.with_history(
        by_site(1900, 1920, 1900), 1949, by_site(NAN, 5000, 4000), {1925: by_site(NAN, NAN, 6000)}
    )
    assert record.lower.dims == ("year", "cell")
    assert list(record.freq.bulletin17c().n) == [80, 60, 30]
    np.testing.assert_equal(record.upper.sel(year=1925).values, [6000, 5000, NAN])


def test_water_years_are_named_by_their_end():
    flow = daily(np.arange(1096.0), "1950-10-01")
    record = flow.freq.block_maxima("YS-OCT").freq.with_history(1950, 1950, 5000)
    assert record.upper.to_series().to_dict() == {1950: 5000, 1951: 364, 1952: 730, 1953: 1095}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1900, 1960, 3000, {1955: 9000}), "At year 1955.*contradicts the gauged"),
        ((1900, 1949, 3000, {1910: 2000}), "At year 1910.*below the threshold"),
        ((1900, 1949, 3000, {1890: 9000}), "outside the period"),
        ((1900, 1949, 3000, {1910: (9000, 8000)}), "lower above upper"),
        ((1949, 1900, 3000), "later than end"),
        ((1900.5, 1949, 3000), "whole year"),
        ((-1e9, 1949, 3000), "limit"),
        ((1900, 1949, 0), "positive"),
        ((1900, 1949, xr.DataArray(3000, attrs={"units": "ft3 s-1"})), "units"),
    ],
)
def test_impossible_history(arguments, message):
    with pytest.raises(ValueError, match=message):
        GAUGED.freq.with_history(*arguments)


def test_a_lazy_contradiction_is_a_status():
    floods = lp3_floods(30, 2).chunk(cell=1)
    wrong = xr.DataArray([NAN, 9000], dims="cell")
    with nothing_computed():
        records = [
            floods.freq.with_history(1900, 1960, 3000, {1955: wrong}),
            xh.censored(floods, floods * xr.DataArray([1, 0.9], dims="cell")),
        ]
    for record in records:
        for fit in (record.freq.bulletin17c(), record.freq.fit("gumbel", "mle")):
            assert list(fit.status.values) == [Status.OK, Status.INVALID_VALUES]
            assert list(fit.mu.isnull().values) == [False, True]


def test_a_saved_record_and_fit_give_the_same_limits(tmp_path):
    record = GAUGED.freq.with_history(1900, 1949, 3000, {1910: (4000, 5000)})
    fit = record.freq.bulletin17c(regional_skew=0, regional_skew_mse=0.2)
    for name, data in (("record", record), ("fit", fit)):
        data.to_netcdf(tmp_path / name)
    reopened = xr.load_dataset(tmp_path / "fit", engine="netcdf4").freq.confidence_interval(
        100, sample=xr.load_dataset(tmp_path / "record", engine="netcdf4")
    )
    xr.testing.assert_identical(reopened, fit.freq.confidence_interval(100, sample=record))
    assert reopened.upper.units == "m3 s-1" and "discharge" in reopened.upper.long_name


def test_datasets_and_bare_tables():
    records = xr.Dataset({"a": GAUGED, "b": 2 * GAUGED}).freq.with_history(1900, 1949, 9000)
    found = records.freq.bulletin17c().freq.confidence_interval(100, sample=records)
    table = GAUGED.freq.with_history(1900, 1949, 9000).to_dataframe().to_xarray()
    close(found.a_upper, table.freq.bulletin17c().freq.confidence_interval(100, sample=table).upper)
    assert found.b_upper > found.a_upper


def test_what_cannot_use_intervals_says_what_can():
    record = GAUGED.freq.with_history(1900, 1949, 9000)
    for job in ("fit", "lmoments", "trend_test", "block_maxima"):
        with pytest.raises(ValueError, match=r"cannot use.*bulletin17c, fit\(dist, 'mle'\)"):
            getattr(record.freq, job)()
    with pytest.raises(ValueError, match="cannot use the intervals"):
        GAUGED.freq.fit().freq.goodness_of_fit(record)
    with pytest.raises(ValueError, match="cannot use a fit to censored floods"):
        GAUGED.freq.bulletin17c().freq.goodness_of_fit(GAUGED)
    for option in ({"zeros": True}, {"tail": "lower"}, {"per_year": 2}):
        with pytest.raises(ValueError, match="does not apply"):
            record.freq.fit("gev", "mle", **option)


def test_a_less_than_year_implies_its_threshold():
    lower, upper = GAUGED.where(GAUGED > 700, 0), GAUGED.clip(700)
    with pytest.warns(FrequencyWarning, match="perception_lower="):
        found = xh.censored(lower, upper).freq.plotting_positions()
    xr.testing.assert_equal(
        found, xh.censored(lower, upper, 700 * (lower == 0)).freq.plotting_positions()
    )


def test_positions_of_gauged_years_are_the_ordinary_ones():
    for formula in ("weibull", "cunnane"):
        found = xh.censored(GAUGED, GAUGED).freq.plotting_positions(formula)
        xr.testing.assert_allclose(found, GAUGED.freq.plotting_positions(formula))
