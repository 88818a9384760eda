"""Historical and censored floods: their records, Bulletin 17C, and USGS peak files."""

from . import fitting, limits  # noqa: F401  (they declare what other methods do with a record)
