"""Compiled passes over a chunk of (steps, cells). They give the very numbers that NumPy does.

Inner loops run across cells, without branches, so that they become vector instructions.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..base.arrays import Array
from ..base.fill import may_hold_fill, without_fill
from ..compiled.engine import use_compiled
from ..compiled.jit import helper, kernel, readonly

Result = TypeVar("Result")
_ZERO: Any = np.float32(0)
_FEWEST_CELLS = 16
_STRIP, _WINDOW_STRIP = (
    2048,
    256,
)  # cells at a time, so that what is kept of them stays in the cache


def suits(table: Array, seconds_a_value: float) -> bool:
    """Whether to compile a pass that takes NumPy about this long."""
    wide = table.shape[1] >= _FEWEST_CELLS and table.flags.c_contiguous
    return wide and use_compiled(seconds_a_value * len(table), table.shape[1])


def screened(scan: Callable[..., tuple[Result, Array]], *tables: Array) -> Result:
    """`scan` also gives the range of what it read. If that hides fill values, it runs again."""
    result, limits = scan(*map(readonly, tables))
    if may_hold_fill(limits[0], limits[1]):
        cleaned = [without_fill(table) for table in tables]
        if any(new is not old for new, old in zip(cleaned, tables, strict=True)):
            return scan(*map(readonly, cleaned))[0]
    return result


def empty_range(*shape: int, dtype: np.dtype) -> Array:
    limits = np.empty((2, *shape), dtype)
    limits[0], limits[1] = np.inf, -np.inf
    return limits


@helper()
def _lower(value: float, least: float) -> float:
    return value if value < least else least


@helper()
def _higher(value: float, most: float) -> float:
    return value if value > most else most


@helper()
def stored(value: float) -> float:
    """Makes a write unconditional. The compiler would mask it, which is several times as slow."""
    return value + _ZERO


@helper()
def widen(values: Array, low: Array, high: Array) -> None:
    for c in range(len(values)):
        value, least, most = values[c], low[c], high[c]
        low[c], high[c] = stored(_lower(value, least)), stored(_higher(value, most))


@kernel(allocates=False)
def _ranges(table: Array, rows: Array, run: Array, limits: Array, count: Array) -> None:
    for start in range(0, table.shape[1], _STRIP):
        stop, i = start + _STRIP, 0
        while i < len(rows):
            low, high = limits[0, run[i], start:stop], limits[1, run[i], start:stop]
            valid, first = count[run[i], start:stop], table[rows[i], start:stop]
            # Four steps at a time spare three in four of the writes.
            if i + 3 < len(rows) and run[i + 3] == run[i]:
                second, third = table[rows[i + 1], start:stop], table[rows[i + 2], start:stop]
                fourth, i = table[rows[i + 3], start:stop], i + 4
                for c in range(len(first)):
                    p, q, r, s = first[c], second[c], third[c], fourth[c]
                    low[c] = _lower(p, _lower(q, _lower(r, _lower(s, low[c]))))
                    high[c] = _higher(p, _higher(q, _higher(r, _higher(s, high[c]))))
                    valid[c] += (p == p) + (q == q) + (r == r) + (s == s)
            else:
                widen(first, low, high)
                for c in range(len(first)):
                    valid[c] += first[c] == first[c]
                i += 1


def value_extremes(table: Array, run: Array, counted: Array, lowest: bool) -> Array:
    """The partial results of `segments`, where `run` numbers each step's run from 0."""

    def scan(table: Array) -> tuple[Array, Array]:
        limits = empty_range(run[-1] + 1, table.shape[1], dtype=table.dtype)
        count = np.zeros(limits.shape[1:], np.int32)
        _ranges(table, np.flatnonzero(counted), run[counted], limits, count)
        extreme = np.where(count > 0, limits[0 if lowest else 1], np.nan)
        return np.stack([extreme, count], axis=1, dtype=table.dtype), limits

    return screened(scan, table)


@helper()
def _add(first: Array, second: Array, out: Array) -> None:
    for c in range(len(out)):
        out[c] = first[c] + second[c]


