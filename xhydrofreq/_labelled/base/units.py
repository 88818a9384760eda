"""Telling whether two unit strings mean the same. Nothing is ever converted."""

import re
from collections import Counter
from numbers import Real
from typing import Any

import numpy as np

_SPELLINGS = {
    "d": ("day", "days"),
    "h": ("hr", "hour", "hours"),
    "s": ("sec", "second", "seconds"),
    "yr": ("year", "years", "a"),
    "m": ("meter", "meters", "metre", "metres"),
    "mm": ("millimeter", "millimeters", "millimetre", "millimetres"),
    "K": ("kelvin", "Kelvin", "degK"),
    "degC": ("°C", "celsius", "Celsius", "deg_C", "degree_C", "degrees_C", "degree_Celsius"),
}
_SYMBOL = {spelling: symbol for symbol, names in _SPELLINGS.items() for spelling in names}
_PLAIN_POWERS = str.maketrans("⁻¹²³", "-123")


def units_of(data: Any) -> str | None:
    """The attribute as text. Files also hold it as the number 1, or as bytes."""
    units = data.attrs.get("units")
    if isinstance(units, np.ndarray | list) and np.size(units) == 1:
        units = np.ravel(units)[0]
    if isinstance(units, bytes):
        return units.decode("utf-8", "replace")
    if isinstance(units, Real):
        return f"{float(units):g}"
    return None if units is None else str(units)


def _powers(units: str) -> dict[str, float]:
    text = re.sub(r"\s*(\*\*|\^)\s*", "", units.translate(_PLAIN_POWERS))
    powers: Counter[str] = Counter()
    pattern = r"(/?)\s*(?:([^\d\s/*.+-]+)([+-]?\d*)|(\d+\.?\d*(?:e[+-]?\d+)?))"
    for divide, name, power, number in re.findall(pattern, text):
        if number != "1":
            powers[_SYMBOL.get(name, name or number)] += int(power or 1) * (-1 if divide else 1)
    return {name: power for name, power in powers.items() if power}


def check_units(given: object, expected: object, what: str) -> None:
    """Raise if both are known and differ by more than their spelling."""
    if given and expected and _powers(str(given)) != _powers(str(expected)):
        raise ValueError(
            f"{what} has the units {given!r}, but {expected!r} is needed. Convert it and set its "
            "units attribute; xhydrofreq converts nothing."
        )


def reciprocal(units: str | None) -> str | None:
    if not units:
        return None
    powers = _powers(units)
    if not all(name.isalpha() for name in powers):
        return f"1/({units})"
    return (
        " ".join(f"{name}{-power if power != -1 else ''}" for name, power in powers.items()) or "1"
    )
