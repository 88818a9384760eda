"""Units that are an amount per time."""

import re
from typing import NamedTuple

from ..base.units import _powers

_DAY, _MONTH = 86_400.0, 365.25 / 12 * 86_400
_SECONDS = {
    **{"s": 1.0, "h": 3600.0, "d": _DAY, "yr": 12 * _MONTH},
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("week", "weeks"), 7 * _DAY),
    **dict.fromkeys(("mon", "month", "months"), _MONTH),
}
_NAMED_RATES = {"cfs": "ft3 s-1", "cms": "m3 s-1", "cumec": "m3 s-1", "cumecs": "m3 s-1"}
_SEVERAL = re.compile(r"(.+)/\s*\(?(\d+)\s*([a-z]+)\)?")  # as in "mm/5min"


class Rate(NamedTuple):
    amount: str  # the units of the amount
    seconds: float  # in which it gathers

    @property
    def months(self) -> int:
        """Its unit of time in months, or 0 for a shorter one."""
        return round(self.seconds / _MONTH) if self.seconds >= _MONTH else 0


def rate_of(units: object) -> Rate | None:
    """None unless `units` is something per one unit of time."""
    text = str(units or "").strip()
    text, count = _NAMED_RATES.get(text.lower(), text.replace(" per ", "/")), 1
    if several := _SEVERAL.fullmatch(text):
        text, count = f"{several[1]}/{several[3]}", int(several[2])
    powers = _powers(text)
    if powers.get("W") == 1 and not powers.keys() & _SECONDS.keys():
        powers = {"J" if name == "W" else name: power for name, power in powers.items()} | {"s": -1}
    times = [name for name in powers if name.lower() in _SECONDS and name != "S"]
    if len(times) != 1 or powers.pop(times[0]) != -1:
        return None
    amount = " ".join(name + (f"{power:g}" if power != 1 else "") for name, power in powers.items())
    return Rate(amount or "1", count * _SECONDS[times[0].lower()])
