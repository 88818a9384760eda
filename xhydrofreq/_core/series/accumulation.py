"""Totals that restart every day, as reanalyses and many loggers store rain."""

import numpy as np

from ..base.arrays import Array
from ..base.fill import without_fill
from ..base.status import warn
from .ragged import as_table

DAY = 86_400
_NOISE = 1e-3  # of a cell's largest value; packing makes a constant total wobble
_CELLS, _PIECES, _PIECE_STEPS = 64, 8, 3000  # of a chunk, that are looked at


def _changes(values: Array, seconds: Array) -> tuple[Array, Array, Array]:
    """For some pairs of steps: the later one's time, and how many cells rise and fall."""
    table, rows = as_table(values), np.arange(1, len(values))
    if len(rows) > _PIECES * _PIECE_STEPS:
        starts = np.linspace(1, len(values) - _PIECE_STEPS, _PIECES).astype(int)
        rows = (starts[:, None] + np.arange(_PIECE_STEPS)).ravel()
    strides = seconds[rows] - seconds[rows - 1]
    rows = rows[strides <= (np.median(strides) if len(rows) else 0)]
    cells = np.linspace(0, table.shape[1] - 1, min(_CELLS, table.shape[1])).astype(int)
    now, before = (without_fill(table[at[:, None], cells]) for at in (rows, rows - 1))
    noise = _NOISE * np.fmax.reduce(np.abs(now), axis=0, initial=0)
    # Totals of something that has both signs may go either way.
    change = np.where((now < -noise).any(axis=0), 0, now - before)
    return seconds[rows], (change > noise).sum(axis=1), (change < -noise).sum(axis=1)


def _restart(seconds: Array, rises: Array, falls: Array) -> int | None:
    """The time of day at which totals are last whole, if the values fall at only one."""
    clock, index = np.unique(seconds % DAY, return_inverse=True)
    if np.count_nonzero(falls) < 3 or falls.sum() < 8:
        return None
    rising, falling = np.bincount(index, rises), np.bincount(index, falls)
    at = int(falling.argmax())
    rises_all_day = np.count_nonzero(np.delete(rising, at)) >= max(3, min(len(clock) / 2, 12))
    return int(clock[at - 1]) if falling[at] >= 0.98 * falls.sum() and rises_all_day else None


def _as_time(second: int) -> str:
    return f"{second // 3600:02d}:{second % 3600 // 60:02d}"


def warn_if_accumulated(values: Array, seconds: Array) -> None:
    restart = _restart(*_changes(values, seconds))
    if restart is not None:
        warn(
            "The values grow through each day and then start again, so they look like running "
            "totals, and a window would count the same amount many times. Call "
            f".freq.deaccumulate(reset={_as_time(restart)!r}) first."
        )


def _check_totals(values: Array, steps: Array, reset: int) -> None:
    seconds, rises, falls = _changes(values, steps["seconds"])
    restart = _restart(seconds, rises, falls)
    within = ~np.isin(seconds, steps["seconds"][steps["opens"]])
    if restart is not None and restart != reset:
        warn(f"The totals seem to restart after {_as_time(restart)}. Pass that as reset=.")
    elif falls[within].sum() > max(20, 0.5 * rises[within].sum()):
        warn(
            "The values often fall within a day, so they do not look like running totals. "
            "deaccumulate takes differences all the same; select only the accumulated variables."
        )


def increments(values: Array, before: Array, steps: Array, *, reset: int) -> Array:
    """What each step adds. `before` holds the step before the chunk, which `steps` includes.

    Of each step, `steps` says whether it "opens" a day, and whether it "follows" without a gap.
    """
    _check_totals(values, steps[len(before) :], reset)
    totals, steps = without_fill(values), steps[len(before) :]
    result = np.empty_like(totals)
    with np.errstate(invalid="ignore"):
        np.subtract(totals[1:], totals[:-1], out=result[1:])
        result[: len(before)] = totals[: len(before)] - without_fill(before)
    result[~steps["follows"]] = np.nan
    result[steps["opens"]] = totals[steps["opens"]]
    return result
