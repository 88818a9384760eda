"""All that touches numba: compiling, and keeping the result on disk.

numba's own cache misses changes to helpers in other files, and two processes that compile one
function for different types can overwrite each other's entry. Here each entry is one file,
written whole, with a fingerprint of all the code and constants that went into it.
"""

import hashlib
import os
import pickle
import pkgutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from enum import EnumMeta
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching, serialize
from numba.extending import register_jitable

from . import instructions
from .jit import OPTIONS, Kernel


def register(function: Any) -> None:
    register_jitable(**getattr(function, OPTIONS), no_cfunc_wrapper=True)(function)


def dispatcher(kernel: Kernel) -> Any:
    options: dict[str, Any] = kernel.options | {"no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(kernel.function)
    with suppress(RuntimeError):  # no folder is writable, so each process compiles for itself
        compiled._cache = _DiskCache(kernel)
    return compiled


def address(compiled: Any, examples: tuple[Any, ...]) -> int:
    signature = tuple(numba.typeof(example) for example in examples)
    compiled.compile(signature)
    result = compiled.overloads[signature]
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _ingredients(thing: Any, names: list[str], seen: set[Any]) -> Iterator[Any]:
    """What the compiler takes from `thing`, of which the code may use the attributes `names`."""
    if isinstance(thing, Kernel) or hasattr(thing, OPTIONS):
        if thing in seen:
            return
        seen.add(thing)
        function = getattr(thing, "function", thing)
        options = thing.options if isinstance(thing, Kernel) else getattr(thing, OPTIONS)
        yield function.__defaults__, options | {"fastmath": sorted(options["fastmath"] or ())}
        for code in _codes(function.__code__):
            yield code.co_code, code.co_names
            yield [constant for constant in code.co_consts if not isinstance(constant, CodeType)]
            for name in code.co_names:
                yield from _ingredients(function.__globals__.get(name), list(code.co_names), seen)
        for cell in function.__closure__ or ():
            yield from _ingredients(cell.cell_contents, [], seen)
    elif isinstance(thing, ModuleType):
        for name in names if thing.__name__.startswith("xhydrofreq") else ():
            yield from _ingredients(vars(thing).get(name), [], seen)
    elif isinstance(thing, EnumMeta):
        yield list(thing.__members__.values())
    elif isinstance(thing, np.ndarray):
        yield thing.dtype, thing.tolist()
    elif isinstance(thing, int | float | str | tuple | np.generic):
        yield thing
    else:
        yield getattr(thing, "__qualname__", None), getattr(thing, "_fields", None)


def _digest(*things: Any) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()


class _DiskCache(caching.FunctionCache):
    """In the folder that numba chooses. A file that cannot be read or written costs only time."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel.function)
        self.name = f"{kernel.function.__module__.rpartition('.')[2]}.{kernel.function.__name__}"
        own_code = pkgutil.get_data(__package__, "instructions.py"), instructions.LANES
        self.fingerprint = _digest(own_code, *_ingredients(kernel, [], set())).encode()

    def _path(self, signature: Any, codegen: Any) -> Path:
        kinds = [str(kind) for kind in signature]
        versions = numba.__version__, np.__version__, sys.implementation.cache_tag
        key = _digest(kinds, codegen.magic_tuple(), versions, vars(numba.config)["BOUNDSCHECK"])
        return Path(self.cache_path, f"{self.name}-{key[:16]}.nbc")

    def _seal(self, payload: bytes) -> bytes:
        return hashlib.sha256(self.fingerprint + payload).digest()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            content = self._path(sig, target_context.codegen()).read_bytes()
        except OSError:
            return None
        seal, payload = content[:32], content[32:]
        if seal != self._seal(payload):
            return None
        return self._impl.rebuild(target_context, pickle.loads(payload))

    def save_overload(self, sig: Any, data: Any) -> None:
        if not self._impl.check_cachable(data):
            return
        path, payload = self._path(sig, data.codegen), serialize.dumps(self._impl.reduce(data))
        draft = path.with_suffix(f".{uuid.uuid4().hex[:16]}")
        with suppress(OSError):
            try:
                draft.write_bytes(self._seal(payload) + payload)
                os.replace(draft, path)
            finally:
                draft.unlink(missing_ok=True)
