"""Synthetic pairs from known models, drawn without the library."""

import numpy as np
import xarray as xr
from scipy import stats

RATES = (3.0, 2.0)


def process_events(theta, years, rng, rates=RATES):
    """Events of the logistic process that pass either threshold.

    Returns each one's time in years, and its survival probability on each side (over 1 if it stays
    below that threshold). Given a, b is a (E / G)^θ, with E exponential and G gamma(1 - θ).
    """
    parts = []
    for side in (0, 1):
        count = rng.poisson(rates[side] * years)
        own = rng.uniform(0, rates[side], count)
        other = own * (rng.exponential(size=count) / rng.gamma(1 - theta, size=count)) ** theta
        a, b = (own, other) if side == 0 else (other, own)
        keep = np.ones(count, bool) if side == 0 else a > rates[0]
        parts.append(np.array([rng.uniform(0, years, count), a / rates[0], b / rates[1]])[:, keep])
    return np.hstack(parts)


def shared_events(theta, years, rng, joint_rate=1.2):
    """As `process_events`, where shared events are logistic and as large as the rest."""
    counts = rng.poisson(years * np.array([joint_rate, *(np.array(RATES) - joint_rate)]))
    shared = 1 - logistic_pairs(theta, counts[0], rng)
    in_x = [rng.random(counts[1]), np.full(counts[1], 2)]
    in_y = [np.full(counts[2], 2), rng.random(counts[2])]
    return np.vstack([rng.uniform(0, years, counts.sum()), np.hstack([shared, in_x, in_y])])


def as_peaks(events, years, cells, excess):
    """Both sides' peaks over 0. The events span `years` × `cells`, and get a day each."""
    time = xr.date_range("1951", periods=365 * years, calendar="noleap")
    day = (events[0] * 365 / 2).astype(int) * 2
    # A day is taken once, or two events would become one.
    while (taken := np.flatnonzero(np.diff(np.sort(day)) == 0)).size:
        day[np.argsort(day)[taken]] += 2
    day %= len(time) * cells
    sides = []
    for survival in events[1:]:
        values = np.zeros(len(time) * cells, np.float32)
        values[day] = excess.isf(np.minimum(survival, 1))
        series = xr.DataArray(values.reshape(cells, -1), {"time": time}, ("cell", "time"))
        sides.append(series.freq.peaks(0, separation=0))
    return sides


def logistic_pairs(theta, shape, rng):
    """Uniform pairs, by mixing over a positive stable variable (Kanter's formula)."""
    angle = rng.uniform(0, np.pi, shape)
    power = np.sin(theta * angle) ** theta / np.sin(angle)
    power *= (np.sin((1 - theta) * angle) / rng.exponential(size=shape)) ** (1 - theta)
    return np.exp(-(rng.exponential(size=(2, *angle.shape)) ** theta) / power)


def gaussian_pairs(rho, shape, rng):
    first, noise = rng.normal(size=(2, *shape))
    return stats.norm.cdf([first, rho * first + np.sqrt(1 - rho**2) * noise])
