import numpy as np
import pytest
import xarray as xr

from ..benchmarks.joint import annual_pairs, peak_pairs
from ..helpers import close, covered, gev_records


@pytest.mark.parametrize(
    ("make", "name", "count"),
    [(annual_pairs, "logistic", 1500), (peak_pairs, "logistic_process", 500)],
)
def test_the_default_holds_the_truth(make, name, count):
    pair, truth = make(name, 0.6, 0.1, 40, count, np.random.default_rng(7))
    fit = pair[0].freq.fit_joint(pair[1])
    levels = [float(truth.freq.margin(side).freq.return_level(100)) for side in "xy"]
    for kind in ("and", "or", "conditional"):
        found = fit.freq.joint_confidence_interval(*levels, kind)
        assert 0.92 <= covered(found, truth.freq.joint_return_period(*levels, kind)) <= 0.98
        assert not ((found.lower > found.estimate) | (found.upper < found.estimate)).any()


def test_with_one_level_out_of_reach_it_is_the_other_margin_s_interval():
    sample = gev_records(40, 2)
    joint = sample[:, 0].freq.fit_joint(sample[:, 1], dist="gumbel")
    margin = joint.freq.margin("x").freq.confidence_interval(50, replicates=1000)
    found = joint.freq.joint_confidence_interval([margin.lower, margin.upper], 1e4, "or")
    # The margins' errors are correlated, and the search has a finite number of directions.
    close([found.upper[0], found.lower[1]], 50, 0.1)


def test_minima_mirror_maxima_in_any_unit():
    sample = gev_records(40, 2)
    low = (-1e-5 * sample).assign_attrs(xhydrofreq_tail="lower")
    plain, mirrored = (
        side[:, 0].freq.fit_joint(side[:, 1] + side[:, 0].values).freq.joint_confidence_interval
        for side in (sample, low)
    )
    close(mirrored(-5e-4, -9e-4).to_array(), plain(50, 90).to_array(), 1e-6)


@pytest.mark.parametrize("name", ["gumbel1", "morgenstern", "marshall_olkin", "mardia", "gaussian"])
def test_every_dependence_has_limits(name):
    sample = gev_records(40, 2)
    joint = sample[:, 0].freq.fit_joint(sample[:, 1], dependence=name, dist="gumbel")
    found = joint.freq.joint_confidence_interval(45, 45)
    assert 1 < found.lower < found.estimate < found.upper < np.inf


def test_resampling_draws_whole_years():
    # Years that repeat each other leave nothing to resample, though their events differ.
    time = xr.date_range("2001", periods=3650, calendar="noleap")
    year = np.random.default_rng(0).exponential(size=365)
    series = [
        xr.DataArray(np.tile(v, 10), coords={"time": time}).freq.peaks(2, separation=0)
        for v in (year, year**1.1)
    ]
    joint = series[0].freq.fit_joint(series[1]).freq
    found = joint.joint_confidence_interval(4, 4, sample=series, replicates=50, method="resample")
    close([found.lower, found.upper], float(found.estimate))
    with pytest.raises(ValueError, match="sample="):
        joint.joint_confidence_interval(4, 4, method="resample")
