"""The likelihood of a family whose mu and sigma depend on covariates.

The coefficients of a cell are mu, ln sigma and the shape where all covariates are 0, then one
slope for each term. A term acts through one of three channels:

    mu(c) = (mu + Σ "mu" slopes · c) exp(Σ "scale" slopes · c)
    sigma(c) = sigma exp(Σ "sigma" slopes · c + Σ "scale" slopes · c)
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, Parameters, row_slices
from ..base.newton import Box, inverse_definite
from ..compiled import likelihood as compiled
from ..compiled.engine import use_compiled
from ..fits.likelihood import PRIOR_BOUNDS, Derivatives, shape_prior
from ..fits.model import Model

REGRESSION_SECONDS = 3e-5  # roughly what NumPy takes to fit one cell
INTERCEPTS = ("mu", "sigma", "shape")
_BENDS_FIRST = {"shape": 0, "sigma": 1, "mu": 2, "scale": 3}


class Term(NamedTuple):
    channel: str
    covariate: str

    @property
    def name(self) -> str:
        return f"{self.channel}_{self.covariate}"


def _channel_sum(terms: Sequence[Term], slopes: Any, values: Parameters, *channels: str) -> Any:
    return sum(
        b * values[t.covariate] for t, b in zip(terms, slopes, strict=True) if t.channel in channels
    )


def parameters_at(terms: Sequence[Term], coefficients: Array, climate: Parameters) -> Parameters:
    """The parameters at these covariate values. `coefficients` runs along its first axis."""
    mu, log_sigma, shape, *slopes = coefficients
    growth = _channel_sum(terms, slopes, climate, "scale")
    return {
        "mu": (mu + _channel_sum(terms, slopes, climate, "mu")) * np.exp(growth),
        "sigma": np.exp(log_sigma + growth + _channel_sum(terms, slopes, climate, "sigma")),
        "shape": shape,
    }


def move_origin(
    terms: Sequence[Term], coefficients: Array, covariance: Array, climate: Parameters
) -> tuple[Array, Array]:
    """The same model with `climate` as its origin. The covariance is (cells, p, p)."""
    moved, slopes = coefficients.copy(), coefficients[3:]
    moved[0] = parameters_at(terms, coefficients, climate)["mu"]
    moved[1] += _channel_sum(terms, slopes, climate, "sigma", "scale")
    jacobian = np.broadcast_to(np.eye(len(moved)), covariance.shape).copy()
    jacobian[:, 0, 0] = np.exp(_channel_sum(terms, slopes, climate, "scale"))
    for i, (channel, covariate) in enumerate(terms, 3):
        value = climate[covariate]
        jacobian[:, 0, i] = {"mu": value, "sigma": 0.0, "scale": moved[0] * value}[channel]
        jacobian[:, 1, i] = 0.0 if channel == "mu" else value
    return moved, jacobian @ covariance @ jacobian.swapaxes(1, 2)


class Regression:
    """The negative log-likelihood, for data and covariates that are both standardised."""

    def __init__(
        self,
        model: Model,
        terms: Sequence[Term],
        values: Array,
        design: Parameters,
        base: Parameters,
    ) -> None:
        """`base` holds stationary parameters, which set the data's origin and unit."""
        self.model, self.terms = model, list(terms)
        self.origin, self.unit = model.sign * base["mu"], base["sigma"]
        self.shape = base.get("shape", np.zeros(len(values)))
        gaps = np.isnan(values)
        self.weights = (~gaps).astype(float) if gaps.any() else None
        self.n = np.full(len(values), values.shape[1])
        self._donor = np.arange(len(values)), np.zeros(len(values), int)
        if self.weights is not None:
            self.n, self._donor = self.n - gaps.sum(axis=1), (self._donor[0], gaps.argmin(axis=1))
        self.means, self.spreads, self.design = {}, {}, {}
        for name, column in design.items():
            first = column[self._donor]
            centred = np.subtract(self._filled(column), first[:, None], dtype=float, order="C")
            offset = self.total(centred) / self.n
            centred -= offset[:, None]
            self.means[name] = first + offset
            weighted = centred if self.weights is None else centred * self.weights
            self.spreads[name] = np.sqrt(np.vecdot(centred, weighted) / self.n)
            self.design[name] = np.multiply(centred, 1 / self.spreads[name][:, None], out=centred)
        estimated = [name in model.free for name in INTERCEPTS] + [True] * len(terms)
        self.free = np.flatnonzero(estimated)
        self.sigma_index = int(estimated[0]) if estimated[1] else None
        self.shape_index = sum(estimated[:2])  # within a point
        self.has_prior = model.method == "gmle" and "shape" in model.free
        self.compiled = None
        if model.family.kernels and use_compiled(REGRESSION_SECONDS, len(values)):
            self.compiled = compiled.likelihood(
                model.family.kernels,
                values,
                model.sign * self.origin,
                model.sign * self.unit,
                self.stationary_point(slice(None))[:3],
                self.free,
                terms=[(term.channel, self.design[term.covariate]) for term in terms],
                prior=model.family.prior if self.has_prior else None,
            )
        else:
            standard = (model.sign * values - self.origin[:, None]) / self.unit[:, None]
            self.values = self._filled(standard)

    def _filled(self, array: Array) -> Array:
        """A gap repeats a whole observation, so it stays in the support, and has no weight."""
        if self.weights is None:
            return array
        return np.where(self.weights > 0, array, array[self._donor][:, None])

    def total(self, terms: Array) -> Array:
        return np.vecdot(terms, np.ones(terms.shape[1]) if self.weights is None else self.weights)

    def degenerate(self) -> Array:
        """Where a covariate is constant, or a mix of the others in its channel."""
        bad = np.zeros(len(self.n), bool)
        for name, spread in self.spreads.items():
            bad |= ~(spread > 1e-12 * np.abs(self.means[name]))
        for channel in {term.channel for term in self.terms}:
            columns = [self.design[t.covariate] for t in self.terms if t.channel == channel]
            if len(columns) > 1:
                gram = np.array([[self.total(a * b) / self.n for a in columns] for b in columns])
                bad |= ~(np.linalg.det(np.nan_to_num(np.moveaxis(gram, -1, 0))) > 1e-10)
        return bad

    def box(self, margin: float = 0.0) -> Box:
        low, high = PRIOR_BOUNDS if self.has_prior else self.model.family.likelihood_bounds
        limits = [
            (-np.inf, np.inf, 2.0),
            (-np.inf, np.inf, 1.0),
            (low + margin * (not self.has_prior), high, 0.3),
        ]
        return Box(*np.array(limits + [(-np.inf, np.inf, 1.0)] * len(self.terms))[self.free].T)

    def stationary_point(self, cells: Any) -> Array:
        full = np.zeros((3 + len(self.terms), len(self.n[cells])))
        full[2] = self.shape[cells]
        return full

    def _full(self, point: Array, cells: Any) -> Array:
        full = self.stationary_point(cells)
        full[self.free] = point
        return full

    def _scales(self, cells: Any) -> Array:
        """What one standardised unit of each coefficient is in the data's units."""
        unit, ones = self.model.sign * self.unit[cells], np.ones(len(self.n[cells]))
        slopes = [
            (unit if t.channel == "mu" else ones) / self.spreads[t.covariate][cells]
            for t in self.terms
        ]
        return np.array([unit, ones, ones, *slopes])

    def coefficients(self, point: Array, cells: Any) -> Array:
        """In the data's units, with the covariates' means as the origin."""
        result = self._full(point, cells) * self._scales(cells)
        result[0] += self.model.sign * self.origin[cells]
        result[1] += np.log(self.unit[cells])
        return result

    def point(self, coefficients: Array) -> Array:
        """The inverse of `coefficients`, for all cells."""
        shifted = coefficients.copy()
        shifted[0] -= self.model.sign * self.origin
        shifted[1] -= np.log(self.unit)
        return (shifted / self._scales(slice(None)))[self.free]

    def covariance(self, point: Array, cells: Array) -> Array:
        """From the observed information, as (cells, p, p) in the data's units."""
        hessian, size = self(point, cells)[2], 3 + len(self.terms)
        result = np.zeros((size, size, len(cells)))
        result[np.ix_(self.free, self.free)] = inverse_definite(hessian)
        scales = self._scales(cells)
        return np.moveaxis(result * scales * scales[:, None], -1, 0)

    def __call__(self, point: Array, cells: Array) -> Derivatives:
        if self.compiled is not None:
            return self.compiled(point, cells)
        full, size = self._full(point, cells), len(self.free)
        value, gradient = np.empty(len(cells)), np.empty((size, len(cells)))
        hessian = np.empty((size, size, len(cells)))
        for part in row_slices(len(cells), self.values.shape[1]):
            value[part] = self._accumulate(
                full[:, part, None], cells[part], gradient[:, part], hessian[..., part]
            )
        if self.has_prior:
            at = self.shape_index
            prior, slope, curvature = shape_prior(full[2], self.model.family.prior)
            value, gradient[at], hessian[at, at] = (
                value + prior,
                gradient[at] + slope,
                hessian[at, at] + curvature,
            )
        return -value, -gradient, -hessian

    def _accumulate(self, full: Array, cells: Array, gradient: Array, hessian: Array) -> Array:
        mu, log_sigma, shape, *slopes = full
        design = {name: column[cells] for name, column in self.design.items()}
        effects: Parameters = {}
        for (channel, covariate), slope in zip(self.terms, slopes, strict=True):
            effect = slope * design[covariate]
            effects[channel] = effects[channel] + effect if channel in effects else effect
        precision = np.exp(-log_sigma - effects.get("sigma", 0))
        # How fast z falls with each channel. None is 1: a precision without covariates is applied
        # to the sums instead.
        falls: dict[str, Array | None] = {"mu": precision if "sigma" in effects else None}
        z = self.values[cells]
        if "scale" in effects:
            zero = (self.origin[cells] / self.unit[cells])[:, None]
            z += zero
            z *= precision
            z /= np.exp(effects["scale"], out=effects["scale"])
            falls["scale"], z = z, z - (zero + mu) * precision
        else:
            z -= mu + effects.get("mu", 0)
            z *= precision
        falls["sigma"] = z
        family = self.model.family
        g = family.derivatives(z, *[shape] * len(family.shape_names))

        weights = None if self.weights is None else self.weights[cells]
        ones = np.ones(z.shape[1]) if weights is None else weights
        channels = [*INTERCEPTS, *(term.channel for term in self.terms)]
        columns = [None, None, None, *(design[term.covariate] for term in self.terms)]
        # Each second derivative is the sum of one coefficient's `reach` times the other's `bend`.
        reach, bend, free = {}, {}, [channels[i] for i in self.free]
        for a, (channel, i) in enumerate(zip(free, self.free, strict=True)):
            if channel == "shape":
                gradient[a] = np.vecdot(g.s[0], ones)
                reach[a], bend[a] = ones, g.zs[0]
                continue
            fall = _times(falls[channel], columns[i])
            reach[a], bend[a] = ones if fall is None else _times(fall, weights), _times(g.zz, fall)
            gradient[a] = -np.vecdot(g.z, reach[a])
            if channel != "mu":
                bend[a] += _times(g.z, columns[i])
        for a, b in combinations_with_replacement(
            sorted(reach, key=lambda a: _BENDS_FIRST[free[a]]), 2
        ):
            total = np.vecdot(g.ss[0][0] if free[b] == "shape" else bend[a], reach[b])
            hessian[a, b] = hessian[b, a] = -total if free[a] == "shape" != free[b] else total
        if falls["mu"] is None:
            located = np.array(free) == "mu"
            gradient[located] *= precision[:, 0]
            hessian[located] *= precision[:, 0]
            hessian[:, located] *= precision[:, 0]
        # The covariates are centred, so only the intercept adds to the sum of ln sigma.
        if self.sigma_index is not None:
            gradient[self.sigma_index] -= self.n[cells]
        return np.vecdot(g.value, ones) - self.n[cells] * log_sigma[:, 0]


def _times(a: Any, b: Any) -> Any:
    """The product, where None is 1."""
    return b if a is None else a if b is None else a * b
