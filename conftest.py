"""Set-up shared by the tests and by the examples in docstrings."""

from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot

import xhydrofreq

collect_ignore = (
    []
    if find_spec("numba")
    else [f"xhydrofreq/_core/compiled/{name}.py" for name in ("backend", "instructions")]
)


@pytest.fixture(autouse=True)
def _docstring_names(doctest_namespace: dict[str, Any]) -> None:
    doctest_namespace.update(np=np, xr=xr, xhydrofreq=xhydrofreq)


@pytest.fixture(autouse=True)
def _no_windows() -> Iterator[None]:
    matplotlib.use("Agg")
    yield
    pyplot.close("all")
