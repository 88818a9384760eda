"""The likelihood as a compiled objective, for any family's kernel and any number of covariates.

The coefficients are mu, ln sigma, the shape, and one slope for each term, as in
`covariates.regression`. A fit without covariates has no terms.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .densities import ROWS, SS, VALUE, ZS, ZZ, S, Z, addresses
from .elementary import exp, log
from .jit import Array, Kernel, call, helper, kernel, readonly
from .newton import CompiledObjective

CHANNELS = ("mu", "sigma", "shape", "scale")
_MU, _SIGMA, _SHAPE, _SCALE = range(4)
# Each second derivative is the sum of one coefficient's `bend` times a later one's `reach`.
_BENDS_FIRST = (_SHAPE, _SIGMA, _MU, _SCALE)
_VECTOR = 8  # records are padded to a multiple of this, so that loops have no remainder
# The rows of `falls` are by channel, and say how fast z falls with it. The shape has none, so:
_X = _SHAPE


class _Problems(NamedTuple):
    values: Array  # (cells, width), with NaN for gaps
    origin: Array
    unit: Array
    held: Array  # (3, cells): the intercepts, where they are not estimated
    design: Array  # (terms, cells, width), standardised
    free: Array  # the coefficient of each element of a point
    order: Array  # the elements of a point, by _BENDS_FIRST
    channels: Array  # of each coefficient
    log_shape: bool
    prior: bool
    density: int
    base: int
    # Work space.
    n: Array
    full: Array
    falls: Array
    columns: Array  # for each coefficient, its covariate or 1; 0 in the padding
    terms: Array
    reach: Array
    bend: Array


@helper()
def _padded(count: int) -> int:
    return (count + _VECTOR - 1) & -_VECTOR


def _rows(count: int, width: int) -> Array:
    """Zeros in rows that begin on a cache line."""
    room = np.zeros(count * _padded(width) + _VECTOR)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + count * _padded(width)].reshape(count, -1)


def likelihood(
    kernels: tuple[Kernel, ...],
    values: Array,
    origin: Array,
    unit: Array,
    held: Array,
    free: Sequence[int] | Array,
    *,
    terms: Sequence[tuple[str, Array]] = (),
    log_shape: bool = False,
    prior: bool = False,
) -> CompiledObjective:
    """The negative log-likelihood of (values - origin) / unit. A term is a channel and a design."""
    cells, width = values.shape
    channels = np.array([_MU, _SIGMA, _SHAPE, *(CHANNELS.index(name) for name, _ in terms)])
    free = np.array(free, np.int64)
    order = np.argsort([_BENDS_FIRST.index(channel) for channel in channels[free]], kind="stable")
    designs = [design for _, design in terms]
    design = (
        designs[0][None] if len(terms) == 1 else np.reshape(designs, (len(terms), cells, width))
    )
    problems = _Problems(
        *(readonly(array, float) for array in (values, origin, unit, held, design)),
        *(array.astype(np.int64) for array in (free, order, channels)),
        bool(log_shape),
        bool(prior),
        *addresses(kernels),
        np.zeros(1, np.int64),
        np.zeros(len(channels)),
        *(_rows(count, width) for count in (4, len(channels), ROWS, len(free), len(free))),
    )
    return CompiledObjective(_objective, problems)


@helper()
def _close_gaps(values: Array, source: Array, out: Array) -> int:
    n = 0
    for i in range(len(values)):
        out[n] = source[i]
        n += values[i] == values[i]
    return n


@helper()
def _load(p: Any, cell: int) -> None:
    """Standardise a cell's values, and put them and their covariates first in their rows."""
    values, x, origin, unit = p.values[cell], p.falls[_X], p.origin[cell], p.unit[cell]
    n = p.n[0] = _close_gaps(values, values, x)
    for i in range(_padded(n)):
        x[i] = (x[i] - origin) / unit
        p.columns[0, i] = 1.0 if i < n else 0.0
    for k in range(3, len(p.full)):
        _close_gaps(values, p.design[k - 3, cell], p.columns[k])
        for i in range(n, _padded(n)):
            p.columns[k, i] = 0.0
    for k in range(3):
        p.full[k] = p.held[k, cell]


