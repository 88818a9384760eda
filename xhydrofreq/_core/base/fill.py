"""Values that stand for none: undeclared fill values, and those outside a valid range."""

import numpy as np

from .arrays import Array
from .status import warn

_SENTINELS = (-99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -32767, -32768, -99999, 1e15)
_TOO_LARGE = 1e19


def may_hold_fill(lowest: Array, highest: Array) -> bool:
    """A cheap screen on minima and maxima, which spares clean data the full search."""
    return bool(np.any(lowest < -99.89) or np.any(highest > 0.99e15))


def mask_fill(values: Array, *, quietly: bool = False) -> Array:
    """`values` with fill values as NaN, and a warning if there were any. Never writes in place."""
    suspect = (values < -99.89) | (values > 0.99e15)
    candidates = values[suspect]
    is_fill = np.isfinite(candidates) & (np.abs(candidates) >= _TOO_LARGE)
    single = candidates.astype(np.float32)
    for sentinel in _SENTINELS:
        # Exactly the sentinel, as either precision stores it.
        is_fill |= (candidates == sentinel) | (candidates == np.float32(sentinel))
    if not is_fill.any():
        return values
    if not quietly:
        warn(
            f"The data holds {single[is_fill][0]:g}, which looks like an undeclared fill value and "
            "is treated as missing. Declare it as _FillValue or mask it with .where(); if it is a "
            "real value, change the unit."
        )
    suspect[suspect] = is_fill
    return np.where(suspect, np.nan, values)


def without_fill(values: Array, *, quietly: bool = False) -> Array:
    """`mask_fill` behind its screen, for floating-point data of any shape."""
    return clean(values, quietly=quietly)[0]


def clean(values: Array, *, quietly: bool = False) -> tuple[Array, bool]:
    """The values without fill values, and whether any are missing."""
    if not values.size:
        return values, False
    low, high = values.min(), values.max()
    gaps = bool(np.isnan(high))
    if gaps:
        low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if may_hold_fill(low, high):
        return mask_fill(values, quietly=quietly), True
    return values, gaps


def mask_outside(values: Array, low: float, high: float, name: str, declared: str) -> Array:
    """`values` with NaN outside the limits, and a warning if any were. Never writes in place."""
    outside = (values < low) | (values > high)
    if not outside.any():
        return values
    warn(
        f"{name} holds {values[outside].flat[0]:g}, which lies outside its {declared} and is "
        "treated as missing. If the values are real, as after a change of units, remove that "
        "attribute."
    )
    return np.where(outside, np.nan, values)
