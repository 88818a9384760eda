"""A user's program over every released name, as a table of calls.

An entry's name is the public name that it calls, then after a colon what sets it apart. Entries
called "defaults" leave the choice of method to the library; the others make it themselves. An
argument that is a function stands for its result.
"""

from dataclasses import dataclass

from . import inputs as d


@dataclass(frozen=True)
class Entry:
    topic: str
    target: str
    args: tuple
    kwargs: dict


ENTRIES = {}


def topic(title):
    def add(name, /, *args, **kwargs):
        assert name not in ENTRIES, name
        ENTRIES[name] = Entry(title, name.partition(":")[0], args, kwargs)

    return add


T = [10, 100]
FEW = {"replicates": 40, "seed": 1}
WINDOW = ("01-15", "04-30")
WINTER = [11, 12, 1, 2]

add = topic("series")
for name in ("block_maxima", "block_minima"):
    add(f"{name}:defaults", d.gappy)
    add(
        f"{name}:windows",
        d.gappy,
        "YS-OCT",
        dim="time",
        window=[1, 3],
        window_op="sum",
        min_coverage=0.7,
    )
    add(f"{name}:months", d.flow, "YS", months=[6, 7, 8], min_coverage=0.9)
add("lmoments", d.annual, dim="year")
add("plotting_positions:defaults", d.annual_x)
add("plotting_positions:lower", d.annual_x, "gringorten", dim="year", tail="lower", per_year=2)
add("trend_test:defaults", d.annual)
add("trend_test", d.annual, dim="year", min_n=5)

add = topic("fits")
add("fit:defaults", d.annual)
for method in ("lmom", "mom", "mle", "gmle", "mps"):
    add(f"fit:gev-{method}", d.annual, "gev", method)
add("fit:gumbel-gumbel", d.annual, "gumbel", "gumbel")
add(
    "fit:families",
    d.annual,
    ["glo", "gno", "pearson3", "lp3", "gpd", "gamma", "normal", "weibull"],
    "lmom",
)
add("fit:dataset", d.dataset, "gumbel", "lmom")
add("fit:minima", d.minima, "weibull", "lmom")
add(
    "fit:fixed",
    d.annual,
    "gev",
    "lmom",
    dim="year",
    tail="lower",
    min_n=5,
    fixed={"shape": -0.1},
    per_year=2,
)
add("fit:zeros", d.with_zeros, "gamma", "lmom", zeros=True)
add("fit:too-few", d.annual, "gev", "lmom", min_n=31)
add("from_moments:defaults", "gumbel", mean=100, std=20)
add("from_moments:log", "lp3", mean=2, std=0.2, skew=0.3, method="mom", log=True, units="mm")
add("from_moments:gumbel", "gumbel", mean=100, std=20, n=30, method="gumbel")
add(
    "from_moments:fixed", "gev", mean=100, std=20, tail="lower", method="mom", fixed={"shape": -0.1}
)
add("from_parameters:defaults", "gumbel", mu=30, sigma=10)
add(
    "from_parameters:beta",
    "beta",
    mu=30,
    sigma=10,
    shape=2,
    shape2=3,
    n=40,
    method="mom",
    per_year=2,
    units="mm",
)
add("from_parameters:peaks", "gpd", sigma=10, shape=0.1, threshold=50, rate=3, method="mle")
add(
    "from_parameters:zeros",
    "gamma",
    sigma=2,
    shape=3,
    tail="lower",
    zero_probability=0.1,
    method="mle",
)
add("return_level:defaults", d.gev, T)
add("return_level:annual", d.gev, T, definition="annual")
add("return_level:lower", d.low, T, definition="annual")
add("return_period:defaults", d.gev, [130, 160])
add("return_period:annual", d.gev, [130, 160], definition="annual")
add("quantile", d.gev, [0.5, 0.9])
for name in ("cdf", "sf", "pdf"):
    add(name, d.gev, [110, 150])
add("frequency_factor", d.lp3, T)
add("risk", d.gev, 170, [10, 50])
add("design_level", d.gev, 0.1, 50)
add("moments:defaults", d.gev)
add("moments:log", d.lp3, log=True)
add("random:defaults", d.gev, 3)
add("random", d.gev, 3, seed=1, dim="draw")
add("to_scipy", d.gev)
add("largest_of", d.gev, 3)
add("smallest_of", d.gev, [2, 3])
add("independent_sum:defaults", d.gamma, d.gamma, d.gamma)
add("independent_sum", d.gamma, d.near_gamma, rtol=0.01)

