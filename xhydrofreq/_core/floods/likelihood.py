"""The likelihood of a record in which some floods are known only as intervals."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np

from ..base.arrays import Array, Parameters, as_columns, take
from ..base.newton import minimise
from ..base.sorted_sample import Sample
from ..base.status import Status
from ..fits.distribution import Continuous
from ..fits.estimators import estimate
from ..fits.family import Family
from ..fits.likelihood import PRIOR_BOUNDS, Derivatives, Likelihood, shape_prior
from ..fits.maximise import SHORT_RECORD, keep_better
from ..fits.model import Model
from ..inference.profile import observed_error, profile_limits
from .record import OTHER_RECORD, Groups, Record

_SHAPE_STEP = 1e-4
# On a bound of the shape the support can end on a value. Newton's method never gets there.
_SHAPE_MARGIN = 0.02


def _chance(family: Family, ends: Array, shapes: list[Array]) -> Array:
    """The probability between the standardised `ends[0]` and `ends[1]`, to full precision."""
    finite = np.isfinite(ends)
    below, above = (ends > 0).astype(float), (ends < 0).astype(float)
    own = (np.broadcast_to(shape, ends.shape)[finite] for shape in shapes)
    below[finite], above[finite] = family.tails(ends[finite], *own)
    return np.where(below[0] > 0.5, above[0] - above[1], below[1] - below[0])


def _log_chance(family: Family, ends: Array, shapes: list[Array]) -> Derivatives:
    """With derivatives in mu (in units of sigma), ln sigma and the shapes."""
    chance, size = _chance(family, ends, shapes), 2 + len(shapes)
    value = np.log(chance)
    density = np.exp(family.logpdf(ends, *shapes)) / chance
    inside = np.isfinite(ends) & (density > 0)
    z = np.where(inside, ends, 0.0)
    terms = family.derivatives(np.ascontiguousarray(z.T), *(shape[:, None] for shape in shapes))

    def across(factor: Array | float) -> Array:
        at_ends = np.where(inside, density * factor, 0.0)
        return at_ends[1] - at_ends[0]

    gradient, hessian = np.empty((size, len(value))), np.empty((size, size, len(value)))
    slope = terms.z.T
    gradient[:2] = -across(1.0), -across(z)
    hessian[0, 0], hessian[1, 1] = across(slope), across(z * (1 + z * slope))
    hessian[0, 1] = hessian[1, 0] = across(1 + z * slope)
    hessian[:2, :2] -= gradient[:2] * gradient[:2, None]

    # No family has the distribution function's derivatives in its shapes.
    steps = [_SHAPE_STEP * (shape if family.positive_shape else 1.0) for shape in shapes]

    def moved(sign: int, *which: int) -> Array:
        others = [shape + sign * steps[i] * (i in which) for i, shape in enumerate(shapes)]
        return np.log(_chance(family, ends, others)) - value

    bends = []
    for i, step in enumerate(steps):
        ahead, behind, own = moved(1, i), moved(-1, i), terms.s[i].T
        bends.append(ahead + behind)
        gradient[2 + i], hessian[2 + i, 2 + i] = (ahead - behind) / (2 * step), bends[i] / step**2
        mixed = -np.array([across(own), across(z * own)]) - gradient[:2] * gradient[2 + i]
        hessian[:2, 2 + i] = hessian[2 + i, :2] = mixed
    for i, j in combinations(range(len(shapes)), 2):
        both = moved(1, i, j) + moved(-1, i, j) - bends[i] - bends[j]
        hessian[2 + i, 2 + j] = hessian[2 + j, 2 + i] = both / (2 * steps[i] * steps[j])
    return value, gradient, hessian


def _on_family_scale(model: Model, record: Record) -> Groups:
    groups = record.intervals()
    # A lower end of 0 is no bound, also for a family that reaches below 0.
    low = np.where(groups.low > 0, model.to_family_scale(groups.low), -np.inf)
    return replace(groups, low=low, high=model.to_family_scale(groups.high))


class CensoredLikelihood(Likelihood):
    """The densities of the exact floods, times the probabilities of the intervals."""

    def __init__(self, model: Model, record: Record, fixed: Parameters) -> None:
        super().__init__(model.family, model.continuous_part(record.peaks), fixed)
        self.intervals = _on_family_scale(model, record)
        self.penalised = model.method == "gmle" and "shape" in self.free

    def compile(self) -> None:
        """The compiled objectives know nothing of intervals."""

    @property
    def shape_bounds(self) -> tuple[float, float]:
        if self.penalised:
            return PRIOR_BOUNDS
        family = self.family
        low, high = family.likelihood_bounds
        # Only the shapes of the edges matter, so any mu and sigma will do.
        anywhere = {"mu": self.extent.lowest, "sigma": np.ones_like(self.extent.lowest)}
        edges = family.edges(self.extent, anywhere)
        corners = {shape for edge in edges for shape in edge.parameters["shape"][:1]}
        cornered = low in corners or (family.positive_shape and low == 1)
        return low + _SHAPE_MARGIN * cornered, high - _SHAPE_MARGIN * (high in corners)

    def log_objective(self, parameters: Parameters, cells: Array) -> Derivatives:
        value, gradient, hessian = super().log_objective(parameters, cells)
        groups = self.intervals.of_cells(cells)
        own, cell = take(parameters, groups.cell), cells[groups.cell]
        ends = (np.array([groups.low, groups.high]) - self.centre[cell]) / self.spread[cell]
        terms = _log_chance(
            self.family, (ends - own["mu"]) / own["sigma"], list(self.family.shapes(own))
        )
        for total, term in zip((value, gradient, hessian), terms, strict=True):
            total += groups.total(term)
        if self.penalised:
            prior, slope, curvature = shape_prior(parameters["shape"])
            value += prior
            gradient[2] += slope
            hessian[2, 2] += curvature
        return value, gradient, hessian


def log_likelihood(model: Model, record: Record, parameters: Parameters) -> Array:
    """In the data's own units, and without any prior."""
    family, peaks, groups = model.family, record.peaks, _on_family_scale(model, record)
    own = take(parameters, groups.cell)
    ends = (np.array([groups.low, groups.high]) - own["mu"]) / own["sigma"]
    exact = peaks.total(Continuous(model, as_columns(parameters)).logpdf(peaks.values))
    return exact + groups.total(np.log(_chance(family, ends, list(family.shapes(own)))))


