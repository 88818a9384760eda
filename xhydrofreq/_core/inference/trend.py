"""The Mann-Kendall test and Sen's slope."""

import numpy as np
from scipy import special

from ..base.arrays import Array, Parameters, row_slices
from ..base.fill import without_fill
from ..base.sorted_sample import Sample
from ..base.status import Status


def mann_kendall(values: Array, times: Array, min_n: int) -> Parameters:
    """For values of shape (cells, times), with `times` ascending."""
    values = without_fill(values).astype(np.float64, order="C")
    sample = Sample.sort(values)
    n, status = sample.n, sample.screen(min_n)
    pairs = n * (n - 1) // 2
    first, second = np.triu_indices(len(times), 1)
    per_year = 1 / (times[second] - times[first])
    s, slope = np.zeros(len(n)), np.zeros(len(n))
    for rows in row_slices(len(n), len(first), 100_000):
        rises = values[rows].take(second, axis=1) - values[rows].take(first, axis=1)
        s[rows] = np.count_nonzero(rises > 0, axis=1) - np.count_nonzero(rises < 0, axis=1)
        slopes = Sample.sort(rises * per_year)
        slope[rows] = (slopes.at_rank((slopes.n - 1) // 2) + slopes.at_rank(slopes.n // 2)) / 2
    # Summed over a group of t ties, these are t (t - 1) / 2 and t (t - 1) (2 t + 5).
    earlier = sample.ties_before()
    tied_pairs, tied_variance = earlier.sum(axis=1), (6 * earlier * (earlier + 2)).sum(axis=1)
    z = (s - np.sign(s)) / np.sqrt((n * (n - 1.0) * (2 * n + 5) - tied_variance) / 18)
    tau = s / np.sqrt(1.0 * pairs * (pairs - tied_pairs))
    found = {"slope": slope, "s": s, "z": z, "tau": tau, "pvalue": 2 * special.ndtr(-np.abs(z))}
    found = {name: np.where(status == Status.OK, value, np.nan) for name, value in found.items()}
    return found | {"n": n, "status": status}
