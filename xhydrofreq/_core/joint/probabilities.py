"""Joint probabilities of two margins: paired annual extremes, or two Poisson processes of peaks."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..base.arrays import Array, Parameters, as_columns
from ..base.random import uniforms
from ..fits.distribution import Continuous, Distribution, annual, flip
from ..fits.model import Model
from .dependence import Dependence

KINDS = ("and", "or", "same_event", "conditional")


@dataclass(frozen=True)
class Margin:
    model: Model
    parameters: Parameters

    @property
    def _single(self) -> Distribution:
        """Of one peak, or of one year's extreme."""
        return (
            Continuous(self.model, self.parameters)
            if self.model.poisson
            else annual(self.model, self.parameters)
        )

    def beyond(self, level: Array) -> Array:
        """The probability that one value passes the level; NaN short of a threshold."""
        share = flip(self._single.tails(level), self.model.lower)[1]
        if self.model.poisson:
            return np.where(self.model.sign * (level - self.parameters["mu"]) < 0, np.nan, share)
        return share

    def level(self, beyond: Array) -> Array:
        return self._single.quantile(*flip((1 - beyond, beyond), self.model.lower))


@dataclass(frozen=True)
class Joint:
    """Methods take u and v, the `Margin.beyond` of a level on each side."""

    x: Margin
    y: Margin
    dependence: Dependence
    theta: Array
    joint_rate: Array
    valid: Array

    def as_columns(self) -> "Joint":
        x, y = (
            replace(margin, parameters=as_columns(margin.parameters)) for margin in (self.x, self.y)
        )
        return type(self)(
            x,
            y,
            self.dependence,
            self.theta[:, None],
            self.joint_rate[:, None],
            self.valid[:, None],
        )

    @property
    def poisson(self) -> bool:
        return self.x.model.poisson

    @property
    def counted_rates(self) -> tuple[Array, Array, Array]:
        """The events a year in x, in y, and shared."""
        return self.x.parameters["rate"], self.y.parameters["rate"], self.joint_rate

    @property
    def rates(self) -> tuple[Array, Array, Array]:
        """Those that the probabilities of levels use."""
        return self.counted_rates

    def both(self, u: Array, v: Array) -> Array:
        """The chance that one pair passes both levels."""
        return np.where(self.valid, self.dependence.joint(u, v, self.theta), np.nan)

    def copula(self, u: Array, v: Array) -> Array:
        """`both`, where u and v are survival probabilities among the pairs alone."""
        return self.both(u, v)

    def log_density(self, u: Array, v: Array) -> Array:
        return self.dependence.log_density(u, v, self.theta)

    def probability(self, kind: str, u: Array, v: Array) -> Array:
        """Within one year. Every sum here is of positive terms, so the far tail does not cancel."""
        both = self.both(u, v)
        if not self.poisson:
            either = np.maximum(u, v) + (np.minimum(u, v) - both)
            return {"and": both, "or": either, "conditional": both / v}[kind]
        rate_x, rate_y, rate_both = self.rates
        u, v, both = rate_x * u, rate_y * v, rate_both * both
        if kind == "or":
            return 0.0 - np.expm1(-np.maximum(u, v) - np.maximum(np.minimum(u, v) - both, 0))
        if kind == "same_event":
            return 0.0 - np.expm1(-both)
        p_x, p_y = 0.0 - np.expm1(-u), 0.0 - np.expm1(-v)
        together = np.minimum(
            p_x * p_y - np.exp(both - u - v) * np.expm1(-both), np.minimum(p_x, p_y)
        )
        return together if kind == "and" else together / p_y

    def cdf(self, of: str, u: Array, v: Array) -> Array:
        """The chance that neither level is passed by a year's largest or smallest, or one event."""
        both = self.both(u, v)
        in_x, in_y = self.both(u, np.ones_like(v)), self.both(np.ones_like(u), v)
        if of == "event" or not self.poisson:
            return np.maximum(1 - in_x - in_y + both, 0.0)
        rate_x, rate_y, shared = self.rates
        if of == "largest":
            return np.exp(shared * both - rate_x * u - rate_y * v)
        # The years in which only one site has events count too.
        over_x, over_y = (
            np.exp(-rate * (1 - p)) - np.exp(-rate) for rate, p in ((rate_x, u), (rate_y, v))
        )
        none = shared - rate_x - rate_y
        own_x, own_y = rate_x * u - shared * in_x, rate_y * v - shared * in_y
        over_both = (
            np.exp(none + shared * both + own_x + own_y)
            - np.exp(none + own_x)
            - np.exp(none + own_y)
            + np.exp(none)
        )
        return 1 - over_x - over_y + over_both

    def tail_dependence(self) -> Array:
        """The chance that one side passes its T-year level when the other does, as T grows."""
        rate_x, rate_y, shared = self.rates if self.poisson else (np.array(1.0),) * 3
        return np.where(
            self.valid, shared * self.dependence.tail(1 / rate_x, 1 / rate_y, self.theta), np.nan
        )

    def isoline(self, kind: str, period: Array, points: int) -> tuple[Array, Array]:
        """Levels along the curve of one return period, for a joint in columns; NaN for none."""
        path = _path(kind, (np.arange(points) + 0.5) / points)
        shape = np.broadcast(period, self.valid, np.empty(points)).shape
        near, far = np.zeros(shape), np.full(shape, 60.0)
        reached = (self.probability(kind, *path(near)) * period >= 1) & (
            self.probability(kind, *path(far)) * period <= 1
        )
        for _ in range(52):
            middle = (near + far) / 2
            frequent = self.probability(kind, *path(middle)) * period > 1
            near, far = np.where(frequent, middle, near), np.where(frequent, far, middle)
        u, v = path(np.where(reached, near, np.nan))
        return self.x.level(u), self.y.level(v)

    def draw(self, seed: int, cells: Array, count: int, events: bool) -> tuple[Array, Array]:
        """Years' extremes, or shared events, for a joint in columns."""
        u, v = self._draw_shares(seed, cells, count, events)
        return (
            np.where(self.valid, self.x.level(u), np.nan),
            np.where(self.valid, self.y.level(v), np.nan),
        )

    def _draw_shares(self, seed: int, cells: Array, count: int, events: bool) -> tuple[Array, ...]:
        def pair(index: int) -> tuple[Array, Array]:
            noise = [uniforms(seed, cells, count, 3 + 4 * index + i) for i in range(4)]
            return self.dependence.draw(noise, self.theta)

        if events or not self.poisson:
            return pair(0)
        *own, shared = self.rates
        u, v = (
            np.minimum(-np.log(uniforms(seed, cells, count, i)) / np.maximum(rate - shared, 0), 1.0)
            for i, rate in enumerate(own)
        )
        chance, index = uniforms(seed, cells, count, 2), 0
        while (arrives := chance < special.pdtrc(index, shared)).any():
            u, v = (
                np.where(arrives, np.minimum(old, new), old)
                for old, new in zip((u, v), pair(index), strict=True)
            )
            index += 1
        return u, v


def _path(kind: str, share: Array) -> Callable[[Array], tuple[Array, Array]]:
    """Lines from frequent to rare levels, each of which crosses an isoline once."""
    if kind == "conditional":
        return lambda far: (np.exp(-far), 1e-4**share)
    if kind == "or":
        ratio = 1e3 ** (2 * share - 1)
        return lambda far: (
            np.exp(-far) * np.minimum(ratio, 1),
            np.exp(-far) * np.minimum(1 / ratio, 1),
        )
    return lambda far: (np.exp(-far * (1 - share)), np.exp(-far * share))
