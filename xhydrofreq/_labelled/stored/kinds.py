"""Kinds of stored result. Each is one record: its variables, their attributes, and its methods."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
import xarray as xr

from ..base.metadata import Attrs, Quantity
from ..base.values import in_plain_numbers
from ..base.variables import KIND, combine
from .migration import FORMAT, FORMAT_VERSION, migrated

MORE_MEMBERS = "more_members"  # variables of a result whose names depend on the call
DATA_UNITS = "the data's units"  # stands for them in a kind's attributes

_KINDS: list["Kind[Any]"] = []


@dataclass(frozen=True)
class Stored:
    """The result for one variable, without that variable's prefix."""

    data: xr.Dataset
    name: str | None = None

    def check_complete(self) -> None:
        """Raise if a variable is lost that this result needs, though others of its kind do not."""


View = TypeVar("View", bound=Stored)
Method = TypeVar("Method", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False)
class Kind(Generic[View]):
    name: str  # stored in every result, so never changed
    key: str  # the variable that carries the kind, the format and any notes
    variables: Mapping[str, Attrs]  # all that it may hold
    required: Sequence[str]
    origin: str  # completes "return_level needs ..."
    view: type[View]
    holds: tuple[str, ...] = ()  # the prefixes of other results inside this one
    advice: str = ""  # for one who calls a method of another kind on it
    methods: dict[str, Callable[..., Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _KINDS.append(self)

    def store(
        self,
        variables: xr.Dataset,
        quantity: Quantity,
        call: str,
        notes: Attrs | None = None,
        more: Mapping[str, Attrs] | None = None,
    ) -> xr.Dataset:
        """Label `variables`. `notes` go on the key, and `more` describes further variables."""
        attrs: dict[str, Attrs] = {
            name: {**own, "units": quantity.units} if own.get("units") == DATA_UNITS else own
            for name, own in self.variables.items()
        } | dict(more or {})
        others = "|".join(str(name) for name in variables.data_vars if name not in self.variables)
        attrs[self.key] = {
            **attrs[self.key],
            KIND: self.name,
            FORMAT: np.int32(FORMAT_VERSION),
            **(notes or {}),
            MORE_MEMBERS: others or None,
        }
        return quantity.label(variables, call, attrs)

    def _keys_in(self, obj: Any) -> list[str]:
        variables = obj.data_vars if isinstance(obj, xr.Dataset) else {}
        return [
            str(name)
            for name, variable in variables.items()
            if variable.attrs.get(KIND) == self.name and str(name).endswith(self.key)
        ]

    def find(self, obj: Any) -> list[View]:
        """The results of this kind in `obj`, in today's format."""
        found = []
        for key in self._keys_in(obj):
            prefix = key.removesuffix(self.key)
            more = [name for name in obj[key].attrs.get(MORE_MEMBERS, "").split("|") if name]
            inner = [str(name) for name in obj.data_vars if str(name).startswith(self.holds)]
            names = {
                prefix + name: name
                for name in (*self.variables, *more, *inner)
                if prefix + name in obj.data_vars
            }
            data = in_plain_numbers(obj[list(names)].rename(names), self.key)
            data = migrated(data, self.name, self.key)
            lost = [name for name in (*self.required, *more) if name not in data.data_vars]
            if lost:
                raise ValueError(
                    f"This {self.name} result has lost its variable {lost[0]!r}. Keep all of "
                    "them: methods need the whole Dataset."
                )
            found.append(self.view(data, prefix[:-1] or None))
            found[-1].check_complete()
        return found

    def require(self, obj: Any, job: str) -> list[View]:
        found = self.find(obj)
        if not found:
            advice = [kind.advice for kind in _KINDS if kind.advice and kind._keys_in(obj)]
            raise ValueError(" ".join([f"{job} needs {self.origin}.", *advice]))
        return found

    def only(self, obj: Any, job: str) -> View:
        found = self.require(obj, job)
        if len(found) > 1:
            raise ValueError(
                f"{job} takes the {self.name} of one variable, not of "
                f"{[one.name for one in found]}. Select that variable first."
            )
        return found[0]

    def map(
        self, obj: Any, job: str, function: Callable[[View], Any], used: Sequence[Hashable] = ()
    ) -> Any:
        """Apply `function` to each variable's result. It uses up the dimensions `used`."""
        return combine({one.name: function(one) for one in self.require(obj, job)}, obj, used)

    def method(self, job: str) -> Callable[[Method], Method]:
        """Declare what `job`, a public function that serves several kinds, does with this one."""

        def declare(function: Method) -> Method:
            self.methods[job] = function
            return function

        return declare


def kinds_in(obj: Any) -> list[Kind[Any]]:
    """The kinds of the results in `obj`, one that holds others first."""
    # A kind that holds other results is declared after theirs.
    return [kind for kind in reversed(_KINDS) if kind._keys_in(obj)]


def method_of(obj: Any, job: str) -> Callable[..., Any] | None:
    """What the kind of `obj` declares for `job`, if anything."""
    return next((kind.methods[job] for kind in kinds_in(obj) if job in kind.methods), None)


def dispatch(obj: Any, job: str) -> Callable[..., Any]:
    """As `method_of`, for a job that takes nothing but stored results."""
    found = method_of(obj, job)
    if found is None:
        origins = (kind.origin for kind in _KINDS if job in kind.methods)
        raise ValueError(f"{job} needs {'; or '.join(origins)}.")
    return found
