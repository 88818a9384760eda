"""Models of dependence, as the joint survival S of two survival probabilities u and v."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..fits.matching import inverse

_LN2 = np.log(2)


class Dependence:
    name: str
    code: int  # stored in every joint fit, so never reused or changed
    bounds: tuple[float, float] | None  # of an estimate of theta; None if there is no theta
    domain = ""  # of theta, for messages
    has_density = True

    def allows(self, theta: Array) -> Array:
        assert self.bounds is not None
        return (theta >= self.bounds[0]) & (theta <= self.bounds[1])

    def survival(self, u: Array, v: Array, theta: Array) -> Array:
        """For u and v strictly inside (0, 1), to full relative precision."""
        raise NotImplementedError

    def log_density(self, u: Array, v: Array, theta: Array) -> Array:
        raise NotImplementedError

    def from_kendall(self, tau: Array) -> Array:
        """theta, beyond its bounds where the model cannot reach such a dependence."""
        raise NotImplementedError

    def from_medial(self, gamma: Array) -> Array:
        raise NotImplementedError

    def draw(self, noise: list[Array], theta: Array) -> tuple[Array, Array]:
        """(u, v) from four independent uniforms."""
        raise NotImplementedError

    def tail(self, u: Array, v: Array, theta: Array) -> Array:
        """The limit of S(t u, t v) / t as t goes to 0."""
        return 0 * (u + v + theta)

    def joint(self, u: Array, v: Array, theta: Array) -> Array:
        """`survival` on the closed square, kept within the Fréchet bounds against rounding."""
        edge = (np.minimum(u, v) <= 0) | (np.maximum(u, v) >= 1)
        inside = self.survival(np.where(edge, 0.5, u), np.where(edge, 0.5, v), theta)
        return np.where(
            edge, u * v + 0 * inside, np.clip(inside, np.maximum(u + v - 1, 0), np.minimum(u, v))
        )


def _norm_excess(a: Array, b: Array, theta: Array) -> Array:
    """(a^(1/θ) + b^(1/θ))^θ - max(a, b)."""
    large = np.maximum(a, b)
    return large * np.expm1(theta * np.log1p((np.minimum(a, b) / large) ** (1 / theta)))


class Gumbel2(Dependence):
    name, code, bounds, domain = "gumbel2", 1, (1e-3, 1.0), "0 < theta ≤ 1"

    def allows(self, theta: Array) -> Array:
        return (theta > 0) & (theta <= 1)

    def survival(self, u: Array, v: Array, theta: Array) -> Array:
        return np.minimum(u, v) * np.exp(-_norm_excess(-np.log(u), -np.log(v), theta))

    def log_density(self, u: Array, v: Array, theta: Array) -> Array:
        a, b = -np.log(u), -np.log(v)
        norm = np.maximum(a, b) + _norm_excess(a, b, theta)
        return (
            a
            + b
            - norm
            + (1 / theta - 1) * np.log(a * b / norm**2)
            + np.log1p((1 / theta - 1) / norm)
        )

    def from_kendall(self, tau: Array) -> Array:
        return 1 - tau

    def from_medial(self, gamma: Array) -> Array:
        return np.log2(-np.log2((1 + gamma) / 4))

    def draw(self, noise: list[Array], theta: Array) -> tuple[Array, Array]:
        radius = -np.log(noise[0]) - np.where(noise[1] < theta, np.log(noise[2]), 0.0)
        return np.exp(-radius * noise[3] ** theta), np.exp(-radius * (1 - noise[3]) ** theta)


class Logistic(Gumbel2):
    """`Gumbel2` turned about, so that the dependence lies in the rare values."""

    name, code = "logistic", 6

    def survival(self, u: Array, v: Array, theta: Array) -> Array:
        return u * v + (1 - u) * (1 - v) * np.expm1(self.tail(-np.log1p(-u), -np.log1p(-v), theta))

    def log_density(self, u: Array, v: Array, theta: Array) -> Array:
        return super().log_density(1 - u, 1 - v, theta)

    def draw(self, noise: list[Array], theta: Array) -> tuple[Array, Array]:
        u, v = super().draw(noise, theta)
        return 1 - u, 1 - v

    def tail(self, u: Array, v: Array, theta: Array) -> Array:
        return np.where(
            theta == 1, 0.0, np.maximum(np.minimum(u, v) - _norm_excess(u, v, theta), 0.0)
        )


class LogisticProcess(Logistic):
    """For peaks: `tail` of the rates of passing two levels is the rate of passing both."""

    name, code = "logistic_process", 8


@cache
def _gumbel1_from_kendall() -> Callable[[Array], Array]:
    def kendall(theta: Array) -> Array:
        return np.where(theta == 0, 0.0, -special.hyperu(1, 1, 2 / theta))

    return inverse(kendall, np.linspace(0, 1.2, 121))


class Gumbel1(Dependence):
    name, code, bounds, domain = "gumbel1", 2, (0.0, 1.0), "0 ≤ theta ≤ 1"

    def survival(self, u: Array, v: Array, theta: Array) -> Array:
        return u * v * np.exp(-theta * np.log(u) * np.log(v))

    def log_density(self, u: Array, v: Array, theta: Array) -> Array:
        a, b = -np.log(u), -np.log(v)
        return np.log((1 + theta * a) * (1 + theta * b) - theta) - theta * a * b

    def from_kendall(self, tau: Array) -> Array:
        return np.where(tau >= 0, -tau, _gumbel1_from_kendall()(np.clip(tau, -0.38, 0)))

    def from_medial(self, gamma: Array) -> Array:
        return -np.log1p(gamma) / _LN2**2

    def draw(self, noise: list[Array], theta: Array) -> tuple[Array, Array]:
        rate = 1 - theta * np.log(noise[0])
        return noise[0], (noise[1] * np.where(noise[2] < theta / rate, noise[3], 1.0)) ** (1 / rate)


class Morgenstern(Dependence):
    name, code, bounds, domain = "morgenstern", 3, (-1.0, 1.0), "-1 ≤ theta ≤ 1"

    def survival(self, u: Array, v: Array, theta: Array) -> Array:
        return u * v * (1 + theta - theta * (u + v - u * v))

    def log_density(self, u: Array, v: Array, theta: Array) -> Array:
        return np.log1p(theta * (1 - 2 * u) * (1 - 2 * v))

    def from_kendall(self, tau: Array) -> Array:
        return 4.5 * tau

    def from_medial(self, gamma: Array) -> Array:
        return 4 * gamma

    def draw(self, noise: list[Array], theta: Array) -> tuple[Array, Array]:
        tilt = theta * (1 - 2 * noise[0])
        return noise[0], 2 * noise[1] / (1 + tilt + np.sqrt((1 + tilt) ** 2 - 4 * tilt * noise[1]))


class MarshallOlkin(Dependence):
    name, code, bounds, domain = "marshall_olkin", 4, (0.0, 1.0), "0 ≤ theta ≤ 1"
    has_density = False

    def survival(self, u: Array, v: Array, theta: Array) -> Array:
        return np.minimum(u, v) * np.maximum(u, v) ** (1 - theta)

    def from_kendall(self, tau: Array) -> Array:
        return 2 * tau / (1 + tau)

    def from_medial(self, gamma: Array) -> Array:
        return np.log2(1 + gamma)

    def draw(self, noise: list[Array], theta: Array) -> tuple[Array, Array]:
        shock = noise[2] ** (1 / theta)
        return np.maximum(noise[0] ** (1 / (1 - theta)), shock), np.maximum(
            noise[1] ** (1 / (1 - theta)), shock
        )

    def tail(self, u: Array, v: Array, theta: Array) -> Array:
        return np.where(theta == 1, np.minimum(u, v), 0 * theta)


class Mardia(Dependence):
    name, code, bounds = "mardia", 5, None

    def survival(self, u: Array, v: Array, theta: Array) -> Array:
        return u * v / (u + v - u * v)

    def log_density(self, u: Array, v: Array, theta: Array) -> Array:
        return np.log(2 * u * v) - 3 * np.log(u + v - u * v)

    def draw(self, noise: list[Array], theta: Array) -> tuple[Array, Array]:
        frailty = np.log(noise[2])
        return 1 / (1 + np.log(noise[0]) / frailty), 1 / (1 + np.log(noise[1]) / frailty)

    def tail(self, u: Array, v: Array, theta: Array) -> Array:
        return u * v / (u + v)


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(80)


class Gaussian(Dependence):
    name, code, bounds, domain = "gaussian", 7, (-0.9999, 0.9999), "-1 < theta < 1"

    def allows(self, theta: Array) -> Array:
        return np.abs(theta) < 1

    def survival(self, u: Array, v: Array, theta: Array) -> Array:
        # Plackett's integral over the correlation, started where it has only positive terms to add.
        h, k = special.ndtri(u), special.ndtri(v)
        start = np.where(theta < 0, -np.pi / 2, 0.0)
        half = (np.arcsin(theta) - start) / 2
        total = np.zeros(np.broadcast(h, k, half).shape)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            angle = start + half * (1 + node)
            total += weight * np.exp(-(((h - k * np.sin(angle)) / np.cos(angle)) ** 2 + k * k) / 2)
        return np.where(theta < 0, np.maximum(u + v - 1, 0), u * v) + total * half / (2 * np.pi)

    def log_density(self, u: Array, v: Array, theta: Array) -> Array:
        h, k, rest = special.ndtri(u), special.ndtri(v), 1 - theta * theta
        return (2 * h * k - theta * (h * h + k * k)) * theta / (2 * rest) - np.log(rest) / 2

    def from_kendall(self, tau: Array) -> Array:
        return np.sin(np.pi / 2 * tau)

    def from_medial(self, gamma: Array) -> Array:
        return self.from_kendall(gamma)

    def draw(self, noise: list[Array], theta: Array) -> tuple[Array, Array]:
        mixed = theta * special.ndtri(noise[0]) + np.sqrt(1 - theta * theta) * special.ndtri(
            noise[1]
        )
        return noise[0], special.ndtr(mixed)


DEPENDENCES: dict[str, Dependence] = {
    model.name: model
    for model in (
        Gumbel2(),
        Gumbel1(),
        Morgenstern(),
        MarshallOlkin(),
        Mardia(),
        Logistic(),
        Gaussian(),
        LogisticProcess(),
    )
}
