"""Runs above a threshold, found chunk by chunk and then joined across the chunks' edges.

Series have time as their first axis. Events are kept as flat lists, sorted by cell and time, so
that they take memory in proportion to their number.
"""

from dataclasses import dataclass
from enum import IntEnum
from math import prod
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Record
from ..base.fill import clean
from ..series.ragged import as_table, cell_major, ranks_within
from ..time.exposure import Cycle, Watched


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

    def plus(self, other: "Events") -> "Events":
        return Events(*map(np.concatenate, zip(self, other, strict=True)))


@dataclass(frozen=True)
class ChunkEvents(Record):
    events: Events
    reaches_back: Array  # no gap parts the event from the start of its chunk
    reaches_on: Array  # nor from the end
    shape: tuple[int, ...]  # of the cells
    missing: Array | None  # which steps are NaN, packed into bits

    @property
    def at_edge(self) -> Array:
        return self.reaches_back | self.reaches_on


def _marked(mask: Array) -> tuple[Array, Array]:
    """The steps and cells where a (steps, cells) mask is set, sorted by cell and then step."""
    step, cell = np.divmod(np.flatnonzero(mask), max(1, mask.shape[1]))
    order = cell_major(cell, mask.shape[1])
    return step[order].astype(np.int32), cell[order].astype(np.int32)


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
    beyond[stretch < 0] = False
    step, cell = _marked(beyond)
    linked = (cell[1:] == cell[:-1]) & (np.diff(step) <= separation)
    linked &= stretch[step[1:]] == stretch[step[:-1]]
    missing = np.isnan(table) if gaps else None
    if missing is not None:
        linked[linked] = _clear(missing, cell[1:][linked], step[:-1][linked], step[1:][linked])
    events = _merge(Events(cell, step, step, step, table[step, cell]), linked, lower)

    back, on = events.first < separation, events.last >= len(table) - separation
    if missing is not None:
        back[back] = _clear(missing, events.cell[back], np.full(back.sum(), -1), events.first[back])
        on[on] = _clear(missing, events.cell[on], events.last[on], np.full(on.sum(), len(table)))
    offset = np.int32(steps[0])
    events = events._replace(
        first=events.first + offset, last=events.last + offset, step=events.step + offset
    )
    bits = None if missing is None else np.packbits(missing, axis=1)
    return ChunkEvents(events, back, on, series.shape[1:], bits)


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


@dataclass(frozen=True)
class EdgeEvents(Record):
    """Events that touch the edges of chunks, as far as they are known at the end of one chunk."""

    ended: Events  # those found to be over in this chunk
    open: Events  # those that may go on in the next


def carry_forward(
    before: EdgeEvents | None, chunk: ChunkEvents, stretch: Array, *, separation: int, lower: bool
) -> EdgeEvents:
    """Join open events to their sequels. No chunk may be shorter than `separation`."""
    touching = chunk.at_edge
    edge = chunk.events.select(touching)
    carried = edge.select(slice(0)) if before is None else before.open
    neither = np.zeros(len(carried.cell), bool)
    edge = carried.plus(edge)
    order = cell_major(edge.cell, prod(chunk.shape))
    edge = edge.select(order)
    back, on = (
        np.append(neither, flag[touching])[order] for flag in (chunk.reaches_back, chunk.reaches_on)
    )
    # Only a cell's latest event can go on.
    on[:-1] &= edge.cell[1:] != edge.cell[:-1]
    linked = (edge.cell[1:] == edge.cell[:-1]) & (order[:-1] < len(neither)) & back[1:]
    linked &= edge.first[1:] - edge.last[:-1] <= separation
    linked &= stretch[edge.first[1:]] == stretch[edge.last[:-1]]
    edge, on = _merge(edge, linked, lower), np.append(on[:-1][~linked], on[-1:])
    return EdgeEvents(edge.select(~on), edge.select(on))


def carry_back(own: EdgeEvents, after: Events | None, last_step: int) -> Events:
    """The whole edge events that have begun by a chunk's `last_step` and not ended before it."""
    return own.ended.plus(own.open if after is None else after.select(after.first <= last_step))


def _overlapping(chunk: ChunkEvents, joined: Events, steps: Array) -> Events:
    """The whole events that touch a chunk: its inner ones, and those joined at the edges."""
    inner = chunk.events.select(~chunk.at_edge)
    return inner.plus(joined.select(joined.last >= steps[0]))


def watched_in(chunk: ChunkEvents, steps: Array, stretch: Array, cycle: Cycle) -> Watched:
    cells = prod(chunk.shape)
    valid = (
        np.full((len(steps), -(-cells // 8)), 255, np.uint8)
        if chunk.missing is None
        else ~chunk.missing
    )
    valid[stretch < 0] = 0
    return Watched.of(valid, cells, steps, cycle)


def watched_by_phase(phase: Array, steps: Array, *, cycle: Cycle) -> Watched:
    table = as_table(phase)
    return Watched.of(np.packbits(table > Phase.UNOBSERVED, axis=1), table.shape[1], steps, cycle)


def peak_series(chunk: ChunkEvents, joined: Events, steps: Array) -> Array:
    events = _overlapping(chunk, joined, steps)
    events = events.select((events.step >= steps[0]) & (events.step <= steps[-1]))
    table = np.full((len(steps), prod(chunk.shape)), np.nan, events.peak.dtype)
    table[events.step - steps[0], events.cell] = events.peak
    return table.reshape(len(steps), *chunk.shape)


def phase_series(chunk: ChunkEvents, joined: Events, steps: Array, stretch: Array) -> Array:
    events = _overlapping(chunk, joined, steps)
    table = np.full((len(steps), prod(chunk.shape)), Phase.QUIET, np.int8)
    if chunk.missing is not None:
        table -= np.unpackbits(chunk.missing, axis=1, count=table.shape[1]).view(np.int8)
    table[stretch < 0] = Phase.UNOBSERVED
    first = np.maximum(events.first, steps[0])
    lengths = np.minimum(events.last, steps[-1]) - first + 1
    step = np.repeat(first, lengths) + ranks_within(lengths)
    begins = step == np.repeat(events.first, lengths)
    table[step - steps[0], np.repeat(events.cell, lengths)] = np.where(
        begins, Phase.EVENT_START, Phase.EVENT_CONTINUES
    )
    return table.reshape(len(steps), *chunk.shape)
