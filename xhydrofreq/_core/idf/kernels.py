"""`CompositeLikelihood` in compiled code, one cell at a time.

Lanes run over a duration's years, over the durations, or over the axes of a point. A matrix along
the axes is gathered as a list of pairs of vectors, whose outer products are summed at the end.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiled.densities import ROWS, SS, VALUE, ZS, ZZ, S, Z, addresses
from ..compiled.elementary import exp, log
from ..compiled.jit import Array, call, helper, kernel, readonly
from ..compiled.lanes import (
    LANES,
    Lanes,
    larger,
    load,
    padded,
    plain_loops,
    repeat,
    rows,
    store,
    total,
)
from ..compiled.newton import CompiledObjective
from ..fits.families import FAMILIES
from .curves import FLOOR, LOG_SCALE, OFFSET, RATE, RATIO, SCALE_RATE, SHAPE
from .table import Table

# The rows of `terms` after the density's own, each by duration and padded year.
_X, _WEIGHT, _STANDARD = range(ROWS, ROWS + 3)
# The rows of `curve`, each by duration. The two powers are in units of sigma.
_HOURS, _LOG, _SHARE, _FIRST, _SECOND, _PRECISION, _LOG_PRECISION, _MU = range(8)
# The rows of `axes` after the unit vectors of the seven axes, which are 0 for a term left out.
_WHOLE, _RESULT, _PAIRS = range(7, 10)


class _Problems(NamedTuple):
    values: Array
    weights: Array  # (cells or 1, durations, years)
    counts: Array
    shortest: Array
    density: int
    base: int
    # Work space.
    terms: Array
    curve: Array
    axes: Array
    yearly: Array  # by axis and padded year


def objective(table: Table, places: Array) -> CompiledObjective:
    """`places` says where each of the seven axes is in a point, or is -1."""
    _, durations, years = table.values.shape
    weights = np.ones((1, durations, years)) if table.weights is None else table.weights
    curve, axes = rows(8, durations), rows(_PAIRS + 8 * durations + 12, LANES)
    curve[_HOURS] = np.resize(table.hours, curve.shape[1])
    axes[:7] = places[:, None] == np.arange(LANES)
    fields = [readonly(a, float) for a in (table.values, weights, table.counts, table.shortest)]
    fields += addresses(FAMILIES["gev"].kernels)
    fields += [rows(ROWS + 3, durations * padded(years)), curve, axes, rows(7, years)]
    return CompiledObjective(_objective, _Problems._make(fields))


def information(compiled: CompiledObjective, point: Array) -> tuple[Array, ...]:
    """As `CompositeLikelihood.information`."""
    size, cells = point.shape
    found = np.empty(cells), np.empty((cells, size)), *np.empty((3, cells, size, size))
    records = np.empty((cells, LANES))
    _information(compiled.problems, np.array(point.T, order="C"), *found, records)
    return *found, records.max(axis=1)


@helper(inline=False)
def _load(p: Any, cell: int) -> None:
    _, durations, years = p.values.shape
    for d in range(durations):
        x, weight = p.terms[_X, d * padded(years) :], p.terms[_WEIGHT, d * padded(years) :]
        values, weights = p.values[cell, d], p.weights[min(cell, len(p.weights) - 1), d]
        for y in range(years):
            x[y], weight[y] = values[y], weights[y]


@helper(arithmetic="fused", inline=False)
def _densities(p: Any, cell: int, point: Array) -> None:
    """Fill the row `_WHOLE`, `curve` and `terms`."""
    plain_loops()
    whole, curve, terms = p.axes[_WHOLE], p.curve, p.terms
    durations, stride = p.values.shape[1], padded(p.values.shape[2])
    for k in range(7):
        whole[k] = 0.0
        for i in range(len(point)):
            whole[k] += p.axes[k, i] * point[i]
    grown = p.shortest[cell] * exp(whole[OFFSET])
    for d in range(0, durations, LANES):
        shifted = load(curve, _HOURS, d) + (grown - p.shortest[cell])
        logarithm = log(shifted)
        first = exp(whole[LOG_SCALE] - whole[RATE] * logarithm)
        second = exp(whole[LOG_SCALE] - whole[SCALE_RATE] * logarithm)
        precision = 1.0 / (second + whole[FLOOR])
        store(logarithm, curve, _LOG, d)
        store(grown / shifted, curve, _SHARE, d)
        store(first * precision, curve, _FIRST, d)
        store(second * precision, curve, _SECOND, d)
        store(precision, curve, _PRECISION, d)
        store(log(precision), curve, _LOG_PRECISION, d)
        store(whole[RATIO] * (first + whole[FLOOR]), curve, _MU, d)
    for d in range(durations):
        for i in range(d * stride, (d + 1) * stride, LANES):
            z = (load(terms, _X, i) - curve[_MU, d]) * curve[_PRECISION, d]
            store(z * load(terms, _WEIGHT, i), terms, _STANDARD, i)
    call(p.density, terms[_STANDARD], durations * stride, whole[SHAPE], terms, p.base)


@helper(arithmetic="fused")
def _slopes(axes: Array, curve: Array, d: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Along the axes: of mu and sigma in units of sigma, and of the logarithms of the powers."""
    shift, log_scale = curve[_SHARE, d] * load(axes, OFFSET, 0), load(axes, LOG_SCALE, 0)
    first = log_scale - curve[_LOG, d] * load(axes, RATE, 0) - axes[_WHOLE, RATE] * shift
    second = log_scale - curve[_LOG, d] * load(axes, SCALE_RATE, 0)
    second -= axes[_WHOLE, SCALE_RATE] * shift
    floor = curve[_PRECISION, d] * load(axes, FLOOR, 0)
    mu = axes[_WHOLE, RATIO] * (curve[_FIRST, d] * first + floor)
    mu += (curve[_FIRST, d] + axes[_WHOLE, FLOOR] * curve[_PRECISION, d]) * load(axes, RATIO, 0)
    return mu, curve[_SECOND, d] * second + floor, first, second