add = topic("inference")
add("confidence_interval:defaults", d.gumbel, T, replicates=40)
add("confidence_interval:bootstrap", d.gumbel, T, 0.9, method="bootstrap", **FEW)
add("confidence_interval:normal", d.gumbel, T, 0.9, method="normal", sample=d.annual)
add("confidence_interval:profile", d.gumbel, 10, 0.9, method="profile", sample=d.annual)
add("confidence_interval:resample", d.gev, T, 0.9, method="resample", sample=d.annual, **FEW)
add("confidence_interval:peaks", d.excess, T, 0.9, method="bootstrap", definition="event", **FEW)
add("standard_errors:defaults", d.gumbel)
add("standard_errors:observed", d.gumbel, d.annual)
add("standard_errors:simulated", d.gev, **FEW)
add("goodness_of_fit:defaults", d.gumbel, d.annual, replicates=40)
add("goodness_of_fit", d.gumbel, d.annual, classes=5, formula="hazen", **FEW)
add("best:defaults", d.rivals, d.annual)
add("best:bic", d.rivals, d.annual, "bic", seed=1)

add = topic("peaks")
add("peaks:defaults", d.station(d.flow), 70.0)
add("peaks:threshold", d.gappy, 70.0, separation=3, dim="time", tail="upper")
add("peaks:quantile", d.flow, quantile=0.99, separation=2, months=WINTER, wet=8.0)
add("peaks:troughs", d.flow, per_year=1, separation=2, season=("07-01", "10-28"), tail="lower")
add("threshold_diagnostics:defaults", d.station(d.flow))
add(
    "threshold_diagnostics:levels",
    d.flow,
    [45.0, 55.0],
    separation=2,
    months=WINTER,
    dim="time",
    min_n=5,
)
add(
    "threshold_diagnostics:quantiles",
    d.flow,
    quantiles=[0.05, 0.1],
    separation=1,
    season=WINDOW,
    wet=6.0,
    tail="lower",
)
add("fit:peaks-defaults", d.peaks)
add("fit:peaks", d.peaks, "gpd", "lmom")
add("return_level:event", d.excess, [0.5, 10], definition="event")
add("return_period:event", d.excess, [70, 90], definition="event")
add("random:events", d.excess, 3, seed=1, events=True)
add("to_annual", d.excess)
add("dispersion_test", d.peaks)
add("occurrence:defaults", d.peaks)
add("occurrence", d.peaks, 1, min_n=5)
add("expected_count:defaults", d.process)
add("expected_count", d.process, *WINDOW)
add("count_probability:defaults", d.process, [0, 2])
add("count_probability", d.process, [0, 2], *WINDOW)
add("waiting_time:defaults", d.process, [30, 90])
add("waiting_time", d.process, [30, 90], 2, "03-01")
for name in ("largest_excess_cdf", "smallest_excess_cdf", "excess_sum_cdf"):
    add(f"{name}:defaults", d.process, 70, d.excess)
    add(name, d.process, 70, d.excess, *WINDOW)
add("excess_sum_cdf:k", d.process, 30, d.excess, k=2)

add = topic("covariates")
CLIMATES = ({"gmst": 0}, {"gmst": 1})
add("fit:covariates", d.annual, "gumbel", "mle", covariates=d.on_mu)
add("at", d.moving, gmst=[0, 1])
add("likelihood_ratio_test", d.moving)
add("standard_errors:covariates", d.moving)
add("compare_climates:defaults", d.moving, *CLIMATES, T=20, replicates=40)
add("compare_climates:normal", d.moving, *CLIMATES, x=150, level=0.9, method="normal")
add("compare_climates:bootstrap", d.moving, *CLIMATES, T=20, method="bootstrap", **FEW)
add(
    "compare_climates:resample",
    d.moving,
    *CLIMATES,
    T=20,
    method="resample",
    sample=d.annual,
    **FEW,
)

