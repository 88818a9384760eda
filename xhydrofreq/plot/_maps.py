"""Maps of a grid or of gauges."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from .._core.base.status import Status
from .._labelled.base.metadata import Quantity
from ._legends import add_legend
from ._panels import layout, one_cell, share_labels
from ._words import entry_names, flag_words, label, title_of

_EAST, _NORTH = ("lon", "longitude", "rlon", "x"), ("lat", "latitude", "rlat", "y")
_MOST_NAMES = 40
_FIXED_COLOURS = {(Status.OK, 0): "#cfe3d4", (Status.NO_DATA, 0): "#f4f4f4"}
# Okabe and Ito's colours, which stay distinct to colour-blind readers; then others.
_COLOURS = ("#d55e00", "#0072b2", "#e69f00", "#cc79a7", "#56b4e9", "#000000", "#009e73", "#f0e442")
_COLOURS += ("#7f3c8d", "#8c564b", "#777777", "#a6d854")  # type: ignore[assignment]


def position_of(values: xr.DataArray) -> list[xr.DataArray] | None:
    found = [
        next((c for n, c in values.coords.items() if str(n).lower() in names and c.dims), None)
        for names in (_EAST, _NORTH)
    ]
    return None if found[0] is None or found[1] is None else [found[0], found[1]]


def map_dims(values: xr.DataArray, but: Hashable | None = None) -> list[Hashable]:
    """The dimensions that a map spreads out: those of its position, or else of its sites."""
    position = position_of(values)
    if position:
        return [dim for dim in values.dims if dim != but and any(dim in c.dims for c in position)]
    own = (but, "dist", "dependence", "duration", "return_period")
    return [dim for dim in values.dims if dim not in own and values.sizes[dim] > 1][-2:]


def _axis_label(coordinate: xr.DataArray) -> str:
    units = str(coordinate.attrs.get("units", ""))
    return label(Quantity(Quantity.of(coordinate).long_name, units.replace("degrees_", "° ")))


def draw_map(ax: Any, values: xr.DataArray, **style: Any) -> Any:
    """A mesh for a grid, points for gauges with a position, and else a row for each site."""
    position = position_of(values)
    if values.ndim == 2:
        north, east = values.dims
        if str(north).lower() in _EAST:
            north, east = east, north
        numbered = [dim for dim in values.dims if values[dim].dtype.kind in "iuf"]
        values = values.transpose(north, east).sortby([d for d in numbered if d in values.coords])
        position = [values[east], values[north]]
        x, y = (c.values if c.name in numbered else np.arange(c.size) for c in position)
        artist = ax.pcolormesh(x, y, values.values, shading="nearest", rasterized=True, **style)
    elif position and values.ndim == 1:
        size = float(np.clip(4000 / values.size, 4, 80))
        artist = ax.scatter(*position, size, values.values, edgecolors="0.3", lw=0.4, **style)
    else:
        column = np.reshape(values.values, (-1, 1))
        artist = ax.pcolormesh([0, 1], np.arange(len(column) + 1) - 0.5, column, **style)
        if values.ndim and len(column) <= _MOST_NAMES:
            ax.set_yticks(range(len(column)), entry_names(values, values.dims[0]))
        ax.set(xticks=[], ylim=(len(column) - 0.5, -0.5))
        return artist
    ax.set(xlabel=_axis_label(position[0]), ylabel=_axis_label(position[1]))
    if str(position[1].name).lower().startswith("lat"):
        ax.set_aspect(1 / max(np.cos(np.radians(float(position[1].mean()))), 0.3))
    return artist


def _flags_of(obj: Any) -> tuple[xr.DataArray, xr.DataArray]:
    names = [str(name) for name in getattr(obj, "data_vars", ()) if str(name).endswith("status")]
    names = ["status"] if "status" in names else names
    if len(names) != 1:
        raise ValueError(
            "plot.status_map needs the fit of one variable, the whole Dataset that fit returns."
        )
    caution = obj.get(names[0].removesuffix("status") + "caution", xr.DataArray(0))
    status, caution = xr.broadcast(obj[names[0]].fillna(Status.NO_DATA), caution.fillna(0))
    return status.astype(int), caution.astype(int)


def status_map(obj: xr.Dataset, *, ax: Any = None, col: Hashable | None = None) -> Any:
    """Where a fit has no numbers, and where they may mislead: its `status` and `caution`.

    The legend names each combination that occurs, with its number of cells. Gauges are drawn at
    their `lon` and `lat`, or else as a list.

    Examples
    --------
    >>> maxima = xhydrofreq.tutorial.rainfall(30, (6, 8)).pr.freq.block_maxima()
    >>> artists = maxima.where(maxima.lon > maxima.lon[0]).freq.fit().freq.plot.status_map()
    """
    status, caution = _flags_of(obj)
    codes = one_cell(status + 256 * caution, map_dims(status, col), col).compute()
    present, index, counts = np.unique(codes.values, return_inverse=True, return_counts=True)
    codes = codes.copy(data=index.reshape(codes.shape))
    cells, titles, axes = layout(codes, ax, col)

    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    key, colours, used = {}, [], 0
    for code, count in zip(present.tolist(), counts, strict=True):
        flags = Status(code % 256), code // 256
        colours.append(_FIXED_COLOURS.get(flags, _COLOURS[used % len(_COLOURS)]))
        used += flags not in _FIXED_COLOURS
        name = f"{flag_words(*flags) or 'ok'} ({count:,})"
        key[name] = Patch(facecolor=colours[-1], edgecolor="0.5", linewidth=0.5)
    style = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(colours) - 0.5}
    for cell, title, own in zip(cells, titles, axes, strict=True):
        artists = [draw_map(own, cell, **style)]
        own.set_title(title)
    if ax is None and col is not None:
        share_labels(axes, title_of(codes))
    add_legend(key, axes, ax is None, least=1)
    return artists if col is None else np.array(axes)
