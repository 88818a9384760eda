"""What a family's kernel looks like, and the parts that several share.

A kernel has the arguments `(z, count, shape, out, base)`. For the first `count` standardised values
it writes the log density and its derivatives to the rows of `out`, which are in the order of
`LogDensity`; off the support they are not finite. `base` is the address of a kernel it builds on.
"""

from math import factorial

import numpy as np

from .elementary import log1p
from .jit import Array, Kernel, call, helper, kernel

VALUE, Z, ZZ, S, ZS, SS = range(6)
# Work space. Loops are short, since a processor overlaps their rounds better than a long one's.
_LOG_TERM, _Y, _SLOPE = range(6, 9)
ROWS = 9

_SERIES = np.array(
    [
        [
            [
                (-1) ** j * factorial(j) / factorial(j - d) / (j + power)
                for j in range(d + 9, d - 1, -1)
            ]
            for d in range(3)
        ]
        for power in (1, 2)
    ]
)


def addresses(kernels: tuple[Kernel, ...]) -> tuple[int, int]:
    """Of a family's own kernel, and of the one it builds on."""
    found = [each.address(np.empty(1), 0, 0.0, np.empty((1, 1)), 0) for each in kernels]
    return found[0], found[-1]


@helper(arithmetic="fused", inline=False)
def log_series(z: Array, count: int, k: float, power: int, derivative: int, out: Array) -> None:
    """As `base.special.log_series`."""
    coefficients = _SERIES[power - 1, derivative]
    for i in range(count):
        total, u = 0.0, k * z[i]
        for j in range(10):
            total = total * u + coefficients[j]
        for _ in range(power + derivative):
            total *= z[i]
        out[i] = total


@helper(arithmetic="fused", inline=False)
def straighten(z: Array, count: int, shape: float, out: Array) -> tuple[Array, ...]:
    """ln(1 + shape z), y, dy/dz, and y's first two derivatives in the shape."""
    shape = 1e-100 if abs(shape) < 1e-100 else shape
    inverse = 1 / shape
    log_term, y, slope, y_s, y_ss = out[_LOG_TERM], out[_Y], out[_SLOPE], out[S], out[SS]
    for i in range(count):
        bent = shape * z[i]
        log_term[i], slope[i] = log1p(bent), 1.0 / (1.0 + bent)
    for i in range(count):
        straight, z_slope = log_term[i] * inverse, z[i] * slope[i]
        first = (z_slope - straight) * inverse
        y[i], y_s[i], y_ss[i] = straight, first, -(z_slope * z_slope + 2 * first) * inverse
    if abs(shape) < 2e-5:
        for order in range(1, 3):
            log_series(z, count, shape, np.int64(1), order, y_s if order == 1 else y_ss)
    return log_term, y, slope, y_s, y_ss


@kernel(arithmetic="fused", allocates=False)
def bent(z: Array, count: int, shape: float, out: Array, base: int) -> None:
    """The family in which y = ln(1 + shape z) / shape has the density of `base`."""
    log_term, y, slope, y_s, y_ss = straighten(z, count, shape, out)
    call(base, y, count, shape, out, base)
    value, d_z, d_zz, d_zs = out[VALUE], out[Z], out[ZZ], out[ZS]
    for i in range(count):
        value[i] -= log_term[i]
    for i in range(count):
        first, second, rise, move = d_z[i] - shape, d_zz[i], slope[i], y_s[i]
        mixed = second * move - 1
        d_zs[i] = (mixed - z[i] * rise * first) * rise
        y_s[i], y_ss[i] = first * move - y[i], y_ss[i] * first + (mixed - 1) * move
        d_z[i], d_zz[i] = first * rise, (second - shape * first) * rise * rise
