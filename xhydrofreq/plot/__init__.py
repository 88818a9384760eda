"""Plots for one cell or a few, also available as `.freq.plot.<name>()`. They need matplotlib.

Each takes `ax=`, and returns the artists that it drew. `col=` draws one panel for each entry of
a dimension and returns the axes. Maps are xarray's own `.plot()`.
"""

from ._fits import cdf, density, diagnostics, moving_levels, pp, qq, return_level
from ._floods import frequency
from ._joint import exceedance_check, joint
from ._lmoments import lmoment_diagram
from ._peaks import occurrence, peaks, threshold_diagnostics

__all__ = [
    "cdf",
    "density",
    "diagnostics",
    "exceedance_check",
    "frequency",
    "joint",
    "lmoment_diagram",
    "moving_levels",
    "occurrence",
    "peaks",
    "pp",
    "qq",
    "return_level",
    "threshold_diagnostics",
]
