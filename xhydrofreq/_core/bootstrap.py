"""The studentised parametric bootstrap, read from tables."""

import numpy as np
from scipy import special

from .arrays import Array, Parameters
from .tables import Experiment, Node, blend, built_once, estimates

_LOGIT_STEP = 0.25


def _anchored(experiment: Experiment) -> bool:
    return "mu" in experiment.fixed and experiment.family.mu_is_bound


def to_working(experiment: Experiment, z: Array) -> Array:
    """The scale on which errors are measured. It keeps limits inside bounds that are known."""
    low, high = experiment.family.support
    if not _anchored(experiment):
        return z
    if high == 0:
        return -np.log(-z)
    return special.logit(z) if high == 1 and "sigma" in experiment.fixed else np.log(z - low)


def from_working(experiment: Experiment, w: Array) -> Array:
    high = experiment.family.support[1]
    if not _anchored(experiment):
        return w
    if high == 0:
        return -np.exp(-w)
    return special.expit(w) if high == 1 and "sigma" in experiment.fixed else np.exp(w)


def _errors(experiment: Experiment, node: Node, logit_index: int) -> Array:
    """Each replicate's estimate of a quantile minus the truth, on the working scale."""
    family, logit = experiment.family, np.array(logit_index * _LOGIT_STEP)

    def level(parameters: Parameters) -> Array:
        z = family.quantile(special.expit(logit), special.expit(-logit), *family.shapes(parameters))
        return to_working(experiment, parameters["mu"] + parameters["sigma"] * z)

    errors = level(estimates(experiment, node)) - level(experiment.truth(node))
    return np.where(np.isfinite(errors), errors, np.nan)


def _log_spread(values: Array, n: int) -> float:
    values = values[np.isfinite(values)]
    return float(np.log(max(values.std(), 1e-300) * np.sqrt(n))) if len(values) > 1 else np.nan


@built_once(100_000)
def _spread(experiment: Experiment, node: Node, logit_index: int) -> float:
    return _log_spread(_errors(experiment, node, logit_index), experiment.length(node))


def _standard_error(experiment: Experiment, position: list[Array], n: Array) -> Array:
    spread = blend(position, lambda at, _: _spread(experiment, at[:-1], at[-1]), 1)[0]
    return np.exp(spread) / np.sqrt(n)


@built_once(100_000)
def _pivots(experiment: Experiment, node: Node, logit_index: int, level: float) -> Array:
    """The two critical values of (estimate - truth) / standard error, and the failures."""
    found, errors = estimates(experiment, node), _errors(experiment, node, logit_index)
    failed = np.isnan(found["sigma"])
    if np.isnan(errors).all():
        return np.array([np.nan, np.nan, failed.sum()])
    n = np.full(len(errors), float(experiment.length(node)))
    length, *shapes = experiment.position(n, found)
    # The few wildest replicates are not worth nodes of their own.
    shapes = [np.clip(shape, *np.nanquantile(shape, [0.004, 0.996])) for shape in shapes]
    scale = _standard_error(experiment, [length, *shapes, np.array(logit_index)], n)
    pivots = errors / (scale if _anchored(experiment) else scale * found["sigma"])
    return np.array([*np.nanquantile(pivots, [(1 - level) / 2, (1 + level) / 2]), failed.sum()])


def standard_limits(
    experiment: Experiment,
    parameters: Parameters,
    n: Array,
    p: Array,
    q: Array,
    level: float | None,
) -> Parameters:
    """The `error` of the standard quantile z, and unless `level` is None its limits."""
    family = experiment.family
    z = family.quantile(p, q, *family.shapes(parameters))
    logit = np.clip(np.log(p) - np.log(q), -40, 40) / _LOGIT_STEP
    position = [*experiment.position(n, parameters), logit + 0 * parameters["sigma"]]
    working, error = to_working(experiment, z), _standard_error(experiment, position, n)
    slope = (
        from_working(experiment, working + 1e-4) - from_working(experiment, working - 1e-4)
    ) / 2e-4
    result = {"error": error * (slope if _anchored(experiment) else 1.0)}
    if level is None:
        return result
    low, high, failed = blend(
        position, lambda at, _: _pivots(experiment, at[:-1], at[-1], level), 3
    )
    return result | {
        "lower": from_working(experiment, working - high * error),
        "upper": from_working(experiment, working - low * error),
        "failed": np.rint(failed),
    }


@built_once(100_000)
def _parameter_spreads(experiment: Experiment, node: Node) -> list[float]:
    found, family = estimates(experiment, node), experiment.family
    scaled = [
        found["mu"],
        found["sigma"],
        *(family.to_axis(shape) for shape in family.shapes(found)),
    ]
    return [_log_spread(values, experiment.length(node)) for values in scaled]


def parameter_errors(experiment: Experiment, parameters: Parameters, n: Array) -> Parameters:
    family, names = experiment.family, experiment.family.parameter_names
    position = [where + 0 * parameters["sigma"] for where in experiment.position(n, parameters)]
    spreads = np.exp(blend(position, lambda at, _: _parameter_spreads(experiment, at), len(names)))
    units = [parameters["sigma"]] * 2
    units += [
        shape if family.positive_shape else np.ones_like(shape)
        for shape in family.shapes(parameters)
    ]
    return {
        name: spread * unit * (name not in experiment.fixed) / np.sqrt(n)
        for name, spread, unit in zip(names, spreads, units, strict=True)
    }
