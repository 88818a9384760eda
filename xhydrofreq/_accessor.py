"""The `.freq` accessor. It only delegates, so each signature and docstring is written once."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import xarray as xr

from . import plot as plots
from ._labelled import (
    assessment,
    blocks,
    climates,
    constructors,
    describing,
    diagnostics,
    fitting,
    joint_checks,
    joint_fitting,
    joint_levels,
    levels,
    occurrence,
    peaks,
    simulation,
    statistics,
    uncertainty,
    windows,
)

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def _method(
    function: Callable[Concatenate[Any, Arguments], Returned],
) -> Callable[Concatenate[Any, Arguments], Returned]:
    @wraps(function)
    def method(self: Any, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        return function(self._obj, *args, **kwargs)

    return method


class _Accessor:
    def __init__(self, obj: xr.DataArray | xr.Dataset) -> None:
        self._obj = obj


class PlotAccessor(_Accessor):
    """The functions of `xhydrofreq.plot` as methods."""

    return_level = _method(plots.return_level)
    qq = _method(plots.qq)
    pp = _method(plots.pp)
    density = _method(plots.density)
    cdf = _method(plots.cdf)
    diagnostics = _method(plots.diagnostics)
    lmoment_diagram = _method(plots.lmoment_diagram)
    moving_levels = _method(plots.moving_levels)
    peaks = _method(plots.peaks)
    threshold_diagnostics = _method(plots.threshold_diagnostics)
    occurrence = _method(plots.occurrence)
    joint = _method(plots.joint)
    exceedance_check = _method(plots.exceedance_check)


@xr.register_dataset_accessor("freq")
@xr.register_dataarray_accessor("freq")
class FrequencyAccessor(_Accessor):
    """Hydrological frequency analysis. Each method is also a function of `xhydrofreq`."""

    block_maxima = _method(blocks.block_maxima)
    block_minima = _method(blocks.block_minima)
    threshold_diagnostics = _method(diagnostics.threshold_diagnostics)

    fit = _method(fitting.fit)
    lmoments = _method(statistics.lmoments)
    plotting_positions = _method(statistics.plotting_positions)
    trend_test = _method(statistics.trend_test)

    return_level = _method(levels.return_level)
    return_period = _method(levels.return_period)
    quantile = _method(levels.quantile)
    cdf = _method(levels.cdf)
    sf = _method(levels.sf)
    pdf = _method(levels.pdf)
    frequency_factor = _method(levels.frequency_factor)
    risk = _method(levels.risk)
    design_level = _method(levels.design_level)
    moments = _method(describing.moments)
    random = _method(simulation.random)
    to_scipy = _method(describing.to_scipy)
    largest_of = _method(constructors.largest_of)
    smallest_of = _method(constructors.smallest_of)
    independent_sum = _method(constructors.independent_sum)

    confidence_interval = _method(uncertainty.confidence_interval)
    standard_errors = _method(uncertainty.standard_errors)
    goodness_of_fit = _method(assessment.goodness_of_fit)
    best = _method(assessment.best)

    at = _method(climates.at)
    compare_climates = _method(climates.compare_climates)
    likelihood_ratio_test = _method(climates.likelihood_ratio_test)

    to_annual = _method(peaks.to_annual)
    peaks = _method(peaks.peaks)
    dispersion_test = _method(occurrence.dispersion_test)
    occurrence = _method(occurrence.occurrence)
    expected_count = _method(windows.expected_count)
    count_probability = _method(windows.count_probability)
    waiting_time = _method(windows.waiting_time)
    largest_excess_cdf = _method(windows.largest_excess_cdf)
    smallest_excess_cdf = _method(windows.smallest_excess_cdf)
    excess_sum_cdf = _method(windows.excess_sum_cdf)

    fit_joint = _method(joint_fitting.fit_joint)
    margin = _method(joint_fitting.margin)
    joint_probability = _method(joint_levels.joint_probability)
    joint_return_period = _method(joint_levels.joint_return_period)
    joint_cdf = _method(joint_levels.joint_cdf)
    joint_count_probability = _method(joint_levels.joint_count_probability)
    isoline = _method(joint_levels.isoline)
    joint_confidence_interval = _method(joint_checks.joint_confidence_interval)
    check_exceedances = _method(joint_checks.check_exceedances)
    dependence_scores = _method(joint_checks.dependence_scores)
    best_dependence = _method(joint_checks.best_dependence)
    joint_occurrence = _method(joint_checks.joint_occurrence)

    @property
    def plot(self) -> PlotAccessor:
        """Plots, which need matplotlib. Each is also a function of `xhydrofreq.plot`."""
        return PlotAccessor(self._obj)
