"""The product of spacings, an objective that stays bounded where the likelihood does not."""

import numpy as np

from .arrays import Array, Parameters
from .family import Family
from .likelihood import Derivatives, Likelihood
from .sample import Sample


class Spacings(Likelihood):
    """The negative log product of spacings. Tied values share the spacing below them."""

    def __init__(self, family: Family, sample: Sample, fixed: Parameters) -> None:
        super().__init__(family, sample, fixed)
        # Spacing i runs from column `below[i]` to column i + 1 of [0, F(x_1), ..., F(x_n), 1...].
        rises = np.diff(self.sample.values, axis=1, prepend=-np.inf, append=np.inf) > 1e-11
        rises[np.arange(len(sample)), sample.n] = True
        self.below = np.maximum.accumulate(np.where(rises, np.arange(sample.width + 1), 0), axis=1)

    @property
    def shape_bounds(self) -> tuple[float, float]:
        return self.family.spacing_bounds

    def with_jacobian(
        self, parameters: Parameters, cells: Array, value: Array, gradient: Array, hessian: Array
    ) -> Derivatives:
        return value, gradient, hessian

    def accumulate(
        self, z: Array, shapes: list[Array], cells: Array, gradient: Array, hessian: Array
    ) -> Array:
        sample = self.sample[cells]
        counted = np.arange(sample.width + 1) <= sample.n[:, None]
        below = self.below[cells] + (sample.width + 2) * np.arange(len(cells))[:, None]

        def difference(term: Array, at_top: float = 0.0) -> Array:
            ends = np.full((len(cells), sample.width + 2), at_top)
            ends[:, 0], ends[:, 1:-1] = 0.0, sample.padded(term, at_top)
            return ends[:, 1:] - ends.take(below)

        cdf, first, second = _cdf_derivatives(self.family, z, shapes[0])
        spacing = np.where(counted, difference(cdf, 1.0), 1.0)
        weight = counted / spacing
        slopes = [difference(term) * weight for term in first]
        for i, slope in enumerate(slopes):
            gradient[i] = slope.sum(axis=1)
        for (i, j), term in second.items():
            bend = np.vecdot(difference(term), weight) - np.vecdot(slopes[i], slopes[j])
            hessian[i, j] = hessian[j, i] = bend
        return np.log(spacing).sum(axis=1)


def _cdf_derivatives(
    family: Family, z: Array, shape: Array
) -> tuple[Array, list[Array], dict[tuple[int, int], Array]]:
    # Not every cdf has a closed derivative in its shape, so that one is a central difference.
    step = 1e-5 * (shape if family.positive_shape else np.ones_like(shape))
    under, cdf, over = (family.tails(z, shape + side * step)[0] for side in (-1, 0, 1))
    terms = family.derivatives(z, shape)
    density = np.exp(terms.value)
    slope, mixed = density * terms.z, density * terms.s[0]
    cross = density + z * slope
    second = {
        (0, 0): slope,
        (0, 1): cross,
        (1, 1): z * cross,
        (0, 2): -mixed,
        (1, 2): -z * mixed,
        (2, 2): (over - 2 * cdf + under) / step**2,
    }
    return cdf, [-density, -z * density, (over - under) / (2 * step)], second
