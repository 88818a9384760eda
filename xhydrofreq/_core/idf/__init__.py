"""One GEV model for the maxima of all durations."""
