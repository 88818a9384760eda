"""The last touch to a lazy result, so that dask and Zarr take it as it is."""

from typing import Any

import xarray as xr

from .lazy import is_lazy

_STORED_CHUNKS = ("chunks", "preferred_chunks", "shards")


def ready_for_dask(result: xr.Dataset) -> xr.Dataset:
    """`result` with even chunks, and with no variable that is a step on the way to another.

    Zarr refuses uneven chunks. `dask.compute` and `Client.compute` ask only for the ends of a
    Dataset's graph, and fuse away a variable that another is computed from.
    """
    if not any(is_lazy(variable._data) for variable in result.variables.values()):
        return result
    result = result.copy()
    lazy = [variable for variable in result.variables.values() if is_lazy(variable._data)]
    for variable in lazy:
        variable.data = _evenly_chunked(variable.data)
        for key in _STORED_CHUNKS:
            variable.encoding.pop(key, None)
    steps = set().union(*(layers for v in lazy for layers in v.data.dask.dependencies.values()))
    for variable in lazy:
        if variable.data.name in steps:
            variable.data = variable.data.map_blocks(_result, meta=variable.data._meta)
    return result


def _result(block: Any) -> Any:
    return block


def _evenly_chunked(array: Any) -> Any:
    uneven = {
        axis: max(sizes)
        for axis, sizes in enumerate(array.chunks)
        if len(set(sizes[:-1])) > 1 or sizes[-1] > sizes[0]
    }
    return array.rechunk(uneven, method="tasks") if uneven else array