@helper(arithmetic="fused")
def _standardise(p: Any, cell: int, count: int) -> None:
    """Fill the rows of `falls`, of which that of sigma is z."""
    x, z, precision, grown = p.falls[_X], p.falls[_SIGMA], p.falls[_MU], p.falls[_SCALE]
    mu, inverse = p.full[0], exp(-p.full[1])
    for i in range(count):
        precision[i], z[i] = inverse, (x[i] - mu) * inverse
    # Channel by channel, the covariates' effect is summed in `grown`.
    for channel in range(4):
        used = False
        for k in range(3, len(p.full)):
            if p.channels[k] == channel:
                slope, column = p.full[k], p.columns[k]
                for i in range(count):
                    grown[i] = slope * column[i] + (grown[i] if used else 0.0)
                used = True
        if not used:
            continue
        if channel == _MU:
            for i in range(count):
                z[i] -= grown[i] * inverse
            continue
        for i in range(count):
            grown[i] = exp(-grown[i])
        if channel == _SIGMA:
            for i in range(count):
                precision[i] *= grown[i]
                z[i] *= grown[i]
        else:
            zero = p.origin[cell] / p.unit[cell]
            for i in range(count):
                grown[i] *= (x[i] + zero) * inverse
                z[i] = grown[i] - (zero + mu) * inverse
    # The padding repeats a value, so it stays in the support.
    for i in range(p.n[0], count):
        z[i], grown[i] = z[0], 0.0


@helper(arithmetic="reordered")
def _dot(a: Array, b: Array, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@helper(arithmetic="reordered")
def _sum_up(p: Any, count: int, gradient: Array, hessian: Array) -> None:
    """The derivatives of the negative sum of the log densities."""
    d_z, d_zz, weights = p.terms[Z], p.terms[ZZ], p.columns[0]
    for rank in range(len(p.order) - 1, -1, -1):
        a = p.order[rank]
        k, channel = p.free[a], p.channels[p.free[a]]
        if channel == _SHAPE:
            gradient[a] = -_dot(p.terms[S], weights, count)
            hessian[a, a] = -_dot(p.terms[SS], weights, count)
            bend, sign, first = p.terms[ZS], 1.0, rank + 1
        else:
            reach, bend, sign, first = p.reach[a], p.bend[a], -1.0, rank
            fall, column = p.falls[channel], p.columns[k if k > 2 else 0]
            total, curved = 0.0, 0.0 if channel == _MU else 1.0
            for i in range(count):
                move, slope = fall[i] * column[i], d_z[i]
                reach[i], bend[i] = move, d_zz[i] * move + curved * slope * column[i]
                total += slope * move
            gradient[a] = total
        for later in range(first, len(p.order)):
            b = p.order[later]
            hessian[a, b] = hessian[b, a] = sign * _dot(bend, p.reach[b], count)


@kernel(allocates=False)
def _objective(
    p: Any, cell: int, fresh: bool, point: Array, value: Array, gradient: Array, hessian: Array
) -> None:
    if fresh:
        _load(p, cell)
    for a in range(len(point)):
        p.full[p.free[a]] = point[a]
    n, count = p.n[0], _padded(p.n[0])
    shape = exp(p.full[2]) if p.log_shape else p.full[2]
    _standardise(p, cell, count)
    call(p.density, p.falls[_SIGMA], count, shape, p.terms, p.base)
    _sum_up(p, count, gradient, hessian)
    # The covariates are centred, so only the intercept adds to the sum of ln sigma.
    value[0] = n * p.full[1] - _dot(p.terms[VALUE], p.columns[0], count)
    for a in range(len(point)):
        if p.free[a] == _SIGMA:
            gradient[a] += n
        if p.free[a] == _SHAPE and p.prior:
            above, below = 0.5 + shape, 0.5 - shape
            value[0] -= 8 * log(above) + 5 * log(below)
            gradient[a] -= 8 / above - 5 / below
            hessian[a, a] += 8 / (above * above) + 5 / (below * below)
        if p.free[a] == _SHAPE and p.log_shape:
            gradient[a] *= shape
            for b in range(len(point)):
                hessian[a, b] *= shape
                hessian[b, a] *= shape
            hessian[a, a] += gradient[a]


def log_likelihoods(
    kernels: tuple[Kernel, ...], values: Array, n: Array, mu: Array, sigma: Array, shape: Array
) -> Array:
    """Of each cell's first `n` values, for parameters of the shape (cells, draws)."""
    result, width = np.empty(mu.shape), values.shape[1]
    inputs = (readonly(array, float) for array in (values, mu, sigma, shape))
    work = _rows(1, width)[0], _rows(ROWS, width)
    _log_likelihoods(*addresses(kernels), readonly(n, np.int64), *inputs, *work, result)
    return result


@kernel(arithmetic="reordered", allocates=False)
def _log_likelihoods(
    density: int,
    base: int,
    n: Array,
    values: Array,
    mu: Array,
    sigma: Array,
    shape: Array,
    z: Array,
    terms: Array,
    result: Array,
) -> None:
    for cell in range(len(result)):
        x, length, count = values[cell], n[cell], _padded(n[cell])
        for draw in range(result.shape[1]):
            centre, precision, total = mu[cell, draw], 1 / sigma[cell, draw], 0.0
            for i in range(length):
                z[i] = (x[i] - centre) * precision
            call(density, z, count, shape[cell, draw], terms, base)
            for i in range(length):
                total += terms[VALUE, i]
            total += length * log(precision)
            result[cell, draw] = total if abs(total) < np.inf else -np.inf
