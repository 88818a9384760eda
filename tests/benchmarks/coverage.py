"""How often nominal 95 % intervals hold the truth, in per cent; by default the 100-year level.

Records come from SciPy. A record without an interval counts as a miss.
"""

import numpy as np
import xarray as xr
from scipy import stats

import xhydrofreq as xh
from xhydrofreq._core.fits.families import FAMILIES

from ..fits.test_families import FIRST
from ..fits.test_families import records as family_records
from ..fits.test_families import truth as family_truth
from ..helpers import covered
from ..inference.synthetic import (
    CLIMATES,
    FLOODS,
    draw,
    ensemble,
    limits_of_ratio,
    warming,
    with_zeros,
)
from .joint import coverage_tables
from .measure import header, quietly, records, row

# Methods that refit each record get fewer of them.
RECORDS = {"bootstrap": 10_000, "normal": 10_000, "profile": 2000, "resample": 1000}
LENGTHS = (20, 40, 100)


def cases():
    for shape in (-0.1, 0.1, 0.25):
        for method in ("lmom", "mle"):
            yield f"GEV, shape {shape}", "gev", method, stats.genextreme(-shape, 30, 10)
    for method in ("lmom", "mle"):
        yield "Gumbel", "gumbel", method, stats.gumbel_r(30, 10)
    for method in ("lmom", "mom"):
        yield "log-Pearson III, skew 0.3", "logpearson3", method, stats.pearson3(0.3, 3, 0.2)


def percent(fit, sample, truth, method, count):
    fit, sample = (data.isel(cell=slice(count)) for data in (fit, sample))
    options = {"sample": sample} if method in ("profile", "resample") else {}
    interval = fit.freq.confidence_interval(100, method=method, **options)
    return f"{100 * covered(interval, truth):.1f}"


def stationary():
    header("true model", "fit by", *(f"`{method}`" for method in RECORDS))
    for title, family, estimator, frozen in cases():
        found = {method: [] for method in RECORDS}
        for n in LENGTHS:
            sample, truth = records(frozen, RECORDS["bootstrap"], n, seed=n), frozen.isf(0.01)
            if family == "logpearson3":
                sample, truth = 10**sample, 10**truth
            fit = sample.freq.fit(family, estimator)
            for method, count in RECORDS.items():
                if method != "profile" or estimator == "mle":
                    found[method].append(percent(fit, sample, truth, method, count))
        row(title, f"`{estimator}`", *(" / ".join(own) for own in found.values()))


def peaks(years=30, rate=3, cells=4000):
    header(f"peaks, {rate} a year for {years} years", "fit by", "`bootstrap`", "`normal`")
    time = xr.date_range("1981", periods=365 * years, calendar="noleap", use_cftime=True)
    for family, shape in (("exponential", 0), ("gpd", -0.1), ("gpd", 0.1), ("gpd", 0.25)):
        rng, excess = np.random.default_rng(0), stats.genpareto(shape, 10, 5)
        values = np.zeros((len(time), cells), np.float32)
        event = rng.random(values.shape, np.float32) < rate / 365
        values[event] = excess.rvs(event.sum(), random_state=rng)
        found = xr.DataArray(values, {"time": time}, ("time", "cell")).freq.peaks(10, separation=0)
        truth = excess.isf(-np.log(0.99) / rate)
        for estimator in ("lmom", "mle"):
            fit = found.freq.fit(family, estimator)
            shares = (percent(fit, found, truth, how, cells) for how in ("bootstrap", "normal"))
            row(f"`{family}`, shape {shape}", f"`{estimator}`", *shares)


def covariates(cells=1000):
    header("GEV with a covariate, n = 60", *(f"`{method}`" for method in RECORDS))
    base, frozen = records(cells=cells), stats.genextreme(-0.1, 30, 10)
    gmst = xr.DataArray(np.linspace(0, 1, 60), base.coords, "time", "gmst")
    level = frozen.isf(0.01)
    for place, sample, truth in (
        ("mu", base + 8 * gmst, level + 8),
        ("scale", base * 1.2**gmst, 1.2 * level),
    ):
        fit = sample.freq.fit("gev", "mle", covariates={place: gmst})
        shares = (percent(fit.freq.at(gmst=1), sample, truth, how, cells) for how in RECORDS)
        row(f"100-year level, `{place}`", *shares)
    # The event is the 20-year level at the covariate's end, in the scale model.
    event, shares = 1.2 * frozen.isf(0.05), dict.fromkeys(RECORDS, "")
    for method in RECORDS:
        found = fit.freq.compare_climates(
            {"gmst": 0}, {"gmst": 1}, x=event, method=method, sample=sample
        )
        limits = limits_of_ratio(found)
        shares[method] = f"{100 * covered(limits, 0.05 / frozen.sf(event)):.1f}"
    row("probability ratio, `scale`", *shares.values())


