"""Bayesian fits, and comparisons of two fits."""
