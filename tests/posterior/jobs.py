"""This topic's part of the suite that runs over every method."""

from ..helpers import FEW


def _posterior(s):
    return s.maxima.freq.fit("gumbel").freq.posterior(s.maxima, 40)


JOBS = {
    "posterior": lambda s: s.peak_fit.freq.posterior(s.peaks, 40),
    "predictive_level": lambda s: s.once(_posterior).freq.predictive_level([10, 100]),
    "confidence_interval bayes": lambda s: s.fit.freq.confidence_interval(
        10, method="bayes", sample=s.maxima, **FEW
    ),
    "level_change": lambda s: s.maxima.freq.fit("gumbel", "mle").freq.level_change(
        s.peak_fit, [10, 100], method="normal", **FEW
    ),
}
