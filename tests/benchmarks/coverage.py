"""How often nominal 95 % intervals for the 100-year level cover the truth, in per cent.

Records come from SciPy. A record without an interval counts as a miss.
"""

import numpy as np
import xarray as xr
from scipy import stats

from ..helpers import covered
from .measure import header, records, row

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
    for method in ("bootstrap", "normal", "resample"):
        found = fit.freq.compare_climates(
            {"gmst": 0}, {"gmst": 1}, x=event, method=method, sample=sample
        )
        limits = found.rename(probability_ratio_lower="lower", probability_ratio_upper="upper")
        shares[method] = f"{100 * covered(limits, 0.05 / frozen.sf(event)):.1f}"
    row("probability ratio, `scale`", *shares.values())


def main():
    stationary()
    peaks()
    covariates()
