"""Lazy results on large and oddly indexed grids. Each method's are in test_every_method."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr

from ..helpers import close, gumbel_level, level, rainfall

RAIN = rainfall(12, 3)


def test_a_grid_that_is_split_into_tasks_goes_to_zarr():
    values = da.random.default_rng(0).gumbel(size=(40, 181, 100), chunks=-1)
    fit = xr.DataArray(values, dims=("year", "lat", "lon")).freq.fit("gumbel")[["mu"]]
    assert len(fit.chunks["lat"]) > 1
    fit.to_zarr(store := zarr.storage.MemoryStore(), consolidated=False)
    close(xr.open_zarr(store, consolidated=False).mu.mean(), 0, atol=0.01)


def test_coordinates_forget_the_chunks_of_their_source():
    source = RAIN.assign_coords(height=("cell", [1.0, 2, 3])).to_dataset().chunk(cell=2)
    source.to_zarr(store := zarr.storage.MemoryStore(), consolidated=False)
    maxima = xr.open_zarr(store, consolidated=False).chunk(cell=1, time=1000).freq.block_maxima()
    maxima.to_zarr(store := zarr.storage.MemoryStore(), consolidated=False)
    close(xr.open_zarr(store, consolidated=False).pr, RAIN.groupby("time.year").max())


def test_the_results_of_a_dataset_are_computed_together():
    peaks = xr.Dataset({"a": RAIN, "b": 2 * RAIN}).chunk(time=1000).freq.peaks(30, separation=0)
    fit, levels = dask.compute(peaks.freq.fit(), level(peaks))
    close(fit.a_n, (RAIN > 30).sum("time"))
    close(fit.freq.return_level(100).b, levels.b)


def test_a_constant_rate_has_no_harmonics():
    process = RAIN.chunk(time=3000).freq.peaks(30, separation=0).freq.occurrence(0)
    close(process.freq.expected_count(), (RAIN > 30).sum("time") / 12, 1e-6)


def point_index(data):
    placed = data.assign_coords(y=("cell", [1.0, 2, 3]), x=("cell", [4.0, 5, 7]))
    try:
        return placed.set_xindex(["y", "x"], xr.indexes.NDPointIndex)
    except ValueError as error:
        if "doesn't match the number of dimensions" not in str(error):
            raise
        pytest.skip("this xarray has no point index along one dimension")


def range_index(data):
    index = xr.indexes.RangeIndex.arange(0, 3.0, 1, dim="cell")
    return data.assign_coords(xr.Coordinates.from_xindex(index))


@pytest.mark.parametrize("indexed", [point_index, range_index])
@pytest.mark.parametrize("chunks", [None, {"time": 2000, "cell": 2}])
def test_other_kinds_of_index(indexed, chunks):
    rain = indexed(RAIN.chunk(chunks) if chunks else RAIN)
    maxima, expected = rain.freq.block_maxima(), RAIN.groupby("time.year").max()
    found = level(maxima.to_dataset(), 100, "gumbel").pr
    close(found, [gumbel_level(cell) for cell in expected.T])
    assert set(rain.xindexes) - {"time"} <= set(found.xindexes)
    trend = xr.DataArray(np.arange(12.0), {"time": maxima.time}, name="trend")
    for job in (
        lambda x: level(x.freq.peaks(quantile=0.99)),
        lambda x: x.freq.block_maxima().freq.fit("gumbel", "mle", covariates={"mu": trend}).mu,
        lambda x: (m := x.freq.block_maxima()).freq.fit("gumbel", "mle").freq.standard_errors(m).mu,
    ):
        close(job(rain), job(RAIN))
