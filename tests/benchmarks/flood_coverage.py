"""How often the 95 % limits of fits to flood records hold the true 100-year flood."""

import numpy as np
from scipy import stats

import xhydrofreq as xh

from ..floods.gauges import lp3_floods, with_unseen_past
from ..helpers import gev_records
from .measure import header, quietly, row

CELLS, PAST = 2000, 100


def report(name, fit, record, truth):
    found = fit.freq.confidence_interval(100, sample=record)
    known = found.lower.notnull() & found.upper.notnull()
    low, high = (
        100 * float(miss[known].mean()) for miss in (found.upper < truth, found.lower > truth)
    )
    row(name, *(f"{v:.1f}" for v in (100 - low - high, low, high, 100 * float((~known).mean()))))


def bulletin(name, years, skew, past=0, dry=0.0, regional_mse=None):
    def level(passed):
        return 10 ** stats.pearson3.isf(passed, skew, 3, 0.25)

    record = lp3_floods(years + past, CELLS, skew)
    if past:
        record = with_unseen_past(record, years, level(0.02))
    if dry:
        record = record.where(record > level(1 - dry), 0)
    options = {}
    if regional_mse:
        # The regional skew is as far off as its stated error says.
        guess = np.random.default_rng(1).normal(skew, np.sqrt(regional_mse), CELLS)
        options = {"regional_skew": record[0].copy(data=guess), "regional_skew_mse": regional_mse}
    report(name, quietly(xh.bulletin17c, record, **options), record, level(0.01))


def profile(name, years, shape):
    law = stats.genextreme(-shape, 30, 10)
    record = with_unseen_past(gev_records(years + PAST, CELLS, shape), years, law.isf(0.02))
    report(name, quietly(xh.fit, record, "gev", "mle"), record, law.isf(0.01))


def main():
    header("record", "covered, %", "truth above, %", "truth below, %", "no limits, %")
    for years, skew in ((15, 0), (40, -1), (40, -0.5), (40, 0), (40, 0.5), (40, 1), (100, 0)):
        bulletin(f"17C, {years} years, skew {skew}", years, skew)
    bulletin("17C, 40 years, regional skew", 40, 0, regional_mse=0.12)
    bulletin("17C, 40 years, 30 % zeros", 40, 0, dry=0.3)
    bulletin("17C, 40 years, history", 40, 0, PAST)
    bulletin("17C, 15 years, history, skew 0.5", 15, 0.5, PAST)
    for years, shape in ((15, 0.1), (40, -0.2), (40, 0.1), (40, 0.3)):
        profile(f"GEV profile, {years} years, history, shape {shape}", years, shape)
