"""Results survive xarray's operations and storage."""

import subprocess
import sys

import pytest
import xarray as xr

from ..helpers import close, gev_records, nothing_computed
from .write import evaluate, results

SAMPLE = gev_records(40, 4).assign_coords(cell=list("abcd"))
RESULTS = results()


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:The data type")
def test_round_trips(name, tmp_path):
    result = RESULTS[name]
    result.to_netcdf(tmp_path / "result.nc")
    result.to_zarr(tmp_path / "result.zarr")
    for opened in (
        xr.open_dataset(tmp_path / "result.nc", chunks={}),
        xr.open_zarr(tmp_path / "result.zarr"),
    ):
        with nothing_computed():
            lazy = evaluate(name, opened)
        xr.testing.assert_allclose(lazy.compute(), evaluate(name, result), rtol=1e-12)


@pytest.mark.parametrize("name", [name for name in RESULTS if not name.startswith("joint")])
def test_sel_where_and_concat(name):
    result = RESULTS[name]
    expected, first = evaluate(name, result), result.station == "gauge-1"
    parts = [result.isel(station=i) for i in range(2)]
    for changed, wanted in (
        (parts[1], expected.isel(station=1)),
        (result.where(first), expected.where(first)),
        (
            xr.concat(parts, "station", data_vars="all", coords="different", compat="equals"),
            expected,
        ),
    ):
        xr.testing.assert_allclose(evaluate(name, changed), wanted, check_dim_order=False)


def test_different_models_can_be_concatenated():
    fits = [
        SAMPLE.freq.fit("gev"),
        SAMPLE.freq.fit("gumbel", "mle"),
        SAMPLE.freq.fit("gev", tail="lower"),
        SAMPLE.freq.fit("gamma", per_year=4),
    ]
    joined = xr.concat(fits, "variant", data_vars="all")
    for data in (joined, joined.chunk(variant=3)):
        close(data.freq.return_level(30), [fit.freq.return_level(30) for fit in fits])
    close(
        joined.freq.confidence_interval(30, replicates=50).upper[1],
        fits[1].freq.confidence_interval(30, replicates=50).upper,
    )


def test_another_process_gets_the_same_levels(tmp_path):
    fit = SAMPLE.freq.fit("gev", "mle")
    fit.to_netcdf(tmp_path / "fit.nc")
    code = (
        "import xarray, xhydrofreq\n"
        "xarray.open_dataset('fit.nc').freq.return_level(100).to_netcdf('levels.nc')"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    xr.testing.assert_identical(
        xr.load_dataarray(tmp_path / "levels.nc"), fit.freq.return_level(100)
    )


def test_a_newer_format_is_refused():
    fit = SAMPLE.freq.fit()
    fit.fit_code.attrs["xhydrofreq_format"] = 99
    with pytest.raises(ValueError, match="Upgrade"):
        fit.freq.return_level(10)
