"""Compiled searches of a chunk of (steps, cells). They give the very numbers that NumPy does."""

from typing import Any

import numpy as np

from ..base.arrays import Array
from ..compiled.jit import kernel, readonly
from ..series.kernels import empty_range, screened, stored, widen

# Well within what the screen for fill values lets pass.
_ORDINARY_FROM, _ORDINARY_TO = np.float32(-1), np.float32(1e9)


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
    words: Array,
    latest: Array,
    times: Array,
    peaks: Array,
) -> None:
    """Go on from the step `state[0]` with `state[1]` events found, while there is room for more.

    `state[2]` becomes 1 at a missing value. `words` is `marks`, eight cells at a time. `latest` is
    each cell's last event, and `times` holds an event's cell, first and last slot and peak's slot.
    """
    t, count, cells = state[0], state[1], table.shape[1]
    while t < len(table) and count + cells <= len(peaks):
        values, slot, odd, gaps = table[t], slots[t], False, False
        if in_season[t]:
            for c in range(cells):
                value, own = values[c], limit[c]
                marks[c] = value < own if lower else value > own
                gaps |= value != value
                odd |= (value < _ORDINARY_FROM) | (value > _ORDINARY_TO)
            if odd:
                widen(values, limits[0], limits[1])
            state[2] |= gaps
            for word in range(len(words)):
                bits = words[word]
                while bits:
                    lowest = bits & -bits
                    # The product moves the number of the lowest marked byte to the top.
                    c, bits = 8 * word + (lowest * 0x0001020304050607 >> 56), bits ^ lowest
                    event, value = latest[c], values[c]
                    if event >= 0 and slot - times[2, event] <= separation:
                        times[2, event] = slot
                        if value < peaks[event] if lower else value > peaks[event]:
                            times[3, event], peaks[event] = slot, value
                    else:
                        times[0, count], peaks[count], latest[c] = c, value, count
                        times[1, count] = times[2, count] = times[3, count] = slot
                        count += 1
        t += 1
    state[0], state[1] = t, count


@kernel(allocates=False)
def _by_cell(times: Array, peaks: Array, places: Array, out_times: Array, out_peaks: Array) -> None:
    """A counting sort. `places` comes as zeros, one more than there are cells."""
    for event in range(len(out_peaks)):
        places[times[0, event] + 1] += 1
    for c in range(1, len(places)):
        places[c] += places[c - 1]
    for event in range(len(out_peaks)):
        place = places[times[0, event]]
        places[times[0, event]], out_peaks[place] = place + 1, peaks[event]
        for field in range(4):
            out_times[field, place] = times[field, event]


def events_in(
    table: Array, limit: Array, steps: Array, separation: int, lower: bool
) -> tuple[Array, Array, Array | None]:
    """The `times` and `peaks` of events by cell and time; and the table, if it has gaps."""
    facts = [readonly(values) for values in (limit, steps["slot"], steps["in_season"])]
    cells = table.shape[1]

    def scan(table: Array) -> tuple[tuple[Array, Array, Array | None], Array]:
        state, limits = np.zeros(3, np.int64), empty_range(cells, dtype=table.dtype)
        marks, latest = np.zeros(-(-cells // 8) * 8, np.uint8), np.full(cells, -1)
        room = table.size // 50 + cells
        times, peaks = np.empty((4, room), np.int32), np.empty(room, table.dtype)
        while True:
            work = state, limits, marks, marks.view("<i8"), latest, times, peaks
            _events(table, *facts, separation, lower, *work)
            if state[0] == len(table):
                break
            times, peaks = np.tile(times, 2), np.tile(peaks, 2)
        found = np.empty((4, state[1]), np.int32), np.empty(state[1], table.dtype)
        _by_cell(times, peaks, np.zeros(cells + 1, np.int32), *found)
        return (*found, table if state[2] else None), limits

    return screened(scan, table)


@kernel(allocates=False)
def _compact(tile: Array, floor: Array, count: Array, rows: Array) -> int:
    most = 0
    for c in range(tile.shape[1]):
        row, least, found = rows[c], floor[c], np.uint64(0)
        for t in range(len(tile)):
            row[found] = tile[t, c]
            found += np.uint64(tile[t, c] > least)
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
    rows = np.empty(tile.shape[::-1], tile.dtype)
    return rows, _compact(readonly(tile), readonly(floor), readonly(count, np.int64), rows)


@kernel(allocates=False)
def _rises(
    values: Array, slots: Array, separation: int, tops: Array, feet: Array, dry: Array, work: Array
) -> None:
    lead, cells, led = len(values) - len(tops), values.shape[1], len(tops) - len(feet)
    foot, nothing = work[0], work[1]
    for t in range(len(tops)):
        now, top, earlier = values[lead + t], tops[t], lead + t - 1
        for c in range(cells):
            foot[c] = -np.inf
        while earlier >= 0 and slots[lead + t] - slots[earlier] <= separation:
            past = values[earlier]
            for c in range(cells):
                foot[c] = stored(past[c] if past[c] > foot[c] else foot[c])
            earlier -= 1
        for c in range(cells):
            value, none = now[c], nothing[c]
            top[c] = value if value > foot[c] else none
        if t < led:
            continue
        own, last = feet[t - led], tops[t - 1] if t else work[2]
        # One array is written in each loop, or the compiler would not vectorise it.
        for c in range(cells):
            none, start = nothing[c], foot[c]
            own[c] = start if (top[c] > none) & (start != last[c]) else none
        for c in range(cells):
            none, end = nothing[c], last[c]
            last[c] = stored(none if (top[c] > none) & (foot[c] == end) else end)
        for c in range(cells):
            dry[c] += own[c] == 0
        for c in range(cells):
            none, start = nothing[c], own[c]
            own[c] = stored(none if start == 0 else start)


def rises(
    values: Array, slots: Array, separation: int, length: int, led: int
) -> tuple[Array, Array, Array]:
    """As `thresholds._rises`."""
    cells = values.shape[1]
    tops, feet = (np.empty((rows, cells), values.dtype) for rows in (led + length, length))
    dry, work = np.zeros(cells, np.int32), np.full((3, cells), -np.inf, values.dtype)
    _rises(readonly(values), readonly(slots), separation, tops, feet, dry, work)
    return tops, feet, dry


@kernel(allocates=False)
def _largest(rows: Array, keys: Array, magnitude: int, out: Array) -> None:
    """Halve the range until `keep` values lie above. Counting is vectorised, and sorting is not.

    The floats come as their bits, and `keys` holds a row's as integers of the same order.
    """
    keep, pivot = out.shape[1], keys[-1:]
    for cell in range(len(rows)):
        row, kept = rows[cell], out[cell]
        for i in range(len(row)):
            keys[i] = row[i] ^ magnitude if row[i] < 0 else row[i]
        low = high = keys[0]
        for i in range(len(row)):
            low, high = min(low, keys[i]), max(high, keys[i])
        # At most `keep` lie above `above`, and more at or above `below`. Ties are tried first.
        below, above, middle = np.int64(low), np.int64(high), np.int64(low)
        while below < above:
            pivot[0] = middle
            level, count = pivot[0], np.int32(0)
            for i in range(len(row)):
                count = np.int32(count + (keys[i] > level))
            if count > keep:
                below = middle + 1
            else:
                above = middle
                below = above if count == keep else below
            middle = (below >> 1) + (above >> 1) + (below & above & 1)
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
