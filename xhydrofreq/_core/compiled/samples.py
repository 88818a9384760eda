"""Sorting many short records, and their L-moments. Each lane is a cell."""

import numpy as np

from .jit import Array, helper, kernel
from .lanes import (
    LANES,
    Lanes,
    larger,
    load,
    plain_loops,
    prefetch,
    repeat,
    rows,
    smaller,
    store,
    where,
    with_lane,
)

LONGEST_SORTED = 128  # for longer records NumPy's sort is the faster


@helper()
def _merge_exchange(work: Array, size: int) -> None:
    """Batcher's sorting network. Its moves are the same for any data."""
    plain_loops()
    top = LANES
    while 2 * top < size:
        top *= 2
    p = top
    while p >= LANES:
        q, r, d = top, 0, p
        while d:
            i = r
            while i < size - d:
                a, b = load(work, i), load(work, i + d)
                store(smaller(a, b), work, i)
                store(larger(a, b), work, i + d)
                i = ((i | p) + LANES) & ~p | r  # the next with i & p == r
            q, r, d = q >> 1, p, q - p
        p >>= 1


def sort(values: Array) -> tuple[Array, Array]:
    """Each row ascending with NaN last, stored rank by rank, and the count of its other values."""
    cells, width = values.shape
    by_rank = rows(width + 1, cells, np.empty)
    _sort(_any_layout(values), rows(width, LANES).ravel(), by_rank)
    return by_rank[:width, :cells].T, by_rank[width, :cells].astype(np.int64)


def _any_layout(values: Array) -> Array:
    """To numba a broadcast array is strided and read-only, so one compilation serves all."""
    return np.broadcast_to(values.astype(float, copy=False), (2, *values.shape))


@helper()
def _across(values: Array, first: int, step: int) -> Lanes:
    """One step of neighbouring cells. Past the last cell, that one is repeated."""
    x, last = repeat(0.0), values.shape[1] - 1
    if values.strides[1] == 8 and first + LANES <= last:
        prefetch(values, 0, first + 2 * LANES, step)
        return load(values, 0, first, step)
    for lane in range(LANES):
        cell = first + lane if first + lane < last else last
        x = with_lane(x, lane, values[0, np.uint64(cell), np.uint64(step)])
    return x


@kernel(allocates=False)
def _sort(values: Array, work: Array, by_rank: Array) -> None:
    plain_loops()
    _, cells, width = values.shape
    for first in range(0, cells, LANES):
        n = repeat(0.0)
        for step in range(width):
            x = _across(values, first, step)
            store(where(x == x, x, np.inf), work, step * LANES)
            n += where(x == x, 1.0, 0.0)
        _merge_exchange(work, width * LANES)
        for rank in range(width):
            store(where(n > rank, load(work, rank * LANES), np.nan), by_rank, rank, first)
        store(n, by_rank, width, first)


def lmoments(ordered: Array, n: Array) -> Array:
    """The first four, as rows."""
    result = rows(4, len(n), np.empty)
    result[0, : len(n)] = n
    _lmoments(_any_layout(ordered), result)
    return result[:, : len(n)]


@kernel(arithmetic="fused", allocates=False)
def _lmoments(ordered: Array, result: Array) -> None:
    plain_loops()
    _, cells, width = ordered.shape
    for first in range(0, cells, LANES):
        n, lowest = load(result, 0, first), _across(ordered, first, np.int64(0))
        b0 = b1 = b2 = b3 = repeat(0.0)
        for rank in range(1, width):
            x, r = where(n > rank, _across(ordered, first, rank) - lowest, 0.0), float(rank)
            b0, b1 = b0 + x, b1 + x * r
            b2, b3 = b2 + x * (r * (r - 1)), b3 + x * (r * (r - 1) * (r - 2))
        b0, b1 = b0 / n, b1 / (n * (n - 1))
        b2, b3 = b2 / (n * (n - 1) * (n - 2)), b3 / (n * (n - 1) * (n - 2) * (n - 3))
        store(lowest + b0, result, 0, first)
        store(2 * b1 - b0, result, 1, first)
        store(6 * (b2 - b1) + b0, result, 2, first)
        store(20 * b3 - 30 * b2 + 12 * b1 - b0, result, 3, first)
