"""What all plots share: getting matplotlib, one cell to a panel, and labels."""

import textwrap
from collections.abc import Callable, Collection, Hashable
from typing import Any

import numpy as np
import xarray as xr

from .._labelled.base.metadata import Quantity
from .._labelled.time.axis import TimeAxis

_MOST_PANELS = 12
OBSERVED = {"linestyle": "none", "marker": "o", "markersize": 3.5, "color": "0.15", "zorder": 3}
BAND = {"alpha": 0.15, "linewidth": 0}
GUIDE = {"color": "0.6", "linewidth": 0.8, "zorder": 0}


def pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib: pip install matplotlib, or xhydrofreq's extra 'plot'."
        ) from error
    return pyplot


def label(quantity: Quantity, prefix: str = "") -> str:
    units = f" [{quantity.units}]" if quantity.units and quantity.units != "1" else ""
    return textwrap.fill(prefix + quantity.long_name + units.replace(" ", "\N{NO-BREAK SPACE}"), 36)


def one_cell(obj: Any, allowed: Collection[Hashable], col: Hashable | None = None) -> Any:
    """`obj` without dimensions of length 1, or an error that says what to select."""
    if col is not None and col not in obj.dims:
        raise ValueError(f"col={col!r} is not one of the dimensions {list(obj.dims)}.")
    others = {dim: size for dim, size in obj.sizes.items() if dim not in allowed and dim != col}
    many = {dim: size for dim, size in others.items() if size != 1}
    if col is not None and obj.sizes[col] > _MOST_PANELS:
        many[col] = obj.sizes[col]
    if many:
        choice = ", ".join(f"{dim}=..." for dim in many)
        raise ValueError(
            f"This plot shows one cell, and the data has {many}. Select first, as in "
            f".sel({choice}), or pass col= for up to {_MOST_PANELS} panels."
        )
    return obj.squeeze(list(others))


def title_of(obj: Any) -> str:
    """The cell, by its names if it has any, else by its numbers."""
    scalars = {
        n: c.values[()]
        for n, c in obj.coords.items()
        if not c.dims and n not in ("dist", "dependence") and "grid_mapping_name" not in c.attrs
    }
    names = [
        value.decode() if isinstance(value, bytes) else value
        for value in scalars.values()
        if isinstance(value, str | bytes)
    ]
    numbers = [
        f"{name} = {value:.4g}"
        for name, value in scalars.items()
        if isinstance(value, np.number) and value.dtype.kind != "m"
    ]
    return ", ".join(names or numbers[:3])


def panels(
    obj: Any,
    allowed: Collection[Hashable],
    draw: Callable[[Any, Any], list[Any]],
    ax: Any,
    col: Hashable | None,
) -> Any:
    """Call `draw(ax, cell)` for the one cell of `obj`, or for each along `col`."""
    plt, obj = pyplot(), one_cell(obj, allowed, col)
    if col is None:
        cells, axes = [obj], [plt.subplots(layout="constrained")[1] if ax is None else ax]
    else:
        cells = [obj.isel({col: i}) for i in range(obj.sizes[col])]
        axes = list(grid_of_axes(len(cells), ax))
    for index, (cell, own) in enumerate(zip(cells, axes, strict=True)):
        artists = draw(own, cell)
        own.set_title(title_of(cell))
        if index == 0 and len(own.get_legend_handles_labels()[0]) > 1:
            own.legend(fontsize="small", frameon=False)
    return artists if col is None else np.array(axes)


def grid_of_axes(count: int, given: Any) -> Any:
    if given is not None:
        if np.size(given) != count:
            raise ValueError(f"This plot has {count} panels, so ax must hold {count} axes.")
        return np.ravel(given)
    columns = 2 if count == 4 else min(3, count)
    rows = -(-count // columns)
    size = (4.3 * columns, 3.5 * rows)
    axes = np.ravel(pyplot().subplots(rows, columns, figsize=size, layout="constrained")[1])
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def time_values(data: xr.DataArray, dim: Hashable) -> tuple[xr.DataArray, Any]:
    """The data in time order, with times that matplotlib can draw: dates, or decimal years."""
    axis = TimeAxis.read(data, dim)
    if axis is None:
        data = data.sortby(dim) if dim in data.coords else data
        return data, data[dim].values
    if axis.calendar.cf_name:
        return axis.sort(data), axis.decimal_years()
    return axis.sort(data), axis.calendar.dates(axis.seconds)
