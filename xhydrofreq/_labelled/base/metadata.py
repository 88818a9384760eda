"""CF attributes of results."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from ..._core.base.status import Caution, Status
from ..._version import __version__
from .graphs import ready_for_dask
from .units import units_of

Result = TypeVar("Result", xr.DataArray, xr.Dataset)
Attrs = Mapping[str, Any]

STATUS_ATTRS = {
    "long_name": "status of the estimate",
    "flag_values": np.array(list(Status), np.int8),
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}
CAUTION_ATTRS = {
    "long_name": "reasons why the estimate may mislead",
    "flag_masks": np.array(list(Caution), np.int16),
    "flag_meanings": " ".join(str(caution.name).lower() for caution in Caution),
}


@dataclass(frozen=True)
class Quantity:
    """What the user's data is, as far as results need to say so."""

    long_name: str
    units: str | None = None
    grid_mapping: str | None = None
    history: str = ""

    @classmethod
    def of(cls, data: xr.DataArray) -> "Quantity":
        attrs = data.attrs
        name = attrs.get("long_name") or attrs.get("standard_name") or data.name or "value"
        mapping = attrs.get("grid_mapping") or data.encoding.get("grid_mapping")
        return cls(str(name), units_of(data), mapping, str(attrs.get("history", "")))

    def history_after(self, call: str) -> str:
        return f"{self.history}\nxhydrofreq {__version__}: {call}".strip()

    def label(self, result: xr.Dataset, call: str, attrs: Mapping[str, Attrs]) -> xr.Dataset:
        """Give each variable its `attrs`, less those that are None, and record the call."""
        history = self.history_after(call)
        result = ready_for_dask(tidy_coordinates(result))
        for name, own in attrs.items():
            if name in result.data_vars:
                merged = {**own, "grid_mapping": self.grid_mapping, "history": history}
                result.variables[name].attrs = {k: v for k, v in merged.items() if v is not None}
        title = f"Frequency analysis of {self.long_name}"
        result.attrs = {"Conventions": "CF-1.11", "title": title, "history": history}
        return result

    def label_one(self, values: xr.DataArray, name: str, call: str, attrs: Attrs) -> xr.DataArray:
        result = self.label(values.to_dataset(name="_"), call, {"_": attrs})["_"]
        # As in fit.return_period(fit.return_level([10, 100])).
        return result.rename(f"{name}_value" if name in result.coords else name)


def described(long_name: str, units: str | None = "1", **more: Any) -> dict[str, Any]:
    return {"long_name": long_name, "units": units, **more}


COUNTED_ATTRS = {"n": described("number of values"), "status": STATUS_ATTRS}


def flags(long_name: str, meanings: Mapping[str, int]) -> dict[str, Any]:
    values = np.array(list(meanings.values()), np.int8)
    return {"long_name": long_name, "flag_values": values, "flag_meanings": " ".join(meanings)}


def tidy_coordinates(result: xr.Dataset) -> xr.Dataset:
    """CF allows a coordinate neither missing values nor a reference to absent bounds."""
    result = result.copy()
    for name in result.coords:
        variable = result.variables[name]
        if variable.dtype.kind == "f" and variable.dims == (name,):
            variable.encoding["_FillValue"] = None
            variable.encoding.pop("missing_value", None)
        for holder in (variable.attrs, variable.encoding):
            if holder.get("bounds") not in result.variables:
                holder.pop("bounds", None)
    return result


def check_names_free(wanted: Iterable[Hashable], obj: xr.DataArray | xr.Dataset) -> None:
    taken = [name for name in wanted if name in obj.coords or name in obj.dims]
    if taken:
        raise ValueError(
            f"The result needs the name {taken[0]!r}, which is one of your coordinates. "
            f"Rename that first: .rename({{{taken[0]!r}: '{taken[0]}_'}})."
        )
