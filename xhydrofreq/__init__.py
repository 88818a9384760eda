"""Hydrological frequency analysis on xarray. Importing it registers the `.freq` accessor."""

from . import _accessor, design, plot, tutorial  # noqa: F401
from ._core.status import FrequencyWarning, Status
from ._labelled.assessment import best, goodness_of_fit
from ._labelled.blocks import block_maxima, block_minima
from ._labelled.climates import at, compare_climates, likelihood_ratio_test
from ._labelled.constructors import (
    from_moments,
    from_parameters,
    independent_sum,
    largest_of,
    smallest_of,
)
from ._labelled.describing import moments, to_scipy
from ._labelled.diagnostics import threshold_diagnostics
from ._labelled.fitting import fit
from ._labelled.joint_checks import (
    best_dependence,
    check_exceedances,
    dependence_scores,
    joint_confidence_interval,
    joint_occurrence,
)
from ._labelled.joint_fitting import fit_joint, joint_from_parameters, margin
from ._labelled.joint_levels import (
    isoline,
    joint_cdf,
    joint_count_probability,
    joint_probability,
    joint_return_period,
)
from ._labelled.levels import (
    cdf,
    design_level,
    frequency_factor,
    pdf,
    quantile,
    return_level,
    return_period,
    risk,
    sf,
)
from ._labelled.occurrence import dispersion_test, occurrence
from ._labelled.peaks import peaks, to_annual
from ._labelled.simulation import random
from ._labelled.statistics import lmoments, plotting_positions, trend_test
from ._labelled.uncertainty import confidence_interval, standard_errors
from ._labelled.windows import (
    count_probability,
    excess_sum_cdf,
    expected_count,
    largest_excess_cdf,
    smallest_excess_cdf,
    waiting_time,
)
from ._version import __version__

__all__ = [
    "FrequencyWarning",
    "Status",
    "__version__",
    "at",
    "best",
    "best_dependence",
    "block_maxima",
    "block_minima",
    "cdf",
    "check_exceedances",
    "compare_climates",
    "confidence_interval",
    "count_probability",
    "dependence_scores",
    "design",
    "design_level",
    "dispersion_test",
    "excess_sum_cdf",
    "expected_count",
    "fit",
    "fit_joint",
    "frequency_factor",
    "from_moments",
    "from_parameters",
    "goodness_of_fit",
    "independent_sum",
    "isoline",
    "joint_cdf",
    "joint_confidence_interval",
    "joint_count_probability",
    "joint_from_parameters",
    "joint_occurrence",
    "joint_probability",
    "joint_return_period",
    "largest_excess_cdf",
    "largest_of",
    "likelihood_ratio_test",
    "lmoments",
    "margin",
    "moments",
    "occurrence",
    "pdf",
    "peaks",
    "plot",
    "plotting_positions",
    "quantile",
    "random",
    "return_level",
    "return_period",
    "risk",
    "sf",
    "smallest_excess_cdf",
    "smallest_of",
    "standard_errors",
    "threshold_diagnostics",
    "to_annual",
    "to_scipy",
    "trend_test",
    "tutorial",
    "waiting_time",
]
