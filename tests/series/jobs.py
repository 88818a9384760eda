"""This topic's part of the suite that runs over every method."""

JOBS = {
    "block_maxima": lambda s: s.series.freq.block_maxima("YS-OCT", window=[1, 5]),
    "block_minima": lambda s: s.series.freq.block_minima(window=7).freq.fit("weibull", zeros=True),
    "deaccumulate": lambda s: s.series.freq.deaccumulate(),
}
