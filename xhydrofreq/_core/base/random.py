"""Random numbers that depend on a cell's position and the seed alone, never on the chunking."""

import numpy as np

from .arrays import Array

DEFAULT_SEED = 0
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _mix(state: Array) -> Array:
    """The SplitMix64 output function."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def uniforms(seed: int, cells: Array, count: int, stream: int = 0) -> Array:
    """Numbers strictly inside (0, 1), of shape (cells, count). Streams are independent."""
    key = np.random.SeedSequence([seed, stream]).generate_state(1, np.uint64)
    origin = _mix(key + _GOLDEN * cells.astype(np.uint64))
    bits = _mix(origin[:, None] + _GOLDEN * np.arange(1, count + 1, dtype=np.uint64))
    return ((bits >> np.uint64(12)) + 0.5) * 2.0**-52