def _stand_ins(record: Record) -> Sample:
    """The exact floods, and a flow inside each interval that lies to one side of their median.

    A fit to these gives every year some probability, which makes it a safe start.
    """
    lower, upper, median = record.lower, record.upper, record.peaks.quantile(0.5)[:, None]
    inset = 0.1 * np.minimum(upper - lower, np.maximum(median, lower))
    inside = np.clip(median, lower + inset, upper - inset)
    return Sample.sort(np.where((lower < median) & (median < upper), np.nan, inside))


def fit(model: Model, record: Record, fixed: Parameters, min_n: int) -> Parameters:
    """The parameters, `loglik`, `n` and `status` of each cell."""
    status = record.screen(min_n)
    plain = replace(model, censored=False)
    result = plain.fit(_stand_ins(record), fixed, min_n)
    status = np.where(status == Status.OK, result["status"], status)
    searched = np.isin(status, (Status.OK, Status.ON_BOUND, Status.NO_CONVERGENCE))
    rows = np.flatnonzero(searched & (record.peaks.n < record.n))
    names = model.family.parameter_names
    if rows.size and model.free:
        maximise = _maximise_ends if "sigma" in model.family.pinned else _maximise
        start = {name: result[name][rows] for name in names}
        found, status[rows] = maximise(model, record[rows], take(fixed, rows), start)
        for name in names:
            result[name][rows] = found[name]
    failed = (status != Status.OK) & (status != Status.ON_BOUND)
    parameters = {name: np.where(failed, np.nan, result[name]) for name in names}
    loglik = np.where(failed, np.nan, log_likelihood(model, record, parameters))
    return parameters | {"loglik": loglik, "n": record.n, "status": status}


def _maximise(
    model: Model, record: Record, fixed: Parameters, start: Parameters
) -> tuple[Parameters, Array]:
    family, objective = model.family, CensoredLikelihood(model, record, fixed)
    box, shift = objective.box(), np.zeros((len(objective.free), len(record)))
    pinned = "mu" in objective.free and "mu" in family.pinned
    if pinned:
        # Counted from just under the smallest flood, mu has the same bound in every cell.
        shift[0], box.upper[0] = objective.sample.lowest - 1e-12, 0.0

    def shifted(point: Array, cells: Array) -> Derivatives:
        return objective(point + shift[:, cells], cells)

    best = minimise(shifted, objective.pack(objective.standardise(start)) - shift, box)
    rows = np.flatnonzero(~best.converged | best.on_bound | (record.peaks.n < SHORT_RECORD))
    if "shape" in objective.free and rows.size:
        stand_ins = model.continuous_part(_stand_ins(record[rows]))
        for shape in (family.neutral_shape, *family.restart_shapes):
            held = take(fixed, rows) | {"shape": np.full(len(rows), shape)}
            for name, values in (estimate(family, "mle", stand_ins, held)[0] | held).items():
                start[name][rows] = values
            again = (objective.pack(objective.standardise(start)) - shift)[:, rows]
            keep_better(best, minimise(shifted, again, box, rows), rows)
    at_end = (best.point <= box.lower[:, None]) | (best.point >= box.upper[:, None])
    status = np.where(at_end[int(pinned) :].any(axis=0), Status.ON_BOUND, Status.OK)
    status[~best.converged] = Status.NO_CONVERGENCE
    return objective.in_data_units(best.point + shift), status


