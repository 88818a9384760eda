"""The labels of dimensions, whatever other kinds of index an object carries."""

from collections.abc import Hashable

import pandas as pd
import xarray as xr


def indexes_of(obj: xr.DataArray | xr.Dataset) -> dict[Hashable, pd.Index]:
    """As `obj.indexes`, which fails as soon as there is a point, range or raster index."""
    found = {}
    for name, index in obj.xindexes.items():
        if isinstance(index, xr.indexes.PandasIndex):
            found[name] = index.index
        elif obj.coords[name].dims == (name,):
            found[name] = pd.Index(obj.coords[name].values)
    return found
