"""The task graphs behind `peaks`. Arrays have time first; NumPy input is one chunk."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.graph_manipulation import bind

from .._core import events, thresholds
from .._core.arrays import Array
from .chunked import in_columns, with_halo

_FAN_IN = 4


class Extraction(NamedTuple):
    peak: Any
    phase: Any
    observed: Any  # the count of valid steps


def _per_chunk(
    function: Callable[..., Any], series: da.Array, *more: Any, dtype: Any = object, **options: Any
) -> da.Array:
    """`function` on each chunk. Where it gives a record, dask only passes that on."""
    index = tuple(range(series.ndim))
    meta = np.empty((0,) * series.ndim, dtype)
    return da.blockwise(
        function, index, series, index, *more, meta=meta, align_arrays=False, **options
    )


def _per_column(function: Callable[..., Any], records: da.Array, dtype: Any) -> da.Array:
    """`function` on the list of all records of each column of chunks."""
    index = tuple(range(records.ndim))
    return da.blockwise(
        function, index[1:], records, index, meta=np.empty((0,) * (records.ndim - 1), dtype)
    )


def _along_time(values: Array, chunks: tuple[int, ...]) -> tuple[da.Array, tuple[int]]:
    return da.from_array(values, (chunks,)), (0,)


def _observed(chunks: list[events.ChunkEvents]) -> Array:
    return np.sum([chunk.observed for chunk in chunks], axis=0)


def extract(
    series: Any, threshold: Any, stretch: Array, *, separation: int, lower: bool, from_data: bool
) -> Extraction:
    """With `from_data`, the threshold was computed from this same series."""
    steps = np.arange(len(stretch))
    how: dict[str, Any] = {"separation": separation, "lower": lower}
    if not isinstance(series, da.Array) and not isinstance(threshold, da.Array):
        chunk = events.find_events(series, threshold, steps, stretch, **how)
        joined = events.join_events([chunk], stretch, **how)
        return Extraction(
            events.peak_series(chunk, joined, steps),
            events.phase_series(chunk, joined, steps, stretch),
            chunk.observed,
        )

    series = da.asarray(series)
    if from_data:
        # Reading the files a second time spares holding all of them until the threshold is known.
        series = bind(series, threshold, seed=0)
    series = in_columns(series, separation)
    space, lengths = tuple(range(1, series.ndim)), series.chunks[0]
    limit = da.broadcast_to(da.asarray(threshold), series.shape[1:]).rechunk(series.chunks[1:])
    numbers, stretches = _along_time(steps, lengths), _along_time(stretch, lengths)
    found = _per_chunk(events.find_events, series, limit, space, *numbers, *stretches, **how)
    edges = _per_column(partial(events.join_events, stretch=stretch, **how), found, object), space
    return Extraction(
        _per_chunk(events.peak_series, found, *edges, *numbers, dtype=series.dtype),
        _per_chunk(events.phase_series, found, *edges, *numbers, *stretches, dtype=np.int8),
        _per_column(_observed, found, np.int64),
    )


def _merge(
    keep: int, tops: Any, axis: Any = None, keepdims: bool = True, computing_meta: bool = False
) -> Any:
    if computing_meta or isinstance(tops, thresholds.Top):
        return tops
    return thresholds.merge_tops([_merge(keep, top) for top in tops], keep)


def _reduce(tops: da.Array, keep: int, finish: Callable[..., Array]) -> da.Array:
    def aggregate(tops: Any, axis: Any, keepdims: bool, computing_meta: bool = False) -> Any:
        return tops if computing_meta else finish(_merge(keep, tops))

    merge, meta = partial(_merge, keep), np.empty((0,) * (tops.ndim - 1))
    return da.reduction(
        tops,
        merge,
        aggregate,
        axis=0,
        combine=merge,
        split_every=_FAN_IN,
        concatenate=False,
        dtype=meta.dtype,
        meta=meta,
    )


def quantile_threshold(
    series: Any, stretch: Array, quantile: float, *, lower: bool, wet: float | None
) -> Any:
    quantile = 1 - quantile if lower else quantile
    keep = thresholds.values_needed(int((stretch >= 0).sum()), quantile)
    top = partial(thresholds.top_values, keep=keep, lower=lower, wet=wet)
    finish = partial(thresholds.quantile_of, quantile=quantile, lower=lower)
    if not isinstance(series, da.Array):
        return finish(top(series, stretch))
    series = in_columns(series)
    return _reduce(_per_chunk(top, series, *_along_time(stretch, series.chunks[0])), keep, finish)


def _rises_after_halo(
    top: Callable[..., thresholds.Top], stretch: Array, block: Array, steps: Array
) -> thresholds.Top:
    return top(block, stretch[steps[-1] + 1 - len(block) : steps[-1] + 1], length=len(steps))


def rate_threshold(
    series: Any, stretch: Array, events_per_step: float, *, separation: int, lower: bool
) -> Any:
    keep = thresholds.rises_needed(events_per_step * (stretch >= 0).sum())
    top = partial(thresholds.top_rises, keep=keep, lower=lower, separation=separation)
    finish = partial(
        thresholds.level_for_rate, events_per_step=events_per_step, keep=keep, lower=lower
    )
    if not isinstance(series, da.Array):
        return finish(top(series, stretch))
    series, lengths = with_halo(in_columns(series, separation), separation)
    steps = _along_time(np.arange(len(stretch)), lengths)
    return _reduce(
        _per_chunk(partial(_rises_after_halo, top, stretch), series, *steps), keep, finish
    )
