"""Results survive xarray's operations and storage, and what format 1 stored stays readable."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xhydrofreq as xh

from ..helpers import ROOT, close, gev_records, nothing_computed
from .write import results

FORMAT_1 = ROOT / "tests/stored/format1"
SAMPLE = gev_records(40, 4).assign_coords(cell=list("abcd"))
RESULTS = results()


def evaluate(name, result):
    if name.startswith("joint"):
        return result.freq.joint_return_period(400, 900)
    if name == "occurrence":
        return result.freq.expected_count("05-01", "06-30")
    if name == "peaks":
        return result.freq.fit("exponential", min_n=3).freq.return_level(10)
    return (result.freq.at(gmst=2) if name == "covariates" else result).freq.return_level(100)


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


def _gev(fit, p=0.99):
    return stats.genextreme.ppf(p, -fit["shape"], fit.mu, fit.sigma)


def _and_period(joint):
    if "joint_rate" not in joint:
        fx, fy = (
            stats.genextreme.cdf(v, -joint[f"{s}_shape"], joint[f"{s}_mu"], joint[f"{s}_sigma"])
            for s, v in (("x", 400), ("y", 900))
        )
        return 1 / (
            1
            - fx
            - fy
            + np.exp(
                -(
                    ((-np.log(fx)) ** (1 / joint.theta) + (-np.log(fy)) ** (1 / joint.theta))
                    ** joint.theta
                )
            )
        )
    a, b = (
        -stats.genpareto.logsf(v, joint[f"{s}_shape"], joint[f"{s}_mu"], joint[f"{s}_sigma"])
        for s, v in (("x", 400), ("y", 900))
    )
    u, v = joint.x_rate * np.exp(-a), joint.y_rate * np.exp(-b)
    w = joint.joint_rate * np.exp(
        -((a ** (1 / joint.theta) + b ** (1 / joint.theta)) ** joint.theta)
    )
    return 1 / (1 - np.exp(-u) - np.exp(-v) + np.exp(w - u - v))


# What each stored result means, worked out from its numbers without the library.
MEANING = {
    "dataset": lambda f: stats.genextreme.ppf(
        0.99 ** (1 / 12), -f.discharge_shape, f.discharge_mu, f.discharge_sigma
    ),
    "families": lambda f: [
        stats.gumbel_r.ppf(0.99, f.mu[0], f.sigma[0]),
        10 ** stats.pearson3.ppf(0.99, f["shape"][1], f.mu[1], f.sigma[1]),
    ],
    "best": lambda f: (
        f.mu + f.sigma * np.where(f.family == 0, stats.gumbel_r.ppf(0.99), stats.norm.ppf(0.99))
    ),
    "minima": lambda f: stats.gumbel_l.ppf(0.01, f.mu, f.sigma),
    "zeros": lambda f: stats.gamma.isf(0.01 / (1 - f.zero_probability), f["shape"], 0, f.sigma),
    "largest": lambda f: stats.gumbel_r.ppf(0.99**0.2, f.mu, f.sigma),
    "peaks": lambda f: (
        f.threshold
        + (f.peak.astype(float).mean("time") - f.threshold)
        * np.log(f.peak.count("time") / (1096 / 365.25) / -np.log(0.9))
    ),
    "peak_fit": lambda f: stats.genpareto.isf(
        -np.log(0.99) / f.rate, f["shape"], f.threshold, f.sigma
    ),
    "occurrence": lambda f: f.mean_count.sel(day=182) - f.mean_count.sel(day=121),
    "covariates": lambda f: _gev(
        f.assign(mu=f.mu + 2 * f.mu_gmst, sigma=f.sigma * np.exp(2 * f.sigma_gmst))
    ),
    "climate": _gev,
    "joint_annual": _and_period,
    "joint_peaks": _and_period,
}


@pytest.mark.parametrize("name", MEANING)
def test_format_1_opens(name):
    stored = xr.load_dataset(FORMAT_1 / f"{name}.nc")
    found = evaluate(name, stored)
    assert np.isfinite(found.discharge if name == "dataset" else found).all()
    close(found.discharge if name == "dataset" else found, MEANING[name](stored), 1e-8)


def test_format_1_opens_from_zarr(tmp_path):
    shutil.unpack_archive(FORMAT_1 / "families.zarr.zip", tmp_path)
    stored = xr.open_zarr(tmp_path)
    close(stored.freq.return_level(100), MEANING["families"](stored), 1e-8)


def test_the_stored_codes_never_change():
    from xhydrofreq._core.fits.model import Model

    stored = xr.load_dataset(FORMAT_1 / "families.nc").fit_code.attrs
    now = xh.from_parameters("gumbel", mu=0, sigma=1).fit_code.attrs
    then, today = (
        dict(zip(a["flag_meanings"].split(), a["flag_values"], strict=True)) for a in (stored, now)
    )
    assert then.items() <= today.items()
    assert Model.from_code(then["gev"] + then["by_mle"] + then["lower"]).lower
