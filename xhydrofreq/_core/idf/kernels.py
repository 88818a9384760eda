"""`CompositeLikelihood` in compiled code, one cell at a time."""

from typing import Any, NamedTuple

import numpy as np

from ..compiled.densities import ROWS, SS, VALUE, ZS, ZZ, S, Z, addresses
from ..compiled.elementary import exp, log
from ..compiled.jit import Array, call, helper, kernel, readonly
from ..compiled.newton import CompiledObjective
from ..fits.families import FAMILIES
from .curves import FLOOR, LOG_SCALE, OFFSET, RATE, RATIO, SCALE_RATE, SHAPE
from .table import Table

_VECTOR = 8  # a duration's years are padded to a multiple of this, so that loops have no remainder
# The rows of `curve`, each by duration.
_LOG, _SHARE, _FIRST, _SECOND, _PRECISION = range(5)
# The rows of `slopes`, each by axis: of mu and sigma in units of sigma, and of the two ln powers.
_MU, _SIGMA, _LOG_FIRST, _LOG_SECOND = range(4)


class _Problems(NamedTuple):
    values: Array
    weights: Array  # (cells or 1, durations, years)
    counts: Array
    hours: Array
    shortest: Array
    axes: Array  # where each of the seven axes is in a point, or -1
    density: int
    base: int
    # Work space.
    whole: Array
    curve: Array
    slopes: Array
    x: Array  # (durations × padded years), like the next three
    w: Array
    z: Array
    terms: Array


