"""dask, imported when it is first used, since importing it takes half as long as xarray."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["da", "is_lazy"]


class _OnFirstUse:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # as doctest and pickle ask of any object
            raise AttributeError(name)
        return getattr(import_module("dask.array"), name)


if TYPE_CHECKING:
    import dask.array as da
else:
    da = _OnFirstUse()


def is_lazy(array: Any) -> bool:
    return hasattr(array, "__dask_graph__")