def held(interval, truth):
    """The coverage, and in brackets the median width."""
    width = float((interval.upper - interval.lower).fillna(np.inf).median())
    return f"{100 * covered(interval, truth):.1f} ({width:.3g})"


def held_between(interval, truth):
    """The coverage, and the median limits, since the upper is often infinite."""
    lower, upper = (np.nanquantile(interval[k], 0.5, method="lower") for k in ("lower", "upper"))
    text = " to ".join(f"{v:,.0f}" if 100 <= v < 1e5 else f"{v:.3g}" for v in (lower, upper))
    return f"{100 * covered(interval, truth):.1f} ({text.replace('inf', '∞')})"


def gev(shape):
    return stats.genextreme(-shape, 50, 10)


def periods(cells=4000):
    header("return period of", "fit by", "n = 30", "n = 60")
    for shape, period in (
        (-0.25, 10),
        (-0.25, 100),
        (0.1, 10),
        (0.1, 100),
        (0.1, 1000),
        (0.3, 100),
    ):
        for method in ("lmom", "mle"):
            fits = (draw(gev(shape), n, cells, n).freq.fit("gev", method) for n in (30, 60))
            found = (fit.freq.return_period_interval(gev(shape).isf(1 / period)) for fit in fits)
            title = f"the {period}-year level, GEV shape {shape}"
            row(title, f"`{method}`", *(held_between(one, period) for one in found))
    low = stats.weibull_min(2.5, 0, 10)
    fits = (draw(low, n, cells, n).freq.fit("weibull", "mle", tail="lower") for n in (30, 60))
    found = (fit.freq.return_period_interval(low.ppf(0.02)) for fit in fits)
    row("the 50-year low flow, Weibull", "`mle`", *(held_between(one, 50) for one in found))


def ratios(cells=1000):
    methods = ("profile", "bootstrap", "normal")
    header("GEV shape, years, shift, event", "true ratio", *(f"`{name}`" for name in methods))
    for shape, years, slope, period, by in (
        (-0.25, 70, 2, 10, "x"),
        (-0.25, 70, 2, 10, "T"),
        (-0.25, 120, 2, 10, "x"),
        (-0.25, 40, 1, 20, "T"),
        (-0.1, 70, 2, 50, "x"),
        (0.1, 70, 1, 20, "x"),
        (-0.25, 70, -1, 100, "x"),
    ):
        frozen, g = stats.genextreme(-shape, 30, 1.5), warming(years)
        sample = draw(frozen, years, cells, years) + slope * g
        fit = sample.freq.fit("gev", "mle", covariates={"mu": g})
        level = frozen.isf(1 / period) + 1.2 * slope
        truth, event = 1 / period / frozen.sf(level), {by: level if by == "x" else period}
        found = (
            fit.freq.compare_climates(
                *CLIMATES, **event, method=name, sample=sample, replicates=400
            )
            for name in methods
        )
        title = f"{shape}, {years}, {1.2 * slope:g}, {period}-year by `{by}=`"
        row(title, truth, *(held_between(limits_of_ratio(one), truth) for one in found))


def zeros(cells=4000):
    header("true low flows", "fit", "T", "n = 30", "n = 60")
    for title, frozen, share, family, period in (
        ("Weibull, shape 2", stats.weibull_min(2, 0, 10), 0, "gev", 100),
        ("Weibull, shape 1.3", stats.weibull_min(1.3, 0, 10), 0, "gev", 50),
        ("Weibull, shape 2", stats.weibull_min(2, 0, 10), 0, "gev", 20),
        ("Weibull, shape 2, 8 % zeros", stats.weibull_min(2, 0, 10), 0.08, "weibull", 10),
        ("gamma, shape 3, 5 % zeros", stats.gamma(3, 0, 3), 0.05, "gamma", 10),
        ("gamma, shape 3, 15 % zeros", stats.gamma(3, 0, 3), 0.15, "gamma", 5),
    ):
        truth = frozen.ppf((1 / period - share) / (1 - share))
        samples = (with_zeros(frozen, n, share, cells, n) for n in (30, 60))
        fits = (sample.freq.fit(family, tail="lower", zeros=True) for sample in samples)
        shares = (held(fit.freq.confidence_interval(period), truth) for fit in fits)
        row(title, f"`{family}`", period, *shares)


