"""Values from R, SciPy and the literature."""

import numpy as np
import pytest
import xarray as xr

import xhydrofreq as xh

from ..helpers import close, real, reference, table


@pytest.fixture(scope="module")
def danube():
    flow = real("danube_discharge").discharge.sel(station="Donau-06")
    return {
        "danube_max": flow.freq.block_maxima(),
        "danube_low": flow.freq.block_minima("YS-APR", window=7).sel(time=slice("1901", "2012")),
    }


def test_danube_samples(danube):
    found = danube["danube_max"].freq.lmoments()
    assert (found.n, danube["danube_low"].count()) == (113, 112)
    close(
        [found.l1, found.l2, found.t3, found.t4], [1121.6283, 165.46207, 0.0910849, 0.1440059], 1e-6
    )


def test_every_row_of_levels(danube):
    groups = reference("levels").groupby(["sample", "dist", "method"])
    assert len(groups) == 31
    for (sample, dist, method), rows in groups:
        levels = danube[sample].freq.fit(dist, method).freq.return_level(rows.return_period.values)
        np.testing.assert_allclose(
            levels, rows.level, rtol=1e-4, err_msg=f"{sample} {dist} {method}"
        )


def test_one_day_rainfall():
    rows = reference("one_day_rainfall_levels").to_xarray()
    gumbel = xh.from_parameters("gumbel", mu=rows.gumbel_loc, sigma=rows.gumbel_scale)
    frechet = xh.from_parameters("frechet", sigma=rows.frechet_scale, shape=rows.frechet_shape)
    close(gumbel.freq.return_level(rows.return_period), rows.gumbel_mm, atol=0.51)
    close(frechet.freq.return_level(rows.return_period), rows.frechet_mm, atol=0.51)


def test_port_pirie():
    sea = table("port_pirie").sea_level
    fit = sea.freq.fit("gev", "mle")
    close([fit.mu, fit.sigma, fit.shape], [3.874750, 0.198044, -0.050110], atol=1e-5)
    errors = fit.freq.standard_errors(sea)
    close([errors.mu, errors.sigma, errors.shape], [0.02793, 0.02025, 0.09826], 1e-3)
    checks = fit.freq.goodness_of_fit(sea)
    close([checks.loglik, checks.ad, checks.ks], [4.339058, 0.15435, 0.060632], 1e-4)
    normal = fit.freq.confidence_interval([10, 100], method="normal", sample=sea)
    close(normal.estimate, [4.2962, 4.6884], atol=1e-4)
    close(normal.standard_error, [0.0550, 0.1590], 2e-3)
    profile = fit.freq.confidence_interval([10, 100], method="profile", sample=sea)
    close([profile.lower, profile.upper], [[4.205, 4.490], [4.445, 5.261]], atol=1e-3)
    gumbel = sea.freq.fit("gumbel", "mle")
    loglik = gumbel.freq.goodness_of_fit(sea).loglik
    close([gumbel.mu, gumbel.sigma, loglik], [3.869444, 0.194889, 4.217682], atol=1e-5)


@pytest.mark.parametrize(
    ("separation", "events", "sigma", "shape"),
    [(0, 152, 7.44027, 0.184499), (1, 145, 7.78865, 0.171426), (3, 141, 7.95030, 0.166030)],
)
@pytest.mark.parametrize("chunks", [None, 500])
def test_south_west_england(separation, events, sigma, shape, chunks):
    rain = table("sw_england_rain").rain
    rain = rain.chunk(time=chunks) if chunks else rain
    fit = rain.freq.peaks(30, separation=separation).freq.fit("gpd", "mle").compute()
    assert fit.n == events
    close([fit.sigma, fit.shape], [sigma, shape], 1e-4)
    if separation == 0:
        close(fit.rate, 3.16685, 1e-5)
        close(fit.freq.return_level(100), 106.235, 1e-4)
        close(fit.freq.return_level(100, definition="event"), 106.343, 1e-4)


def test_fremantle():
    data = table("fremantle")
    sea, t = data.sea_level, ((data.year - 1897) / 100).rename("t")
    flat = sea.freq.fit("gev", "mle")
    close([flat.mu, flat.sigma, flat.shape], [1.482342, 0.141272, -0.217428], atol=2e-5)
    close(flat.freq.goodness_of_fit(sea).loglik, 43.566629, 1e-7)
    one = sea.freq.fit("gev", "mle", covariates={"mu": t})
    close(
        [one.mu, one.mu_t, one.sigma, one.shape, one.loglik],
        [1.382223, 0.203217, 0.124326, -0.125308, 49.912814],
        atol=2e-5,
    )
    close(one.freq.likelihood_ratio_test().deviance, 2 * (49.912814 - 43.566629), 1e-6)
    two = sea.freq.fit("gev", "mle", covariates={"mu": [t, data.soi]})
    found = [two.mu, two.mu_t, two.mu_soi, two.sigma, two.shape, two.loglik]
    close(found, [1.384328, 0.211398, 0.054518, 0.120733, -0.149989, 53.898750], atol=2e-5)


