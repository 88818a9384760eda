"""Peaks over a threshold, and the seasonal process of their dates."""