@helper()
def _pair(axes: Array, row: int, left: Lanes, right: Lanes) -> int:
    store(left, axes, row, 0)
    store(right, axes, row + 1, 0)
    return row + 2


@helper()
def _both_ways(axes: Array, row: int, axis: int, other: Lanes) -> int:
    return _pair(axes, _pair(axes, row, load(axes, axis, 0), other), other, load(axes, axis, 0))


@helper()
def _write(axes: Array, lanes: Lanes, out: Array) -> None:
    plain_loops()
    store(lanes, axes, _RESULT, 0)
    for i in range(len(out)):
        out[i] = axes[_RESULT, i]


@helper(arithmetic="fused", inline=False)
def _sum_pairs(axes: Array, end: int, out: Array) -> None:
    plain_loops()
    for i in range(len(out)):
        even = odd = repeat(0.0)
        for row in range(_PAIRS, end, 4):
            even += axes[row, i] * load(axes, row + 1, 0)
            odd += axes[row + 2, i] * load(axes, row + 3, 0)
        _write(axes, even + odd, out[i])


@helper(arithmetic="fused", inline=False)
def _sum_up(p: Any, cell: int, gradient: Array, hessian: Array) -> float:
    """The negative log-likelihood. m, s and k stand for mu / sigma, ln sigma and the shape."""
    plain_loops()
    terms, curve, axes, stride = p.terms, p.curve, p.axes, padded(p.values.shape[2])
    value = k = kk = slope = shape_row = ratio_row = offset_row = repeat(0.0)
    jacobian, row = 0.0, _PAIRS
    for d in range(p.values.shape[1]):
        m = s = mm = ms = ss = mk = sk = repeat(0.0)
        for i in range(d * stride, (d + 1) * stride, LANES):
            w, z = load(terms, _WEIGHT, i), load(terms, _STANDARD, i)
            d_z, d_zz, d_zs = load(terms, Z, i), load(terms, ZZ, i), load(terms, ZS, i)
            value -= w * load(terms, VALUE, i)
            k, kk = k - w * load(terms, S, i), kk - w * load(terms, SS, i)
            m, s, mk, sk = m + w * d_z, s + z * d_z, mk + w * d_zs, sk + z * d_zs
            mm, ms, ss = mm - w * d_zz, ms - z * d_zz, ss - z * z * d_zz
        n, share = p.counts[cell, d], curve[_SHARE, d]
        jacobian -= n * curve[_LOG_PRECISION, d]
        by_mu, by_sigma, mixed = total(m), total(s) + n, total(ms - m)
        mu, sigma, first, second = _slopes(axes, curve, d)
        slope += by_mu * mu + by_sigma * sigma
        shape_row += total(mk) * mu + total(sk) * sigma
        row = _pair(axes, row, mu, total(mm) * mu + mixed * sigma)
        row = _pair(axes, row, sigma, mixed * mu + (total(ss - s) - by_sigma) * sigma)

        # What the bending of the curves themselves adds.
        ratio_row += by_mu * (
            curve[_FIRST, d] * first + curve[_PRECISION, d] * load(axes, FLOOR, 0)
        )
        a, b = by_mu * axes[_WHOLE, RATIO] * curve[_FIRST, d], by_sigma * curve[_SECOND, d]
        row = _pair(axes, _pair(axes, row, first, a * first), second, b * second)
        bend = (a * axes[_WHOLE, RATE] + b * axes[_WHOLE, SCALE_RATE]) * (1 - share) / 2
        rates = a * load(axes, RATE, 0) + b * load(axes, SCALE_RATE, 0)
        offset_row -= share * (rates + bend * load(axes, OFFSET, 0))
    row = _both_ways(axes, row, SHAPE, shape_row + total(kk) / 2 * load(axes, SHAPE, 0))
    row = _both_ways(axes, _both_ways(axes, row, RATIO, ratio_row), OFFSET, offset_row)
    _sum_pairs(axes, row, hessian)
    _write(axes, slope + total(k) * load(axes, SHAPE, 0), gradient)
    return total(value) + jacobian


