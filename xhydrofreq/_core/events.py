"""Runs above a threshold, found chunk by chunk and then joined across the chunks' edges.

Series have time as their first axis. Events are kept as flat lists, sorted by cell and time, so
that they take memory in proportion to their number.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from math import prod
from typing import NamedTuple

import numpy as np

from .arrays import Array, Record
from .fill import mask_fill, may_hold_fill


class Phase(IntEnum):
    """What a step is. The numbers are part of the stored format."""

    UNOBSERVED = 0
    QUIET = 1
    EVENT_START = 2
    EVENT_CONTINUES = 3


class Events(NamedTuple):
    cell: Array
    first: Array
    last: Array
    step: Array  # of the peak
    peak: Array

    def select(self, index: Array | slice) -> "Events":
        return Events(*(field[index] for field in self))


@dataclass(frozen=True)
class ChunkEvents(Record):
    events: Events
    reaches_back: Array  # no gap parts the event from the start of its chunk
    reaches_on: Array  # nor from the end
    observed: Array  # the count of valid steps, in the shape of the cells
    missing: Array | None  # which steps are NaN, packed into bits


def cell_major(cells: Array, count: int) -> Array:
    """The order that groups by cell and keeps the order within each."""
    # NumPy sorts 16-bit integers by radix, in linear time.
    return np.argsort(cells.astype(np.uint16) if count <= 2**16 else cells, kind="stable")


def _marked(mask: Array) -> tuple[Array, Array]:
    """The steps and cells where a (steps, cells) mask is set, sorted by cell and then step."""
    step, cell = np.divmod(np.flatnonzero(mask), max(1, mask.shape[1]))
    order = cell_major(cell, mask.shape[1])
    return step[order].astype(np.int32), cell[order].astype(np.int32)


def as_table(series: Array) -> Array:
    return series.reshape(len(series), prod(series.shape[1:]))


def clean(table: Array) -> tuple[Array, bool]:
    """The table without fill values, and whether any of it is missing."""
    if not table.size:
        return table, False
    low, high = table.min(), table.max()
    gaps = bool(np.isnan(high))
    if gaps:
        low, high = np.fmin.reduce(table, axis=None), np.fmax.reduce(table, axis=None)
    return (mask_fill(table), True) if may_hold_fill(low, high) else (table, gaps)


def comparable(threshold: Array, dtype: np.dtype) -> Array:
    """A threshold in the data's precision, so that a stored 0.1 does not exceed 0.1."""
    return np.asarray(threshold).astype(dtype)


def find_events(
    series: Array, threshold: Array, steps: Array, stretch: Array, *, separation: int, lower: bool
) -> ChunkEvents:
    """The events of one chunk.

    `steps` numbers its steps in the whole series. `stretch` numbers the unbroken stretches of the
    time axis, and is negative out of season.
    """
    table, gaps = clean(as_table(series))
    limit = comparable(np.broadcast_to(threshold, series.shape[1:]), table.dtype).ravel()
    beyond = table < limit if lower else table > limit
    in_season = stretch >= 0
    beyond[~in_season] = False
    step, cell = _marked(beyond)
    linked = (cell[1:] == cell[:-1]) & (np.diff(step) <= separation)
    linked &= stretch[step[1:]] == stretch[step[:-1]]
    missing = np.isnan(table) if gaps else None
    if missing is not None:
        linked[linked] = _clear(missing, cell[1:][linked], step[:-1][linked], step[1:][linked])
    events = _merge(Events(cell, step, step, step, table[step, cell]), linked, lower)

    back, on = events.first < separation, events.last >= len(table) - separation
    observed = np.full(table.shape[1], in_season.sum())
    if missing is not None:
        back[back] = _clear(missing, events.cell[back], np.full(back.sum(), -1), events.first[back])
        on[on] = _clear(missing, events.cell[on], events.last[on], np.full(on.sum(), len(table)))
        observed -= (missing if in_season.all() else missing[in_season]).sum(axis=0, dtype=np.int32)
    offset = np.int32(steps[0])
    events = events._replace(
        first=events.first + offset, last=events.last + offset, step=events.step + offset
    )
    bits = None if missing is None else np.packbits(missing, axis=1)
    return ChunkEvents(events, back, on, observed.reshape(series.shape[1:]), bits)


def _clear(missing: Array, cell: Array, after: Array, before: Array) -> Array:
    """Whether every step strictly between `after` and `before` was observed."""
    clear = np.ones(len(cell), bool)
    for distance in range(1, int((before - after).max(initial=0))):
        within = np.flatnonzero(after + distance < before)
        clear[within] &= ~missing[after[within] + distance, cell[within]]
    return clear


def _merge(events: Events, linked: Array, lower: bool) -> Events:
    """Join each event to the one before where `linked`. Of equal peaks the first is kept."""
    if not linked.any():
        return events
    begins = np.concatenate([[True], ~linked])
    starts = np.flatnonzero(begins)
    peak = (np.minimum if lower else np.maximum).reduceat(events.peak, starts)
    at_peak = np.where(
        events.peak == peak[np.cumsum(begins) - 1], events.step, np.iinfo(np.int32).max
    )
    last = events.last[np.append(starts[1:], len(begins)) - 1]
    return Events(
        events.cell[starts], events.first[starts], last, np.minimum.reduceat(at_peak, starts), peak
    )


