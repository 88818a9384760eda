"""Posteriors, predictive levels and changes of level."""
