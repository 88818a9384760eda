"""Estimating two margins and their dependence, and scoring the result."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Parameters, as_columns
from ..base.newton import Box, minimise
from ..base.sorted_sample import Sample
from ..base.status import Status
from ..fits.model import Model
from . import process
from .concordance import empirical_survival, kendall_tau, medial_correlation, ranks_of
from .dependence import Dependence, LogisticProcess
from .pairing import Dated, Pairs
from .probabilities import Joint, Margin

THETA_METHODS = ("kendall", "medial", "mle")


@dataclass(frozen=True)
class JointFit:
    joint: Joint
    summary: Parameters  # n, status, kendall_tau, medial_correlation and years


def fit_joint(
    pairs: Pairs,
    models: tuple[Model, Model],
    held: tuple[Parameters, Parameters],
    dependence: Dependence,
    method: str,
    min_n: int,
) -> JointFit:
    years = pairs.exposure.sum(axis=1)
    samples = [Sample.sort(side.values) for side in (pairs.x, pairs.y)]
    x, y = (
        Margin(model, model.fit(sample, fixed, min_n) | {"rate": sample.n / years})
        for model, sample, fixed in zip(models, samples, held, strict=True)
    )
    a, b = pairs.shared_x.values, pairs.shared_y.values
    shared = samples if pairs.shared_x is pairs.x else [Sample.sort(a), Sample.sort(b)]
    # Dependence is between the rare directions, whichever those are.
    turn = -1 if x.model.lower != y.model.lower else 1
    ranks = ranks_of(a, shared[0]), ranks_of(b, shared[1])
    tau, medial = (turn * measure(*ranks) for measure in (kendall_tau, medial_correlation))

    status = np.where(shared[0].n < min_n, Status.TOO_FEW_VALUES, Status.OK).astype(np.int8)
    status[(status == Status.OK) & np.isnan(medial if method == "medial" else tau)] = (
        Status.NO_SPREAD
    )
    for margin in (y, x):
        status = np.where(np.isnan(margin.parameters["sigma"]), margin.parameters["status"], status)
    status[(years > 0) & (status == Status.NO_DATA)] = Status.TOO_FEW_VALUES
    theta, good = np.full(len(years), np.nan), status == Status.OK
    if dependence.bounds is not None:
        if isinstance(dependence, LogisticProcess):
            worse = np.maximum(
                process.rank_from_rarest(samples[0], a, x.model.lower),
                process.rank_from_rarest(samples[1], b, y.model.lower),
            )
            used = process.ranks_used(years, samples[0].n, samples[1].n, method)
            theta = np.log2(2 - process.chi_from_ranks(worse, used, method))
        elif method == "medial":
            theta = dependence.from_medial(medial)
        else:
            theta = dependence.from_kendall(tau)
        beyond = (theta < dependence.bounds[0] - 1e-12) | (theta > dependence.bounds[1] + 1e-12)
        theta = np.clip(theta, *dependence.bounds)
        if method == "mle":
            theta[good], converged, beyond[good] = _maximise(
                _likelihood(dependence, x, y, pairs), dependence.bounds, theta, np.flatnonzero(good)
            )
            status[np.flatnonzero(good)[~converged]] = Status.NO_CONVERGENCE
        status[(status == Status.OK) & beyond] = Status.ON_BOUND
    for margin in (x, y):
        status[(status == Status.OK) & (margin.parameters["status"] == Status.ON_BOUND)] = (
            Status.ON_BOUND
        )
    valid = np.isin(status, (Status.OK, Status.ON_BOUND))
    theta = np.where(valid, theta, np.nan)
    joint = process.joint_of(x, y, dependence, theta, shared[0].n / years, valid)
    return JointFit(
        joint,
        {
            "n": shared[0].n,
            "status": status,
            "kendall_tau": tau,
            "medial_correlation": medial,
            "years": years,
        },
    )


def _survival(margin: Margin, side: Dated, among: Dated | None = None) -> Array:
    """The survival probability of each value. One off the support gets half a rank."""
    half_rank = 0.5 / (~np.isnan((among or side).values)).sum(axis=1, keepdims=True)
    p = Margin(margin.model, as_columns(margin.parameters)).beyond(side.values.astype(np.float64))
    return np.where(p < 1e-15, half_rank, np.where(p > 1 - 1e-15, 1 - half_rank, p))


def _total(log_density: Array, u: Array, v: Array) -> Array:
    return np.where(np.isnan(u + v), 0.0, log_density).sum(axis=1)


Likelihood = Callable[[Array, Array], Array]  # of θ, for some rows


def _likelihood(dependence: Dependence, x: Margin, y: Margin, pairs: Pairs) -> Likelihood:
    if not isinstance(dependence, LogisticProcess):
        u, v = _survival(x, pairs.shared_x), _survival(y, pairs.shared_y)
        return lambda theta, rows: _total(
            dependence.log_density(u[rows], v[rows], theta[:, None]), u[rows], v[rows]
        )
    shared = _survival(x, pairs.shared_x, pairs.x), _survival(y, pairs.shared_y, pairs.y)
    everything, years = (_survival(x, pairs.x), _survival(y, pairs.y)), pairs.exposure.sum(axis=1)
    return lambda theta, rows: process.log_likelihood(
        [side[rows] for side in everything],
        [side[rows] for side in shared],
        [margin.parameters["rate"][rows] for margin in (x, y)],
        years[rows],
        theta,
    )


def _maximise(
    loglik: Likelihood, bounds: tuple[float, float], start: Array, cells: Array
) -> tuple[Array, Array, Array]:
    low, high, step = *bounds, 2e-6

    def objective(point: Array, rows: Array) -> tuple[Array, Array, Array]:
        # The differences stay inside the bounds, beyond which a density may not exist.
        centre = np.clip(point[0], low + step, high - step)
        under, value, over = (-loglik(centre + side * step, rows) for side in (-1, 0, 1))
        slope = (over - under) / (2 * step)
        return (
            value + slope * (point[0] - centre),
            slope[None],
            ((over - 2 * value + under) / step**2)[None, None],
        )

    inset = np.clip(start[cells], low + 0.02, high - 0.02)
    found = minimise(
        objective, inset[None], Box(np.array([low]), np.array([high]), np.array([0.2])), cells
    )
    return found.point[0], found.converged, found.on_bound


def scores(joint: Joint, pairs: Pairs) -> Parameters:
    """The Cramér-von Mises distance from the pairs' ranks, and the likelihood if there is one."""
    a, b = (
        -side.values if margin.model.lower else side.values
        for margin, side in ((joint.x, pairs.shared_x), (joint.y, pairs.shared_y))
    )
    present = ~np.isnan(a)
    u, v, observed = empirical_survival(a, b) / present.sum(axis=1, keepdims=True)
    misfit = (joint.as_columns().copula(u, v) - observed) ** 2
    found = {"cvm": np.where(present, misfit, 0.0).sum(axis=1), "loglik": np.full(len(a), np.nan)}
    if joint.dependence.has_density:
        u, v = _survival(joint.x, pairs.shared_x), _survival(joint.y, pairs.shared_y)
        found["loglik"] = _total(joint.as_columns().log_density(u, v), u, v)
    found["aic"] = 2 * (joint.dependence.bounds is not None) - 2 * found["loglik"]
    return {name: np.where(joint.valid, values, np.nan) for name, values in found.items()}
