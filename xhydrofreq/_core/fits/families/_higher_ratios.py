"""Families with two or three shapes, which match the L-moment ratios beyond the L-skewness."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array, Parameters
from ...base.sorted_sample import Sample
from ...base.status import Status
from ..family import Estimate, Family, Summary
from ..matching import match, uses_skew


class HigherRatios(Family):
    methods = ("lmom",)
    tabulated = False

    def ratios(self, *shapes: Array) -> list[Array]:
        """τ3, τ4 and so on: one for each shape."""
        raise NotImplementedError

    def shapes_from(self, ratios: Sequence[Array], fixed: Parameters) -> Estimate:
        """The shapes that have these ratios, if not all are fixed."""
        raise NotImplementedError

    def attainable(self, ratios: Sequence[float]) -> list[float]:
        """The nearest ratios that the family can match."""
        return list(ratios)

    def lskewness(self, *shapes: Array) -> Array:
        return self.ratios(*shapes)[0]

    def shortcut(self, method: str, sample: Sample, fixed: Parameters) -> Estimate:
        count = 2 + ratios_used(self, fixed)
        l1, l2, *higher = sample.lmoments(count)
        found, status = from_lmoments(self, l1, l2, [moment / l2 for moment in higher], fixed)
        return Estimate(found, np.where(sample.n < count, Status.TOO_FEW_VALUES, status))


def ratios_used(family: Family, fixed: Parameters | frozenset[str]) -> int:
    """How many of t3, t4 and t5 a fit by L-moments matches."""
    if isinstance(family, HigherRatios):
        return sum(name not in fixed for name in family.shape_names)
    return int(uses_skew(family, fixed))


def from_lmoments(
    family: Family, l1: Array, l2: Array, ratios: Sequence[Array], fixed: Parameters
) -> Estimate:
    """The member of any family that has these L-moments and ratios."""
    unknown = np.nan * l2
    if not isinstance(family, HigherRatios):
        skew = ratios[0] if len(ratios) else unknown
        return match(family, "lmom", Summary(l1, l2, skew, unknown), fixed)
    if ratios_used(family, fixed):
        shapes, status = family.shapes_from(ratios, fixed)
    else:
        shapes, status = {name: fixed[name] for name in family.shape_names}, np.zeros(len(l2))
    centre, spread = family.lmoments(*family.shapes(shapes))
    sigma = fixed.get("sigma", l2 / spread)
    found, own = Estimate.exact(
        {"mu": fixed.get("mu", l1 - sigma * centre), "sigma": sigma} | shapes
    )
    kept = (status == Status.OK) | (status == Status.ON_BOUND)
    return Estimate(found, np.where(kept & (own != Status.OK), own, status).astype(np.int8))
