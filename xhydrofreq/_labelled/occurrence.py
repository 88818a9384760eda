"""When events occur: fitting the seasonal Poisson process, and testing it."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import xarray as xr

from .._core import occurrence as process
from .._core.arrays import Array, Parameters
from .._core.events import Phase
from .._core.status import Status
from .arguments import whole_number
from .bridge import Output, floats, map_cells
from .calendars import DAY, Calendar
from .chunked import sums_by_bin
from .metadata import STATUS_ATTRS, Quantity, check_names_free, described
from .seasons import in_season_order
from .stored_peaks import Peaks, encode_season, require_peaks
from .timeaxis import TimeAxis
from .variables import combine, marker

MEMBERS = ("rate", "cosine", "sine", "intensity", "mean_count", "observed_count", "n", "status")
_BLIND_DAYS = 30


def season_edges(calendar: Calendar, season: Array) -> Array:
    """The days elapsed at the start of each day of the season, and at its end."""
    return np.concatenate([[0], np.cumsum(calendar.place_weights[in_season_order(season)])])


def occurrence(obj: xr.Dataset, harmonics: int = 2, *, min_n: int = 10) -> xr.Dataset:
    """Fit the intensity of peaks through the year or season as a Fourier series.

    The fit is by maximum likelihood, allows for the days each cell observed, and never lets the
    intensity go negative. `harmonics=0` is a constant intensity.

    Returns
    -------
    Along `day` of the season: the `intensity` in events a day, the fitted mean count Λ(t) as
    `mean_count`, and its counterpart `observed_count`. Also the coefficients `rate`, `cosine` and
    `sine`; `n` and `status`.

    Examples
    --------
    >>> flow = xhydrofreq.tutorial.discharge().discharge.isel(station=0)
    >>> process = flow.freq.peaks(quantile=0.97).freq.occurrence()
    >>> bool(process.freq.expected_count("06-01", "08-31") > process.rate / 3)
    True
    """

    def fit(peaks: Peaks) -> xr.Dataset:
        days = season_days(peaks.axis, peaks.season)
        counts = _counts_by(peaks, days, int(peaks.season.sum()), "day")
        return fit_occurrence(counts, peaks.axis, peaks.season, harmonics, min_n, peaks.quantity)

    return _map_peaks(obj, "occurrence", fit)


def _map_peaks(obj: xr.Dataset, job: str, function: Callable[[Peaks], xr.Dataset]) -> xr.Dataset:
    found = require_peaks(obj, job)
    return combine({peaks.name: function(peaks) for peaks in found}, obj, [found[0].dim])


def _counts_by(peaks: Peaks, bins: Array, count: int, dim: str) -> dict[str, xr.DataArray]:
    series = {"events": peaks.data["peak"].notnull(), "watched": peaks.phase > Phase.UNOBSERVED}
    check_names_free([dim], peaks.data)
    return {
        name: sums_by_bin(peaks.axis.sort(data), peaks.dim, bins, count, dim)
        for name, data in series.items()
    }


def season_days(axis: TimeAxis, season: Array) -> Array:
    """The day of the season of each step, from 0; -1 out of season."""
    if axis.step > DAY:
        raise ValueError(f"occurrence needs daily or shorter steps, not {axis.describe_step()}.")
    day_of_place = np.full(len(season), -1)
    day_of_place[in_season_order(season)] = np.arange(season.sum())
    return day_of_place[axis.places]


def fit_occurrence(
    inputs: Mapping[str, xr.DataArray],
    axis: TimeAxis,
    season: Array,
    harmonics: int,
    min_n: int,
    quantity: Quantity,
) -> xr.Dataset:
    """`inputs` holds the counts of "events" and of "watched" steps along `day`."""
    places, calendar = in_season_order(season), axis.calendar
    harmonics, min_n = whole_number(harmonics, "harmonics", 0), whole_number(min_n, "min_n", 1)
    most = min(12, len(places) // 8)
    if harmonics > most:
        raise ValueError(f"A season of {len(places)} days allows at most {most} harmonics.")
    edges = season_edges(calendar, season)
    outputs = floats("rate") | floats("cosine", "sine", dims={"harmonic": harmonics})
    outputs |= floats("intensity", "mean_count", "observed_count", dims={"day": len(places)})
    kernel = partial(_fit_cells, edges, axis.step / DAY, harmonics, min_n)
    result = map_cells(
        kernel,
        inputs,
        outputs | {"n": Output(np.int32), "status": Output(np.int8)},
        along=dict.fromkeys(inputs, ("day",)),
    )
    result = result.transpose("harmonic", "day", ...).assign_coords(
        harmonic=("harmonic", np.arange(1, harmonics + 1), described("harmonic")),
        day=("day", np.arange(1, len(places) + 1), described("day of the season")),
        month_day=(
            "day",
            [calendar.place_label(place) for place in places],
            {"long_name": "month and day"},
        ),
    )
    layout = {"calendar_name": calendar.name, "season_days": encode_season(season)}
    attrs = {
        "rate": described("mean number of events a year or season", "year-1")
        | marker("occurrence")
        | layout,
        "cosine": described("cosine coefficient of the intensity", "year-1"),
        "sine": described("sine coefficient of the intensity", "year-1"),
        "intensity": described("intensity of events", "d-1"),
        "mean_count": described("fitted mean number of events so far"),
        "observed_count": described("observed mean number of events so far"),
        "n": described("number of events"),
        "status": STATUS_ATTRS,
    }
    return quantity.label(result, f"occurrence({harmonics=})", attrs)


def _fit_cells(
    edges: Array, step_days: float, harmonics: int, min_n: int, cells: Parameters
) -> Parameters:
    counts, t = cells["events"].astype(np.float64), edges / edges[-1]
    exposure = cells["watched"] * step_days / np.diff(edges)
    coefficients, status = process.fit_intensity(counts, exposure, t, harmonics, min_n)
    # A Fourier series runs wild over a part of the season that was never watched.
    unwatched = np.cumsum(np.pad(exposure == 0, [(0, 0), (1, 0)]), axis=1)
    blind = (unwatched[:, _BLIND_DAYS:] - unwatched[:, :-_BLIND_DAYS] == _BLIND_DAYS).any(axis=1)
    blind &= np.isfinite(coefficients[:, 0])
    coefficients[blind], status[blind] = np.nan, Status.TOO_FEW_VALUES
    observed = np.cumsum(np.where(exposure > 0, counts / exposure, 0.0), axis=1)
    return {
        "rate": coefficients[:, 0],
        "cosine": coefficients[:, 1 : harmonics + 1],
        "sine": coefficients[:, harmonics + 1 :],
        "intensity": coefficients @ process.basis((t[:-1] + t[1:]) / 2, harmonics).T / edges[-1],
        "mean_count": coefficients @ process.integrated_basis(t[1:], harmonics).T,
        "observed_count": np.where(exposure.any(axis=1, keepdims=True), observed, np.nan),
        "n": counts.sum(axis=1),
        "status": status,
    }


def season_numbers(axis: TimeAxis, season: Array) -> Array:
    """The year or season of each step, counted from 0."""
    years = axis.months // 12 - (axis.places < in_season_order(season)[0])
    return years - years[0]


def dispersion_test(obj: xr.Dataset) -> xr.Dataset:
    """Test whether the yearly counts of peaks vary as Poisson counts do.

    Years observed for less than 90 % are left out. A `dispersion` (variance over mean) well
    above 1 means that events cluster: raise `separation` or the threshold.

    Returns
    -------
    `dispersion`, the two-sided chi-square `pvalue`, the number of years `n`, and `status`.

    Examples
    --------
    >>> rain = xhydrofreq.tutorial.rainfall(shape=(4, 5)).pr
    >>> round(float(rain.freq.peaks(quantile=0.99).freq.dispersion_test().dispersion.mean()))
    1
    """

    def test(peaks: Peaks) -> xr.Dataset:
        axis = peaks.axis
        year, full = season_numbers(axis, peaks.season), axis.steps_per_year(peaks.season)
        inputs = _counts_by(peaks, year, year[-1] + 1, "_year")
        attrs = {
            "dispersion": described("variance over mean of the yearly number of events"),
            "pvalue": described("two-sided p-value of the dispersion test"),
            "n": described("number of years"),
            "status": STATUS_ATTRS,
        }
        result = map_cells(
            lambda cells: process.dispersion(cells["events"], cells["watched"] / full),
            inputs,
            floats("dispersion", "pvalue") | {"n": Output(np.int32), "status": Output(np.int8)},
            along=dict.fromkeys(inputs, ("_year",)),
        )
        return peaks.quantity.label(result, "dispersion_test()", attrs)

    return _map_peaks(obj, "dispersion_test", test)
