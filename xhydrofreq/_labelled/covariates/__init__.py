"""Lining covariates up with a sample, fitting with them, and setting their values."""
