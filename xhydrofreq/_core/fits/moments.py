"""Moments of fitted distributions."""

import numpy as np

from ..base.arrays import Array, Parameters, as_columns, row_slices, take
from ..base.special import unit_quadrature
from .distribution import described, draw, flip
from .model import Model

Moments = tuple[Array, Array, Array]


def family_moments(model: Model, parameters: Parameters) -> Moments:
    """Mean, standard deviation and skew of the family alone; for a log family, of the logarithm."""
    family, sigma = model.family, parameters["sigma"]
    shapes = family.shapes(parameters)
    mean, std = family.moments(*shapes)
    skew = model.sign * family.skewness(*shapes) + 0 * sigma
    return parameters["mu"] + model.sign * sigma * mean, sigma * std, skew


def data_moments(model: Model, parameters: Parameters) -> Moments:
    """Mean, standard deviation and skew in the data's units, infinite where they diverge."""
    plain = _plain_moments(model, parameters)
    if not model.layered:
        return plain
    result = np.empty((3, len(plain[0])))
    for rows in row_slices(result.shape[1], 241):
        result[:, rows] = _integrate(model, take(parameters, rows))
    # Quadrature returns a large finite number where the family's own heavy tail diverges.
    heavy = _diverging(model, parameters, plain)
    mean, std, skew = np.where(heavy, plain, result)
    return mean, std, skew


def _diverging(model: Model, parameters: Parameters, plain: Moments) -> Array:
    infinite = np.isinf(plain)
    if model.largest or model.smallest:
        # The smallest of several values has lost the heavy upper tail, and the other way round.
        upper_is_heavy = plain[2] > 0
        infinite &= (upper_is_heavy == model.largest) | (parameters["draws"] == 1)
    return infinite


def _plain_moments(model: Model, parameters: Parameters) -> Moments:
    family = model.family
    if not family.log_base:
        return family_moments(model, parameters)
    mu, sigma = (parameters[name] * np.log(family.log_base) for name in ("mu", "sigma"))
    k1, k2, k3 = (family.log_mgf(order * sigma, *family.shapes(parameters)) for order in (1, 2, 3))
    mean, second, third = np.exp(mu + k1), np.expm1(k2 - 2 * k1), np.expm1(k3 - 3 * k1)
    std = np.where(np.isinf(k2), np.inf, mean * np.sqrt(second))
    return mean, std, np.where(np.isinf(k3), np.inf, (third - 3 * second) / second**1.5)


def _integrate(model: Model, parameters: Parameters) -> Moments:
    # The point mass is summed apart, since the quantile function has a corner where it ends.
    columns = as_columns(parameters)
    p, q, weights = unit_quadrature()
    mass, rest, at = np.array(0.0), np.array(1.0), np.array(0.0)
    downward = model.poisson and model.lower
    if model.zeros or model.poisson:
        at = columns["mu"] if model.poisson else at
        mass, rest = flip(described(model, columns).tails(at), downward)
    levels = draw(model, columns, *flip((mass + rest * p, rest * q), downward))
    weights = rest * weights
    # The outermost nodes can round onto an infinite end; they carry no weight.
    levels = np.where(np.isinf(levels), at, levels)
    mean = (weights * levels).sum(axis=1, keepdims=True) + mass * at
    second, third = (
        (weights * (levels - mean) ** order).sum(axis=1, keepdims=True)
        + mass * (at - mean) ** order
        for order in (2, 3)
    )
    return mean[:, 0], np.sqrt(second[:, 0]), (third / second**1.5)[:, 0]
