"""Likelihood fits whose location and scale depend on covariates."""
