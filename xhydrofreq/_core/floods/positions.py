"""Plotting positions of floods above thresholds (Hirsch and Stedinger, 1987)."""

import numpy as np

from ..base.arrays import Array, Parameters
from ..base.positions import exceedance_position
from .record import Record


def positions(record: Record, formula: str | tuple[float, float]) -> Parameters:
    """Each year's `value`, `rank` and `exceedance`; NaN where no flood was seen."""
    record = record.with_implied_perception()
    lower, upper, threshold = record.lower, record.upper, record.seen_from
    usable = record.present & ~(record.faulty | (lower < 0).any(axis=1))[:, None]
    unseen = usable & (lower < upper) & (upper <= threshold)
    middle = np.where(record.exact | np.isinf(upper), lower, np.sqrt(lower * upper))
    value = np.where(usable & ~unseen, middle, np.nan)
    # An interval that straddles its threshold was seen, so it counts as above it.
    flood = np.maximum(value, threshold)
    order = np.argsort(-flood, axis=1, kind="stable")
    rank = np.where(np.isnan(flood), np.nan, np.argsort(order, axis=1) + 1.0)

    exceedance = np.full(lower.shape, np.nan)
    previous, passed = np.full((len(record), 1), np.inf), np.zeros((len(record), 1))
    while (remaining := usable & (threshold < previous)).any():
        current = np.where(remaining, threshold, -np.inf).max(axis=1, keepdims=True)
        band = (flood >= current) & (flood < previous)
        inside, below = _count(band), _count((flood < current) | (unseen & remaining))
        step = (1 - passed) * inside / np.maximum(inside + below, 1)
        within = exceedance_position(formula, rank - _count(flood >= previous), inside)
        exceedance = np.where(band, passed + step * within, exceedance)
        previous, passed = current, passed + step
    return {"value": value, "rank": rank, "exceedance": exceedance}


def _count(years: Array) -> Array:
    return np.count_nonzero(years, axis=1, keepdims=True)
