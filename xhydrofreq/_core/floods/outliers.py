"""The Multiple Grubbs-Beck test for low outliers (Cohn and others, 2013), as PeakFQ runs it."""

from functools import cache

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..base.sorted_sample import Sample
from ..base.special import LOG_ROOT_TWO_PI
from .record import Record

_OUTWARD, _INWARD = 0.005, 0.10  # the significance levels of the two sweeps
_FEWEST_PEAKS = 10
_NODES = np.linspace(-6, 6, 256)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
# PeakFQ puts the logarithm of a zero at -88, whatever the unit. This distance below the largest
# peak is the same for a typical river in cubic feet a second, and depends on no unit.
_DECADES_TO_ZERO = 92.0


class _Significance:
    """The chance that the r-th smallest of n normal values has a statistic under omega."""

    def __init__(self, n: int) -> None:
        rank = np.arange(1, n // 2 + 1)[:, None]
        k = n - rank
        z = special.ndtri(special.betaincinv(rank, k + 1, special.ndtr(_NODES)))
        h = np.exp(-z * z / 2 - LOG_ROOT_TWO_PI) / special.ndtr(-z)
        m2, m3, m4 = 1 + z * h, (2 + z * z) * h, 3 * (1 + z * h) + z**3 * h
        c2, c3 = m2 - h * h, m3 - 3 * h * m2 + 2 * h**3
        c4 = m4 - 4 * h * m3 + 6 * h * h * m2 - 3 * h**4
        alpha = c2**2 / ((c4 - c2**2) / k + 2 * c2**2 / (k * (k - 1)))
        mean_sd = np.sqrt(c2 / alpha) * special.poch(alpha, 0.5)
        covariance = c3 / (2 * mean_sd * np.sqrt(k * (k - 1)))
        self.slope = covariance / (c2 - mean_sd**2)
        rest = np.sqrt(c2 / k - self.slope * covariance)  # NaN where the approximation fails
        self.freedom, self.scale = 2 * alpha, -np.sqrt(c2) / rest
        self.offset = (h - self.slope * mean_sd - z) / rest

    def __call__(self, omega: Array, row: Array) -> Array:
        t = self.scale[row] * (omega[:, None] + self.slope[row])
        nu, delta = self.freedom[row], self.offset[row]
        # This approximation is part of the standard: the exact law finds other outliers.
        p = special.ndtr((delta - t * (1 - 1 / (4 * nu))) / np.sqrt(1 + t * t / (2 * nu)))
        few = (nu <= 20) & ~np.isnan(t)
        exact = special.nctdtr(nu[few], -delta[few], -t[few])
        p[few] = np.where(np.isnan(exact), p[few], exact)  # SciPy gives up far out in a tail
        return np.vecdot(np.where(np.isnan(t), 1.0, p), _WEIGHTS)


def p_values(n: int, omega: Array) -> Array:
    """For the statistics of the ranks 1 to n // 2."""
    return _Significance(n)(omega, np.arange(n // 2))


@cache
def critical_values(n: int) -> Array:
    """As (2, n // 2): the statistics under which each rank is significant in either sweep."""
    from scipy.optimize import elementwise

    significance = _Significance(n)
    level, row = np.meshgrid([_OUTWARD, _INWARD], np.arange(n // 2), indexing="ij")

    def excess(omega: Array, row: Array, level: Array) -> Array:
        return np.log(np.maximum(significance(omega, row.astype(int)), 1e-300) / level)

    root = elementwise.find_root(
        excess, (-15.0, 0.0), args=(row.ravel(), level.ravel()), tolerances={"xatol": 1e-7}
    )
    return np.where(root.success, root.x, -np.inf).reshape(level.shape)


def tested_flows(record: Record) -> Sample:
    """The gauged peaks, and the gauged "less than" years that lie under all of them."""
    if (record.exact == record.present).all() and not (record.seen_from > 0).any():
        return record.peaks
    gauged = record.gauged
    smallest = np.where(gauged & record.exact, record.lower, np.inf).min(1, initial=np.inf)
    under = record.less_than & (record.upper <= smallest[:, None])
    return Sample.sort(np.where(gauged & (record.exact | under), record.upper, np.nan))


def statistics(flows: Array) -> Array:
    """For each rank in the lower half of sorted rows: how far it lies from the larger values."""
    n = flows.shape[1]
    logs = np.maximum(np.log10(flows / flows[:, -1:]), -_DECADES_TO_ZERO)
    larger = np.arange(n - 1, n - 1 - n // 2, -1)
    first, second = (
        np.cumsum(terms[:, ::-1], axis=1)[:, larger - 1] for terms in (logs, logs * logs)
    )
    mean = first / larger
    return (logs[:, : n // 2] - mean) / np.sqrt((second - first * mean) / (larger - 1))


def low_threshold(record: Record) -> Array:
    """The smallest flow that is no low outlier, or 0 where there are none."""
    flows = tested_flows(record)
    zeros = np.count_nonzero(flows.values == 0, axis=1)
    count = zeros.copy()
    for n in np.unique(flows.n[flows.n >= _FEWEST_PEAKS]).tolist():
        rows = np.flatnonzero(flows.n == n)
        omega, (outward, inward) = statistics(flows.values[rows, :n]), critical_values(n)
        highest = ((omega < outward) * np.arange(1, n // 2 + 1)).max(axis=1)
        unbroken = np.logical_and.accumulate(omega < inward, axis=1).sum(axis=1)
        count[rows] = np.max([highest, unbroken, zeros[rows]], axis=0)
    dry = (zeros >= flows.n // 2) & (flows.n >= _FEWEST_PEAKS)
    if dry.any():
        count[dry] = zeros[dry] + _single_test(flows[dry])
    count = np.where(flows.n - zeros <= 5, zeros, count)
    found = flows.at_rank(np.minimum(count, np.maximum(flows.n - 1, 0)))
    return np.where(count > 0, found, 0.0)


def _single_test(flows: Sample) -> Array:
    """The low outliers among the positive peaks, by Bulletin 17B's test at 10 %."""
    logs = Sample.sort(np.log10(np.where(flows.values > 0, flows.values, np.nan)))
    (mean, sd, _), size = logs.moments(), np.log10(logs.n)
    limit = mean - (3.345 * np.sqrt(size) - 0.4046 * size - 0.9043) * sd
    return np.count_nonzero(logs.values < limit[:, None], axis=1)
