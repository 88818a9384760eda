"""Every public method as a job on a daily Dataset, for tests that must hold for all of them."""

from functools import cached_property

import numpy as np
import xarray as xr

import xhydrofreq as xh

FEW = {"replicates": 40}


def daily_dataset(years=24):
    flow = xh.tutorial.discharge(years, 6).discharge
    values = flow.values.reshape(-1, 2, 3).copy()
    values[:900, 0, 1] = values[:, 1, 2] = np.nan
    coords = {
        "time": flow.time,
        "lat": ("lat", [47.0, 48.0], {"units": "degrees_north", "standard_name": "latitude"}),
        "lon": ("lon", [10.0, 11.0, 12.0], {"units": "degrees_east", "standard_name": "longitude"}),
    }
    return xr.Dataset(
        {"q": (("time", "lat", "lon"), values, flow.attrs)},
        coords,
        {"title": "Synthetic discharge"},
    )


class Stages:
    """The results that jobs start from."""

    def __init__(self, series):
        self.series = series

    @cached_property
    def maxima(self):
        return self.series.freq.block_maxima()

    @cached_property
    def fit(self):
        return self.maxima.freq.fit("gev", "mle")

    @cached_property
    def peaks(self):
        return self.series.freq.peaks(quantile=0.97, separation=2)

    @cached_property
    def peak_fit(self):
        return self.peaks.freq.fit("exponential")

    @cached_property
    def process(self):
        return self.peaks.freq.occurrence()

    @cached_property
    def moving(self):
        gmst = xr.DataArray(
            np.linspace(0, 1, 60), coords={"year": np.arange(1950, 2010)}, name="gmst"
        )
        return self.maxima.freq.fit("gumbel", "mle", covariates={"mu": gmst})

    @cached_property
    def pair(self):
        return self.peaks.isel(lat=0, lon=0, missing_dims="ignore"), self.peaks

    @cached_property
    def joint(self):
        return self.pair[0].freq.fit_joint(self.pair[1], dependence=["gumbel2", "logistic"])


JOBS = {
    "block_maxima": lambda s: s.series.freq.block_maxima("YS-OCT", window=[1, 5]),
    "block_minima": lambda s: s.series.freq.block_minima(window=7).freq.fit("weibull", zeros=True),
    "threshold_diagnostics": lambda s: s.series.freq.threshold_diagnostics(quantiles=[0.95, 0.98]),
    "fit": lambda s: s.maxima.freq.fit(["gev", "lp3", "gumbel"]),
    "lmoments": lambda s: s.maxima.freq.lmoments(),
    "plotting_positions": lambda s: s.maxima.freq.plotting_positions(),
    "trend_test": lambda s: s.maxima.freq.trend_test(),
    "return_level": lambda s: s.fit.freq.return_level([10, 100]),
    "return_period": lambda s: s.fit.freq.return_period(s.fit.freq.return_level([5, 50])),
    "quantile": lambda s: s.fit.freq.quantile([0.5, 0.9]),
    "cdf": lambda s: s.fit.freq.cdf(s.maxima),
    "sf": lambda s: s.peak_fit.freq.sf(600),
    "pdf": lambda s: s.fit.freq.pdf([300, 400]),
    "frequency_factor": lambda s: s.fit.freq.frequency_factor(100),
    "risk": lambda s: s.fit.freq.risk(900, [10, 50]),
    "design_level": lambda s: s.fit.freq.design_level(0.1, 50),
    "moments": lambda s: s.peak_fit.freq.moments(),
    "random": lambda s: s.fit.freq.random(5),
    "to_scipy": lambda s: s.fit.freq.to_scipy(),
    "largest_of": lambda s: s.fit.freq.largest_of(3),
    "smallest_of": lambda s: s.fit.freq.smallest_of([2, 3]).freq.quantile(0.5),
    "independent_sum": lambda s: xh.independent_sum(*[s.maxima.freq.fit("gamma")] * 2),
    "confidence_interval": lambda s: s.peak_fit.freq.confidence_interval([10, 100], **FEW),
    "confidence_interval profile": lambda s: s.fit.freq.confidence_interval(
        10, method="profile", sample=s.maxima
    ),
    "confidence_interval resample": lambda s: s.peak_fit.freq.confidence_interval(
        10, method="resample", sample=s.peaks, **FEW
    ),
    "standard_errors": lambda s: s.fit.freq.standard_errors(s.maxima),
    "goodness_of_fit": lambda s: s.peak_fit.freq.goodness_of_fit(s.peaks, **FEW),
    "best": lambda s: s.maxima.freq.fit(["gumbel", "normal"], "mle").freq.best(s.maxima),
    "at": lambda s: s.moving.freq.at(gmst=[0, 1]),
    "at interval": lambda s: s.moving.freq.at(gmst=1).freq.confidence_interval(50, **FEW),
    "compare_climates": lambda s: s.moving.freq.compare_climates(
        {"gmst": 0}, {"gmst": 1}, T=20, **FEW
    ),
    "likelihood_ratio_test": lambda s: s.moving.freq.likelihood_ratio_test(),
    "peaks": lambda s: s.series.freq.peaks(per_year=2, months=[6, 7, 8]),
    "to_annual": lambda s: s.peak_fit.freq.to_annual(),
    "dispersion_test": lambda s: s.peaks.freq.dispersion_test(),
    "occurrence": lambda s: s.process,
    "expected_count": lambda s: s.process.freq.expected_count("03-01", "05-31"),
    "count_probability": lambda s: s.process.freq.count_probability([0, 1]),
    "waiting_time": lambda s: s.process.freq.waiting_time([30, 90]),
    "largest_excess_cdf": lambda s: s.process.freq.largest_excess_cdf(600, s.peak_fit),
    "smallest_excess_cdf": lambda s: s.process.freq.smallest_excess_cdf(600, s.peak_fit),
    "excess_sum_cdf": lambda s: s.process.freq.excess_sum_cdf(600, s.peak_fit),
    "fit_joint": lambda s: s.joint,
    "fit_joint annual": lambda s: s.maxima.freq.fit_joint(s.series.freq.block_minima()),
    "margin": lambda s: s.joint.freq.margin("y").freq.return_level(10),
    "joint_probability": lambda s: s.joint.freq.joint_probability([400, 500], [600, 700]),
    "joint_return_period": lambda s: s.joint.freq.joint_return_period(400, 600, "or"),
    "joint_cdf": lambda s: s.joint.freq.joint_cdf(400, 600, "smallest"),
    "joint_count_probability": lambda s: s.joint.freq.joint_count_probability([1, 2], 3),
    "isoline": lambda s: s.joint.freq.isoline(10, points=3),
    "random joint": lambda s: s.joint.freq.random(3),
    "joint_confidence_interval": lambda s: s.joint.freq.joint_confidence_interval(
        400, 600, sample=s.pair, **FEW
    ),
    "check_exceedances": lambda s: s.joint.freq.check_exceedances(s.pair),
    "dependence_scores": lambda s: s.joint.freq.dependence_scores(s.pair),
    "best_dependence": lambda s: s.joint.freq.best_dependence(s.pair),
    "joint_occurrence": lambda s: s.joint.freq.joint_occurrence(s.pair, 1),
}


def variables_of(result):
    return list(result.data_vars.values()) if isinstance(result, xr.Dataset) else [result]
