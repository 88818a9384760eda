"""Families, estimators, and the distributions that fits describe."""
