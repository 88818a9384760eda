"""Files as they come. Each is written and opened, and gives the clean result or a clear message."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xhydrofreq as xh

from ..catalogue import daily_dataset
from ..helpers import close, real

CLEAN = daily_dataset(14).round()
CLEAN["q"][5000:5003] = np.nan


def levels(data):
    """By both routes, with a window and a separation, which need the steps to be right."""
    routes = (data.freq.block_maxima(window=2), data.freq.peaks(quantile=0.98, separation=2))
    return xr.concat(
        [route.freq.fit().freq.return_level(50) for route in routes], "route"
    ).compute()


EXPECTED = levels(CLEAN).q


@pytest.fixture
def reopen(tmp_path):
    def write_and_open(data, encoding=None, **options):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.nc"
        data.to_netcdf(path, encoding=encoding)
        return xr.open_dataset(path, chunks={}, **options)

    return write_and_open


def shifted(hours):
    return CLEAN.assign_coords(time=CLEAN.time + np.asarray(hours).astype("timedelta64[h]"))


STEPS = np.arange(CLEAN.sizes["time"])
SAME = {
    "valid_time": CLEAN.rename(time="valid_time"),
    "TIME": CLEAN.rename(time="TIME"),
    "date": CLEAN.rename(time="date"),
    "descending": CLEAN.isel(time=slice(None, None, -1)),
    "out of order": CLEAN.isel(time=np.roll(STEPS, 2000)),
    "absent stamps": CLEAN.dropna("time", how="all"),
    "noon": shifted(12),
    "hour changes": shifted(np.where(STEPS < 2000, 12, 0)),
    "hour wanders": shifted(np.random.default_rng(0).integers(6, 10, len(STEPS))),
    "float64": CLEAN.astype(float),
    "time last": CLEAN.transpose("lat", "lon", "time"),
    "time in the middle": CLEAN.transpose("lat", "time", "lon"),
    "a coordinate called freq": CLEAN.assign_coords(freq=1),
}


@pytest.mark.parametrize("name", SAME)
def test_same_result(name, reopen):
    close(levels(reopen(SAME[name])).q, EXPECTED)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_datetime_units(unit, reopen):
    close(levels(reopen(CLEAN, decode_times=xr.coders.CFDatetimeCoder(time_unit=unit))).q, EXPECTED)


@pytest.mark.parametrize("use_cftime", [True, False])
def test_years_past_2262(use_cftime, reopen, tmp_path):
    late = CLEAN.assign_coords(
        time=xr.date_range(
            "2361", periods=len(STEPS), use_cftime=True, calendar="proleptic_gregorian"
        )
    )
    opened = reopen(late, decode_times=xr.coders.CFDatetimeCoder(use_cftime, time_unit="s"))
    close(levels(opened).q, EXPECTED)
    assert opened.freq.block_maxima().time.dt.year[0] == 2361


@pytest.mark.parametrize(
    "calendar",
    [
        "noleap",
        "365_day",
        "all_leap",
        "366_day",
        "360_day",
        "julian",
        "standard",
        "proleptic_gregorian",
    ],
)
def test_calendars(calendar, reopen):
    time = xr.date_range("0801", "0813", calendar=calendar, use_cftime=True, inclusive="left")
    data = reopen(
        CLEAN.isel(time=slice(len(time))).assign_coords(time=time),
        decode_times=xr.coders.CFDatetimeCoder(True),
    )
    cell = data.q[:, 0, 0]
    close(cell.freq.block_maxima(min_coverage=1), cell.groupby("time.year").max())
    close(cell.freq.peaks(200).years, 12)
    assert cell.freq.peaks(per_year=2, season=("11-01", "03-31")).freq.occurrence(1).status == 0


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Pacific/Auckland", "UTC"])
def test_time_zones(zone, reopen):
    close(levels(CLEAN.assign_coords(time=CLEAN.indexes["time"].tz_localize(zone))).q, EXPECTED)
    hours = pd.date_range("2001", "2004", freq="h", tz=zone, inclusive="left")
    maxima = xr.DataArray(np.arange(len(hours)), coords={"time": hours}).freq.block_maxima()
    close(maxima, 8760 * np.arange(1, 4) - 1, atol=1)


def test_an_offset_in_the_files_time_units(reopen):
    raw = CLEAN.assign_coords(
        time=("time", STEPS, {"units": "days since 1961-01-01 12:00:00 +02:00"})
    )
    close(levels(reopen(raw)).q, EXPECTED)


def test_hourly_and_monthly_steps(reopen):
    cell = CLEAN.q[:, 0, 0]
    for series in (cell.resample(time="h").ffill(), cell.resample(time="ME").max()):
        close(reopen(series).q.freq.block_maxima(), cell.freq.block_maxima())
        close(reopen(series).q.freq.peaks(200).years, 14, 3e-3)


def test_annual_values(reopen):
    cell = CLEAN.q[:, 0, 0]
    maxima = cell.resample(time="YS-OCT").max()
    expected = maxima.freq.fit().freq.return_level(50)
    own_dates = maxima.assign_coords(
        time=[year.idxmax().values for _, year in cell.resample(time="YS-OCT")]
    )
    years = maxima.assign_coords(time=maxima.time.dt.year.values)
    for sample in (own_dates, years, years.rename(time="year")):
        close(reopen(sample).q.freq.fit().freq.return_level(50), expected)
    with pytest.raises(ValueError, match="call fit on them directly"):
        years.freq.block_maxima()


@pytest.mark.parametrize(
    "method", ["block_maxima", "fit", "lmoments", "trend_test", "threshold_diagnostics"]
)
def test_faulty_time_gets_a_message(method, reopen):
    with pytest.raises(ValueError, match="duplicate stamps, first 1961-01-03"):
        getattr(reopen(CLEAN.isel(time=np.insert(STEPS, 2, 2))).freq, method)()
    with pytest.raises(ValueError, match="undecoded.*decode_times"):
        getattr(reopen(CLEAN, decode_times=False).freq, method)()


def test_a_step_that_changes():
    hours = CLEAN.isel(time=slice(-3, None)).resample(time="h").ffill()
    joined = xr.concat([CLEAN.isel(time=slice(-3)), hours], "time")
    xr.testing.assert_equal(joined.freq.block_maxima(), CLEAN.freq.block_maxima())


@pytest.mark.parametrize("decode", [True, False])
@pytest.mark.parametrize(
    "encoding",
    [
        {"dtype": "int16", "scale_factor": 0.5, "add_offset": 100, "_FillValue": -32767},
        {"dtype": "int32", "_FillValue": -1},
        {"_FillValue": None, "missing_value": -5.0},
    ],
)
def test_packing_is_decoded_and_does_not_leak(encoding, decode, reopen):
    data = reopen(CLEAN, {"q": encoding}, mask_and_scale=decode)
    close(reopen(levels(data)).q, EXPECTED)
    for result in (
        data.freq.block_maxima(window=3),
        data.freq.peaks(200),
        data.freq.block_maxima().freq.fit(),
    ):
        xr.testing.assert_equal(reopen(result), result)


def test_integers(reopen):
    close(levels(reopen(CLEAN.fillna(0).astype("uint16"))).q, levels(CLEAN.fillna(0)).q)


def test_timedelta_variables(reopen):
    spells = reopen(CLEAN.assign(q=CLEAN.q.assign_attrs(units="days")), decode_timedelta=True)
    assert spells.q.dtype.kind == "m"
    found = levels(spells).q
    close(found, EXPECTED)
    assert found.units == "days"


@pytest.mark.parametrize("fill", [-9999, -999.9, 1e20, 9.97e36, 9.969209968386869e36])
def test_undeclared_fill_values(fill, reopen):
    data = reopen(CLEAN.fillna(fill), {"q": {"_FillValue": None}})
    with pytest.warns(xh.FrequencyWarning, match="undeclared fill value"):
        close(levels(data).q, EXPECTED)
        # To pandas 2.2, equal dates in another unit are not equal.
        minima = data.assign_coords(time=data.time.astype(CLEAN.time.dtype)).freq.block_minima()
        xr.testing.assert_equal(minima.compute(), CLEAN.freq.block_minima())
        maxima = CLEAN.freq.block_maxima()
        for method in ("fit", "trend_test", "plotting_positions"):
            xr.testing.assert_equal(
                getattr(maxima.fillna(fill).freq, method)(), getattr(maxima.freq, method)()
            )


@pytest.mark.parametrize("decode_coords", [True, "all"])
def test_rotated_grid_with_bounds(decode_coords, reopen):
    grid = CLEAN.rename(lat="rlat", lon="rlon")
    grid = grid.assign_coords(lat=grid.rlat + 0.1 * grid.rlon, lon=grid.rlon - 0.1 * grid.rlat)
    grid["rotated_pole"] = ((), 0, {"grid_mapping_name": "rotated_latitude_longitude"})
    grid["time_bnds"] = xr.concat(
        [grid.time, grid.time + np.timedelta64(1, "D")], "bnds"
    ).T.variable
    grid["rlat_bnds"] = (("rlat", "bnds"), [[46.5, 47.5], [47.5, 48.5]])
    grid.q.attrs["grid_mapping"], grid.time.attrs["bounds"], grid.rlat.attrs["bounds"] = (
        "rotated_pole",
        "time_bnds",
        "rlat_bnds",
    )
    grid.time.encoding["units"] = "days since 1961-01-01"
    opened = reopen(grid, decode_coords=decode_coords)
    for route in (
        opened.freq.block_maxima(window=2),
        opened.freq.peaks(quantile=0.98, separation=2),
    ):
        saved = reopen(reopen(route.freq.fit()).freq.return_level(50), decode_coords="all")
        assert list(saved.data_vars) == ["q"]
        assert (saved.q.encoding["grid_mapping"], saved.rlat.encoding["bounds"]) == (
            "rotated_pole",
            "rlat_bnds",
        )
        assert saved.lat.dims == ("rlat", "rlon")
        assert "time_bnds" not in saved.variables
    close(saved.q, EXPECTED[1])


@pytest.mark.parametrize("kind", [str, bytes, object])
def test_station_names(kind, reopen):
    gauges = (
        CLEAN.isel(lat=0, drop=True)
        .rename(lon="station")
        .assign_coords(station=np.array(["a", "bc", "d"], kind))
    )
    opened = reopen(gauges.assign(river=("station", ["x", "y", "z"])))
    found = reopen(levels(opened))
    close(found.q, EXPECTED[:, 0])
    assert found.station.values.tolist() == opened.station.values.tolist()


def test_a_stacked_index_and_members(reopen):
    stacked = reopen(CLEAN).stack(cell=["lat", "lon"])
    close(levels(stacked).q.unstack(), EXPECTED)
    maxima = stacked.q.freq.block_maxima()
    assert maxima.freq.fit(["gev", "gumbel"]).freq.best(maxima).freq.confidence_interval(
        10, replicates=40
    ).lower.unstack().dims == ("lat", "lon")
    members = reopen(xr.concat([CLEAN, 2 * CLEAN], "member"))
    close(levels(members).q.transpose("member", ...), [EXPECTED, 2 * EXPECTED])


@pytest.mark.parametrize("name", ["freq", "n", "status"])
def test_awkward_names(name, reopen):
    close(levels(reopen(CLEAN.rename(q=name)))[name], EXPECTED)
    as_coordinate = reopen(CLEAN.rename(lon=name)).q
    if name == "freq":
        close(levels(as_coordinate), EXPECTED)
    else:
        with pytest.raises(ValueError, match=f"needs the name '{name}'"):
            levels(as_coordinate)


def test_an_empty_period():
    with pytest.raises(ValueError, match="has 0 step"):
        CLEAN.sel(time=slice("2050", None)).freq.block_maxima()
    assert (CLEAN.q.freq.block_maxima()[:0].freq.fit().status == xh.Status.NO_DATA).all()


@pytest.mark.parametrize(
    ("units", "same"),
    [
        ("m3/s", True),
        ("m^3 s^-1", True),
        ("m**3 s**-1", True),
        ("m³/s", True),
        ("ft3 s-1", False),
        ("m3 d-1", False),
        ("1000 m3 s-1", False),
    ],
)
def test_units_of_thresholds(units, same):
    threshold = xr.DataArray(200, attrs={"units": units})
    if same:
        xr.testing.assert_equal(CLEAN.freq.peaks(threshold), CLEAN.freq.peaks(200))
    else:
        with pytest.raises(ValueError, match="converts nothing"):
            CLEAN.freq.peaks(threshold)


@pytest.mark.parametrize(
    "name", ["ahccd_stations", "canesm2_sites", "canesm5_snowfall", "danube_discharge"]
)
def test_real_files(name):
    data = real(name, chunks={})
    found = levels(data)
    for variable in data.data_vars:
        ratio = found[variable].isel(route=0) / data[variable].rolling(time=2).mean().max("time")
        assert ((ratio > 0.5) & (ratio < 1.5)).all()
        assert found[variable].units == data[variable].units
