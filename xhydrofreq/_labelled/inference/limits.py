"""The record of how a fit gets its limits, and handing its sample to a kernel."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..._core.base.arrays import Parameters
from ..._core.base.sorted_sample import Sample
from ..._core.fits.model import Model
from ..._core.inference.inversion import LevelLimits
from ..covariates.records import fit_inputs
from ..stored.fit import Fit, ModelKernel
from ..stored.observations import sample_behind


def sample_inputs(
    fit: Fit, sample: Any, job: str, required: bool
) -> tuple[Any, dict[str, xr.DataArray], dict[str, Any]]:
    """The reader of a fit with covariates (else None), the kernel's inputs, and their options."""
    given = sample_behind(fit, sample, job) if required or sample is not None else None
    if fit.terms:
        return fit_inputs(fit, given)
    return None, *(given.for_kernel() if given else ({}, {"along": {}}))


def check_fitted_to(model: Model, cells: Parameters) -> None:
    """Limits from another sample than the fit's would look like any others."""
    if "sample" not in cells:
        return
    sample = Sample.from_data(cells["sample"])
    wrong = sample.n > cells["n"] if model.covariates else sample.n != cells["n"]
    if not model.covariates and model.free:
        again = model.fit(sample, {name: cells[name] for name in model.fixed}, len(model.free))
        wrong |= (
            np.abs(again["mu"] - cells["mu"]) + np.abs(again["sigma"] - cells["sigma"])
            > 0.02 * cells["sigma"]
        )
    if (wrong & (sample.n > 0) & (cells["n"] > 0) & ~np.isnan(cells["sigma"])).any():
        raise ValueError("sample is not the one that this fit was made from.")


@dataclass(frozen=True)
class Limits:
    """How the levels of one fit get their limits."""

    kernel: LevelLimits
    inputs: dict[str, xr.DataArray]  # for `Fit.apply`, with its options in `how`
    how: dict[str, Any]
    # As `kernel`, from levels to `estimate`, `lower` and `upper` of their periods. Only for a rule
    # that has a quicker way to those than a search through `kernel`.
    inverse: LevelLimits | None = None
    errors: ModelKernel | None = None  # the standard error of each parameter
    name: str | None = None  # of the method, for the history
    fit: Fit | None = None  # to run the kernels on, if it is not the fit itself
