"""What can go wrong: per cell a status, per call a warning."""

from enum import IntEnum


class Status(IntEnum):
    """Why a cell has no result. The numbers are part of the stored format.

    Examples
    --------
    >>> Status(2).name
    'TOO_FEW_VALUES'
    """

    OK = 0
    NO_DATA = 1
    TOO_FEW_VALUES = 2
    NO_SPREAD = 3
    OUTSIDE_SUPPORT = 4
    NO_CONVERGENCE = 5
    ON_BOUND = 6  # the one flag that keeps its numbers
    INVALID_VALUES = 7  # an infinite value, or an impossible fixed parameter
    NO_SOLUTION = 8  # no member of the family has the sample's moments


class FrequencyWarning(UserWarning):
    """A result rests on an assumption that the caller should know of."""
