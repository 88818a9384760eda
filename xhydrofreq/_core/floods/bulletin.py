"""Bulletin 17C: the fit with its low outliers and regional skew, and its confidence limits."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import special

from ..base.arrays import Array, Parameters, take
from ..base.status import Status
from ..fits.families.pearson3 import Pearson3
from .covariance import SMALL_SKEW, Perception, grid
from .expected_moments import Moments
from .outliers import low_threshold
from .record import OTHER_RECORD, Record

_FEWEST_LEFT = 5  # exact peaks above the low outliers
_LONGEST_TABULATED = 150  # years, in the formula for the skew's error
_PEARSON = Pearson3()


class LowRule(IntEnum):
    """Where the threshold of low outliers came from. The numbers are stored."""

    NONE = 0
    MGBT = 1
    GIVEN = 2


def low_outliers(record: Record, given: Array | None, min_n: int) -> Parameters:
    status = record.screen(min_n)
    threshold = low_threshold(record) if given is None else given
    status[(status == Status.OK) & ~(np.isfinite(threshold) & (threshold >= 0))] = (
        Status.INVALID_VALUES
    )
    peaks = record.peaks
    zeros = np.count_nonzero(peaks.values == 0, axis=1)
    # A zero has no logarithm, so it is a low outlier under any rule.
    smallest = peaks.at_rank(np.minimum(zeros, peaks.width - 1))
    threshold = np.where((threshold == 0) & (zeros > 0), smallest, threshold)
    threshold = np.where(status == Status.OK, threshold, np.nan)
    n_low = np.count_nonzero(record.upper < threshold[:, None], axis=1)
    return {"low_threshold": threshold, "n_low": n_low, "n": record.n, "status": status}


def _plain_skew_error(n: Array, skew: Array) -> Array:
    size = np.abs(skew)
    a = np.where(size <= 0.9, -0.33 + 0.08 * size, -0.52 + 0.30 * size)
    b = np.where(size <= 1.5, 0.94 - 0.26 * size, 0.55)
    return 10 ** (a - b * np.log10(n / 10))


def skew_error(perception: Perception, point: Array, found_outliers: Array) -> Array:
    """The mean square error of a skew from this record alone."""
    error = _plain_skew_error(perception.n, point[2])
    plain = found_outliers | (perception.complete & (perception.n <= _LONGEST_TABULATED))
    rows = np.flatnonzero(~plain)
    if rows.size:
        own, at = perception.of_cells(rows), point[:, rows]
        gauged = Perception(np.minimum(own.n, _LONGEST_TABULATED))
        ratio = own.skew_variance(at) / gauged.skew_variance(at)
        error[rows] = _plain_skew_error(gauged.n, at[2]) * ratio
    return error


def fit(
    record: Record, given: Array | None, regional: Array | None, hwn: bool, min_n: int
) -> Parameters:
    """`given` is the threshold of low outliers, and `regional` the skew over its error."""
    record = record.with_implied_perception()
    result = low_outliers(record, given, min_n)
    status, threshold, peaks = result["status"], result["low_threshold"], record.peaks
    left = np.count_nonzero(peaks.values >= threshold[:, None], axis=1)
    smallest = peaks.at_rank(np.minimum(peaks.n - left, peaks.width - 1))
    faults = {
        Status.TOO_FEW_VALUES: left < min(min_n, _FEWEST_LEFT),
        Status.NO_SPREAD: smallest == peaks.highest,
        Status.INVALID_VALUES: regional is not None and ~np.isfinite(regional).all(axis=0),
    }
    for fault, where in faults.items():
        status[(status == Status.OK) & where] = fault

    rows = np.flatnonzero(status == Status.OK)
    record = record[rows if len(rows) < len(record) else slice(None)].censored_below(
        threshold[rows]
    )
    moments, perception, zeros = Moments.of(record), Perception.of(record), np.zeros(len(rows))
    point = station = moments.solve(zeros, zeros)
    error = skew_error(perception, station, (threshold[rows] > 0) & (given is None))
    if regional is not None:
        skew, regional_error = regional[:, rows]
        own = error * perception.skew_information(station) if hwn else error
        weight = np.where(regional_error == 0, 1.0, own / (own + regional_error))
        point = moments.solve(weight, skew)
    status[rows[np.isnan(point).any(axis=0)]] = Status.NO_CONVERGENCE
    names = ("mu", "sigma", "shape", "station_skew", "station_skew_mse")
    for name, values in zip(names, (*point, station[2], error), strict=True):
        result[name] = np.full(len(status), np.nan)
        result[name][rows] = values
    return result


def level_limits(record: Record, cells: Parameters, periods: Array, level: float) -> Parameters:
    """The limits and the standard error of each level, as (cells, periods)."""
    rows, point, uncertainty = _fitted(record, cells)
    logs = np.full((3, *periods.shape), np.nan)
    logs[:, rows] = uncertainty.limits(point, 1 / periods[rows], level)
    return {"lower": 10 ** logs[0], "upper": 10 ** logs[1], "log_error": np.log(10) * logs[2]}


def parameter_errors(record: Record, cells: Parameters) -> Parameters:
    rows, point, uncertainty = _fitted(record, cells)
    errors = np.full((3, len(record)), np.nan)
    variance, mean, skew = np.sqrt((uncertainty.factor(point) ** 2).sum(axis=1))
    errors[:, rows] = point[1] * mean, point[1] * variance / 2, skew
    return dict(zip(("mu", "sigma", "shape"), errors, strict=True))


def _fitted(record: Record, cells: Parameters) -> tuple[Array, Array, "Uncertainty"]:
    """The cells that have a fit and a record, with their points."""
    rows = np.flatnonzero(~np.isnan(cells["sigma"]) & (record.n > 0))
    cells = take(cells, rows)
    record = record[rows].with_implied_perception().censored_below(cells["low_threshold"])
    point = np.array([cells["mu"], cells["sigma"], cells["shape"]])
    moved = np.abs(Moments.of(record).step(point, 1.0, point[2]) - point).max(axis=0)
    if ((record.n != cells["n"]) | ~(moved < 1e-3 * point[1])).any():
        raise ValueError(OTHER_RECORD)
    return rows, point, Uncertainty.of(record, cells)


@dataclass(frozen=True)
class Uncertainty:
    """What the covariance of fitted cells depends on, beside the point."""

    perception: Perception
    found_outliers: Array
    regional_error: Array  # NaN without a regional skew

    @classmethod
    def of(cls, record: Record, cells: Parameters) -> "Uncertainty":
        """`record` has its low outliers censored."""
        found = (cells["low_rule"] == LowRule.MGBT) & (cells["low_threshold"] > 0)
        return cls(Perception.of(record), found, cells["regional_skew_mse"])

    def of_cells(self, cells: Array) -> "Uncertainty":
        perception = self.perception.of_cells(cells)
        return Uncertainty(perception, self.found_outliers[cells], self.regional_error[cells])

    def factor(self, point: Array) -> Array:
        point = np.array([point[0], point[1], np.clip(point[2], -1.5, 1.5)])
        factor = self.perception.factor(point)
        rows = np.flatnonzero(~np.isnan(self.regional_error))
        if rows.size:
            own = self.of_cells(rows)
            error = skew_error(own.perception, point[:, rows], own.found_outliers)
            weight = error / (error + own.regional_error)
            factor[2][:, rows] *= 1 - weight
            factor[2, 2, rows] = np.hypot(factor[2, 2, rows], weight * np.sqrt(own.regional_error))
        return factor

    def limits(self, point: Array, exceedance: Array, level: float) -> Array:
        """The lower and upper limit and the standard error of log flows, as (3, cells, periods)."""
        small = np.abs(point[2]) <= SMALL_SKEW
        above = np.array([point[0], point[1], np.where(small, SMALL_SKEW, point[2])])
        found = self._limits(above, exceedance, level)
        if small.any():
            rows = np.flatnonzero(small)
            below = above[:, rows] * np.array([[1], [1], [-1]])
            other = self.of_cells(rows)._limits(below, exceedance[rows], level)
            share = (SMALL_SKEW - point[2, rows, None]) / (2 * SMALL_SKEW)
            found[:, rows] += share * (other - found[:, rows])
        return found

    def _limits(self, point: Array, exceedance: Array, level: float) -> Array:
        count = point.shape[1]
        outer, weights = grid(point, self.factor(point))
        flat = outer.reshape(3, -1)
        inner, inner_weights = grid(flat, self.of_cells(np.tile(np.arange(count), 8)).factor(flat))
        inner, inner_weights = inner.reshape(3, 8, 8, count), inner_weights.reshape(8, 8, count)
        found = np.empty((3, *exceedance.shape))
        for column, q in enumerate(exceedance.T):
            y, nearby = _centred(_quantile(outer, q), weights), _quantile(inner, q)
            spread = np.sqrt((inner_weights * _centred(nearby, inner_weights) ** 2).sum(axis=0))
            s = _centred(spread, weights)
            var_y, covariance, var_s = (weights * np.array([y * y, y * s, s * s])).sum(axis=1)
            beta = covariance / var_y
            freedom = var_y / (2 * np.maximum(var_s - beta * covariance, 0.0))
            t = special.stdtrit(np.clip(freedom, 5, 1e12), (1 + level) / 2)
            centre, error = _quantile(point, q), np.sqrt(var_y)
            reach = t * error / np.maximum(0.5, [1 + beta * t, 1 - beta * t])
            found[..., column] = centre - reach[0], centre + reach[1], error
        return found


def _quantile(point: Array, exceedance: Array) -> Array:
    return point[0] + point[1] * _PEARSON.quantile(1 - exceedance, exceedance, point[2])


def _centred(values: Array, weights: Array) -> Array:
    return values - (weights * values).sum(axis=0)
