"""Intensity-duration-frequency curves."""
