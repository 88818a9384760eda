"""The stored layout of peaks."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from ..._core.base.arrays import Array
from ..._core.peaks import events
from ..._core.peaks.events import Phase
from ..._core.time.exposure import Cycle, Watched
from ..base.metadata import Quantity, described, flags
from ..series.block_extremes import TAIL
from ..series.reductions import long_enough
from ..series.regrouping import summarise
from ..time.axis import TimeAxis
from .kinds import DATA_UNITS, Kind, Stored

_QUIET_STEPS_LOST = (
    "These peaks have lost the steps between their events, so their rate is unknown. Select or "
    "mask whole periods. To leave out single peaks, mask that variable alone, as in "
    "peaks.assign(peak=peaks.peak.where(...))."
)


def encode_season(mask: Array) -> str:
    """The first and last place of each stretch, as in "0-59 335-365"."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return " ".join(f"{start}-{stop - 1}" for start, stop in edges)


def decode_season(text: str, size: int) -> Array:
    mask = np.zeros(size, bool)
    for stretch in text.split():
        first, last = map(int, stretch.split("-"))
        mask[first : last + 1] = True
    return mask


def store_peaks(
    variables: xr.Dataset, axis: TimeAxis, season: Array, lower: bool, quantity: Quantity, call: str
) -> xr.Dataset:
    notes = {
        "long_name": f"{'trough' if lower else 'peak'} of {quantity.long_name}",
        TAIL: "lower" if lower else "upper",
        "data_long_name": quantity.long_name,
        "time_dim": str(axis.dim),
        "time_steps": np.int32(len(axis.seconds)),
        "step_seconds": float(axis.step),
        "season_days": encode_season(season),
    }
    return PEAKS.store(variables, quantity, call, notes)


@dataclass(frozen=True)
class Peaks(Stored):
    """The peaks of one variable."""

    def check_complete(self) -> None:
        if self.dim not in self.data.dims:
            raise ValueError(f"Peaks need their dimension {self.dim!r}.")

    @property
    def attrs(self) -> dict[Hashable, Any]:
        return self.data["peak"].attrs

    @property
    def dim(self) -> Hashable:
        return self.attrs["time_dim"]

    @property
    def lower(self) -> bool:
        return bool(self.attrs[TAIL] == "lower")

    @cached_property
    def axis(self) -> TimeAxis:
        axis = TimeAxis.require(self.data, self.dim, "An analysis of peaks")
        if axis.step != self.attrs["step_seconds"]:
            raise ValueError(_QUIET_STEPS_LOST)
        return axis

    @cached_property
    def season(self) -> Array:
        return decode_season(self.attrs["season_days"], len(self.axis.calendar.place_weights))

    @property
    def quantity(self) -> Quantity:
        own = Quantity.of(self.data["peak"])
        return Quantity(self.attrs["data_long_name"], own.units, own.grid_mapping, own.history)

    @property
    def _as_extracted(self) -> bool:
        """Selecting or masking a period leaves `years` stale."""
        masked = self.dim in self.data["years"].dims
        return not masked and self.data.sizes[self.dim] == self.attrs["time_steps"]

    @cached_property
    def phase(self) -> xr.DataArray:
        if "phase" not in self.data:
            raise ValueError("These peaks have lost their variable 'phase'. Keep all of them.")
        phase = self.data["phase"]
        eager_and_changed = phase.chunks is None and not self._as_extracted
        if eager_and_changed and (~self._has_quiet & (phase > Phase.QUIET).any([self.dim])).any():
            raise ValueError(_QUIET_STEPS_LOST)
        return phase

    @cached_property
    def _has_quiet(self) -> xr.DataArray:
        """A mask by the peaks' values takes every quiet step with it."""
        return (self.data["phase"] == Phase.QUIET).any([self.dim])

    @property
    def threshold(self) -> xr.DataArray:
        # `where` with a condition in time spreads the threshold along it.
        threshold = self.data["threshold"]
        return (
            threshold.max([self.dim], keep_attrs=True) if self.dim in threshold.dims else threshold
        )

    @property
    def years(self) -> xr.DataArray:
        """0 for a lazy cell whose quiet steps are lost."""
        if self._as_extracted:
            return self.data["years"]
        phase = self.axis.sort(self.phase).transpose(self.dim, ...)
        years = years_watched(phase.data, self.axis.cycle(self.season & self.axis.covered_places))
        return self._has_quiet * xr.Variable(phase.dims[1:], years)


PEAKS = Kind(
    "peaks",
    "peak",
    {
        "peak": described("peak", DATA_UNITS),
        "threshold": described("threshold", DATA_UNITS),
        "years": described("length of the observed record, in years or seasons", "year"),
        "phase": flags("phase of the series", {phase.name.lower(): phase for phase in Phase}),
    },
    required=("threshold", "years"),
    origin="the Dataset that .freq.peaks(...) returns",
    view=Peaks,
)


def years_watched(phase: Any, cycle: Cycle) -> Any:
    start: Any = partial(events.watched_by_phase, cycle=cycle)
    finish, steps = partial(Watched.years, cycle=cycle), np.arange(len(phase))
    return summarise(long_enough(phase), steps, start, finish, kept=None, dtype=np.float64)
