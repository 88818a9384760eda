"""Estimators that match a sample's centre, spread and skew: moments and L-moments."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..base.arrays import Array, Parameters
from ..base.sorted_sample import SORT_SECONDS, Sample
from ..compiled.engine import use_compiled
from ..compiled.splines import Spline
from .family import Estimate, Family, Summary


def by_lmoments(family: Family, sample: Sample, fixed: Parameters) -> Estimate:
    l1, l2, *l3 = sample.lmoments(3 if uses_skew(family, fixed) else 2)
    return match(
        family, "lmom", Summary(l1, l2, l3[0] / l2 if l3 else np.nan * l2, sample.n), fixed
    )


def by_moments(family: Family, sample: Sample, fixed: Parameters, method: str = "mom") -> Estimate:
    return match(family, method, Summary(*sample.moments(), sample.n), fixed)


def uses_skew(family: Family, fixed: Parameters | frozenset[str]) -> bool:
    """With a known bound the shape follows from spread over centre, which is the steadier ratio."""
    anchored = family.mu_is_bound and "mu" in fixed
    return bool(family.shape_names) and "shape" not in fixed and not anchored


def match(family: Family, method: str, summary: Summary, fixed: Parameters) -> Estimate:
    """The member of the family that has these statistics."""
    own = family.match(method, summary, fixed)
    if own is not None:
        return Estimate.exact(own | fixed)
    centre, spread, *_ = summary
    linear = method == "lmom"
    parameters = fixed | _shape(family, linear, summary, fixed)
    anchored = family.mu_is_bound and "mu" in fixed
    standard = family.lmoments if linear else family.moments
    unit_centre, unit_spread = standard(*family.shapes(parameters))
    if "sigma" not in fixed:
        parameters["sigma"] = (
            (centre - fixed["mu"]) / unit_centre if anchored else spread / unit_spread
        )
    if "mu" not in fixed:
        parameters["mu"] = centre - parameters["sigma"] * unit_centre
    return Estimate.exact(parameters)


def match_shapes(family: Family, method: str, summary: Summary, fixed: Parameters) -> Parameters:
    """As `match`, but sure to give only the shapes that are not fixed."""
    own = family.match(method, summary, fixed)
    return _shape(family, method == "lmom", summary, fixed) if own is None else own


def _shape(family: Family, linear: bool, summary: Summary, fixed: Parameters) -> Parameters:
    if not family.shape_names or "shape" in fixed:
        return {}
    anchored = not uses_skew(family, fixed)
    ratio = summary.spread / np.abs(summary.centre - fixed["mu"]) if anchored else summary.skew
    return {"shape": _shape_from_ratio(family, linear, anchored)(ratio)}


def inverse(function: Callable[[Array], Array], grid: Array) -> Callable[[Array], Array]:
    """The inverse of a monotone function, as a spline that is NaN outside the function's range."""
    with np.errstate(all="ignore"):
        values = function(grid)
    grid, values = grid[np.isfinite(values)], values[np.isfinite(values)]
    values, first = np.unique(values, return_index=True)
    from scipy.interpolate import CubicSpline

    return CubicSpline(values, grid[first], extrapolate=False)


@cache
def _shape_from_ratio(family: Family, linear: bool, anchored: bool) -> Callable[..., Array]:
    # Each ratio is stretched so that the shape is a gentle function of it, up to its limits.
    def stretch(ratio: Array) -> Array:
        if anchored:
            return np.log(ratio / (1 - ratio)) if linear else np.log(ratio)
        return np.arctanh(ratio) if linear else np.arcsinh(ratio)

    def stretched_ratio(position: Array) -> Array:
        shape = family.from_axis(position)
        if anchored:
            centre, spread = (family.lmoments if linear else family.moments)(shape)
            return stretch(spread / np.abs(centre))
        return stretch((family.lskewness if linear else family.skewness)(shape))

    low, high = family.to_axis(family.shape_range)
    spline = inverse(stretched_ratio, np.linspace(low, high, 6001))
    compiled = Spline(spline)

    def shape(ratio: Array) -> Array:
        chosen = compiled if use_compiled(SORT_SECONDS, np.size(ratio)) else spline
        return family.from_axis(chosen(stretch(ratio)))

    return shape