def _maximise_ends(
    model: Model, record: Record, fixed: Parameters, start: Parameters
) -> tuple[Parameters, Array]:
    """For the uniform law, whose likelihood has one peak, but corners instead of slopes."""
    lowest, highest = np.nanmin(record.upper, axis=1), np.nanmax(record.lower, axis=1)
    reach = (highest - lowest) * (1 + 2 * record.n / record.peaks.n)

    def width_at(mu: Array) -> Array:
        if "sigma" in fixed:
            return fixed["sigma"]
        return _peak(lambda sigma: height(mu, sigma), highest - mu, highest - mu + reach)

    def height(mu: Array, sigma: Array) -> Array:
        return log_likelihood(model, record, {"mu": mu, "sigma": sigma})

    furthest = highest - fixed["sigma"] if "sigma" in fixed else lowest - reach
    mu = fixed.get("mu")
    if mu is None:
        mu = _peak(lambda mu: height(mu, width_at(mu)), furthest, lowest)
    return {"mu": mu, "sigma": width_at(mu)}, np.full(len(mu), Status.OK)


def _peak(height: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Golden-section search."""
    share = (np.sqrt(5) - 1) / 2
    kept = low + share * (high - low)
    kept_height = height(kept)
    for _ in range(40):
        trial = high + share * (low - high)
        trial_height = height(trial)
        better = trial_height > kept_height
        low, high = np.where(better, low, high), np.where(better, kept, trial)
        kept, kept_height = np.where(better, trial, kept), np.fmax(trial_height, kept_height)
    return kept


def _at_fit(
    model: Model, record: Record, cells: Parameters
) -> tuple[Array, CensoredLikelihood, Array]:
    """The cells that have a fit and a record, their objective, and the fit as its point."""
    rows = np.flatnonzero(~np.isnan(cells["sigma"]) & (record.n > 0))
    record, cells = record[rows], take(cells, rows)
    parameters = {name: cells[name] for name in model.family.parameter_names}
    changed = np.abs(log_likelihood(model, record, parameters) - cells["loglik"]) > 0.01
    if (changed | (record.n != cells["n"])).any():
        raise ValueError(OTHER_RECORD)
    fixed = {name: parameters[name] for name in (*model.fixed, *model.family.pinned)}
    objective = CensoredLikelihood(model, record, fixed)
    return rows, objective, objective.pack(objective.standardise(parameters))


def level_limits(
    model: Model, record: Record, cells: Parameters, periods: Array, level: float | None
) -> Parameters:
    """Each level's standard error, and with a `level` its profile limits, as (cells, periods)."""
    rows, objective, point = _at_fit(model, record, cells)
    cell, q = np.repeat(np.arange(len(rows)), periods.shape[1]), 1 / periods[rows].ravel()
    family, problems = model.family, np.arange(len(cell))

    def of_problem(at: Array, problems: Array) -> Derivatives:
        return objective(at, cell[problems])

    def standard_level(at: Array, problems: Array) -> Array:
        trial, own = objective.unpack(at, cell[problems]), q[problems]
        return trial["mu"] + trial["sigma"] * family.quantile(1 - own, own, *family.shapes(trial))

    def in_data_units(standard: Array) -> Array:
        return model.to_data_scale(objective.centre[cell] + objective.spread[cell] * standard)

    start, found = point[:, cell], {}
    if level is None:
        error = observed_error(of_problem, standard_level, start, problems)
    else:
        box = objective.box()
        error, lower, upper = profile_limits(
            of_problem, standard_level, start, problems, box, objective.sigma_index, level
        )
        found = {"lower": in_data_units(lower), "upper": in_data_units(upper)}
    error = error * objective.spread[cell]
    if family.log_base:
        error *= np.log(family.log_base) * in_data_units(standard_level(start, problems))
    result = {}
    for name, values in (found | {"standard_error": error}).items():
        result[name] = np.full(periods.shape, np.nan)
        result[name][rows] = values.reshape(len(rows), periods.shape[1])
    return result


def parameter_errors(model: Model, record: Record, cells: Parameters) -> Parameters:
    """From the observed information."""
    rows, objective, point = _at_fit(model, record, cells)
    errors = {name: np.full(len(record), np.nan) for name in model.family.parameter_names}
    for name, values in errors.items():

        def parameter(at: Array, which: Array, name: str = name) -> Array:
            return objective.in_data_units(at, which)[name]

        if name in objective.free:
            values[rows] = observed_error(objective, parameter, point, np.arange(len(rows)))
        elif name in model.fixed:
            values[rows] = 0.0
    return errors
