"""Peaks, the choice of their threshold, and when they occur."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

from .._core.base.fill import without_fill
from .._labelled.base.metadata import Quantity
from .._labelled.peaks.diagnostics import DIAGNOSTICS
from .._labelled.peaks.occurrence import OCCURRENCE
from .._labelled.stored.observations import only_sample
from .._labelled.stored.peaks import PEAKS
from ._legends import add_legend, key_of
from ._panels import (
    BAND,
    OBSERVED,
    grid_of_axes,
    label,
    one_cell,
    panels,
    share_labels,
    time_values,
    title_of,
)

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def peaks(
    obj: xr.Dataset,
    series: Any = None,
    *,
    ax: Any = None,
    col: Hashable | None = None,
    hue: Hashable | None = None,
) -> Any:
    """The peaks and their threshold, over the `series` that they were taken from.

    Examples
    --------
    >>> flow = xhydrofreq.tutorial.discharge().discharge.isel(station=0)
    >>> artists = flow.freq.peaks(per_year=3).sel(time="1990").freq.plot.peaks(flow)
    """
    found = PEAKS.only(obj, "plot.peaks")

    def draw(own: Any, cell: xr.Dataset) -> list[Any]:
        cell, artists = cell.compute(), []
        if series is not None:
            data = only_sample(series, "plot.peaks", found.dim, found.name).data
            cells = [d for d in data.dims if d in cell.coords and d != found.dim]
            data = data.sel({d: cell.indexes.get(d, cell[d].values) for d in cells})
            # The peaks of a listing, or of changing steps, have more stamps than their series.
            data = data.isel({found.dim: data.indexes[found.dim].isin(cell.indexes[found.dim])})
            data, times = time_values(one_cell(data, [found.dim]), found.dim)
            artists += own.plot(
                times, without_fill(data.values), color="0.65", linewidth=0.5, label="series"
            )
        values, times = time_values(cell["peak"], found.dim)
        artists += own.plot(times, values, label="peaks", **OBSERVED | {"color": "C3"})
        own.set(xlabel="time", ylabel=label(found.quantity))
        return [
            *artists,
            own.axhline(
                float(cell["threshold"].max()), linestyle="--", linewidth=1, label="threshold"
            ),
        ]

    return panels(found.data, [found.dim], draw, ax, col, hue)


def threshold_diagnostics(obj: xr.Dataset, *, ax: Any = None) -> Any:
    """Four panels by threshold, for one cell: mean excess, shape, modified scale and event rate."""
    found = DIAGNOSTICS.only(obj, "plot.threshold_diagnostics")
    cell = one_cell(found.data, ["threshold", "quantile"]).compute()
    axes = grid_of_axes(4, ax)
    for own, name in zip(axes, ("mean_excess", "shape", "modified_scale", "rate"), strict=True):
        own.plot(cell["threshold"], cell[name], "o-", markersize=3.5, label="estimate")
        if f"{name}_se" in cell:
            reach = 1.96 * cell[f"{name}_se"]
            own.fill_between(
                cell["threshold"],
                cell[name] - reach,
                cell[name] + reach,
                **BAND,
                label="95 % confidence band",
            )
        own.set(xlabel=label(Quantity.of(cell["threshold"])), ylabel=label(Quantity.of(cell[name])))
    if ax is None:
        share_labels(axes, "")
    add_legend(key_of(axes[0]), axes, ax is None)
    axes[0].figure.suptitle(title_of(cell))
    return axes


def occurrence(
    obj: xr.Dataset, *, ax: Any = None, col: Hashable | None = None, hue: Hashable | None = None
) -> Any:
    """The observed and the fitted mean count Λ(t) through the year or season."""

    def draw(own: Any, cell: xr.Dataset) -> list[Any]:
        cell = cell.compute()
        artists = own.step(
            cell["day"], cell["observed_count"], color="0.15", linewidth=1, label="observed"
        )
        artists += own.plot(cell["day"], cell["mean_count"], label="fitted")
        dates = [str(text).split("-") for text in cell["month_day"].values]
        ticks = [i for i, (_, day) in enumerate(dates) if day == "01"]
        names = [_MONTHS[int(dates[i][0]) - 1] for i in ticks]
        if len(ticks) < 2:
            ticks = list(range(0, len(dates), 7))
            names = [f"{int(dates[i][1])} {_MONTHS[int(dates[i][0]) - 1]}" for i in ticks]
        every = 2 if len(ticks) > 7 and col is not None else 1
        own.set_xticks(cell["day"].values[ticks[::every]], names[::every])
        own.set(xlabel="time of year", ylabel="mean number of events so far, Λ(t)")
        return artists

    return panels(
        OCCURRENCE.only(obj, "plot.occurrence").data,
        ["day", "harmonic"],
        draw,
        ax,
        col,
        hue,
    )