def test_ocmulgee():
    joint = table("ocmulgee").freq.fit_joint(
        "hawkinsville", "macon", method="mle", theta_method="mle"
    )
    close(
        [joint.x_mu, joint.x_sigma, joint.y_mu, joint.y_sigma],
        [24.00606, 15.27745, 26.73768, 17.31197],
        1e-4,
    )
    close([joint.x_shape, joint.y_shape, joint.theta], [-0.036237, -0.039064, 0.2384], atol=1e-4)
    close(joint.kendall_tau, 0.814149, 1e-6)


THRESHOLD = 150_000
MORTAKKA = xh.from_parameters("exponential", threshold=THRESHOLD, sigma=241_037.93, rate=5.7333333)
GARDESHWAR = xh.from_parameters(
    "exponential", threshold=THRESHOLD, sigma=343_391.88, rate=5.0333333
)


def test_narmada_single_sites():
    rows = reference("narmada_return_periods").set_index("excess_cfs")
    rows.loc[300_000, "gardeshwar"] = 1.1394  # misprinted
    close(MORTAKKA.freq.return_period(THRESHOLD + rows.index.values), rows.mortakka, 6e-3)
    close(GARDESHWAR.freq.return_period(THRESHOLD + rows.index.values), rows.gardeshwar, 6e-3)


def test_narmada_both_sites():
    rows = reference("narmada_return_periods").dropna()
    joint = xh.joint_from_parameters(MORTAKKA, GARDESHWAR, theta=0.457627, joint_rate=118 / 30)
    levels = THRESHOLD + rows.excess_cfs.values
    periods = joint.freq.joint_return_period(levels, levels)
    close(periods[:-1], rows.both[:-1], 3e-4)
    close(periods[-1], rows.both.iloc[-1], 0.02)  # the published last row is 1.9 % off


def test_narmada_medial_correlations():
    theta = xr.DataArray([1, 0.8, 0.6, 0.5, 0.1], dims="case")
    joint = xh.joint_from_parameters(MORTAKKA, GARDESHWAR, theta=theta, joint_rate=118 / 30)
    below = joint.freq.joint_cdf(THRESHOLD + 173_004.5, THRESHOLD + 243_313, of="event")
    close(4 * below - 1, [0.039965, 0.234783, 0.436275, 0.538145, 0.941488], atol=1e-5)


def test_worked_examples_of_families():
    exponential = xh.from_moments("exponential", mean=4).freq
    close(
        [exponential.cdf(5) - exponential.cdf(3), exponential.cdf(2)], [0.1859, 0.3935], atol=5e-5
    )
    first, second = (xh.from_moments("gamma", mean=m, std=s) for m, s in ((0.5, 0.3535), (1, 0.5)))
    close([first.shape, 1 / first.sigma, second.shape, 1 / second.sigma], [2, 4, 4, 4], 5e-4)
    total = first.freq.independent_sum(second)
    close([fit.freq.sf(1) for fit in (first, second, total)], [0.0916, 0.4335, 0.7851], atol=1e-4)
    gumbel = xh.from_moments("gumbel", mean=9, std=4)
    close([gumbel.mu, gumbel.sigma], [7.200, 3.119], atol=5e-4)
    close([gumbel.freq.sf(18), gumbel.freq.cdf(15)], [0.0309, 0.9213], atol=1e-4)
    close([gumbel.freq.return_period(9), gumbel.freq.moments()["skew"]], [2.33, 1.1396], 2e-3)


@pytest.mark.parametrize(("n", "mean", "std"), [(10, 0.4952, 0.9496), (50, 0.5485, 1.1607)])
def test_gumbels_reduced_moments(n, mean, std):
    fit = xh.from_moments("gumbel", mean=0, std=1, n=n, method="gumbel")
    close([-fit.mu / fit.sigma, 1 / fit.sigma], [mean, std], atol=1e-4)
    close(fit.freq.frequency_factor(100), (-np.log(-np.log(0.99)) - mean) / std, 2e-4)


def test_worked_examples_of_risk():
    close([xh.design.risk(100, 50), xh.design.reliability(100, 50)], [0.3950, 0.6050], atol=5e-5)
    close(xh.design.return_period_for_risk(0.1, 50), 475.06, atol=5e-3)
    assert (xh.design.safety_factor(11_000, 10_000), xh.design.safety_margin(11_000, 10_000)) == (
        1.1,
        1000,
    )
