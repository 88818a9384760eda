"""A yearly covariate holds for the year that its stamp opens."""

import numpy as np
import pytest
import xarray as xr

from xhydrofreq import FrequencyWarning

from ..helpers import close, rainfall

RAIN = rainfall(22).sel(time=slice("1980-10", "2000-09"))
# Each day's water year, by the calendar year in which it ends.
WATER_YEAR = (RAIN.time.dt.year + (RAIN.time.dt.month >= 10) - 1980.0).rename("t")


def values_used(sample, covariate):
    return sample.freq.fit("gumbel", "mle", covariates={"mu": covariate}).t_values


@pytest.mark.parametrize("stamps", ["YS-OCT", "YE-SEP"])
@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_water_years(stamps, calendar):
    rain, daily = (x.convert_calendar(calendar) for x in (RAIN, WATER_YEAR))
    yearly = daily.resample(time=stamps).mean()[::-1]
    for blocks in ("YS-OCT", "YE-SEP"):
        close(values_used(rain.freq.block_maxima(blocks), yearly), np.arange(1, 21))
    close(values_used(rain.freq.block_maxima("MS"), yearly), np.repeat(np.arange(1, 21), 12))
    peaks = (rain * (1 + 0.3 * (daily % 2))).freq.peaks(30)
    slopes = [peaks.freq.fit("gpd", "mle", covariates={"sigma": c % 2}) for c in (yearly, daily)]
    close(slopes[0].sigma_t, slopes[1].sigma_t, 1e-7)


def test_calendar_years_that_are_stamped_in_their_middle():
    time = ("time", xr.date_range("1980", periods=21, freq="YS-JUL"), {"bounds": "time_bnds"})
    model = xr.DataArray(np.arange(21.0), {"time": time}, name="t")
    monthly = RAIN.freq.block_maxima("MS")
    close(values_used(monthly, model), monthly.time.dt.year - 1980)


def test_numbered_years_can_be_read_in_two_ways():
    sample = RAIN.groupby(WATER_YEAR.astype(int) + 1980).max().rename(t="year")[:-1]
    with pytest.warns(FrequencyWarning, match="assign_coords"):
        values_used(sample, WATER_YEAR.resample(time="YS-OCT").mean())


def test_a_stacked_sample_is_told_to_pool():
    stacked = RAIN.freq.block_maxima("YS-OCT").expand_dims(run=2).stack(sample=["run", "time"])
    with pytest.raises(ValueError, match="Unstack"):
        values_used(stacked, WATER_YEAR.resample(time="YS-OCT").mean())
