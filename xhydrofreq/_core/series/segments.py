"""Moving windows and extremes over runs of steps, along the first axis of one chunk."""

from itertools import pairwise

import numpy as np

from ..base.arrays import Array, row_slices
from ..base.fill import clean, without_fill

WINDOW_OPS = {"mean": np.add, "sum": np.add, "max": np.maximum, "min": np.minimum}


def trailing(values: Array, window: int, op: str) -> Array:
    """`op` over each step and the `window` - 1 before it; NaN where any of those is missing.

    Windows are joined from spans of 1, 2, 4, ... steps. Unlike a running sum, that rounds alike
    wherever the chunk starts.
    """
    result = np.full(values.shape, np.nan)
    count = len(values) - window + 1
    if count <= 0:
        return result
    combine, total = WINDOW_OPS[op], result[window - 1 :]
    spans, length, covered = without_fill(values).astype(np.float64), 1, 0
    while length <= window:
        if window & length:
            part = spans[covered : covered + count]
            total[...] = combine(total, part) if covered else part
            covered += length
        if 2 * length <= window:
            spans = combine(spans[:-length], spans[length:])
        length *= 2
    if op == "mean":
        total /= window
    return result


def _runs(labels: Array) -> list[slice]:
    edges = [0, *(np.flatnonzero(np.diff(labels)) + 1), len(labels)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def window_extremes(
    values: Array, labels: Array, counted: Array, *, window: int, op: str, lowest: bool
) -> Array:
    """`run_extremes` of trailing windows. `values` may begin with steps that have no label."""
    with np.errstate(all="ignore"):
        if window == 1:
            return run_extremes(values, labels, counted, lowest)
        series = values.reshape(len(values), -1)
        result = np.empty((len(_runs(labels)), 2, series.shape[1]))
        for cells in row_slices(series.shape[1], len(series), 500_000):
            windows = trailing(series[:, cells], window, op)[len(series) - len(labels) :]
            result[..., cells] = run_extremes(windows, labels, counted, lowest)
        return result.reshape(len(result), 2, *values.shape[1:])


def run_extremes(values: Array, labels: Array, counted: Array, lowest: bool) -> Array:
    """For each run of equal labels, the extreme and the count of its `counted` valid steps.

    The result has the shape (runs, 2, ...).
    """
    runs = _runs(labels)
    result = np.empty((len(runs), 2, *values.shape[1:]), values.dtype)
    for i, run in enumerate(runs):
        part = values[run] if counted[run].all() else values[run][counted[run]]
        result[i, 0], result[i, 1] = _extreme_and_count(part, lowest)
    return result


def _extreme_and_count(part: Array, lowest: bool) -> tuple[Array, Array]:
    """In slabs of steps that stay in the cache, so the checks cost no second trip to memory."""
    better, count = np.fmin if lowest else np.fmax, np.array(len(part))
    extreme = np.full(part.shape[1:], np.nan, part.dtype)
    for steps in row_slices(len(part), extreme.size, max(200_000, 8 * extreme.size)):
        slab, gaps = clean(part[steps])
        better(extreme, better.reduce(slab, axis=0), out=extreme)
        if gaps:
            count = count - np.isnan(slab).sum(axis=0, dtype=np.int32)
    return extreme, count


def merge_runs(partials: Array, labels: Array, lowest: bool) -> Array:
    """Join the results of `run_extremes` that share a label."""
    runs = _runs(labels)
    result = np.empty((len(runs), *partials.shape[1:]), partials.dtype)
    for i, run in enumerate(runs):
        result[i, 0] = (np.fmin if lowest else np.fmax).reduce(partials[run, 0], axis=0)
        result[i, 1] = partials[run, 1].sum(axis=0)
    return result


def binned_sums(values: Array, bins: Array, count: int) -> Array:
    """Sums of boolean or integer steps by bin, as (count, ...). Negative bins are left out."""
    result = np.zeros((count, *values.shape[1:]), np.int32)
    order = np.argsort(bins, kind="stable")
    for run in _runs(bins[order]):
        if bins[order[run.start]] >= 0:
            result[bins[order[run.start]]] = values[order[run]].sum(axis=0, dtype=np.int32)
    return result
