"""`exp`, `log` and `log1p` without branches or calls, for floats and for lanes.

Each is within 2 ulp over its whole range. Loops over floats that use them can be vectorised.
"""

from math import factorial

import numpy as np

from .jit import helper
from .lanes import Lanes, bits_and, bits_left, bits_plus, bits_right, where

# ln 2 in two parts, the first so short that its product with an exponent is exact.
_LN2_HEAD = float.fromhex("0x1.62e42feep-1")
_LN2_TAIL = 1.9082149292705877e-10
_LOG2_E = 1.4426950408889634
# Adding this rounds to a whole number, and leaves that number plus the bias in the lowest bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
_EXP = tuple(1 / factorial(order) for order in range(2, 14))
_ATANH = tuple(2 / (2 * order + 1) for order in range(1, 11))

_SMALLEST_NORMAL, _LIFT = 2.0**-1022, 54.0
_ROOT_HALF_BITS, _ONE_BITS, _TWO_52_BITS = np.array([0.5**0.5, 1, 2**52]).view(np.int64).tolist()
_WIDTH, _FRACTION = 52, 2**52 - 1


@helper(arithmetic="fused")
def exp(x: Lanes) -> Lanes:
    x = where(x > 710.0, 710.0, x)
    x = where(x < -746.0, -746.0, x)
    k = (x * _LOG2_E + _ROUNDER) - _ROUNDER
    r = (x - k * _LN2_HEAD) - k * _LN2_TAIL
    c, r2 = _EXP, r * r
    r4 = r2 * r2
    low = (c[0] + c[1] * r) + (c[2] + c[3] * r) * r2
    middle = (c[4] + c[5] * r) + (c[6] + c[7] * r) * r2
    high = (c[8] + c[9] * r) + (c[10] + c[11] * r) * r2
    near_one = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))
    # 2^k in two factors, since it need not itself be a normal number.
    half = 0.5 * k + _ROUNDER
    rest = (k - (half - _ROUNDER)) + _ROUNDER
    return near_one * bits_left(half, _WIDTH) * bits_left(rest, _WIDTH)


@helper(arithmetic="fused")
def _log_plus(x: Lanes, lifted: Lanes, small: Lanes) -> Lanes:
    """ln(x / 2^lifted) + small, for an x that is not subnormal."""
    # x = 2^k (1 + f), with 1 + f between √½ and √2.
    bits = bits_plus(x, _ONE_BITS - _ROOT_HALF_BITS)
    k = bits_plus(bits_right(bits, _WIDTH), _TWO_52_BITS) - (2.0**52 + 1023 + lifted)
    f = bits_plus(bits_and(bits, _FRACTION), _ROOT_HALF_BITS) - 1.0
    # ln(1 + f) = 2 atanh(s) = f - s (f - series)
    s = f / (2.0 + f)
    c, s2 = _ATANH, s * s
    s4 = s2 * s2
    s8 = s4 * s4
    low = (c[0] + c[1] * s2) + (c[2] + c[3] * s2) * s4
    middle = (c[4] + c[5] * s2) + (c[6] + c[7] * s2) * s4
    series = low + s8 * (middle + s8 * (c[8] + c[9] * s2))
    result = k * _LN2_HEAD + (f - (s * (f - s2 * series) - (k * _LN2_TAIL + small)))
    return where(x > 0.0, where(x < np.inf, result, x), where(x == 0.0, -np.inf, np.nan))


@helper()
def log(x: Lanes) -> Lanes:
    tiny = x < _SMALLEST_NORMAL
    return _log_plus(where(tiny, x * 2.0**_LIFT, x), where(tiny, _LIFT, 0.0), -0.0)


@helper(arithmetic="fused")
def log1p(x: Lanes) -> Lanes:
    rounded = 1.0 + x
    # By the reciprocal, which a caller that needs it too then gets for nothing.
    return _log_plus(rounded, 0.0, (x - (rounded - 1.0)) * (1.0 / rounded))
