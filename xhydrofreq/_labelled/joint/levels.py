"""Evaluating a joint fit."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from ..._core.base.arrays import Array, Parameters
from ..._core.joint.probabilities import KINDS, Joint
from ..._core.peaks import occurrence
from ..base.arguments import Values, choice, counts, is_list, return_periods, whole_number
from ..base.bridge import cell_numbers, floats
from ..base.metadata import Attrs, described
from ..fits.simulation import checked_count, synthetic_attrs
from ..stored.fit import level_attrs
from .pairing import SIDES
from .result import JOINT, StoredJoint


def kind_for(joint: StoredJoint, kind: str) -> str:
    kind = choice(kind, "kind", KINDS)
    if kind == "same_event" and not joint.poisson:
        raise ValueError(
            "kind='same_event' needs a joint fit to peaks. For the same year, use 'and'."
        )
    return kind


def two_levels(joint: StoredJoint, x: Any, y: Any) -> dict[str, xr.DataArray]:
    """Two lists go together along `value`."""
    if is_list(x) and is_list(y) and len(x) != len(y):
        raise ValueError(
            "Two lists of levels are paired, so they need one length. For a grid, pass DataArrays."
        )
    levels = {}
    for side, fit, given in zip(SIDES, joint.margins, (x, y), strict=True):
        level = fit.level(given)
        if not isinstance(given, xr.DataArray | xr.Dataset):
            level = level.drop_vars("value").assign_coords(
                {f"{side}_value": level["value"].variable.to_base_variable()}
            )
        levels[f"level of {side}"] = level
    return levels


def shares(joint: Joint, cells: Parameters) -> tuple[Array, Array]:
    return joint.x.beyond(cells["level of x"]), joint.y.beyond(cells["level of y"])


def _at_levels(
    joint: StoredJoint,
    x: Any,
    y: Any,
    name: str,
    call: str,
    attrs: Attrs,
    function: Callable[..., Array],
) -> xr.DataArray:
    result = joint.apply(
        lambda one, cells: {"_": function(one, *shares(one, cells))},
        floats("_"),
        two_levels(joint, x, y),
    )
    return joint.quantity.label_one(result["_"], name, call, attrs)


def joint_probability(obj: xr.Dataset, x: Values, y: Values, kind: str = "and") -> xr.DataArray:
    """The probability that, within one year, the levels `x` and `y` are passed.

    Parameters
    ----------
    x, y
        Levels in each side's units. Two lists are paired along `value`; DataArrays broadcast.
    kind
        "and": both. "or": at least one. "same_event": both by one shared event (peaks only).
        "conditional": x, given that y is.

    Examples
    --------
    >>> one = xhydrofreq.from_parameters("uniform", mu=0, sigma=1)
    >>> joint = xhydrofreq.joint_from_parameters(one, one, dependence="morgenstern", theta=0)
    >>> float(joint.freq.joint_probability(0.5, 0.5, "or"))
    0.75
    """
    joint = StoredJoint.read(obj, "joint_probability")
    kind = kind_for(joint, kind)
    attrs, call = described(f"joint annual probability ({kind})"), f"joint_probability({kind=})"
    return _at_levels(
        joint, x, y, "joint_probability", call, attrs, lambda one, u, v: one.probability(kind, u, v)
    )


def joint_return_period(obj: xr.Dataset, x: Values, y: Values, kind: str = "and") -> xr.DataArray:
    """One over `joint_probability`, in years. For an example, see `joint_from_parameters`."""
    joint = StoredJoint.read(obj, "joint_return_period")
    kind = kind_for(joint, kind)
    attrs, call = (
        described(f"joint return period ({kind})", "year"),
        f"joint_return_period({kind=})",
    )
    return _at_levels(
        joint,
        x,
        y,
        "joint_return_period",
        call,
        attrs,
        lambda one, u, v: 1 / one.probability(kind, u, v),
    )


def joint_cdf(obj: xr.Dataset, x: Values, y: Values, of: str = "largest") -> xr.DataArray:
    """The probability that neither level is passed.

    Parameters
    ----------
    of
        "largest": by a year's largest excesses, or its extremes. For peaks also "smallest": by a
        year's smallest excesses, which are 0 without an event; and "event": by one shared event.

    Examples
    --------
    >>> x, y = (
    ...     xhydrofreq.from_parameters("exponential", threshold=0, sigma=1, rate=rate)
    ...     for rate in (1.2, 0.9)
    ... )
    >>> joint = xhydrofreq.joint_from_parameters(x, y, theta=0.5, joint_rate=0.6)
    >>> round(float(joint.freq.joint_cdf(0.5, 0.7, of="smallest")), 4)
    0.5719
    """
    of = choice(of, "of", ("largest", "smallest", "event"))
    joint = StoredJoint.read(obj, f"joint_cdf({of=})", peaks=of != "largest")
    attrs = described(f"joint non-exceedance probability ({of})")
    return _at_levels(
        joint, x, y, "joint_cdf", f"joint_cdf({of=})", attrs, lambda one, u, v: one.cdf(of, u, v)
    )


def joint_count_probability(obj: xr.Dataset, k_x: Values, k_y: Values) -> xr.DataArray:
    """The bivariate Poisson probability of `k_x` events in x and `k_y` in y within one year.

    Lists add the dimensions `x_events` and `y_events`.

    Examples
    --------
    >>> one = xhydrofreq.from_parameters("exponential", threshold=0, sigma=1, rate=1.0)
    >>> joint = xhydrofreq.joint_from_parameters(one, one, theta=0.5, joint_rate=1.0)
    >>> joint.freq.joint_count_probability(0, [0, 1]).round(4).values
    array([0.3679, 0.    ])
    """
    joint = StoredJoint.read(obj, "joint_count_probability", peaks=True)
    inputs = {"k_x": counts(k_x, "k_x", "x_events"), "k_y": counts(k_y, "k_y", "y_events")}
    result = joint.apply(
        lambda one, cells: {
            "_": occurrence.joint_count_probability(*one.counted_rates, cells["k_x"], cells["k_y"])
        },
        floats("_"),
        inputs,
    )
    attrs = described("probability of these numbers of events")
    return joint.quantity.label_one(
        result["_"], "joint_count_probability", "joint_count_probability()", attrs
    )


def level_names(joint: StoredJoint) -> list[str]:
    """`x` and `y`, unless the grid has coordinates of those names."""
    taken = set(SIDES) & {*joint.data.coords, *joint.data.dims}
    return [f"{side}_level" if taken else side for side in SIDES]


def isoline(obj: xr.Dataset, T: Values, kind: str = "and", *, points: int = 50) -> xr.Dataset:
    """Pairs of levels whose joint return period is `T`.

    Returns
    -------
    `x` and `y` along `point` (`x_level` and `y_level` on a grid with coordinates x and y). They
    are NaN where no such levels lie beyond the thresholds.

    Examples
    --------
    >>> one = xhydrofreq.from_parameters("gumbel", mu=30, sigma=10)
    >>> joint = xhydrofreq.joint_from_parameters(one, one, theta=0.5)
    >>> curve = joint.freq.isoline(100, points=3)
    >>> joint.freq.joint_return_period(curve.x, curve.y).round(6).values
    array([100., 100., 100.])
    """
    joint = StoredJoint.read(obj, "isoline")
    kind, points, names = (
        kind_for(joint, kind),
        whole_number(points, "points", 2, 100_000),
        level_names(joint),
    )

    def kernel(one: Joint, cells: Parameters) -> Parameters:
        return dict(
            zip(names, one.as_columns().isoline(kind, cells["T"][:, None], points), strict=True)
        )

    periods = joint.margins[0].argument(T, return_periods)
    result = joint.apply(kernel, floats(*names, dims={"point": points}), {"T": periods})
    attrs = {
        name: level_attrs(fit, "level") for name, fit in zip(names, joint.margins, strict=True)
    }
    return joint.quantity.label(result, f"isoline({kind=})", attrs)


@JOINT.method("random")
def _random_pairs(obj: xr.Dataset, n: int, *, seed: int, dim: str, events: bool) -> xr.Dataset:
    joint = StoredJoint.read(obj, "random", peaks=events)
    count, names = checked_count(n, obj["theta"]), level_names(joint)

    def pairs(one: Joint, cells: Parameters) -> Parameters:
        return dict(
            zip(names, one.as_columns().draw(seed, cells["cell"], count, events), strict=True)
        )

    result = joint.apply(
        pairs, floats(*names, dims={dim: count}), {"cell": cell_numbers(obj["theta"])}
    )
    return joint.quantity.label(
        result,
        f"random({n}, {seed=})",
        dict(zip(names, map(synthetic_attrs, joint.margins), strict=True)),
    )
