"""Reductions along time that work chunk by chunk, so a long series is never gathered."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from ..._core.base.arrays import Array
from ..._core.series.segments import merge_runs, window_extremes
from ..._core.series.summaries import Binned, Present
from ..base.lazy import da, is_lazy
from .regrouping import summarise

_FAN_IN = 8  # partial results that one task joins
_SHORTEST_CHUNK = 128  # steps; shorter chunks are merged, memory allowing
_MERGED_VALUES = 16_000_000
_STEPS_PER_EVENT = 30  # a guess, used only to size chunks


def with_halo(series: da.Array, steps: int) -> tuple[da.Array, tuple[int, ...]]:
    """Each chunk, of `steps` or more, led by the `steps` before it; and the lengths without."""
    from dask.array.overlap import overlap

    if not steps or len(series.chunks[0]) == 1:
        return series, series.chunks[0]
    return overlap(series, {0: (steps, 0)}, "none", allow_rechunk=False), series.chunks[0]


def _runs_per_chunk(labels: Array, chunks: tuple[int, ...]) -> tuple[tuple[int, ...], Array]:
    """How many runs of equal labels each chunk has, and the labels of all those runs."""
    starts = np.cumsum(chunks) - chunks
    begins = np.diff(labels, prepend=labels[0] - 1) != 0
    begins[starts] = True
    return tuple(np.add.reduceat(begins, starts).tolist()), labels[begins]


def _chunks_that_join(labels: Array, chunks: tuple[int, ...]) -> tuple[int, ...]:
    """Move chunk edges to the start of each divided run, and cut long runs into equal pieces."""
    first = np.searchsorted(labels, labels)
    within = np.arange(len(labels)) - first
    edges = {
        *first[np.cumsum(chunks)[:-1]],
        *np.flatnonzero((within % _FAN_IN == 0) & (within > 0)),
    }
    return tuple(np.diff(sorted({0, *edges, len(labels)})).tolist())


def extremes_by_label(
    series: Any, labels: Array, counted: Array, *, window: int, op: str, lowest: bool
) -> Any:
    """The extreme and the count of valid steps for each label, as (labels, 2, ...)."""
    options: dict[str, Any] = {"window": window, "op": op, "lowest": lowest}
    if not is_lazy(series):
        return window_extremes(np.asarray(series), labels, counted, **options)
    series, chunks = with_halo(long_enough(series, window - 1), window - 1)
    space = tuple(range(2, series.ndim + 1))
    sizes, run_labels = _runs_per_chunk(labels, chunks)
    meta = np.empty((0,) * (series.ndim + 1), series.dtype if window == 1 else np.float64)
    partials = da.blockwise(
        window_extremes, (0, 1, *space),
        series, (0, *space),
        da.from_array(labels, (chunks,)), (0,),
        da.from_array(counted, (chunks,)), (0,),
        new_axes={1: 2}, adjust_chunks={0: sizes}, align_arrays=False, meta=meta, **options,
    )  # fmt: skip
    while (np.diff(run_labels) == 0).any():
        chunks = _chunks_that_join(run_labels, sizes)
        labels, (sizes, run_labels) = run_labels, _runs_per_chunk(run_labels, chunks)
        partials = da.blockwise(
            merge_runs, (0, 1, *space),
            partials.rechunk({0: chunks}, method="tasks"), (0, 1, *space),
            da.from_array(labels, (chunks,)), (0,),
            adjust_chunks={0: sizes}, meta=meta, lowest=lowest,
        )  # fmt: skip
    return partials


def long_enough(series: Any, shortest: int = 1) -> Any:
    """The series with short chunks merged along time: to `shortest`, and more if memory allows."""
    if not is_lazy(series):
        return series
    from dask.array.overlap import ensure_minimum_chunksize

    widest = max(1, prod(max(sizes) for sizes in series.chunks[1:]))
    shortest = min(len(series), max(shortest, min(_SHORTEST_CHUNK, _MERGED_VALUES // widest)))
    lengths = ensure_minimum_chunksize(shortest, tuple(size for size in series.chunks[0] if size))
    return series.rechunk({0: lengths}, method="tasks")


def gather(data: xr.DataArray, dim: Hashable, *, steps: bool = False) -> xr.DataArray:
    """The values of a mostly empty series, or their step numbers, moved to the front of `dim`.

    A lazy result keeps the nominal length of `dim`, though its blocks are only as long as their
    longest cell. It is fit only for `map_cells(..., ragged=...)`.
    """
    series, length = long_enough(data.transpose(dim, ...).data), data.sizes[dim]
    packed = summarise(
        series,
        np.arange(length, dtype=np.float64),
        partial(Present.of, numbers=steps),
        Present.rows,
        kept=length // _STEPS_PER_EVENT,
        dtype=np.float64 if steps else series.dtype,
        width=length,
    )
    return _relabelled(packed, data, dim, dim)


def sums_by_bin(
    data: xr.DataArray, dim: Hashable, bins: Array, count: int, new_dim: str
) -> xr.DataArray:
    """Sum the steps of `data` into `count` bins, which replace `dim` as `new_dim`."""
    series, finish = long_enough(data.transpose(dim, ...).data), partial(Binned.rows, count=count)
    sums = summarise(series, bins, Binned.of, finish, kept=2 * count, dtype=np.int32, width=count)
    return _relabelled(sums, data, dim, new_dim)


def _relabelled(
    values: Any, source: xr.DataArray, dim: Hashable, new_dim: Hashable
) -> xr.DataArray:
    coords = source.coords.to_dataset().drop_dims([dim], errors="ignore").coords
    dims = [name for name in source.dims if name != dim]
    return xr.DataArray(values, dims=[*dims, new_dim], coords=coords)
