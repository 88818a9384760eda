"""A cubic spline whose piece is found by a table, not by bisection."""

from typing import Any

import numpy as np

from .jit import Array, kernel, readonly

_BINS = 16_384


class Spline:
    """The same function as a `CubicSpline` that does not extrapolate."""

    def __init__(self, spline: Any) -> None:
        self.knots, self.coefficients = spline.x.copy(), spline.c.T.copy()
        edges = np.linspace(self.knots[0], self.knots[-1], _BINS + 1)
        self.pieces = np.searchsorted(self.knots, edges).astype(np.int32)

    def __call__(self, x: Array) -> Array:
        result = np.empty(np.shape(x))
        flat = readonly(x, float).ravel()
        _evaluate(self.knots, self.coefficients, self.pieces, flat, result.ravel())
        return result


@kernel(arithmetic="fused", allocates=False)
def _evaluate(knots: Array, coefficients: Array, pieces: Array, x: Array, out: Array) -> None:
    low, high, last = knots[0], knots[len(knots) - 1], len(coefficients) - 1
    scale = _BINS / (high - low)
    for i in range(len(x)):
        out[i] = np.nan
        if low <= x[i] <= high:
            piece = pieces[int((x[i] - low) * scale)] - 1
            piece = 0 if piece < 0 else piece
            while piece < last and knots[piece + 1] <= x[i]:
                piece += 1
            t, c = x[i] - knots[piece], coefficients[piece]
            out[i] = ((c[0] * t + c[1]) * t + c[2]) * t + c[3]
