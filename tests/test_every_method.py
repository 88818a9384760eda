"""The rules that every method keeps: lazy, labelled, storable, and the same on any scheduler."""

import inspect
import os
import time

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import xhydrofreq as xh
from xhydrofreq._accessor import FrequencyAccessor

from .catalogue import JOBS, Stages, daily_dataset, variables_of
from .helpers import nothing_computed

DATA = daily_dataset()
EAGER = Stages(DATA.q)
each_job = pytest.mark.parametrize("name", JOBS)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def assert_same(actual, expected):
    xr.testing.assert_allclose(actual, expected, rtol=1e-7, atol=1e-9)
    assert [(v.dtype, v.dims) for v in variables_of(actual)] == [
        (v.dtype, v.dims) for v in variables_of(expected)
    ]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    for index, start in enumerate(range(0, DATA.sizes["time"], 2000)):
        DATA.isel(time=slice(start, start + 2000)).to_netcdf(folder / f"{index}.nc")
    return sorted(folder.glob("*.nc"))


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_the_catalogue_is_complete_and_methods_are_functions():
    methods = {name for name in vars(FrequencyAccessor) if not name.startswith("_")} - {"plot"}
    assert {name.split()[0] for name in JOBS} == methods
    for name in methods:
        function, method = getattr(xh, name), getattr(DATA.freq, name)
        assert method.__doc__ == function.__doc__
        assert (
            list(inspect.signature(method).parameters)
            == list(inspect.signature(function).parameters)[1:]
        )


@each_job
def test_lazy_and_independent_of_chunks(name):
    with nothing_computed():
        result = JOBS[name](Stages(DATA.q.chunk(time=1500, lat=1, lon=2)))
    assert all(
        v.chunks is not None for v in variables_of(result) if not str(v.name).endswith("_values")
    )
    assert_same(result.compute(), EAGER.once(JOBS[name]))


@each_job
def test_labelled_and_storable(name, tmp_path):
    result = EAGER.once(JOBS[name])
    assert any(np.isfinite(v).any() for v in variables_of(result))
    for variable in variables_of(result):
        assert {"long_name", "history"} <= set(variable.attrs)
        assert (
            "units" in variable.attrs
            or "flag_meanings" in variable.attrs
            or variable.name in ("covariance", "gmst_values", "gmst_origin", "mu", "sigma")
        )
    dataset = result if isinstance(result, xr.Dataset) else result.to_dataset()
    dataset.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.nc"), dataset)


@each_job
def test_a_single_series_and_an_empty_selection(name):
    one = JOBS[name](Stages(DATA.q[:, 0, 0].chunk(time=3000))).compute()
    if not name.startswith("random"):  # its numbers go by position
        expected = EAGER.once(JOBS[name]).isel(lat=0, lon=0)
        for ours, theirs in zip(variables_of(one), variables_of(expected), strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-9)
    for empty in (DATA.q[:, :, :0], DATA.q[:, :, :0].chunk(time=5000)):
        stages = Stages(empty)
        stages.pair = EAGER.pair[0], stages.peaks
        assert JOBS[name](stages).compute().sizes["lon"] == 0


@pytest.mark.xdist_group("cluster")
def test_every_method_on_a_cluster(client, files):
    with xr.open_mfdataset(files, chunks={"lat": 1}) as archive:
        stages = Stages(archive.q)
        results = dask.compute({name: job(stages) for name, job in JOBS.items()}, scheduler=client)[
            0
        ]
    for name, result in results.items():
        assert_same(result, EAGER.once(JOBS[name]))


@pytest.mark.xdist_group("cluster")
def test_persisted_input_on_a_cluster(client):
    with dask.config.set(scheduler=client):
        assert_same(
            Stages(client.persist(DATA.q.chunk(time=2000))).peak_fit.compute(), EAGER.peak_fit
        )


def die_once(block, flag, block_info=None):
    if block_info[0]["chunk-location"][0] == 5 and not flag.exists():
        flag.touch()
        time.sleep(0.2)
        os._exit(1)
    return block


@pytest.mark.xdist_group("cluster")
@pytest.mark.parametrize("name", ["confidence_interval", "random"])
def test_a_killed_worker_changes_no_number(client, tmp_path, name):
    series, flag = DATA.q.chunk(time=1000, lat=1), tmp_path / "killed"
    fragile = series.copy(data=series.data.map_blocks(die_once, flag, meta=series.data._meta))
    result = JOBS[name](Stages(fragile)).compute(scheduler=client)
    assert flag.exists()
    assert_same(result, EAGER.once(JOBS[name]))


def test_graphs_grow_in_step_with_the_chunks():
    def tasks(years):
        rain = xh.tutorial.rainfall(years, (2, 2)).pr
        jobs = (rain.freq.block_maxima("YS-OCT"), rain.freq.peaks(quantile=0.99))
        return np.array([len(job.freq.fit().freq.return_level(100).data.dask) for job in jobs])

    assert (tasks(160) <= 4.1 * tasks(40)).all()
