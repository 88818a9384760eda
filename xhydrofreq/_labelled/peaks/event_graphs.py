"""The task graphs behind `peaks`. Arrays have time first; NumPy input is one chunk."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._core.base.arrays import Array
from ..._core.peaks import events, thresholds
from ..._core.time.exposure import Cycle, Watched
from ..base.lazy import da, is_lazy
from ..series.reductions import long_enough, with_halo
from ..series.regrouping import along_time, by_column, from_tasks, per_chunk, summarise


class Extraction(NamedTuple):
    peak: Any
    phase: Any
    years: Any


def extract(
    series: Any,
    threshold: Any,
    stretch: Array,
    cycle: Cycle,
    *,
    separation: int,
    lower: bool,
    from_data: bool,
) -> Extraction:
    """With `from_data`, the threshold was computed from this same series."""
    steps = np.arange(len(stretch))
    how: dict[str, Any] = {"separation": separation, "lower": lower}
    if not is_lazy(series) and not is_lazy(threshold):
        chunk = events.find_events(series, threshold, steps, stretch, **how)
        joined = chunk.events.select(chunk.at_edge)
        return Extraction(
            events.peak_series(chunk, joined, steps),
            events.phase_series(chunk, joined, steps, stretch),
            events.watched_in(chunk, steps, stretch, cycle).years(cycle).reshape(chunk.shape),
        )
    from dask.graph_manipulation import bind

    series = da.asarray(series)
    if from_data:
        # Reading the files a second time spares holding all of them until the threshold is known.
        series = bind(series, threshold, seed=0)
    series = long_enough(series, separation)
    index, lengths = tuple(range(series.ndim)), series.chunks[0]
    limit = da.broadcast_to(da.asarray(threshold), series.shape[1:])
    limit = limit.rechunk(series.chunks[1:], method="tasks")
    numbers, stretches = along_time(steps, lengths), along_time(stretch, lengths)
    found = per_chunk(events.find_events, series, limit, index[1:], *numbers, *stretches, **how)
    edges = _joined_at_edges(found, stretch, **how), index
    watched = per_chunk(partial(events.watched_in, cycle=cycle), found, *numbers, *stretches)
    return Extraction(
        per_chunk(events.peak_series, found, *edges, *numbers, dtype=series.dtype),
        per_chunk(events.phase_series, found, *edges, *numbers, *stretches, dtype=np.int8),
        by_column(watched, partial(Watched.years, cycle=cycle), kept=None, dtype=np.float64),
    )


def _joined_at_edges(found: da.Array, stretch: Array, **how: Any) -> da.Array:
    """For each chunk, the whole events at its edges: one pass forward in time, and one back."""
    from dask.base import tokenize

    token = tokenize(found)
    forward, back, stretches = (f"xhydrofreq_{name}-{token}" for name in ("on", "back", "stretch"))
    carry, ends = partial(events.carry_forward, **how), (np.cumsum(found.chunks[0]) - 1).tolist()
    tasks: dict[Any, Any] = {stretches: stretch}
    for t, *block in np.ndindex(*found.numblocks):
        before = (forward, t - 1, *block) if t else None
        after = (back, t + 1, *block) if t + 1 < len(ends) else None
        tasks[forward, t, *block] = (carry, before, (found.name, t, *block), stretches)
        tasks[back, t, *block] = (events.carry_back, (forward, t, *block), after, ends[t])
    return from_tasks(back, tasks, found, found.chunks, object)


def quantile_threshold(
    series: Any, stretch: Array, quantile: float, *, lower: bool, wet: float | None
) -> Any:
    quantile = 1 - quantile if lower else quantile
    keep = thresholds.values_needed(int((stretch >= 0).sum()), quantile)
    top = partial(thresholds.top_values, keep=keep, lower=lower, wet=wet)
    finish = partial(thresholds.quantile_of, quantile=quantile, lower=lower)
    return summarise(long_enough(series), stretch, top, finish, kept=keep, dtype=np.float64)


def _rises_after_halo(
    top: Callable[..., thresholds.Top], block: Array, steps: Array, stretch: Array
) -> thresholds.Top:
    return top(block, stretch[steps[-1] + 1 - len(block) : steps[-1] + 1], length=len(steps))


def rate_threshold(
    series: Any, stretch: Array, events_per_step: float, *, separation: int, lower: bool
) -> Any:
    keep = thresholds.rises_needed(events_per_step * (stretch >= 0).sum())
    top = partial(thresholds.top_rises, keep=keep, lower=lower, separation=separation)
    finish = partial(thresholds.level_for_rate, events_per_step=events_per_step, lower=lower)
    if not is_lazy(series):
        return finish(top(series, stretch, length=len(stretch))).reshape(series.shape[1:])
    from dask.delayed import delayed

    series, lengths = with_halo(long_enough(series, separation), separation)
    steps = along_time(np.arange(len(stretch)), lengths)
    tops = per_chunk(
        partial(_rises_after_halo, top), series, *steps, delayed(stretch, pure=True), None
    )
    return by_column(tops, finish, kept=2 * keep, dtype=np.float64)