@kernel(allocates=False)
def _objective(
    p: Any, cell: int, fresh: bool, point: Array, value: Array, gradient: Array, hessian: Array
) -> None:
    if fresh:
        _load(p, cell)
    _densities(p, cell, point)
    value[0] = _sum_up(p, cell, gradient, hessian)


@helper(arithmetic="fused", inline=False)
def _score_products(p: Any, by_year: Array, by_value: Array) -> None:
    plain_loops()
    terms, axes, yearly, size = p.terms, p.axes, p.yearly, len(by_year)
    stride, row = padded(p.values.shape[2]), _PAIRS
    kk = shape_row = repeat(0.0)
    for a in range(size):
        for y in range(0, stride, LANES):
            store(repeat(0.0), yearly, a, y)
    for d in range(p.values.shape[1]):
        mu, sigma, _, _ = _slopes(axes, p.curve, d)
        _pair(axes, row, mu, sigma)
        mm = ms = ss = mk = sk = repeat(0.0)
        for y in range(0, stride, LANES):
            i = d * stride + y
            w, d_z = load(terms, _WEIGHT, i), load(terms, Z, i)
            m, s, k = w * d_z, load(terms, _STANDARD, i) * d_z + w, 0.0 - w * load(terms, S, i)
            mm, ms, ss = mm + m * m, ms + m * s, ss + s * s
            mk, sk, kk = mk + m * k, sk + s * k, kk + k * k
            for a in range(size):
                score = axes[row, a] * m + axes[row + 1, a] * s + axes[SHAPE, a] * k
                store(load(yearly, a, y) + score, yearly, a, y)
        shape_row += total(mk) * mu + total(sk) * sigma
        row = _pair(axes, row, mu, total(mm) * mu + total(ms) * sigma)
        row = _pair(axes, row, sigma, total(ms) * mu + total(ss) * sigma)
    row = _both_ways(axes, row, SHAPE, shape_row + total(kk) / 2 * load(axes, SHAPE, 0))
    _sum_pairs(axes, row, by_value)
    for a in range(size):
        for b in range(a + 1):
            product = repeat(0.0)
            for y in range(0, stride, LANES):
                product += load(yearly, a, y) * load(yearly, b, y)
            by_year[a, b] = by_year[b, a] = total(product)


@kernel(allocates=False)
def _information(
    p: Any,
    points: Array,
    values: Array,
    gradients: Array,
    hessians: Array,
    by_year: Array,
    by_value: Array,
    records: Array,
) -> None:
    for cell in range(len(points)):
        _load(p, cell)
        _densities(p, cell, points[cell])
        values[cell] = _sum_up(p, cell, gradients[cell], hessians[cell])
        _score_products(p, by_year[cell], by_value[cell])
        record = repeat(0.0)
        for i in range(0, p.terms.shape[1], LANES):
            record = larger(record, load(p.terms, _STANDARD, i))
        store(record, records, cell, 0)