add = topic("joint")
add("fit_joint:defaults", d.annual_x, d.annual_y)
add("fit_joint:peaks-defaults", d.peaks_x, d.peaks_y)
add(
    "fit_joint:annual",
    d.annual_x,
    d.annual_y,
    dependence=["logistic", "gaussian"],
    dist="gumbel",
    method="mom",
    theta_method="mle",
    dim="year",
    min_n=5,
)
add(
    "fit_joint:peaks",
    d.peaks_x,
    d.peaks_y,
    dependence="gumbel2",
    dist="exponential",
    method="lmom",
    theta_method="kendall",
    lag=2,
)
add("joint_from_parameters:defaults", d.gev, d.gumbel, theta=1)
add(
    "joint_from_parameters:peaks",
    d.excess,
    d.excess,
    dependence="gumbel2",
    theta=0.5,
    joint_rate=1.5,
)
add("margin", d.joint, "y")
for name in ("joint_probability", "joint_return_period"):
    add(f"{name}:defaults", d.joint, [130, 150], [140, 160])
    add(f"{name}:or", d.joint, 130, 140, "or")
    for kind in ("and", "same_event", "conditional"):
        add(f"{name}:{kind}", d.joint_peaks, 70, 75, kind)
add("joint_cdf:defaults", d.joint, 130, 140)
add("joint_cdf:event", d.joint_peaks, 70, 75, "event")
add("joint_count_probability", d.joint_peaks, [1, 2], 3)
add("isoline:defaults", d.joint, 10)
add("isoline:or", d.joint, 10, "or", points=3)
add("random:joint", d.joint, 3, seed=1)
add("joint_confidence_interval:defaults", d.joint, 130, 140, sample=d.annual_pair, replicates=40)
add("joint_confidence_interval:or", d.joint, 130, 140, "or", 0.9, sample=d.annual_pair, **FEW)
add("check_exceedances:defaults", d.joint, d.annual_pair)
add("check_exceedances", d.joint, d.annual_pair, [2, 5])
add("dependence_scores", d.joint_rivals, d.annual_pair)
add("best_dependence:defaults", d.joint_rivals, d.annual_pair)
add("best_dependence:aic", d.joint_rivals, d.annual_pair, "aic")
add("joint_occurrence:defaults", d.joint_peaks, d.peak_pair)
add("joint_occurrence", d.joint_peaks, d.peak_pair, 1, min_n=5)

add = topic("other")
add("design.exceedance_probability", 10, 20, 2)
add("design.reliability", 100, 50)
add("design.return_period_for_risk", 0.1, 50)
add("design.risk", 100, 50)
add("design.safety_factor", 120, 100)
add("design.safety_margin", 120, 100)
add("tutorial.discharge", 2, 2, seed=1)
add("tutorial.rainfall", 2, (2, 2), seed=1)
add("tutorial.true_return_level", d.grid, 100)
add("tutorial.warming", 5, 2, seed=1)
for name in ("cdf", "density", "pp", "qq"):
    add(f"plot.{name}:ax", d.station(d.gev), d.annual_x, ax=d.axes)
    add(f"plot.{name}:col", d.gev, d.annual, col="station")
add("plot.diagnostics", d.station(d.excess), d.peaks_x, ax=d.four_axes)
add("plot.threshold_diagnostics", d.thresholds, ax=d.four_axes)
add(
    "plot.return_level:ax",
    d.station(d.gumbel),
    d.annual_x,
    paper="log",
    level=0.9,
    method="normal",
    max_period=200,
    formula="hazen",
    ax=d.axes,
)
add("plot.return_level:col", d.gev, level=None, col="station")
add("plot.lmoment_diagram:ax", d.annual, ["gev", "gumbel"], dim="year", ax=d.axes)
add("plot.lmoment_diagram:col", d.annual, ["gumbel"], col="station")
add("plot.moving_levels:ax", d.station(d.moving), d.annual_x, [10], ax=d.axes)
add("plot.moving_levels:col", d.moving, d.annual, col="station")
add("plot.peaks:ax", d.peaks_x, d.station(d.flow), ax=d.axes)
add("plot.peaks:col", d.peaks, col="station")
add("plot.occurrence:ax", d.station(d.process), ax=d.axes)
add("plot.occurrence:col", d.process, col="station")
add("plot.joint:ax", d.joint, d.annual_pair, [10], "or", ax=d.axes)
add("plot.joint:col", d.joint_rivals, d.annual_pair, [10], col="dependence")
add("plot.exceedance_check:ax", d.exceedances, ax=d.axes)
add("plot.exceedance_check:col", d.stacked(d.exceedances), col="station")
