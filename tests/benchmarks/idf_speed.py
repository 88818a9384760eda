"""IDF curves for 10,000 cells of 30 years and 9 durations, beside SciPy with exact gradients."""

import time
from functools import partial
from importlib.util import find_spec

import numpy as np
from scipy import optimize

import xhydrofreq as xh

from ..idf.storms import HOURS, simulated
from .measure import header, peak_bytes, row

CELLS, PEER_CELLS = 10_000, 100
_OFFSETS = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.5, 1])
_BOUNDS = [(None, None), (None, None), (-0.9, 1), (0, None), (0.01, 1)]


def _cost(point, intensity):
    """The negative log-likelihood and its gradient in mu_tilde, ln sigma0, shape, theta and eta."""
    ratio, log_scale, shape, theta, eta = point
    log = np.log(HOURS + theta)
    log_sigma = log_scale - eta * log
    scaled = intensity * np.exp(-log_sigma)
    z = scaled - ratio
    base = 1 + shape * z
    if base.min() <= 0:
        return 1e10, np.zeros(5)
    y = np.log(base) / shape
    tail = np.exp(-y)
    by_y = 1 + shape - tail
    by_z = by_y / base
    by_log_sigma = (1 - by_z * scaled).sum(axis=0)
    gradient = [
        -by_z.sum(),
        by_log_sigma.sum(),
        (y + by_y * (z / base - y) / shape).sum(),
        -eta * by_log_sigma @ (1 / (HOURS + theta)),
        -by_log_sigma @ log,
    ]
    return len(intensity) * log_sigma.sum() + ((1 + shape) * y + tail).sum(), np.array(gradient)


def by_scipy(depth):
    """One cell's log-likelihood, from a regression and a Gumbel fit as the start."""
    intensity = depth / HOURS
    x, y = np.log(HOURS + _OFFSETS[:, None]), np.log(intensity.mean(axis=0))
    x -= x.mean(axis=1, keepdims=True)
    best = np.argmax((x @ y) ** 2 / (x * x).sum(axis=1))
    theta, eta = _OFFSETS[best], min(-(x[best] @ y) / (x[best] @ x[best]), 1)
    pooled = intensity * (HOURS + theta) ** eta
    sigma = pooled.std() * np.sqrt(6) / np.pi
    start = [pooled.mean() / sigma - np.euler_gamma, np.log(sigma), 0.02, theta, eta]
    return -optimize.minimize(_cost, start, (intensity,), "L-BFGS-B", True, bounds=_BOUNDS).fun


def cpu_seconds(*jobs):
    """The best of seven turns. Every job has one thread, and other processes do not count."""
    best = np.full(len(jobs), np.inf)
    for _ in range(7):
        for i, job in enumerate(jobs):
            start = time.process_time()
            job()
            best[i] = min(best[i], time.process_time() - start)
    return best


def main():
    depth = simulated(CELLS)
    engines = ["numpy", *["numba"] * bool(find_spec("numba"))]

    def ours(engine):
        with xh.set_options(engine=engine):
            return depth.freq.fit_idf()

    def theirs():
        return np.array([by_scipy(cell) for cell in depth.values[:PEER_CELLS]])

    peer, gains = theirs(), [ours(engine).loglik.values[:PEER_CELLS] for engine in engines]
    slow, *times = cpu_seconds(theirs, *(partial(ours, engine) for engine in engines))
    header(
        "engine", "µs a cell", "SciPy, µs", "times faster", "memory / input", "least gain in loglik"
    )
    for engine, spent, loglik in zip(engines, times, gains, strict=True):
        each, peers = 1e6 * spent / CELLS, 1e6 * slow / PEER_CELLS
        memory = peak_bytes(partial(ours, engine)) / depth.nbytes
        row(engine, each, peers, peers / each, memory, (loglik - peer).min())
