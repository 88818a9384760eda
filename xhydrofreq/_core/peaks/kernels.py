"""Compiled searches of a chunk of (steps, cells). They give the very numbers that NumPy does."""

from typing import Any

import numpy as np

from ..base.arrays import Array
from ..compiled.jit import helper, kernel, readonly
from ..compiled.lanes import lowest_bit, prefetch
from ..series.kernels import empty_range, screened, stored, widen

_TILE_VALUES = 150_000
# Well within what the screen for fill values lets pass.
_ORDINARY_FROM, _ORDINARY_TO = np.float32(-1), np.float32(1e9)
_ONE, _NO_BIT = np.uint64(1), np.uint32(0)


def tile_width(steps: int) -> int:
    """The cells whose steps fit the cache: whole rounds of vector loops, or else bytes of flags."""
    cells = max(16, _TILE_VALUES // max(1, steps))
    return cells - cells % (64 if cells > 64 else 8)


def _no_marks(steps: int, cells: int) -> Array:
    """A bit for each step of each cell.

    Steps are marked across cells, by vector instructions. Each cell then visits only its marks.
    """
    return np.zeros((2 * -(-steps // 64), cells), np.uint32)


@helper()
def _take_marks(marks: Array, word: int, c: int) -> Any:
    """The marks of 64 steps, which are cleared."""
    bits = np.uint64(marks[word, c]) | np.uint64(marks[word + 1, c]) << np.uint64(32)
    marks[word, c] = marks[word + 1, c] = 0
    return bits


@helper()
def _mark_beyond(values: Array, limit: Array, lower: bool, t: int, marks: Array) -> bool:
    """Also whether any value is missing or out of the ordinary."""
    row, bit, ordinary = marks[t >> 5], np.uint32(1 << (t & 31)), True
    for c in range(len(values)):
        value, own = values[c], limit[c]
        row[c] |= bit if (value < own if lower else value > own) else _NO_BIT
        ordinary &= (value >= _ORDINARY_FROM) & (value <= _ORDINARY_TO)
    return not ordinary


@kernel(allocates=False)
def _events(
    table: Array,
    limit: Array,
    slots: Array,
    in_season: Array,
    separation: int,
    lower: bool,
    state: Array,
    limits: Array,
    marks: Array,
    times: Array,
    peaks: Array,
) -> None:
    """Go on from the cell `state[0]` with `state[1]` events found, while there is room for more.

    `state[2]` becomes 1 at a missing value. `times` holds an event's cell, first and last slot and
    peak's slot.
    """
    start, count, width = state[0], np.uint64(state[1]), marks.shape[1]
    while start < table.shape[1] and count + len(table) * width <= len(peaks):
        stop = min(start + width, table.shape[1])
        for t in range(len(table)):
            values = table[t, start:stop]
            for c in range(start, stop, 16):
                prefetch(table, t + 4, c)
            if in_season[t] and _mark_beyond(values, limit[start:stop], lower, t, marks):
                widen(values, limits[0, start:stop], limits[1, start:stop])
                gaps = False
                for c in range(len(values)):
                    gaps |= values[c] != values[c]
                state[2] |= gaps
        for cell in range(start, stop):
            last, event = slots[0] - separation - 1, count
            for word in range(0, len(marks), 2):
                bits = _take_marks(marks, word, cell - start)
                while bits:
                    step, bits = np.uint64(32 * word) + lowest_bit(bits), bits & (bits - _ONE)
                    slot, value = slots[step], table[step, cell]
                    if slot - last > separation:
                        event, count = count, count + _ONE
                        times[0, event], times[1, event] = cell, slot
                        times[3, event], peaks[event] = slot, value
                    elif value < peaks[event] if lower else value > peaks[event]:
                        times[3, event], peaks[event] = slot, value
                    times[2, event] = last = slot
        start = stop
    state[0], state[1] = start, count


def events_in(
    table: Array, limit: Array, steps: Array, separation: int, lower: bool
) -> tuple[Array, Array, Array | None]:
    """The `times` and `peaks` of events by cell and time; and the table, if it has gaps."""
    facts = [readonly(values) for values in (limit, steps["slot"], steps["in_season"])]
    length, cells = table.shape

    def scan(table: Array) -> tuple[tuple[Array, Array, Array | None], Array]:
        state, limits = np.zeros(3, np.int64), empty_range(cells, dtype=table.dtype)
        marks = _no_marks(length, min(cells, tile_width(length)))
        room = table.size // 50 + length * marks.shape[1]
        times, peaks = np.empty((4, room), np.int32), np.empty(room, table.dtype)
        while True:
            _events(table, *facts, separation, lower, state, limits, marks, times, peaks)
            if state[0] == cells:
                break
            times, peaks = np.tile(times, 2), np.tile(peaks, 2)
        found = times[:, : state[1]].copy(), peaks[: state[1]].copy()
        return (*found, table if state[2] else None), limits

    return screened(scan, table)


@kernel(allocates=False)
def _copy(table: Array, start: int, tile: Array) -> bool:
    ordinary = True
    for t in range(len(tile)):
        values, copy = table[t, start:], tile[t]
        for c in range(0, len(copy), 16):
            prefetch(table, t + 4, start + c)
        for c in range(len(copy)):
            copy[c] = value = values[c]
            ordinary &= (value >= _ORDINARY_FROM) & (value <= _ORDINARY_TO)
    return ordinary


def copy_tile(table: Array, start: int, tile: Array) -> bool:
    """Fill `tile` from the cell `start` on. True if it surely has no gaps and no fill values."""
    return _copy(readonly(table), start, tile)


@kernel(allocates=False)
def _compact(tile: Array, floor: Array, count: Array, marks: Array, rows: Array) -> int:
    most = 0
    for t in range(len(tile)):
        _mark_beyond(tile[t], floor, False, t, marks)
    for c in range(tile.shape[1]):
        row, least, found = rows[c], floor[c], np.uint64(0)
        for word in range(0, len(marks), 2):
            bits = _take_marks(marks, word, c)
            while bits:
                row[found] = tile[np.uint64(32 * word) + lowest_bit(bits), c]
                found, bits = found + _ONE, bits & (bits - _ONE)
        above: Any = np.int64(found)
        ties, rest = row[above : count[c]], row[max(above, count[c]) :]
        for t in range(len(ties)):
            ties[t] = least
        for t in range(len(rest)):
            rest[t] = -np.inf
        most = max(most, above)
    return most


def above_floor(tile: Array, floor: Array, count: Array) -> tuple[Array, int]:
    """Each column as a row: its values above its `floor`, that floor up to `count` values in all,
    and -inf. Also the most values that any has above its floor."""
    rows, marks = np.empty(tile.shape[::-1], tile.dtype), _no_marks(*tile.shape)
    return rows, _compact(readonly(tile), readonly(floor), readonly(count, np.int64), marks, rows)


@helper()
def _mark_rises(values: Array, slots: Array, separation: int, feet: Array, marks: Array) -> None:
    """Also write the foot of each of the last steps, as many as `feet` has rows."""
    lead = len(values) - len(feet)
    for t in range(len(feet)):
        foot, earlier = feet[t], lead + t - 1
        for c in range(len(foot)):
            foot[c] = -np.inf
        while earlier >= 0 and slots[lead + t] - slots[earlier] <= separation:
            past = values[earlier]
            for c in range(len(foot)):
                foot[c] = stored(past[c] if past[c] > foot[c] else foot[c])
            earlier -= 1
        _mark_beyond(values[lead + t], foot, False, t, marks)


@kernel(allocates=False)
def _rises(
    values: Array,
    slots: Array,
    separation: int,
    led: int,
    closes: bool,
    below: Array,
    marks: Array,
    ends: Array,
    counts: Array,
) -> None:
    """`ends` gets each cell's tops and feet, and `counts` their numbers and that of feet at 0."""
    _mark_rises(values, slots, separation, below, marks)
    above = values[len(values) - len(below) :]
    for c in range(values.shape[1]):
        tops, feet, top = ends[0, c], ends[1, c], above[0, c]
        n_tops = n_feet = n_dry = np.uint64(0)
        after = np.int64(-1)  # the step after the latest rise
        for word in range(0, len(marks), 2):
            bits = _take_marks(marks, word, c)
            while bits:
                t, bits = np.uint64(32 * word) + lowest_bit(bits), bits & (bits - _ONE)
                foot = below[t, c]
                begins = (np.int64(t) != after) | (foot != top)
                top, after = above[t, c], np.int64(t) + 1
                n_tops += np.uint64(begins)
                tops[n_tops - _ONE], feet[n_feet] = top, foot
                begins &= after > led
                n_feet += np.uint64(begins & (foot != 0) & (foot > -np.inf))
                n_dry += np.uint64(begins & (foot == 0))
        n_tops -= np.uint64(after == len(below) and not closes)
        counts[0, c], counts[1, c], counts[2, c] = n_tops, n_feet, n_dry
    for side in range(2):
        width = 1
        for count in counts[side]:
            width = max(width, count)
        for c in range(values.shape[1]):
            rest = ends[side, c, counts[side, c] : width]
            for i in range(len(rest)):
                rest[i] = -np.inf


def rises(
    values: Array, slots: Array, separation: int, length: int, led: int, closes: bool
) -> tuple[Array, Array, Array]:
    """As `thresholds._rises`, in any order within a row."""
    shape = led + length, values.shape[1]
    ends, counts = np.empty((2, *shape[::-1]), values.dtype), np.empty((3, shape[1]), np.int32)
    work = np.empty(shape, values.dtype), _no_marks(*shape), ends, counts
    _rises(readonly(values), readonly(slots), separation, led, closes, *work)
    tops, feet = (ends[side, :, : max(1, counts[side].max())] for side in range(2))
    return tops, feet, counts[2]


@kernel(allocates=False)
def _largest(rows: Array, keys: Array, magnitude: int, out: Array) -> None:
    """Halve the range until `keep` values lie above. Counting is vectorised, and sorting is not.

    The floats come as their bits, and `keys` holds a row's as integers of the same order.
    """
    keep, pivot, above = out.shape[1], keys[-1:], np.int64(0)
    for cell in range(len(rows)):
        row, kept = rows[cell], out[cell]
        for i in range(len(row)):
            keys[i] = row[i] ^ magnitude if row[i] < 0 else row[i]
        low = high = keys[0]
        for i in range(len(row)):
            low, high = min(low, keys[i]), max(high, keys[i])
        # Levels about that of the cell before are tried first, and then ties with the least.
        under, over = above - (magnitude >> 11), above + (magnitude >> 11)
        # At most `keep` lie above `above`, and more at or above `below`.
        below, above = np.int64(low), np.int64(high)
        while below < above:
            middle = below if below == low else (below >> 1) + (above >> 1) + (below & above & 1)
            middle = under if below <= under < above else over if below <= over < above else middle
            pivot[0] = middle
            level, count = pivot[0], np.int32(0)
            for i in range(len(row)):
                count = np.int32(count + (keys[i] > level))
            if count > keep:
                below = middle + 1
            else:
                above = middle
                below = above if count == keep else below
        n = np.uint64(0)
        for i in range(len(row)):
            key = keys[i]
            keys[n] = key
            n += np.uint64(key > above)
        for i in range(keep):
            own = keys[i] if i < np.int64(n) else above
            kept[i] = own ^ magnitude if own < 0 else own


def largest(rows: Array, keep: int) -> Array:
    """The `keep` largest of each longer row, in any order."""
    bits, out = np.dtype(f"i{rows.itemsize}"), np.empty((len(rows), keep), rows.dtype)
    keys = np.empty(rows.shape[1] + 1, bits)
    _largest(readonly(rows).view(bits), keys, bits.type(np.iinfo(bits).max), out.view(bits))
    return out
