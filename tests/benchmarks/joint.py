"""Coverage and speed of the interval of a joint return period, on synthetic pairs."""

import numpy as np
from scipy import stats

import xhydrofreq as xh

from ..helpers import annual
from ..joint import synthetic
from .measure import header, quietly, row, seconds

PAIRS = 2000
KINDS = ("and", "or", "conditional", "same_event")

# Dependence, θ, the margins' shape, years, the periods of the two levels, options of the fit.
ANNUAL = [
    ("logistic", 0.6, 0.1, 40, (10, 10), {}),
    ("logistic", 0.6, 0.1, 40, (100, 100), {}),
    ("logistic", 0.6, 0.1, 80, (100, 100), {}),
    ("logistic", 0.6, 0.1, 20, (50, 50), {}),
    ("logistic", 0.6, 0.1, 40, (100, 5), {}),
    ("logistic", 0.6, 0.1, 40, (5, 100), {}),
    ("logistic", 0.6, 0.1, 40, (2, 2), {}),
    ("logistic", 0.3, -0.2, 50, (50, 50), {}),
    ("logistic", 0.9, 0.3, 50, (20, 20), {}),
    ("gaussian", 0.5, 0.1, 40, (20, 20), {}),
    ("logistic", 0.6, 0.0, 30, (50, 50), {"dist": "gumbel", "theta_method": "medial"}),
    ("logistic", 0.6, 0.1, 60, (50, 50), {"method": "mle", "theta_method": "mle"}),
]
PEAKS = [
    ("logistic_process", 0.6, 0.1, 40, (10, 10), {}),
    ("logistic_process", 0.6, 0.1, 40, (100, 100), {}),
    ("logistic_process", 0.3, -0.1, 25, (50, 5), {}),
    ("logistic_process", 0.8, 0.2, 50, (2, 2), {}),
    ("logistic_process", 0.6, 0.1, 40, (2, 2), {"theta_method": "mle"}),
    ("logistic", 0.5, 0.1, 40, (20, 20), {}),
]


def annual_pairs(name, theta, shape, years, count, rng):
    draw = synthetic.logistic_pairs if name == "logistic" else synthetic.gaussian_pairs
    pair = [
        annual(stats.genextreme.ppf(p, -shape, 30, 10)) for p in draw(theta, (years, count), rng)
    ]
    margin = xh.from_parameters("gev", mu=30, sigma=10, shape=shape)
    return pair, xh.joint_from_parameters(margin, margin, dependence=name, theta=theta)


def peak_pairs(name, theta, shape, years, count, rng):
    draw = synthetic.process_events if name == "logistic_process" else synthetic.shared_events
    pair = synthetic.as_peaks(draw(theta, years * count, rng), years, count, stats.genpareto(shape))
    margins = (
        xh.from_parameters("gpd", threshold=0, sigma=1, shape=shape, rate=rate)
        for rate in synthetic.RATES
    )
    return pair, xh.joint_from_parameters(*margins, dependence=name, theta=theta, joint_rate=1.2)


def held(fit, truth, levels, kind):
    """The share that holds the truth, and the median ratio of the estimate to the lower limit."""
    found = fit.freq.joint_confidence_interval(*levels, kind)
    period = float(truth.freq.joint_return_period(*levels, kind))
    share = ((found.lower <= period) & (period <= found.upper)).mean()
    return f"{100 * share:.1f} ({(found.estimate / found.lower).median():.3g})"


def coverage(title, settings, make, kinds):
    header(f"{title}: dependence, θ, shape", "years", "T of x, y", *(f"`{k}`" for k in kinds))
    for seed, (name, theta, shape, years, periods, options) in enumerate(settings):
        pair, truth = make(name, theta, shape, years, PAIRS, np.random.default_rng(seed))
        fit = quietly(pair[0].freq.fit_joint, pair[1], dependence=name, **options)
        levels = [
            float(truth.freq.margin(side).freq.return_level(period))
            for side, period in zip("xy", periods, strict=True)
        ]
        label = ", ".join([f"`{name}`", f"{theta:g}", f"{shape:g}", *options.values()])
        row(label, years, "{}, {}".format(*periods), *(held(fit, truth, levels, k) for k in kinds))


def speed():
    header("µs a pair of 60 years", "default", "resample", "ratio")
    for title, make, name, level in (
        ("annual extremes", annual_pairs, "logistic", 70),
        ("peaks", peak_pairs, "logistic_process", 5),
    ):
        pair, _ = make(name, 0.6, 0.1, 60, PAIRS, np.random.default_rng(0))
        few = [side.isel(cell=slice(20)) for side in pair]
        every, some = (x.freq.fit_joint(y).freq for x, y in (pair, few))
        new, old = seconds(
            lambda: every.joint_confidence_interval(level, level),  # noqa: B023
            lambda: some.joint_confidence_interval(level, level, sample=few, method="resample"),  # noqa: B023
        ) / [PAIRS, 20]
        row(title, 1e6 * new, 1e6 * old, old / new)


def coverage_tables():
    print("\nJoint periods: held in %, and the median of the estimate over the lower limit.")
    coverage("annual extremes", ANNUAL, annual_pairs, KINDS[:3])
    coverage("peaks", PEAKS, peak_pairs, KINDS)


def main():
    coverage_tables()
    speed()
