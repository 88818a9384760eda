"""This topic's part of the suite that runs over every method."""

from ..helpers import FEW

JOBS = {
    "at": lambda s: s.moving.freq.at(gmst=[0, 1]),
    "at interval": lambda s: s.moving.freq.at(gmst=1).freq.confidence_interval(50, **FEW),
}
