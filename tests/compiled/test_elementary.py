"""The vectorised `exp`, `log` and `log1p`, against extended precision."""

from functools import cache

import numpy as np
import pytest

from xhydrofreq._core.compiled.elementary import exp, log, log1p
from xhydrofreq._core.compiled.jit import kernel
from xhydrofreq._core.compiled.lanes import LANES, load, store

pytest.importorskip("numba")


# With the greatest liberties that a caller can take.
@kernel(arithmetic="reordered", allocates=False)
def evaluate(x, exps, logs, log1ps):
    for i in range(len(x)):
        exps[i], logs[i], log1ps[i] = exp(x[i]), log(x[i]), log1p(x[i])


@kernel(arithmetic="fused", allocates=False)
def evaluate_lanes(x, exps, logs, log1ps):
    for i in range(0, len(x), LANES):
        store(exp(load(x, i)), exps, i)
        store(log(load(x, i)), logs, i)
        store(log1p(load(x, i)), log1ps, i)


@cache
def arguments():
    rng, size, limits = np.random.default_rng(0), 40_000, np.finfo(float)
    any_number = rng.integers(0, 0x7FF0 << 48, size).view(float)
    subnormal = (rng.integers(0, 2**52, size) >> rng.integers(0, 52, size)).view(float)
    small = rng.uniform(-1, 1, size) * 10.0 ** rng.uniform(-18, 0, size)
    ends = [0, limits.smallest_subnormal, limits.tiny, limits.max, 1, 2**0.5, 0.5**0.5]
    ends += [709.782712893384, 745.1332191019411, 708.3964185322641, np.inf, np.nan]
    ends = np.concatenate([ends, np.nextafter(ends, np.inf), np.nextafter(ends, 0)])
    spans = [rng.uniform(*span, size) for span in ((-750, 712), (-1, 3), (-746, -707))]
    return np.concatenate(
        [any_number, -any_number, subnormal, small, 1 + small, small - 1, *spans, ends, -ends]
    )


@pytest.mark.skipif(np.finfo(np.longdouble).nmant < 63, reason="needs extended precision")
@pytest.mark.parametrize(("row", "reference"), [(0, np.exp), (1, np.log), (2, np.log1p)])
@pytest.mark.parametrize("ours", [evaluate, evaluate_lanes], ids=["floats", "lanes"])
def test_within_two_ulp_everywhere(row, reference, ours):
    with np.errstate(all="ignore"):
        x = arguments()
        found = np.empty((3, len(x)))
        assert len(x) % LANES == 0
        ours(x, *found)
        exact = reference(x.astype(np.longdouble))
        rounded = exact.astype(float)
        finite = np.isfinite(rounded)
        np.testing.assert_array_equal(found[row, ~finite], rounded[~finite])
        ulps = np.abs(found[row] - exact)[finite] / np.spacing(np.abs(rounded[finite]))
    assert ulps.max() <= 2