def objective(table: Table, axes: Array) -> CompiledObjective:
    _, durations, years = table.values.shape
    width = durations * (-(-years // _VECTOR) * _VECTOR)
    weights = np.ones((1, durations, years)) if table.weights is None else table.weights
    inputs = table.values, weights, table.counts, table.hours, table.shortest
    work: Any = 7, (5, durations), (4, 7), width, width, width, (ROWS, width)
    fields = [readonly(array, float) for array in inputs]
    fields += [readonly(axes, np.int64), *addresses(FAMILIES["gev"].kernels)]
    problems = _Problems._make(fields + [np.zeros(shape) for shape in work])
    return CompiledObjective(_objective, problems)


def scores(compiled: CompiledObjective, point: Array) -> tuple[Array, Array]:
    """As `CompositeLikelihood.scores`."""
    (size, cells), years = point.shape, compiled.problems[0].shape[2]
    yearly, single = np.zeros((cells, size, years)), np.zeros((cells, size, size))
    _scores(compiled.problems, np.array(point.T, order="C"), yearly, single)
    return yearly, single


@helper(inline=False)
def _load(p: Any, cell: int) -> None:
    stride, row = len(p.x) // len(p.hours), min(cell, len(p.weights) - 1)
    for d in range(len(p.hours)):
        for y in range(p.values.shape[2]):
            p.x[d * stride + y], p.w[d * stride + y] = p.values[cell, d, y], p.weights[row, d, y]


@helper(arithmetic="fused", inline=False)
def _densities(p: Any, cell: int, point: Array) -> None:
    """Fill `whole`, `curve`, `z` and `terms`."""
    whole, curve, stride = p.whole, p.curve, len(p.x) // len(p.hours)
    for k in range(7):
        whole[k] = point[p.axes[k]] if p.axes[k] >= 0 else 0.0
    grown = p.shortest[cell] * exp(whole[OFFSET])
    for d in range(len(p.hours)):
        shifted = p.hours[d] + (grown - p.shortest[cell])
        logarithm = log(shifted)
        first = exp(whole[LOG_SCALE] - whole[RATE] * logarithm)
        second = exp(whole[LOG_SCALE] - whole[SCALE_RATE] * logarithm)
        mu, precision = whole[RATIO] * (first + whole[FLOOR]), 1 / (second + whole[FLOOR])
        curve[_LOG, d], curve[_SHARE, d] = logarithm, grown / shifted
        curve[_FIRST, d], curve[_SECOND, d], curve[_PRECISION, d] = first, second, precision
        x, w, z = p.x[d * stride :], p.w[d * stride :], p.z[d * stride :]
        for y in range(stride):
            z[y] = (x[y] - mu) * precision * w[y]
    call(p.density, p.z, len(p.z), whole[SHAPE], p.terms, p.base)


@helper(arithmetic="fused", inline=False)
def _slopes(p: Any, d: int, size: int) -> None:
    whole, slopes, axes, precision = p.whole, p.slopes, p.axes, p.curve[_PRECISION, d]
    for row, rate in ((_LOG_FIRST, RATE), (_LOG_SECOND, SCALE_RATE)):
        slopes[row, LOG_SCALE], slopes[row, axes[rate]] = 1.0, -p.curve[_LOG, d]
        if axes[OFFSET] >= 0:
            slopes[row, OFFSET] = -whole[rate] * p.curve[_SHARE, d]
    first, second = p.curve[_FIRST, d] * precision, p.curve[_SECOND, d] * precision
    for i in range(size):
        slopes[_MU, i] = whole[RATIO] * first * slopes[_LOG_FIRST, i]
        slopes[_SIGMA, i] = second * slopes[_LOG_SECOND, i]
    slopes[_MU, RATIO] = first + whole[FLOOR] * precision
    if axes[FLOOR] >= 0:
        slopes[_MU, size - 1], slopes[_SIGMA, size - 1] = whole[RATIO] * precision, precision


@helper(arithmetic="fused")
def _add_form(
    slopes: Array, mm: float, ms: float, ss: float, mk: float, sk: float, kk: float, out: Array
) -> None:
    """Add a symmetric form in mu, ln sigma and the shape k to `out`, which is along the axes."""
    for i in range(len(out)):
        u, s = slopes[_MU, i], slopes[_SIGMA, i]
        for j in range(len(out)):
            out[i, j] += (mm * u + ms * s) * slopes[_MU, j] + (ms * u + ss * s) * slopes[_SIGMA, j]
    for i in range(len(out)):
        _add_twice(out, i, SHAPE, mk * slopes[_MU, i] + sk * slopes[_SIGMA, i])
    out[SHAPE, SHAPE] += kk


@helper()
def _add_twice(out: Array, i: int, j: int, amount: float) -> None:
    out[i, j] += amount
    out[j, i] += amount


@helper(arithmetic="fused")
def _add_bending(p: Any, d: int, by_mu: float, by_sigma: float, hessian: Array) -> None:
    """What the bending of the curves themselves adds."""
    size, slopes, share = len(hessian), p.slopes, p.curve[_SHARE, d]
    precision = p.curve[_PRECISION, d]
    pull = by_mu * p.curve[_FIRST, d] * precision
    for i in range(size):
        _add_twice(hessian, RATIO, i, pull * slopes[_LOG_FIRST, i])
    if p.axes[FLOOR] >= 0:
        _add_twice(hessian, RATIO, size - 1, by_mu * precision)
    for row, rate, weight in (
        (_LOG_FIRST, RATE, p.whole[RATIO] * pull),
        (_LOG_SECOND, SCALE_RATE, by_sigma * p.curve[_SECOND, d] * precision),
    ):
        for i in range(size):
            for j in range(size):
                hessian[i, j] += weight * slopes[row, i] * slopes[row, j]
        if p.axes[OFFSET] >= 0:
            _add_twice(hessian, OFFSET, p.axes[rate], -weight * share)
            hessian[OFFSET, OFFSET] -= weight * p.whole[rate] * share * (1 - share)


@kernel(arithmetic="reordered", allocates=False)
def _objective(
    p: Any, cell: int, fresh: bool, point: Array, value: Array, gradient: Array, hessian: Array
) -> None:
    if fresh:
        _load(p, cell)
    _densities(p, cell, point)
    size, stride, terms = len(point), len(p.x) // len(p.hours), p.terms
    value[0] = 0.0
    for i in range(size):
        gradient[i] = 0.0
        for j in range(size):
            hessian[i, j] = 0.0
    for d in range(len(p.hours)):
        total = m = s = k = mm = ms = ss = mk = sk = kk = 0.0
        # Unsigned, since a test for negative indices would keep the loop from being vectorised.
        for y in range(np.uint64(d * stride), np.uint64((d + 1) * stride)):
            w, z = p.w[y], p.z[y]
            total, k, kk = total + w * terms[VALUE, y], k - w * terms[S, y], kk - w * terms[SS, y]
            m, s = m + w * terms[Z, y], s + z * terms[Z, y]
            mm, ms, ss = mm - w * terms[ZZ, y], ms - z * terms[ZZ, y], ss - z * z * terms[ZZ, y]
            mk, sk = mk + w * terms[ZS, y], sk + z * terms[ZS, y]
        n = p.counts[cell, d]
        value[0] -= total + n * log(p.curve[_PRECISION, d])
        _slopes(p, d, size)
        for i in range(size):
            gradient[i] += m * p.slopes[_MU, i] + (s + n) * p.slopes[_SIGMA, i]
        gradient[SHAPE] += k
        _add_form(p.slopes, mm, ms - m, ss - 2 * s - n, mk, sk, kk, hessian)
        _add_bending(p, d, m, s + n, hessian)


@kernel(arithmetic="reordered", allocates=False)
def _scores(p: Any, points: Array, yearly: Array, single: Array) -> None:
    size, stride, terms = points.shape[1], len(p.x) // len(p.hours), p.terms
    for cell in range(len(points)):
        _load(p, cell)
        _densities(p, cell, points[cell])
        for d in range(len(p.hours)):
            _slopes(p, d, size)
            first, mm, ms, ss, mk, sk, kk = d * stride, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
            by_mu, by_sigma, by_shape = terms[Z, first:], terms[ZZ, first:], terms[S, first:]
            weights, z = p.w[first:], p.z[first:]
            for y in range(stride):
                w = weights[y]
                m, s, k = -w * by_mu[y], -z[y] * by_mu[y] - w, w * by_shape[y]
                by_mu[y], by_sigma[y], by_shape[y] = m, s, k
                mm, ms, ss = mm + m * m, ms + m * s, ss + s * s
                mk, sk, kk = mk + m * k, sk + s * k, kk + k * k
            _add_form(p.slopes, mm, ms, ss, mk, sk, kk, single[cell])
            for i in range(size):
                u, v, t, out = p.slopes[_MU, i], p.slopes[_SIGMA, i], i == SHAPE, yearly[cell, i]
                for y in range(len(out)):
                    out[y] += u * by_mu[y] + v * by_sigma[y] + t * by_shape[y]
