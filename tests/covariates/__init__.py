"""Tests of fits with covariates."""