def join_events(
    chunks: Sequence[ChunkEvents], stretch: Array, *, separation: int, lower: bool
) -> Events:
    """The events that touch a chunk's edge, merged. No chunk may be shorter than `separation`."""
    touching = [chunk.reaches_back | chunk.reaches_on for chunk in chunks]
    parts = [chunk.events.select(mask) for chunk, mask in zip(chunks, touching, strict=True)]
    edge = Events(*map(np.concatenate, zip(*parts, strict=True)))
    home = np.repeat(np.arange(len(chunks)), [len(part.cell) for part in parts])
    back = np.concatenate([c.reaches_back[mask] for c, mask in zip(chunks, touching, strict=True)])
    on = np.concatenate([c.reaches_on[mask] for c, mask in zip(chunks, touching, strict=True)])
    order = cell_major(edge.cell, chunks[0].observed.size)
    edge, home, back, on = edge.select(order), home[order], back[order], on[order]
    linked = (edge.cell[1:] == edge.cell[:-1]) & (home[1:] != home[:-1]) & on[:-1] & back[1:]
    linked &= (edge.first[1:] - edge.last[:-1] <= separation) & (
        stretch[edge.first[1:]] == stretch[edge.last[:-1]]
    )
    return _merge(edge, linked, lower)


def overlapping(chunk: ChunkEvents, joined: Events, steps: Array) -> Events:
    """The whole events that touch a chunk: its inner ones, and those joined at the edges."""
    inner = chunk.events.select(~(chunk.reaches_back | chunk.reaches_on))
    outer = joined.select((joined.first <= steps[-1]) & (joined.last >= steps[0]))
    return Events(*map(np.concatenate, zip(inner, outer, strict=True)))


def peak_series(chunk: ChunkEvents, joined: Events, steps: Array) -> Array:
    events = overlapping(chunk, joined, steps)
    events = events.select((events.step >= steps[0]) & (events.step <= steps[-1]))
    table = np.full((len(steps), chunk.observed.size), np.nan, events.peak.dtype)
    table[events.step - steps[0], events.cell] = events.peak
    return table.reshape(len(steps), *chunk.observed.shape)


def phase_series(chunk: ChunkEvents, joined: Events, steps: Array, stretch: Array) -> Array:
    events, count = overlapping(chunk, joined, steps), chunk.observed.size
    table = np.full((len(steps), count), Phase.QUIET, np.int8)
    if chunk.missing is not None:
        table -= np.unpackbits(chunk.missing, axis=1, count=count).view(np.int8)
    table[stretch < 0] = Phase.UNOBSERVED
    first = np.maximum(events.first, steps[0])
    lengths = np.minimum(events.last, steps[-1]) - first + 1
    step = np.repeat(first, lengths) + ranks_within(lengths)
    begins = step == np.repeat(events.first, lengths)
    table[step - steps[0], np.repeat(events.cell, lengths)] = np.where(
        begins, Phase.EVENT_START, Phase.EVENT_CONTINUES
    )
    return table.reshape(len(steps), *chunk.observed.shape)


def ranks_within(lengths: Array) -> Array:
    """0, 1, ... within each of consecutive groups of these lengths."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def to_rows(cell: Array, values: Array, cells: int) -> Array:
    """Values that are sorted by cell, as (cells, longest) with NaN after each cell's own."""
    counts = np.bincount(cell, minlength=cells)
    width = max(1, counts.max(initial=0))
    rows = np.full((cells, width), np.nan, np.result_type(values, np.float32))
    rows[np.arange(width) < counts[:, None]] = values
    return rows


def pack_present(series: Array, steps: Array | None = None) -> Array:
    """The values that are not NaN, or their `steps`, along a last axis as short as can be."""
    table = as_table(series)
    step, cell = _marked(table == table)
    rows = to_rows(cell, table[step, cell] if steps is None else steps[step], table.shape[1])
    return rows.reshape(*series.shape[1:], rows.shape[1])


def join_packed(parts: Sequence[Array]) -> Array:
    """Join results of `pack_present` in order, without ever holding all their padding."""
    tables = [part.reshape(prod(part.shape[:-1]), part.shape[-1]) for part in parts]
    counts = np.array([(table == table).sum(axis=1) for table in tables])
    rows = np.full(
        (counts.shape[1], max(1, counts.sum(axis=0).max(initial=0))), np.nan, parts[0].dtype
    )
    for table, before in zip(tables, np.cumsum(counts, axis=0) - counts, strict=True):
        cell, rank = np.nonzero(table == table)
        rows[cell, before[cell] + rank] = table[cell, rank]
    return rows.reshape(*parts[0].shape[:-1], rows.shape[1])
