"""Plotting positions."""

from .arrays import Array

FORMULAS = {
    "weibull": (0.0, 1.0),
    "california": (0.0, 0.0),
    "hazen": (0.5, 0.0),
    "blom": (3 / 8, 1 / 4),
    "gringorten": (0.44, 0.12),
    "cunnane": (0.4, 0.2),
    "hosking": (0.65, 0.0),
}


def exceedance_position(
    formula: str | tuple[float, float], rank: Array, n: Array, lower: bool = False
) -> Array:
    """The probability of passing the `rank`-th most extreme of n values."""
    a, b = FORMULAS[formula] if isinstance(formula, str) else formula
    if formula == "hosking" and lower:
        a = 1 - a  # it is (i - 0.35) / n from below, whichever tail is the rare one
    return (rank - a) / (n + b)
