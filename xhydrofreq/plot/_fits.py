"""A fit against its sample."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._core.base.arrays import Array, Parameters
from .._core.base.fill import without_fill
from .._core.base.positions import exceedance_position
from .._core.fits.distribution import Continuous, Distribution
from .._core.fits.model import Model
from .._core.inference.with_covariates import residuals
from .._labelled.base.arguments import choice
from .._labelled.base.bridge import floats
from .._labelled.base.metadata import Quantity
from .._labelled.covariates.climate import at
from .._labelled.covariates.records import COEFFICIENT_DIMS, RECORD, fit_inputs
from .._labelled.fits import levels
from .._labelled.fits.empirical import plotting_positions
from .._labelled.inference.intervals import confidence_interval
from .._labelled.stored.fit import CELL_MEMBERS, Fit, only_fit
from .._labelled.stored.observations import Observations, sample_behind
from ._panels import (
    BAND,
    GUIDE,
    OBSERVED,
    grid_of_axes,
    label,
    one_cell,
    panels,
    time_values,
    title_of,
)

_OWN_DIMS = ("dist", RECORD, *COEFFICIENT_DIMS)
_PERIOD_TICKS = (1.01, 2, 5, 10, 25, 100, 1000, 10_000, 100_000)


@dataclass(frozen=True)
class _Comparison:
    """One family in one cell, with the sorted values that it should describe."""

    title: str
    distribution: Distribution
    values: Array
    quantity: Quantity

    @property
    def positions(self) -> Array:
        n = len(self.values)
        return exceedance_position("weibull", np.arange(1, n + 1), np.array(n))

    def grid(self) -> Array:
        margin = 0.1 * np.ptp(self.values)
        return np.linspace(self.values[0] - margin, self.values[-1] + margin, 400)


def _families(fit: Fit) -> Iterator[Fit]:
    if "dist" not in fit.data.dims:
        yield fit
    for index in range(fit.data.sizes.get("dist", 0)):
        yield Fit(fit.data.isel(dist=index), fit.name)


def _observed(fit: Fit, sample: Any, job: str) -> Observations:
    found = sample_behind(fit, sample, job)
    one_cell(
        found.data.squeeze([d for d in found.data.dims if found.data.sizes[d] == 1]), found.dims
    )
    return found


def _comparisons(fit: Fit, sample: Any, job: str) -> Iterator[_Comparison]:
    observed = _observed(fit, sample, job)
    for one in _families(fit):
        model, quantity = one.models[0], fit.quantity
        parameters = {name: one.data[name].values for name in CELL_MEMBERS if name in one.data}
        if model.covariates:
            values, quantity = _residuals(one, observed), Quantity("standardised residual")
            parameters |= {"mu": np.array(0.0), "sigma": np.array(1.0)}
        else:
            values = without_fill(observed.data.values.astype(float).ravel())
        values = np.sort(values[np.isfinite(values) & ((values != 0) | (not model.zeros))])
        if len(values) < 2:
            raise ValueError("This cell has no values to plot. Select another.")
        yield _Comparison(model.family.title, Continuous(model, parameters), values, quantity)


def _residuals(fit: Fit, sample: Observations) -> Array:
    read, inputs, how = fit_inputs(fit, sample)
    size = sample.data.size

    def kernel(model: Model, cells: Parameters) -> Parameters:
        z = model.sign * residuals(read(model, cells))[0]
        return {"_": np.pad(z, [(0, 0), (0, size - z.shape[1])], constant_values=np.nan)}

    found = fit.apply(kernel, floats("_", dims={"_residual": size}), inputs, **how)
    return found["_"].values.ravel()


def _fit_panels(
    obj: xr.Dataset,
    job: str,
    draw: Callable[[Any, Fit], list[Any]],
    ax: Any,
    col: Hashable | None,
    *,
    covariates: bool = True,
) -> Any:
    fit = only_fit(obj, f"plot.{job}", covariates=covariates)

    def draw_cell(own: Any, cell: xr.Dataset) -> list[Any]:
        with np.errstate(all="ignore"):
            return draw(own, Fit(cell.compute(), fit.name))

    pooled = [dim for dim in fit.sample_dims if dim not in fit.data["mu"].dims]
    return panels(fit.data, [*_OWN_DIMS, *pooled], draw_cell, ax, col)


def _on_gumbel_paper(period: Any) -> Array:
    with np.errstate(all="ignore"):
        return -np.log(-np.log1p(-1 / np.maximum(period, 1 + 1e-9)))


def _from_gumbel_paper(reduced: Any) -> Array:
    with np.errstate(all="ignore"):
        return -1 / np.expm1(-np.exp(-np.asarray(reduced)))


def _draw_levels(
    sample: Any, level: float | None, method: str, periods: Array, ax: Any, fit: Fit
) -> list[Any]:
    artists = []
    for one in _families(fit):
        curve = levels.return_level(one.data, periods)
        (line,) = ax.plot(periods, curve, label=one.models[0].family.title)
        artists.append(line)
        if level is not None and one.data["n"] > 0:
            band = confidence_interval(
                one.data, periods, level, method=method, sample=_named(sample, fit)
            )
            name = None if "dist" in fit.data.dims else f"{100 * level:g} % interval"
            style = BAND | {"color": line.get_color(), "label": name}
            artists.append(ax.fill_between(periods, band["lower"], band["upper"], **style))
    return artists


def _draw_observations(sample: Any, formula: Any, ax: Any, fit: Fit) -> list[Any]:
    observed = _observed(fit, sample, "plot.return_level")
    points = plotting_positions(
        observed.peaks.data if observed.peaks else observed.data,
        formula,
        dim=list(observed.dims),
        tail="lower" if fit.lower else "upper",
        per_year=float(fit.data["per_year"].max()) if "per_year" in fit.data else 1.0,
    ).compute()
    periods, values = (points[name].values.ravel() for name in ("return_period", "value"))
    return ax.plot(periods, values, label="observed", **OBSERVED)


def _rule_paper(paper: str, max_period: float, ax: Any) -> None:
    if paper == "gumbel":
        ax.set_xscale("function", functions=(_on_gumbel_paper, _from_gumbel_paper))
    else:
        ax.set_xscale("log")
    ticks = [tick for tick in _PERIOD_TICKS[paper == "log" :] if tick <= max_period]
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set(xlim=(_PERIOD_TICKS[0], max_period), xlabel="return period [years]")
    ax.grid(alpha=0.3)


def _named(sample: Any, fit: Fit) -> Any:
    """The sample of this one variable."""
    if sample is None:
        return None
    found = sample_behind(fit, sample, "plot.return_level")
    return found.peaks.data if found.peaks else found.data


def return_level(
    obj: xr.Dataset,
    sample: Any = None,
    *,
    paper: str = "gumbel",
    level: float | None = 0.95,
    method: str = "bootstrap",
    max_period: float = 1000,
    formula: str | tuple[float, float] = "weibull",
    ax: Any = None,
    col: Hashable | None = None,
) -> Any:
    """Return levels of each family, with their confidence band and the observations.

    Parameters
    ----------
    paper
        "gumbel", on which a Gumbel fit is straight, or "log".
    level, method
        Of the band, as in `confidence_interval`. `level=None` leaves it out.
    formula
        The observations' plotting position. A fit with covariates shows no observations.

    Examples
    --------
    >>> floods = xhydrofreq.tutorial.discharge().discharge.freq.block_maxima()
    >>> floods.freq.fit(["gev", "glo"]).freq.plot.return_level(floods, col="station").shape
    (4,)
    """
    if not max_period > 1.01:
        raise ValueError("max_period must be more than 1.01 years.")
    paper = choice(paper, "paper", ("gumbel", "log"))
    periods = _from_gumbel_paper(
        np.linspace(_on_gumbel_paper(1.01), _on_gumbel_paper(max_period), 60)
    )

    def draw(own: Any, fit: Fit) -> list[Any]:
        artists = _draw_levels(sample, level, method, periods, own, fit)
        if sample is not None and not fit.terms:
            artists += _draw_observations(sample, formula, own, fit)
        _rule_paper(paper, max_period, own)
        own.set_ylabel(label(fit.quantity))
        return artists

    return _fit_panels(obj, "return_level", draw, ax, col, covariates=False)


def _draw_qq(sample: Any, ax: Any, fit: Fit) -> list[Any]:
    artists = []
    for one in _comparisons(fit, sample, "plot.qq"):
        expected = one.distribution.quantile(one.positions, 1 - one.positions)
        artists += ax.plot(expected, one.values, "o", markersize=3.5, label=one.title)
    ax.set(xlabel=label(one.quantity, "fitted "), ylabel=label(one.quantity, "observed "))
    return [*artists, ax.axline((one.values[0],) * 2, (one.values[-1],) * 2, **GUIDE)]


def _draw_pp(sample: Any, ax: Any, fit: Fit) -> list[Any]:
    artists = []
    for one in _comparisons(fit, sample, "plot.pp"):
        artists += ax.plot(
            one.distribution.tails(one.values)[0],
            one.positions,
            "o",
            markersize=3.5,
            label=one.title,
        )
    ax.set(xlabel="fitted probability", ylabel="empirical probability")
    return [*artists, ax.axline((0, 0), (1, 1), **GUIDE)]


def _draw_density(sample: Any, ax: Any, fit: Fit) -> list[Any]:
    artists = []
    for one in _comparisons(fit, sample, "plot.density"):
        artists += ax.plot(one.grid(), np.exp(one.distribution.logpdf(one.grid())), label=one.title)
    bins = int(np.clip(np.sqrt(2 * len(one.values)), 5, 40))
    artists += ax.hist(
        one.values, bins, density=True, color="0.85", edgecolor="white", zorder=0, label="observed"
    )[2:]
    ax.set(xlabel=label(one.quantity), ylabel="probability density")
    return artists


def _draw_cdf(sample: Any, ax: Any, fit: Fit) -> list[Any]:
    artists = []
    for one in _comparisons(fit, sample, "plot.cdf"):
        artists += ax.plot(one.grid(), one.distribution.tails(one.grid())[0], label=one.title)
    ax.set(xlabel=label(one.quantity), ylabel="non-exceedance probability")
    return artists + ax.plot(one.values, one.positions, label="observed", **OBSERVED)


def qq(obj: xr.Dataset, sample: Any, *, ax: Any = None, col: Hashable | None = None) -> Any:
    """Observed against fitted quantiles.

    Like `pp`, `density` and `cdf`, it shows what the family itself describes: the peaks, the
    values other than zero, or with covariates the standardised residuals.
    """
    return _fit_panels(obj, "qq", partial(_draw_qq, sample), ax, col)


def pp(obj: xr.Dataset, sample: Any, *, ax: Any = None, col: Hashable | None = None) -> Any:
    """Empirical against fitted probabilities."""
    return _fit_panels(obj, "pp", partial(_draw_pp, sample), ax, col)


def density(obj: xr.Dataset, sample: Any, *, ax: Any = None, col: Hashable | None = None) -> Any:
    """The fitted density over a histogram."""
    return _fit_panels(obj, "density", partial(_draw_density, sample), ax, col)


def cdf(obj: xr.Dataset, sample: Any, *, ax: Any = None, col: Hashable | None = None) -> Any:
    """The fitted and the empirical distribution function."""
    return _fit_panels(obj, "cdf", partial(_draw_cdf, sample), ax, col)


def diagnostics(obj: xr.Dataset, sample: Any, *, ax: Any = None) -> Any:
    """Four panels for one cell: return levels, Q-Q, P-P and density. `ax` holds four axes."""
    fit = only_fit(obj, "plot.diagnostics", covariates=True)
    title = title_of(one_cell(fit.data, [*_OWN_DIMS, *fit.sample_dims]))
    axes = grid_of_axes(4, ax)
    for plot, own in zip(
        (moving_levels if fit.has_covariates else return_level, qq, pp, density), axes, strict=True
    ):
        plot(obj, sample, ax=own)
        own.set_title("")
    axes[0].figure.suptitle(title)
    return axes


def _draw_moving(sample: Any, periods: Sequence[float], ax: Any, fit: Fit) -> list[Any]:
    observed = _observed(fit, sample, "plot.moving_levels")
    course = {name: fit.data[f"{name}_values"].rename({RECORD: "_time"}) for name in fit.covariates}
    series, times = time_values(
        one_cell(observed.data.squeeze(), observed.dims[:1]), observed.dims[0]
    )
    artists = ax.plot(
        times, without_fill(series.values.astype(float)), label="observed", **OBSERVED
    )
    for one in _families(fit):
        for period in periods:
            curve, times = time_values(levels.return_level(at(one.data, **course), period), "_time")
            family = f", {one.models[0].family.title}" if "dist" in fit.data.dims else ""
            artists += ax.plot(times, curve, linewidth=1.2, label=f"{period:g}-year level{family}")
    ax.set(xlabel="year", ylabel=label(fit.quantity))
    return artists


def moving_levels(
    obj: xr.Dataset,
    sample: Any,
    T: Sequence[float] = (2, 10, 100),
    *,
    ax: Any = None,
    col: Hashable | None = None,
) -> Any:
    """The series, with the return levels that a fit with covariates gives for each year."""
    if not only_fit(obj, "plot.moving_levels", covariates=True).terms:
        raise ValueError("plot.moving_levels needs a fit with covariates.")
    return _fit_panels(
        obj, "moving_levels", partial(_draw_moving, sample, np.atleast_1d(T).tolist()), ax, col
    )
