"""Rank statistics of paired samples. Both sides are (cells, pairs), with NaN in the same places."""

from collections.abc import Iterator

import numpy as np

from .arrays import Array, row_slices
from .sample import Sample


def _by_lag(x: Array, y: Array) -> Iterator[tuple[slice, Array, Array]]:
    """Tiles with the cells last, so that comparing at a lag is one long contiguous operation."""
    for rows in row_slices(len(x), x.shape[1], 50_000):
        yield rows, np.ascontiguousarray(x[rows].T), np.ascontiguousarray(y[rows].T)


def _tied_pairs(sample: Sample) -> Array:
    ties = np.zeros(len(sample))
    rows = np.flatnonzero((sample.values[:, 1:] == sample.values[:, :-1]).any(axis=1))
    ties[rows] = sample[rows].ties_before().sum(axis=1)
    return ties


def kendall_tau(x: Array, y: Array, sorted_x: Sample, sorted_y: Sample) -> Array:
    """τ-b."""
    score = np.empty(len(x))
    for rows, a, b in _by_lag(x, y):
        total = np.zeros(a.shape, np.int8 if len(a) < 128 else np.int32)
        for lag in range(1, len(a)):
            sign = (a[lag:] > a[:-lag]).view(np.int8) - (a[lag:] < a[:-lag]).view(np.int8)
            sign *= (b[lag:] > b[:-lag]).view(np.int8) - (b[lag:] < b[:-lag]).view(np.int8)
            total[lag:] += sign
        score[rows] = total.sum(axis=0, dtype=np.int32 if len(a) < 128 else np.int64)
    pairs = sorted_x.n * (sorted_x.n - 1) / 2
    return score / np.sqrt((pairs - _tied_pairs(sorted_x)) * (pairs - _tied_pairs(sorted_y)))


def medial_correlation(x: Array, y: Array, sorted_x: Sample, sorted_y: Sample) -> Array:
    """2 d / n - 1, where d of the n pairs off the medians are concordant about them."""
    a, b = (
        (values > median).view(np.int8) - (values < median).view(np.int8)
        for values, median in (
            (x, sorted_x.quantile(0.5)[:, None]),
            (y, sorted_y.quantile(0.5)[:, None]),
        )
    )
    a *= b
    return a.sum(axis=1, dtype=np.int32) / np.abs(a).sum(axis=1, dtype=np.int32)


def empirical_survival(x: Array, y: Array) -> Array:
    """For each pair, how many pairs are at least as large in x, in y, and in both."""
    counts = np.empty((3, *x.shape))
    for rows, a, b in _by_lag(x, y):
        total = np.zeros((3, *a.shape), np.int32)
        for other_a, other_b in zip(a, b, strict=True):
            in_a, in_b = other_a >= a, other_b >= b
            total += [in_a, in_b, in_a & in_b]
        counts[:, rows] = total.swapaxes(1, 2)
    return counts
