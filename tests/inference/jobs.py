"""This topic's part of the suite that runs over every method."""

from ..helpers import FEW

JOBS = {
    "trend_test": lambda s: s.maxima.freq.trend_test(),
    "confidence_interval": lambda s: s.peak_fit.freq.confidence_interval([10, 100], **FEW),
    "confidence_interval profile": lambda s: s.fit.freq.confidence_interval(
        10, method="profile", sample=s.maxima
    ),
    "confidence_interval resample": lambda s: s.peak_fit.freq.confidence_interval(
        10, method="resample", sample=s.peaks, **FEW
    ),
    "return_period_interval": lambda s: s.peak_fit.freq.return_period_interval([600, 900], **FEW),
    "standard_errors": lambda s: s.fit.freq.standard_errors(s.maxima),
    "goodness_of_fit": lambda s: s.peak_fit.freq.goodness_of_fit(s.peaks, **FEW),
    "best": lambda s: s.maxima.freq.fit(["gumbel", "normal"], "mle").freq.best(s.maxima),
    "compare_climates": lambda s: s.moving.freq.compare_climates(
        {"gmst": 0}, {"gmst": 1}, T=20, **FEW
    ),
    "likelihood_ratio_test": lambda s: s.moving.freq.likelihood_ratio_test(),
}