@helper()
def _all_but_longest(spans: Array, t: int, length: int) -> tuple[int, int]:
    """Where in `spans` a window's sum stands, short of its longest span.

    As in `joined_windows`, the shortest are added first.
    """
    end, level, found = t - length, 0, (len(spans) - 1, spans.shape[1] - 1)
    while length >> level > 1:
        if length >> level & 1:
            is_first, end = end == t - length, end + (1 << level)
            place = end & spans.shape[1] - 1
            if is_first:
                found = level, place
            else:
                # Writing over an operand would rule out vector instructions.
                _add(spans[found[0], found[1]], spans[level, place], spans[-1, level - 1])
                found = len(spans) - 1, level - 1
        level += 1
    return found


@kernel(allocates=False)
def _sums(
    table: Array,
    before: Array,
    run: Array,
    weight: Array,
    usable: Array,
    lengths: Array,
    levels: Array,
    longest: int,
    sign: float,
    spans: Array,
    limits: Array,
    result: Array,
) -> None:
    """`spans` is (levels, a ring of steps, strip), the sums of 1, 2, 4, ... steps. Its last
    level is scratch, and ends with zeros. What is missing is taken off the counts in `result`."""
    lead, ring, count = len(before), spans.shape[1] - 1, len(lengths)
    for start in range(0, table.shape[1], _WINDOW_STRIP):
        stop, last_gap = start + _WINDOW_STRIP, -longest
        low, high = limits[0, start:stop], limits[1, start:stop]
        for t in range(lead + len(table)):
            values = before[t, start:stop] if t < lead else table[t - lead, start:stop]
            single, gaps = spans[0, t & ring], False
            widen(values, low, high)
            for c in range(len(values)):
                value = values[c]
                single[c], gaps = sign * value, gaps | (value != value)
            last_gap = t if gaps else last_gap
            for level in range(1, len(spans) - 1):
                earlier = spans[level - 1, (t - (1 << level - 1)) & ring]
                _add(earlier, spans[level - 1, t & ring], spans[level, t & ring])
            if t < lead:
                continue
            row = t - lead
            if gaps:
                valid, own = result[run[row], count, start:stop], weight[row]
                for c in range(len(values)):
                    valid[c] -= own * (single[c] != single[c])
            for k in range(count):
                if usable[row, k]:
                    level, place = _all_but_longest(spans, t, lengths[k])
                    first, second = spans[level, place], spans[levels[k], t & ring]
                    best = result[run[row], k, start:stop]
                    for c in range(len(best)):
                        best[c] = stored(_higher(first[c] + second[c], best[c]))
                    if lengths[k] == longest and t - last_gap < longest:
                        whole = result[run[row], count + 1, start:stop]
                        for c in range(len(whole)):
                            whole[c] -= 1.0 * ((first[c] != first[c]) | (second[c] != second[c]))


def sum_extremes(
    table: Array, before: Array, run: Array, own: Array, lengths: tuple[int, ...], lowest: bool
) -> Array:
    """As `value_extremes`, for whole windows that add up. `own` are the chunk's own steps."""
    longest, count, sign = max(lengths), len(lengths), -1.0 if lowest else 1.0
    levels = np.array([length.bit_length() - 1 for length in lengths])
    facts = run, own["weight"].astype(np.float64), own["usable"], np.array(lengths), levels
    counts = own["weight"], own["usable"][:, lengths.index(longest)]

    def scan(table: Array, before: Array) -> tuple[Array, Array]:
        ring = 1 << (longest - 1).bit_length()
        spans = np.zeros((longest.bit_length() + 1, ring, _WINDOW_STRIP))
        limits = empty_range(table.shape[1], dtype=table.dtype)
        result = np.empty((run[-1] + 1, count + 2, table.shape[1]))
        result[:, count:] = np.stack([np.bincount(run, flags) for flags in counts], 1)[..., None]
        result[:, :count] = -np.inf
        _sums(table, before, *map(readonly, facts), longest, sign, spans, limits, result)
        found = result[:, :count]
        found *= np.where(found == -np.inf, np.nan, sign)
        return result, limits

    return screened(scan, table, before)