def choice(cells=3000):
    header("true model", "fit by", "n", "after `best`", "the winner's alone", "`gev` alone")
    truths = {f"GEV, shape {s}": stats.genextreme(-s, 30, 10) for s in (0, 0.1, 0.2, 0.35)}
    truths["lognormal"] = stats.lognorm(0.5, 0, 30)
    cases = [(title, "mle", 40) for title in truths]
    cases += [("GEV, shape 0.1", "mle", 25), ("GEV, shape 0.1", "mle", 80)]
    cases += [("GEV, shape 0", "lmom", 40), ("GEV, shape 0.2", "lmom", 40)]
    for title, method, n in cases:
        sample = draw(truths[title], n, cells, n)
        fits = sample.freq.fit(["gumbel", "gev", "lognormal"], method)
        best, each = fits.freq.best(sample), fits.freq.confidence_interval(100)
        found = (
            best.freq.confidence_interval(100),
            each.isel(dist=best.family.astype(int)),
            each.sel(dist="gev"),
        )
        row(title, f"`{method}`", n, *(held(one, truths[title].isf(0.01)) for one in found))


def borrowed_shape(cells=4000):
    header("true shape, mean ± sd", "fit by", "n", "with `shape_sd`", "without")
    for mean, sd, n in ((0.1, 0.1, 40), (0.1, 0.1, 100), (0.1, 0.05, 20), (-0.2, 0.08, 40)):
        frozen = stats.genextreme(-np.random.default_rng(1).normal(mean, sd, cells), 30, 10)
        for method in ("lmom", "mle"):
            fit = draw(frozen, n, cells, n).freq.fit("gev", method, fixed={"shape": mean})
            found = (fit.freq.confidence_interval(100, shape_sd=given) for given in (sd, None))
            row(f"{mean} ± {sd}", f"`{method}`", n, *(held(one, frozen.isf(0.01)) for one in found))


def members(cells=1500):
    header("members, years, correlation", "fit by", "T = 10", "without", "T = 100", "without")
    for count, years, correlation, freedom, method in (
        (10, 30, 0.3, None, "lmom"),
        (10, 30, 0.3, None, "mle"),
        (10, 30, 0, None, "lmom"),
        (10, 30, 0.7, None, "lmom"),
        (30, 15, 0.3, None, "lmom"),
        (3, 60, 0.5, None, "mle"),
        (10, 30, 0.3, 4, "lmom"),
    ):
        sample = ensemble(FLOODS, years, count, correlation, cells, count, freedom)
        fit = sample.freq.fit("gev", method, dim=["year", "member"])
        found = [fit.freq.confidence_interval([10, 100], sample=given) for given in (sample, None)]
        shares = (
            held(one.sel(return_period=period), FLOODS.isf(1 / period))
            for period in (10, 100)
            for one in found
        )
        title = f"{count}, {years}, {correlation}{', shared extremes' if freedom else ''}"
        row(title, f"`{method}`", *shares)


def short_records(cells=2000):
    header("true model", "n", "fit by", "default", "instead", "held")
    weibull = stats.weibull_min(2, 20, 10)
    for title, frozen, n, family, method, instead in (
        *((f"GEV, shape {s}", gev(s), 14, "gev", "mle", "bayes") for s in (-0.35, 0.4)),
        *((f"GEV, shape {s}", gev(s), 28, "gev", "gmle", "lmom") for s in (-0.35, 0.1, 0.4)),
        ("GEV, shape -0.25", gev(-0.25), 28, "gev", "gmle", "prior"),
        ("Weibull, shape 2", weibull, 10, "weibull3", "lmom", "lmom"),
        ("Weibull, shape 2", weibull, 10, "weibull3", "mle", "lmom"),
    ):
        sample, truth = draw(frozen, n, cells, n), frozen.isf(0.01)
        fit = sample.freq.fit(family, method)
        name, other, options = {
            "bayes": ('`method="bayes"`', fit, {"method": "bayes", "sample": sample}),
            "lmom": ("`gev` by `lmom`", sample.freq.fit(), {}),
            "prior": (
                "`shape_prior=(-0.2, 0.1)`",
                sample.freq.fit("gev", "gmle", shape_prior=(-0.2, 0.1)),
                {},
            ),
        }[instead]
        default, better = (
            fit.freq.confidence_interval(100),
            other.freq.confidence_interval(100, **options),
        )
        row(title, n, f"`{family}`, `{method}`", held(default, truth), name, held(better, truth))


def every_pair(cells=1000, n=40):
    header("family, n = 40, T = 50", "held, by estimator")
    for name, family in FAMILIES.items():
        sample = family_records(name, n, cells)
        level = xh.from_parameters(name, **family_truth(name, FIRST[name])).freq.return_level(50)
        fits = {method: sample.freq.fit(name, method) for method in family.methods}
        found = {k: fit.freq.confidence_interval(50, replicates=1000) for k, fit in fits.items()}
        row(
            f"`{name}`", ", ".join(f"`{k}` {100 * covered(v, level):.1f}" for k, v in found.items())
        )


def main():
    tables = (
        periods,
        ratios,
        zeros,
        choice,
        borrowed_shape,
        members,
        short_records,
        coverage_tables,
    )
    for table in (stationary, every_pair, peaks, covariates, *tables):
        quietly(table)
