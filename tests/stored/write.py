"""Writes one small result of each kind, from synthetic data, for later releases to open.

Run it once for each new format version, and never over an existing folder:
python tests/stored/write.py tests/stored/format2
"""

import shutil
import sys
from pathlib import Path

import xarray as xr

import xhydrofreq as xh


def results():
    flow = xh.tutorial.discharge(20, 2)
    maxima, peaks = flow.discharge.freq.block_maxima(), flow.discharge.freq.peaks(per_year=3)
    minima, warming = flow.discharge.freq.block_minima(window=7), xh.tutorial.warming(40, 2)
    moving = warming.pr.freq.fit(
        "gev", "mle", covariates={"mu": warming.gmst, "sigma": warming.gmst}
    )
    return {
        "dataset": flow.freq.block_maxima("MS").freq.fit("gev", "mle"),
        "families": maxima.freq.fit(["gumbel", "logpearson3"]),
        "best": maxima.freq.fit(["gumbel", "normal"], "mle").freq.best(maxima),
        "minima": minima.freq.fit("gumbel"),
        "zeros": maxima.where(maxima > maxima.quantile(0.2, "time").variable, 0).freq.fit(
            "gamma", zeros=True
        ),
        "largest": maxima.freq.fit("gumbel").freq.largest_of(5),
        "peaks": peaks.isel(time=slice(1096)),
        "peak_fit": peaks.freq.fit(),
        "occurrence": peaks.freq.occurrence(1),
        "covariates": moving,
        "climate": moving.freq.at(gmst=1),
        "joint_annual": maxima[:, 0].freq.fit_joint(maxima[:, 1]),
        "joint_peaks": peaks.isel(station=0).freq.fit_joint(peaks.isel(station=1)),
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()
    written = results()
    for name, result in written.items():
        result.to_netcdf(
            folder / f"{name}.nc",
            encoding={key: {"zlib": True} for key, v in result.items() if v.size > 100},
        )
    written["families"].to_zarr(folder / "families", zarr_format=2, consolidated=True)
    shutil.make_archive(str(folder / "families.zarr"), "zip", folder / "families")
    shutil.rmtree(folder / "families")
    assert xr.load_dataset(folder / "families.nc").equals(written["families"])
