"""Decorators for compiled code. They import numba at a kernel's first call, and not before.

Division by zero gives inf or NaN, as in NumPy, and indices are not checked.
"""

from collections.abc import Callable
from functools import partial, update_wrapper
from importlib import import_module
from threading import RLock
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# What the compiler may do to floating-point arithmetic. NaN and infinities always keep their rules.
_LIBERTIES: dict[str, Any] = {
    "exact": False,
    "fused": {"contract"},  # a * b + c in one rounding
    "reordered": {"contract", "reassoc", "nsz", "arcp"},  # without which no sum is vectorised
}
OPTIONS = "_compiler_options"  # the attribute that marks a helper
_LOADING = RLock()
_unregistered: list[Callable[..., Any]] = []


def _options(arithmetic: str, **more: Any) -> dict[str, Any]:
    return {"fastmath": _LIBERTIES[arithmetic], "error_model": "numpy", **more}


class Kernel:
    """A function that is compiled when first called, and runs without the interpreter's lock."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self.function, self.options = function, options
        self._dispatcher: Any = None
        self._addresses: dict[Any, int] = {}
        update_wrapper(self, function)

    def __reduce__(self) -> str:
        return self.function.__qualname__

    def __call__(self, *args: Any) -> Any:
        return self._loaded()(*args)

    def address(self, *examples: Any) -> int:
        """For `call`, which must pass arguments of exactly the types of these."""
        key = _kinds(examples)
        if key not in self._addresses:
            self._addresses[key] = _backend().address(self._loaded(), examples)
        return self._addresses[key]

    def _loaded(self) -> Any:
        if self._dispatcher is None:
            with _LOADING:
                while _unregistered:
                    _backend().register(_unregistered.pop())
                self._dispatcher = self._dispatcher or _backend().dispatcher(self)
        return self._dispatcher


def _kinds(thing: Any) -> Any:
    """Tells apart whatever numba gives different types, in a tenth of the time."""
    if isinstance(thing, np.ndarray):
        return thing.dtype, thing.ndim, thing.flags.num
    return (type(thing), *map(_kinds, thing)) if isinstance(thing, tuple) else type(thing)


def _backend() -> Any:
    return import_module(".backend", __package__)


def kernel(function: Any = None, *, arithmetic: str = "exact", allocates: bool = True) -> Any:
    """Compile a module-level function that Python calls.

    With `allocates=False` it can make no arrays, and is spared the counting of references to them.
    """
    if function is None:
        return partial(kernel, arithmetic=arithmetic, allocates=allocates)
    return Kernel(function, _options(arithmetic, nogil=True, _nrt=allocates))


def helper(*, arithmetic: str = "exact", inline: bool = True) -> Callable[[Function], Function]:
    """Let kernels call a function, which makes no arrays. To Python it stays what it was."""

    def mark(function: Function) -> Function:
        setattr(function, OPTIONS, _options(arithmetic, forceinline=inline, _nrt=False))
        with _LOADING:
            _unregistered.append(function)
        return function

    return mark


def call(address: int, *args: Any) -> None:
    """Within a kernel, run the kernel at `address`, which returns nothing.

    So one compiled caller serves many callees, each compiled only when it is needed.
    """
    raise NotImplementedError("Only compiled code can call an address.")


def readonly(values: Any, dtype: Any = None) -> Any:
    """A contiguous read-only view, so that writable and read-only input share one compilation."""
    view = np.ascontiguousarray(values, dtype).view()
    view.flags.writeable = False
    return view


def any_layout(values: Array) -> Array:
    """Floats behind a new first axis. To numba that is strided, so one compilation serves all."""
    return np.broadcast_to(values.astype(float, copy=False), (2, *values.shape))
