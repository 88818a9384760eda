"""Samples and results that were masked, padded or joined give the right number or a message."""

import pytest
import xarray as xr
from scipy import stats

import xhydrofreq as xh
from xhydrofreq import Status

from ..helpers import close, nothing_computed

FLOW = xh.tutorial.discharge(40, 3).discharge.astype(float)
GAUGE, OTHER = (FLOW.isel(station=i, drop=True) for i in (0, 1))
SUMMER = FLOW.time.dt.season == "JJA"
PEAKS = GAUGE.freq.peaks(250)
MAXIMA = GAUGE.freq.block_maxima()


@pytest.fixture(params=["in memory", "lazy"])
def held(request):
    return lambda data: data.chunk(time=3000) if request.param == "lazy" else data


def test_a_nan_off_season_is_no_time_observed(held):
    mixed = FLOW.where(SUMMER | (FLOW.station == "gauge-3"))
    with nothing_computed():
        fit = held(mixed).freq.peaks(250).freq.fit()
    close(fit.rate, fit.n / 40)
    close(held(PEAKS).where(SUMMER).freq.fit().rate, PEAKS.peak[SUMMER].count() / 40)
    joint = held(GAUGE.where(SUMMER)).freq.peaks(250).freq.fit_joint(OTHER.freq.peaks(300))
    close(joint.years, 40)


def test_a_record_shorter_than_a_year_is_no_season():
    close(GAUGE.where(GAUGE.time < GAUGE.time[200]).freq.peaks(250).years, 200 / 365.25)


def test_joined_peaks_keep_their_own_seasons(held):
    summer = GAUGE.freq.peaks(250, months=[6, 7, 8])
    for parts in ([summer, PEAKS], [PEAKS, summer]):
        fit = held(xr.concat(parts, "part")).sel(time=slice("1981", None)).freq.fit()
        close(fit.rate, fit.n / 20)
    process = xr.concat([PEAKS, summer], "part").freq.occurrence()
    assert process.status.values.tolist() == [Status.OK, Status.TOO_FEW_VALUES]


def test_peaks_without_their_quiet_steps_have_no_rate():
    ordinary = PEAKS.peak < PEAKS.peak.max()
    for broken in (PEAKS.where(ordinary), PEAKS.dropna("time")):
        with pytest.raises(ValueError, match="mask that variable alone"):
            broken.freq.fit()
    lazy = PEAKS.chunk().where(ordinary).freq.fit()
    assert lazy.status == Status.INVALID_VALUES and lazy.freq.return_level(10).isnull()
    advised = PEAKS.assign(peak=PEAKS.peak.where(ordinary)).freq.fit()
    close(advised.rate, (PEAKS.peak.count() - 1) / 40)


def test_annual_peaks_of_several_gauges_on_their_own_dates(held):
    series = [FLOW.sel(station=name).to_series() for name in FLOW.station.values]
    gauges = [own[own.groupby(own.index.year).idxmax()].to_xarray() for own in series]
    fit = held(xr.concat(gauges, "station", join="outer")).freq.fit()
    close(fit.freq.return_level(100), FLOW.freq.block_maxima().freq.fit().freq.return_level(100))


@pytest.mark.parametrize(("freq", "count"), [("QS-DEC", 1), ("MS", 3), (None, 92)])
def test_values_a_year_are_counted_in_each_cell(held, freq, count):
    sample = FLOW.freq.block_maxima(freq) if freq else FLOW
    masked = sample.where((sample.time.dt.season == "JJA") | (sample.station == "gauge-3"))
    whole = {"QS-DEC": 4, "MS": 12, None: 365.25}[freq]
    close(held(masked).freq.fit("gumbel").per_year, [count, count, whole])


def test_values_several_years_apart_are_ambiguous():
    with pytest.warns(xh.FrequencyWarning, match="per_year=0.5"):
        MAXIMA.resample(time="2YS").max().freq.fit()


def test_joint_fits_pair_the_years_that_overlap():
    water = [gauge.freq.block_maxima("YS-OCT") for gauge in (GAUGE, OTHER)]
    tau = stats.kendalltau(water[0][1:-1], water[1][1:-1]).statistic
    close(water[0].freq.fit_joint(OTHER.freq.block_maxima("YE-SEP")).kendall_tau, tau)
    with pytest.warns(xh.FrequencyWarning, match="start in JAN and OCT"):
        shifted = MAXIMA.freq.fit_joint(water[1])
    close(shifted.kendall_tau, stats.kendalltau(MAXIMA[1:], water[1][1:-1]).statistic)


def test_fits_with_different_covariates_cannot_be_joined():
    year = MAXIMA.time.dt.year
    plain, by_mu, by_scale = (
        MAXIMA.freq.fit("gev", "mle", covariates=terms)
        for terms in (None, {"mu": year}, {"scale": year})
    )
    with pytest.raises(ValueError, match="Evaluate each by itself"):
        xr.concat([plain, by_mu], "model").freq.return_level(100)
    with pytest.raises(ValueError, match="Evaluate each by itself"):
        xr.concat([by_mu, by_scale], "model", join="outer").freq.at(year=2000)


@pytest.mark.parametrize("method", ["normal", "profile", "resample"])
def test_intervals_refuse_another_sample(method):
    for sample in (GAUGE, OTHER.freq.block_maxima()):
        with pytest.raises(ValueError, match="not the one"):
            MAXIMA.freq.fit("gev", "mle").freq.confidence_interval(
                100, method=method, sample=sample
            )
